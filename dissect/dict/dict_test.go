package dict

import (
	"fmt"
	"io/fs"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/internal/demo/craft"
	"github.com/diamscope/diamscope/internal/spec/avp"
)

func tgpp(number uint32) diameter.Code { return diameter.VendorCode(avp.Vendor3GPP, number) }

func TestLookupsKeepVendorsApart(t *testing.T) {
	for code, want := range map[diameter.Code]string{
		511: "Classifier", tgpp(511): "Flow-Status", 628: "ECN-IP-Codepoint", tgpp(628): "Supported-Features",
		1: "User-Name", tgpp(1): "3GPP-IMSI", 458: "User-Equipment-Info", diameter.VendorCode(13019, 458): "Reservation-Priority",
		664: "Subscription-Id-Private", tgpp(664): "Failed-PCSCF", tgpp(1727): "Trace-Reporting-Consumer-Uri",
		1001: "AVP 1001", tgpp(263): "AVP 263 of vendor 10415", tgpp(458): "AVP 458 of vendor 10415",
	} {
		if got := Builtin().Name(code); got != want {
			t.Errorf("%v is named %q, want %q", code, got, want)
		}
	}
}

func TestEveryRuleAVPIsKnown(t *testing.T) {
	for _, span := range [][2]diameter.Code{{495, 503}, {508, 580}, {628, 631}} {
		for code := span[0]; code <= span[1]; code++ {
			if Builtin().AVP(code) == nil {
				t.Errorf("%v is unknown", code)
			}
		}
	}
}

func TestNamed(t *testing.T) {
	for name, want := range map[string][]diameter.Code{
		"session-ID": {263}, "IP-Bit-Mask-Width": {523}, "IP-Mask-Bit-Mask-Width": {523},
		"Termination-Cause": {295, tgpp(2548)}, "User-Data": {tgpp(606), tgpp(702)}, "Sh-User-Data": {tgpp(702)},
		"3GPP-Reporting-Reason": {tgpp(872)}, "No-Such-AVP": nil, "": nil,
	} {
		var got []diameter.Code
		for _, a := range Builtin().Named(name) {
			got = append(got, a.Code)
		}
		if !slices.Equal(got, want) {
			t.Errorf("Named(%q) = %v, want %v", name, got, want)
		}
	}
}

func TestValueNumber(t *testing.T) {
	for _, test := range []struct {
		code diameter.Code
		name string
		want int64
	}{
		{avp.Direction, "out", 1}, {avp.TreatmentAction, "PERMIT", 3}, {avp.ECNIPCodepoint, "ce", 3},
		{avp.DayOfWeekMask, "SUNDAY", 1}, {avp.DayOfWeekMask, "Saturday", 64}, {avp.MonthOfYearMask, "DECEMBER", 2048},
		{avp.TCPFlagType, "SYN", 0x00020000}, {avp.Protocol, "IPv6-ICMP", 58}, {avp.IPOptionType, "LSRR", 131},
		{tgpp(1032), "NR-REDCAP", 1039}, {tgpp(1032), "LTE-M(GEO)", 1033}, {298, "UNAUTHORIZED_NON_RLOS_SESSION", 5069},
		{avp.ResultCode, "DIAMETER_SUCCESS", 2001}, {avp.MediaType, "OTHER", -1}, {avp.ETHEtherType, "IPv6", 0x86dd},
	} {
		if got, ok := Builtin().AVP(test.code).ValueNumber(test.name); got != test.want || !ok {
			t.Errorf("%v: %s = %d, %v, want %d", test.code, test.name, got, ok, test.want)
		}
	}
	if n, ok := Builtin().AVP(avp.Direction).ValueNumber("UP"); ok {
		t.Errorf("Direction has a value UP = %d", n)
	}
}

