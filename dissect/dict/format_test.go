package dict

import (
	"encoding/hex"
	"fmt"
	"slices"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/internal/spec/avp"
)

const unknown diameter.Code = 99999

// leaf takes hex digits and spaces, or text after an apostrophe.
func leaf(t testing.TB, code diameter.Code, value string) *diameter.AVP {
	t.Helper()
	if text, ok := strings.CutPrefix(value, "'"); ok {
		return &diameter.AVP{Code: code, Data: []byte(text)}
	}
	data, err := hex.DecodeString(strings.ReplaceAll(value, " ", ""))
	if err != nil {
		t.Fatal(err)
	}
	return &diameter.AVP{Code: code, Data: data}
}

var userLocationInfo = tgpp(22)

var formats = []struct {
	code        diameter.Code
	value, want string
}{
	{avp.Direction, "00000001", "OUT (1)"},
	{avp.Direction, "ffffffff", "-1"},
	{avp.Direction, "000001", "0x000001"},
	{avp.MediaType, "ffffffff", "OTHER (-1)"},
	{avp.ResultCode, "000007d1", "DIAMETER_SUCCESS (2001)"},
	{avp.ExperimentalResultCode, "00001416", "DIAMETER_PCC_RULE_EVENT (5142)"},
	{avp.AuthApplicationID, "01000016", "Gx (16777238)"},
	{avp.AuthApplicationID, "ffffffff", "Relay (4294967295)"},
	{avp.VendorID, "000028af", "3GPP (10415)"},
	{avp.PacketCount, "ffffffff ffffffff", "18446744073709551615"},
	{447, "ffffffff fffffffe", "-2"},
	{avp.Classifier, "", ""},

	{avp.DayOfWeekMask, "00000022", "MONDAY | FRIDAY (0x00000022)"},
	{avp.DayOfWeekMask, "00000081", "SUNDAY | bit 7 (0x00000081)"},
	{avp.DayOfWeekMask, "00000000", "none (0x00000000)"},
	{avp.DayOfMonthMask, "4000401f", "1-5, 15, 31 (0x4000401f)"},
	{avp.DayOfMonthMask, "7fffffff", "1-31 (0x7fffffff)"},
	{avp.MonthOfYearMask, "00000801", "JANUARY | DECEMBER (0x00000801)"},
	{avp.TCPFlagType, "00120000", "SYN | ACK (0x00120000)"},
	{tgpp(1405), "00000022", "S6a/S6d-Indicator | Initial-Attach-Indicator (0x00000022)"},
	{tgpp(630), "0000000b", "0x0000000b"},

	{avp.TimeOfDayStart, "00007e90", "09:00 (32400)"},
	{avp.TimeOfDayEnd, "00015181", "86401"},
	{avp.AbsoluteStartTime, "83aa7e80", "1970-01-01 00:00:00 UTC"},
	{avp.AbsoluteEndTime, "00000000", "2036-02-07 06:28:16 UTC"},
	{avp.AbsoluteEndFractionalSeconds, "80000000", "0.5 s (2147483648)"},
	{avp.AbsoluteEndFractionalSeconds, "ffffffff", "0.999999999 s (4294967295)"},
	{avp.TimezoneOffset, "ffffb9b0", "UTC-05:00 (-18000)"},
	{avp.SessionTimeout, "0000001e", "30 s"},
	{avp.SessionTimeout, "00001518", "5400 s (1h30m0s)"},

	{avp.TokenRate, "48742400", "250000 bytes/s (2 Mbit/s)"},
	{avp.PeakTrafficRate, "7f800000", "+Inf bytes/s (unlimited)"},
	{avp.Bandwidth, "7fc00000", "NaN bytes/s"},
	{avp.BucketDepth, "466a6000", "15000 bytes (15 kB)"},
	{avp.MaxRequestedBandwidthDL, "001e8480", "2000000 bit/s (2 Mbit/s)"},
	{avp.MaxRequestedBandwidthDL, "00000258", "600 bit/s"},
	{avp.ExtendedAPNAMBRDL, "004c4b40", "5000000 kbit/s (5 Gbit/s)"},

	{avp.DiffservCodePoint, "0000002e", "EF (46)"},
	{avp.PHBClass, "b8000000", "EF (0xb8000000)"},
	{avp.ToSTrafficClass, "68fc", "AF31 (0x68 mask 0xfc)"},
	{avp.ToSTrafficClass, "68e0", "0x68 mask 0xe0"},
	{avp.MACAddress, "00005e005301", "00:00:5e:00:53:01"},
	{avp.EUI64Address, "02005efffe005301", "02:00:5e:ff:fe:00:53:01"},
	{avp.ETHEtherType, "86dd", "IPv6 (0x86dd)"},
	{avp.ETHEtherType, "4142", "0x4142"},

	{avp.FramedIPAddress, "41424344", "65.66.67.68"},
	{avp.FramedIPv6Prefix, "0040 20010db8 00010002", "2001:db8:1:2::/64"},
	{avp.HostIPAddress, "0001 c0000201", "192.0.2.1"},
	{avp.HostIPAddress, "0002 00000000 00000000 0000ffff c0000201", "::ffff:192.0.2.1"},
	{avp.HostIPAddress, "0008 3135353530313030", "15550100 (E.164)"},
	{avp.HostIPAddress, "4005 00005e005301", "00:00:5e:00:53:01"},
	{avp.HostIPAddress, "0003 4900", "0x4900 (address family 3)"},
	{avp.HostIPAddress, "c0000201", "192.0.2.1 (no address family)"},
	{avp.HostIPAddress, "0001 c000", "0x0001c000"},

	{tgpp(1407), "00f110", "MCC 001 MNC 01"},
	{tgpp(1407), "130014", "MCC 310 MNC 410"},
	{tgpp(1407), "ffffff", "0xffffff"},
	{userLocationInfo, "00 62f210 0102 0304", "MCC 262 MNC 01, LAC 258, CI 772"},
	{userLocationInfo, "01 62f210 0102 0304", "MCC 262 MNC 01, LAC 258, SAC 772"},
	{userLocationInfo, "02 62f210 0102 07ff", "MCC 262 MNC 01, LAC 258, RAC 7"},
	{userLocationInfo, "82 00f110 3039 00f110 f0000101", "MCC 001 MNC 01, TAC 12345, ECI 257"},
	{userLocationInfo, "84 00f110 0001 00f120 f00100", "MCC 001 MNC 01, TAC 1, MCC 001 MNC 02, eNodeB 256"},
	{userLocationInfo, "85 00f110 9c0001", "MCC 001 MNC 01, eNodeB 1"},
	{userLocationInfo, "89 00f110 010000 00f110 0100000000", "MCC 001 MNC 01, TAC 65536, NCI 4294967296"},
	{userLocationInfo, "82 00f110 3039 00f110", "0x8200f110303900f110"},
	{avp.MSTimeZone, "6300", "UTC+09:00"},
	{avp.MSTimeZone, "2200", "UTC+05:30"},
	{avp.MSTimeZone, "6901", "UTC-04:00, including 1 h of daylight saving"},
	{avp.MSISDN, "5155 1000 f1", "155501001"},
	{avp.MSISDN, "'15550100123", "15550100123 (ASCII, not TBCD)"},
	{avp.MSISDN, "51f5 10", "0x51f510"},
	{tgpp(21), "06", "EUTRAN (6)"},
	{tgpp(2), "00000100", "256"},
	{460, "53 43 09 60 89 37 13 10", "3534900698733101 (0x5343096089371310)"},
	{460, "030503040900000609080703030100", "353490069873310 (0x030503040900000609080703030100)"},
	{460, "'3534900698733101", "3534900698733101"},

	{avp.ClassifierID, "'voice", "voice"},
	{avp.ClassifierID, "0001", "0x0001"},
	{avp.ClassifierID, "'voice-rule\x00", `voice-rule\0`},
	{tgpp(524), "'uplink\r\noffer", "uplink\r\noffer"},
	{tgpp(1448), "'printable", "0x7072696e7461626c65"},
	{avp.SessionID, "'gw\x1b[2J", "gw\x1b[2J"},
	{avp.SessionID, "ff41", "0xff41"},
	{avp.SessionID, "'" + strings.Repeat("€", 400), strings.Repeat("€", 341) + "… (1,200 bytes)"},
	{avp.EAPPayload, strings.Repeat("01", 65), "0x" + strings.Repeat("01", 64) + "… (65 bytes)"},

	{unknown, "", ""},
	{unknown, "'gold", "gold"},
	{unknown, "0000002a", "42 (0x0000002a)"},
	{unknown, "0000000a", "10 (0x0000000a)"},
	{unknown, "00000001 00000000", "4294967296 (0x0000000100000000)"},
	{unknown, "0001 c0000201", "192.0.2.1"},
	{unknown, "010203", "0x010203"},
}

