package rulefile

import (
	"bytes"
	"math"
	"net/netip"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/internal/spec/avp"
	"github.com/diamscope/diamscope/internal/spec/grammar"
	"github.com/diamscope/diamscope/internal/test/seeded"
)

func TestMain(m *testing.M) { seeded.Main(m) }

var (
	group = avp.Group
	u32   = avp.Uint32
)

func address(code diameter.Code, text string) avp.Encoded {
	return avp.Address(code, netip.MustParseAddr(text))
}

func prefix(text string, width uint32) avp.Encoded {
	return group(avp.IPAddressMask, address(avp.IPAddress, text), u32(avp.IPBitMaskWidth, width))
}

func portRange(low, high uint32) avp.Encoded {
	return group(avp.PortRange, u32(avp.PortStart, low), u32(avp.PortEnd, high))
}

func classify(members ...avp.Encoded) avp.Encoded {
	return group(avp.FilterRule, group(avp.Classifier, members...))
}

func wantAVPs(t *testing.T, text string, want ...avp.Encoded) *File {
	t.Helper()
	f, err := Parse("f", []byte(text))
	if err != nil {
		t.Fatalf("%s\n%v", text, err)
	}
	if got := f.AVPs(); !bytes.Equal(got, avp.Join(want...)) {
		t.Errorf("%s\ngave\n%swant\n%s", text, Format(got), Format(avp.Join(want...)))
	}
	return f
}

// inRule puts a statement and its AVPs in the groups that lead from a rule to code.
func inRule(code diameter.Code, text string, avps avp.Encoded) (string, avp.Encoded) {
	for code != avp.FilterRule && code != avp.ChargingRuleDefinition {
		code = grammar.Parents(code)[0]
		text, avps = nameOf(code)+" = { "+text+" }", group(code, avps)
	}
	return text, avps
}