func TestHeaderNames(t *testing.T) {
	d := Builtin()
	abbreviation := func(c diameter.Command, flags diameter.Flags) string {
		return d.Abbreviation(craft.Header{Command: c, Flags: flags}.Message())
	}
	name, short := d.Command(272)
	got := []string{
		name, short, abbreviation(272, diameter.FlagRequest), abbreviation(265, 0), abbreviation(8388635, diameter.FlagRequest),
		abbreviation(999, diameter.FlagRequest), abbreviation(999, 0),
		d.Application(16777238), d.Application(1), d.Application(12345), d.Vendor(10415), d.Vendor(7),
		d.Result(0, 5001), d.Result(10415, 5001), d.Result(193, 5001), d.Result(0, 9999),
	}
	want := []string{
		"Credit-Control", "CC", "CCR", "AAA", "SLR",
		"999-R", "999-A",
		"Gx", "NASREQ", "", "3GPP", "",
		"DIAMETER_AVP_UNSUPPORTED", "DIAMETER_ERROR_USER_UNKNOWN", "", "",
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
}

func TestType(t *testing.T) {
	var got []string
	for kind := range QoSFilterRule + 2 {
		got = append(got, fmt.Sprintf("%v %d %v", kind, kind.Size(), kind.IsText()))
	}
	want := []string{
		"OctetString 0 false", "Integer32 4 false", "Integer64 8 false", "Unsigned32 4 false", "Unsigned64 8 false",
		"Float32 4 false", "Float64 8 false", "Grouped 0 false", "Address 0 false", "Time 4 false", "UTF8String 0 true",
		"DiameterIdentity 0 true", "DiameterURI 0 true", "Enumerated 4 false", "IPFilterRule 0 true",
		"QoSFilterRule 0 true", "Type(16) 0 false",
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
}

// The table reader takes any word as a style, so a slip in a table shows here.
func TestStylesSuitTheirTypes(t *testing.T) {
	suited := map[Type][]style{
		Unsigned32: {
			styleMask, styleMonthDays, styleApplication, styleVendor, stylePHB, styleTimeOfDay, styleFraction,
			styleSeconds, styleBytes, styleBitRate, styleKilobitRate, styleHex,
		},
		Integer32:  {styleUTCOffset},
		Unsigned64: {styleMask, styleBytes},
		Float32:    {styleBytes, styleByteRate},
		OctetString: {
			styleHex, styleNumber, styleEquipment, styleIP, stylePrefix, styleHardware, styleEtherType, styleToS, styleTBCD,
			stylePLMN, styleLocation, styleTAI, styleECGI, styleCGI, styleSAI, styleRAI, styleLAI, styleMSTimeZone,
		},
	}
	for a := range Builtin().All() {
		if a.style != "" && !slices.Contains(suited[a.Type], a.style) {
			t.Errorf("%s is %v with the style %q", a.Name, a.Type, a.style)
		}
	}
}

func TestOwnTablesDefineNothingTwice(t *testing.T) {
	paths, _ := fs.Glob(tables, "tables/*.txt")
	home := map[string]string{}
	for _, table := range paths {
		text, _ := tables.ReadFile(table)
		vendor := "0"
		for line := range strings.Lines(string(text)) {
			words := strings.Fields(line)
			if len(words) == 0 || line[0] == '#' || line[0] == '\t' {
				continue
			}
			key := words[0] + " " + words[1]
			if words[0] == "vendor" {
				vendor = words[1]
				continue
			} else if isDigits(words[0]) {
				key = "AVP " + words[0] + " of vendor " + vendor
			}
			if other, ok := home[key]; ok {
				t.Errorf("%s is in %s and in %s", key, other, table)
			}
			home[key] = table
		}
	}
	if len(home) == 0 {
		t.Error("no tables")
	}
}

func TestTableErrors(t *testing.T) {
	for text, want := range map[string]string{
		"\n1 User-Name Text":      `t:2: unknown type "Text"`,
		"\t0 IN":                  "t:1: values with no AVP before them",
		"1 A Enumerated\n\tIN, 1": `t:2: strconv.ParseInt: parsing "IN": invalid syntax`,
		"vendor 9\nforget 5":      "t:2: AVP 5 of vendor 9 is not defined",
		"message 272 Credit CC":   `t:1: unknown keyword "message"`,
	} {
		if err := newDictionary().readTable("t", text); fmt.Sprint(err) != want {
			t.Errorf("%q: got %v, want %s", text, err, want)
		}
	}
}

func TestGoodAVPsCostNoAllocation(t *testing.T) {
	d := Builtin()
	avps := avp.Join(
		avp.Text(avp.SessionID, "gw;1"), avp.Uint32(avp.ResultCode, 2001), avp.Bytes(avp.HostIPAddress, 0, 1, 10, 0, 0, 1),
		craft.Terminal("10.1.0.5"), craft.Terminal("2001:db8::/64"), avp.Group(99999, avp.Uint32(1, 1)),
	)
	allocations := testing.AllocsPerRun(10, func() {
		for w := diameter.Walk(avps); w.Next(); {
			if d.Check(&w.AVP) != nil || d.IsGroup(&w.AVP) != (d.AVP(w.Code) == nil) {
				t.Fail()
			}
		}
	})
	if allocations != 0 {
		t.Errorf("%v allocations", allocations)
	}
}

func BenchmarkFirstUse(b *testing.B) {
	for b.Loop() {
		readBuiltin()
	}
}

func BenchmarkAVP(b *testing.B) {
	d := Builtin()
	for b.Loop() {
		d.AVP(avp.FlowDescription)
	}
}