func TestFormat(t *testing.T) {
	for _, test := range formats {
		if got := Builtin().Format(leaf(t, test.code, test.value)); got != test.want {
			t.Errorf("%s %q: got %q, want %q", Builtin().Name(test.code), test.value, got, test.want)
		}
	}
}

func TestCheck(t *testing.T) {
	for _, test := range []struct {
		code        diameter.Code
		value, want string
	}{
		{avp.Port, "00000050", "<nil>"},
		{avp.Port, "0050", "Port has 2 bytes where type Integer32 needs 4"},
		{avp.FlowCount, "01", "Flow-Count has 1 byte where type Unsigned64 needs 8"},
		{avp.IPAddress, "0008 31353535", "<nil>"},
		{avp.IPAddress, "", "IP-Address has 0 bytes, too few for an address family"},
		{avp.IPAddress, "0001 c00002", "IP-Address has 5 bytes where an IPv4 Address needs 6"},
		{avp.IPAddress, "0002 c0000201", "IP-Address has 6 bytes where an IPv6 Address needs 18"},
		{avp.IPAddress, "0a010005", "IP-Address has 4 bytes that start with 2561, which is no address family"},
		{avp.FramedIPAddress, "0001 c0000201", "Framed-IP-Address has 6 bytes where a bare IP address needs 4 or 16"},
		{avp.FramedIPv6Prefix, "0081", "Framed-IPv6-Prefix has 2 bytes where a reserved byte, " +
			"a length up to 128 and that many bits of prefix, in at most 16 bytes, belong"},
		{avp.SessionID, "67ff", "Session-Id has 2 bytes of text that is not valid UTF-8"},
		{avp.ClassifierID, "67ff", "<nil>"},
		{unknown, "ff", "<nil>"},
	} {
		if got := fmt.Sprint(Builtin().Check(leaf(t, test.code, test.value))); got != test.want {
			t.Errorf("%q: got %s, want %s", test.value, got, test.want)
		}
	}
}