func TestValues(t *testing.T) {
	mac := []byte{0, 0x10, 0xa4, 0x23, 0, 0}
	nine := avp.Time(avp.AbsoluteStartTime, time.Date(2040, 3, 1, 9, 0, 0, 0, time.UTC))
	for text, want := range map[string]avp.Encoded{
		"Protocol = sctp":                     u32(avp.Protocol, 132),
		`Protocol = "TCP"`:                    u32(avp.Protocol, 6),
		"ECN-IP-Codepoint = ECT(0)":           u32(avp.ECNIPCodepoint, 2),
		"ECN-IP-Codepoint = not_ect":          u32(avp.ECNIPCodepoint, 0),
		"Fragmentation-Flag = Don't Fragment": u32(avp.FragmentationFlag, 0),
		"Diffserv-Code-Point = EF | BE":       avp.Join(u32(avp.DiffservCodePoint, 46), u32(avp.DiffservCodePoint, 0)),
		"TCP-Flag-Type = SYN | ACK":           u32(avp.TCPFlagType, 0x00120000),
		"TCP-Flags = RST":                     group(avp.TCPFlags, u32(avp.TCPFlagType, 0x00040000)),
		"TCP-Option-Value = 0x05b4":           avp.Bytes(avp.TCPOptionValue, 5, 0xb4),
		"ETH-Ether-Type = 0x800":              avp.Bytes(avp.ETHEtherType, 8, 0),
		"ETH-Ether-Type = IPv6":               avp.Bytes(avp.ETHEtherType, 0x86, 0xdd),
		"Classifier-ID = rule#1":              avp.Text(avp.ClassifierID, "rule#1"),
		`Classifier-ID = "a;\"#\xff"`:         avp.Text(avp.ClassifierID, "a;\"#\xff"),

		"IP-Address = 192.0.2.0/24":                 prefix("192.0.2.0", 24),
		"IP-Address-Mask = 192.0.2.0/255.255.240.0": prefix("192.0.2.0", 20),
		"IP-Address-Mask = 192.0.2.0/33":            prefix("192.0.2.0", 33),
		"IP-Address = 2001:db8::/32":                prefix("2001:db8::", 32),
		"Port = 5000-6000":                          portRange(5000, 6000),
		"Port = 5060,5061, 1 - 2":                   avp.Join(u32(avp.Port, 5060), u32(avp.Port, 5061), portRange(1, 2)),
		"Port = 70000":                              u32(avp.Port, 70000),
		"Port = 080":                                u32(avp.Port, 80),
		"Port = raw 0x0050":                         avp.Bytes(avp.Port, 0, 80),
		"MAC-Address = 00-10-A4-23-00-00":           avp.Bytes(avp.MACAddress, mac...),
		"MAC-Address = 0010.a423.0000/20": group(avp.MACAddressMask,
			avp.Bytes(avp.MACAddress, mac...), avp.Bytes(avp.MACAddressMaskPattern, 0xff, 0xff, 0xf0, 0, 0, 0)),

		"Time-Of-Day-Start = 09:00":                    u32(avp.TimeOfDayStart, 32400),
		"Time-Of-Day-Start = 12 a.m.":                  u32(avp.TimeOfDayStart, 0),
		"Time-Of-Day-End = 5:00:01pm":                  u32(avp.TimeOfDayEnd, 61201),
		"Day-Of-Week-Mask = MONDAY | FRIDAY":           u32(avp.DayOfWeekMask, 0b0100010),
		"Day-Of-Week-Mask = fri-mon":                   u32(avp.DayOfWeekMask, 0b1100011),
		"Day-Of-Week-Mask =\n(MONDAY\n| TUESDAY\n)":    u32(avp.DayOfWeekMask, 0b110),
		"Day-Of-Month-Mask = 1st-3rd, 31st":            u32(avp.DayOfMonthMask, 1<<30|7),
		"Month-Of-Year-Mask = JANUARY|Sept":            u32(avp.MonthOfYearMask, 1<<8|1),
		"Timezone-Offset = -03:30":                     avp.Int32(avp.TimezoneOffset, -12600),
		"Absolute-Start-Time = 2040-03-01T11:00+02:00": nine,
		"Absolute-Start-Time = 2040-03-01 09:00 UTC":   nine,

		"Bandwidth = 2 Mbit/s":          avp.Float32(avp.Bandwidth, 250000),
		"Bandwidth = 2MBIT/S":           avp.Float32(avp.Bandwidth, 250000),
		"Bandwidth = 2 Mbps":            avp.Float32(avp.Bandwidth, 250000),
		"Bandwidth = 2.048 Mbit/s":      avp.Float32(avp.Bandwidth, 256000),
		"Bandwidth = 2 MB/s":            avp.Float32(avp.Bandwidth, 2e6),
		"Bandwidth = 1,250,000":         avp.Float32(avp.Bandwidth, 1.25e6),
		"Bandwidth = 1.25e6":            avp.Float32(avp.Bandwidth, 1.25e6),
		"Peak-Traffic-Rate = unlimited": avp.Float32(avp.PeakTrafficRate, float32(math.Inf(1))),
		"Bucket-Depth = 64 kB":          avp.Float32(avp.BucketDepth, 64000),
		"Bucket-Depth = 64 KiB":         avp.Float32(avp.BucketDepth, 65536),
		"Maximum-Packet-Size = 1.5 kB":  u32(avp.MaximumPacketSize, 1500),
		"PHB-Class = EF":                u32(avp.PHBClass, 0xb8000000),
		"PHB-Class = af1x":              u32(avp.PHBClass, 0x28020000),

		"Max-Requested-Bandwidth-DL = 2 Mbit/s":   u32(avp.MaxRequestedBandwidthDL, 2e6),
		"Extended-Max-Requested-BW-DL = 5 Gbit/s": u32(avp.ExtendedMaxRequestedBWDL, 5e6),
		"Flow-Status = DISABLED":                  u32(avp.FlowStatus, 3),
		"ToS-Traffic-Class = EF":                  avp.Bytes(avp.ToSTrafficClass, 0xb8, 0xfc),
		"ToS-Traffic-Class = 0x20/0xe0":           avp.Bytes(avp.ToSTrafficClass, 0x20, 0xe0),
		"Flow-Label = 0x12345":                    avp.Bytes(avp.FlowLabel, 1, 0x23, 0x45),
	} {
		w := diameter.Walk(want)
		w.Next()
		text, want = inRule(w.Code, text, want)
		wantAVPs(t, text, want)
	}
}

func TestEntries(t *testing.T) {
	const deny, tag = "deny in 6 from any to any 23,2323", "tag out ip from any to any DSCP AF11"
	rule := group(avp.FilterRule, u32(avp.TreatmentAction, 0))
	definition := group(avp.ChargingRuleDefinition, avp.Text(avp.ChargingRuleName, "a"))
	base := group(avp.ChargingRuleInstall, avp.Text(avp.ChargingRuleBaseName, "b"), definition)
	f := wantAVPs(t, deny+" # no Telnet\n"+tag+`
		QoS-Resources = {
			Filter-Rule = { Treatment-Action = drop }
			Filter-Rule = { Treatment-Action = drop }
		}
		Time-Of-Day-Condition = { Timezone-Flag = LOCAL }
		Charging-Rule-Install = { Charging-Rule-Definition = { Charging-Rule-Name = a } }
		Charging-Rule-Install = { Charging-Rule-Base-Name = b Charging-Rule-Definition = { Charging-Rule-Name = a } }`,
		avp.Text(avp.NASFilterRule, deny), avp.Text(avp.QoSFilterRule, tag), rule, rule,
		group(avp.FilterRule, group(avp.TimeOfDayCondition, u32(avp.TimezoneFlag, 1))), definition, base)
	var lines []int
	for _, e := range f.Entries {
		lines = append(lines, e.Line)
	}
	if want := []int{1, 2, 4, 5, 7, 8, 9}; !slices.Equal(lines, want) {
		t.Errorf("entries are on lines %v, want %v", lines, want)
	}
}