func TestIsGroup(t *testing.T) {
	for _, test := range []struct {
		name  string
		code  diameter.Code
		value string
		want  bool
	}{
		{"an empty Grouped", avp.Classifier, "", true},
		{"a known leaf that holds an AVP", avp.ClassifierID, "00000001 40000008", false},
		{"two AVPs", unknown, "00000001 40000009 61000000 00000002 c000000c 000028af", true},
		{"no last padding", unknown, "00000001 40000009 61", true},
		{"nothing", unknown, "", false},
		{"text", unknown, "'internet.example", false},
		{"the Unsigned64 8", unknown, "00000000 00000008", false},
		{"reserved flags", unknown, "00000001 41000008", false},
		{"the V flag with vendor 0", unknown, "00000001 8000000c 00000000", false},
		{"padding that is not zero", unknown, "00000001 40000009 61000100", false},
		{"bytes left over", unknown, "00000001 40000008 00000000", false},
	} {
		if got := Builtin().IsGroup(leaf(t, test.code, test.value)); got != test.want {
			t.Errorf("%s: got %v", test.name, got)
		}
	}
}

func TestDSCPNameAgreesWithTheTable(t *testing.T) {
	for dscp := range 256 {
		want := Builtin().AVP(avp.DiffservCodePoint).ValueName(int64(dscp))
		if want == "" {
			want = fmt.Sprint(dscp)
		}
		if got := DSCPName(uint8(dscp)); got != want {
			t.Errorf("DSCP %d is %q, want %q", dscp, got, want)
		}
	}
}

func TestPHBName(t *testing.T) {
	for class, want := range map[uint32]string{
		0: "CS0", 0xb8000000: "EF", 0x28000000: "AF11", 0x28020000: "AF1x", 0x88020000: "AF4x", 0x14000000: "DSCP 5",
		0x20020000: "PHB set from CS1", 0x00710000: "local PHB 7", 0x00730000: "local PHB set 7",
		46: "invalid PHB", 0xb8100000: "invalid PHB", 0x00750000: "invalid PHB",
	} {
		if got := PHBName(class); got != want {
			t.Errorf("PHBName(%#x) = %q, want %q", class, got, want)
		}
	}
}

func TestTBCD(t *testing.T) {
	for data, want := range map[string]string{"": "", "\x21\x43": "1234", "\x21\xf3": "123", "\x1a\xb0": "*10#", "\xff": ""} {
		if got := TBCD([]byte(data)); got != want {
			t.Errorf("TBCD(%x) = %q, want %q", data, got, want)
		}
	}
}

// FuzzValue gives the same bytes to one AVP of each type and style.
func FuzzValue(f *testing.F) {
	d := Builtin()
	var kinds []*AVP
	for a := range d.All() {
		if !slices.ContainsFunc(kinds, func(b *AVP) bool { return a.Type == b.Type && a.style == b.style }) {
			kinds = append(kinds, a)
		}
	}
	kinds = append(kinds, &AVP{Code: unknown})
	for _, test := range formats {
		f.Add(leaf(f, test.code, test.value).Data)
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		for _, kind := range kinds {
			a := &diameter.AVP{Code: kind.Code, Data: data}
			got := d.Format(a)
			isHidden := got == "" && len(data) > 0 && !d.IsGroup(a)
			if !utf8.ValidString(got) || len(got) > 2*maxShownText || isHidden {
				t.Errorf("%s %x is written %q", kind.Name, data, got)
			}
			if err := d.Check(a); err != nil && !strings.HasPrefix(err.Error(), kind.Name+" has ") {
				t.Errorf("%q does not name %s", err, kind.Name)
			}
		}
	})
}