func TestExampleFiles(t *testing.T) {
	for name, entries := range map[string]int{"home-line": 3, "office-hours": 1, "survey": 6, "walled-garden": 6, "gx-predefined": 2} {
		f, err := Load(filepath.Join("..", "..", "examples", name+".rules"))
		if err != nil {
			t.Fatal(err)
		}
		if len(f.Entries) != entries || f.Notes != nil {
			t.Errorf("%s has %d entries and notes %v, want %d and none", name, len(f.Entries), f.Notes, entries)
		}
	}
}

func TestRFCExamplesAsPrinted(t *testing.T) {
	rfc, err := os.ReadFile("../../../shared/rfc/rfc5777.txt")
	if err != nil {
		t.Skip("needs the text of RFC 5777:", err)
	}
	id, out := avp.Text(avp.ClassifierID, "web_svr_example"), u32(avp.Direction, 1)
	section := regexp.MustCompile(`(?s)\n7\.6\.  Classifier Examples\n(.*)\n7\.7\.`).FindSubmatch(rfc)[1]
	wantAVPs(t, string(section),
		classify(id, u32(avp.Protocol, 6), out, group(avp.FromSpec, prefix("192.0.2.0", 24)), group(avp.ToSpec,
			address(avp.IPAddress, "192.0.2.123"), address(avp.IPAddress, "192.0.2.124"), address(avp.IPAddress, "192.0.2.125"),
			u32(avp.Port, 80), u32(avp.Port, 8080), u32(avp.Port, 443))),
		classify(id, u32(avp.Protocol, 17), out, group(avp.FromSpec, avp.Bytes(avp.MACAddress, 1, 0x23, 0x45, 0x67, 0x89, 0xab)), group(avp.ToSpec,
			group(avp.IPAddressRange, address(avp.IPAddressStart, "192.0.2.90"), address(avp.IPAddressEnd, "192.0.2.190")),
			u32(avp.Port, 5060), u32(avp.Port, 3478), portRange(16348, 32768))))
	wantAVPs(t, string(regexp.MustCompile(`Time-Of-Day-Condition = \{[^}]*\}`).Find(rfc)),
		group(avp.FilterRule, group(avp.TimeOfDayCondition,
			u32(avp.TimeOfDayStart, 32400), u32(avp.TimeOfDayEnd, 61200), u32(avp.DayOfWeekMask, 0b0111110), u32(avp.TimezoneFlag, 1))))
}

func TestAsPeopleTypeIt(t *testing.T) {
	const plain = "Classifier = {\n Classifier-ID = \"1 2\";\n Protocol = TCP;\n To-Spec = { Port = 1-9; }\n}\n"
	want := classify(avp.Text(avp.ClassifierID, "1 2"), u32(avp.Protocol, 6), group(avp.ToSpec, portRange(1, 9)))
	with := func(pairs ...string) string { return strings.NewReplacer(pairs...).Replace(plain) }
	little := strings.Join(strings.Split(plain, ""), "\x00") + "\x00"
	big := "\x00" + little[:len(little)-1]
	for name, text := range map[string]string{
		"upper case":      strings.ToUpper(plain),
		"lower case":      strings.ToLower(plain),
		"no semicolons":   with(";", ""),
		"one line":        with(";", "", "\n", " "),
		"commas":          with(";", ","),
		"no equals":       with("= {", "{"),
		"brace below":     with("= {", "=\n{", "}", "};"),
		"value below":     with("= ", "=\n"),
		"CRLF":            with("\n", "\r\n"),
		"CR":              with("\n", "\r", ";", ""),
		"BOM":             "\ufeff" + plain,
		"UTF-16LE":        little,
		"UTF-16BE":        big,
		"UTF-16LE, BOM":   "\xff\xfe" + little,
		"UTF-16BE, BOM":   "\xfe\xff" + big,
		"word processor":  with(`"1`, "“1", `2"`, "2”", " ", "\u00a0", "r-", "r\u2011", "1-", "1–", "TCP", "T\u200bCP"),
		"Windows-1252":    with(`"1`, "\x931", `2"`, "2\x94", " ", "\xa0", "-", "\x96"),
		"colours":         with("TCP", "\x1b[1;32mTCP\x1b[0m"),
		"single quotes":   with(`"`, "'"),
		"comments":        with("\n", " # a = {\n// b\n/* c\n } */"),
		"grammar comment": with(";\n", ";\n ; Port = 5\n ; ----\n"),
		"page break":      with("Protocol", "\nSomeone, et al.   Standards Track   [Page 9]\n\f\nRFC 5777   A Title   February 2010\n\nProtocol"),
	} {
		t.Run(name, func(t *testing.T) { wantAVPs(t, text, want) })
	}
}
