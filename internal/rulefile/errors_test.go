package rulefile

import (
	"fmt"
	"strings"
	"testing"

	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/internal/rulefile/internal/syntax"
	"github.com/diamscope/diamscope/internal/spec/avp"
)

// wantError checks for exactly one error, at the ‸ in text.
func wantError(t *testing.T, text, part string) {
	t.Helper()
	before, after, _ := strings.Cut(text, "‸")
	lines := strings.Split(before, "\n")
	place := fmt.Sprintf("f:%d:%d: ", len(lines), len([]rune(lines[len(lines)-1]))+1)
	_, err := Parse("f", []byte(before+after))
	if got := fmt.Sprint(err); !strings.HasPrefix(got, place) || !strings.Contains(got, part) || strings.Contains(got, "\n") {
		t.Errorf("%s\ngave %v\nwant %s…%s", text, err, place, part)
	}
}

func TestErrors(t *testing.T) {
	for text, part := range map[string]string{
		"Classifier = {\n ‸Protokol = 6 }":                                      "did you mean Protocol?",
		"Classifier = { ‸DSCP = EF }":                                           "did you mean Diffserv-Code-Point?",
		"Classifier = { Classifier-ID = “é”; ‸Port = 80 }":                      "it may stand in From-Spec or in To-Spec",
		"Filter-Rule = { ‸Precedence = 1 }":                                     "in Charging-Rule-Definition; did you mean Filter-Rule-Precedence?",
		"‸Treatment-Action = drop":                                              "cannot stand outside a rule; it may stand in Filter-Rule",
		"Classifier = { Protocol = 6\n‸Protocol = 17 }":                         "already on line 1",
		"Classifier = { ‸Protocol =\n Direction = IN }":                         "has no value",
		"Classifier = { Protocol = 6\n ‸; Direction = IN\n}":                    "could start a comment",
		"Classifier = { ‸Protocol = { } }":                                      "takes a value",
		"Classifier = ‸5":                                                       "holds other AVPs",
		"Classifier = { ‸Protocol: 6\n}":                                        "expected Name = value",
		"‸Classifier = { To-Spec = { }":                                         "no closing }",
		"Classifier = { } ‸}":                                                   "closes nothing",
		"Classifier = { Classifier-ID = ‸\"a\n}":                                "no closing quote",
		"‸/* Classifier":                                                        "no closing */",
		"‸permt in ip from any to any":                                          "did you mean permit?",
		"permit  in 6 from any   ‸too any":                                      `at "too": want`,
		"deny in 6 from any‸":                                                   "at the end",
		`NAS-Filter-Rule = "deny in 6 from ‸nowhere to any"`:                    "nowhere",
		"Classifier = { ‸permit in ip from any to any }":                        "cannot stand bare",
		"\xa1\xb2\xc3\xd4‸\x00\x02\x00\x04":                                     "zero byte",
		"Example: a\n‸Protocol = 6":                                             "outside a rule",
		"# a\n‸\x00\x04\x00":                                                    "not a text file",
		"‸\x1b[2J = 1":                                                          `\x1b[2J`,
		"Charging-Rule-Install = { ‸Charging-Rule-Name = a }":                   "a name alone",
		"Charging-Rule-Install = { ‸Rule-Activation-Time = 2030-01-01Z }":       "needs beside it",
		strings.Repeat("Classifier = {", diameter.MaxDepth) + "Classifier = ‸{": "nested more than 64",
	} {
		wantError(t, text, part)
	}
}

func TestRefusedValues(t *testing.T) {
	for _, c := range []struct {
		code       diameter.Code
		text, part string
	}{
		{avp.MaximumPacketSize, "1,500", "write 1500 or 1.5"},
		{avp.MaximumPacketSize, "1.500", "write 1500 or 1.5"},
		{avp.FilterRulePrecedence, "1.000", "write 1000 or 1"},
		{avp.FilterRulePrecedence, "-1", "holds 0 to 4294967295"},
		{avp.Port, "80,443", "or 80, 443 for a list"},
		{avp.Bandwidth, "1,5 Mbit/s", "decimals with a point"},
		{avp.Bandwidth, "1.500 Mbit/s", "ambiguous"},
		{avp.Bandwidth, "2 mbps", "Mbit/s or Mbyte/s"},
		{avp.Bandwidth, "2 MBPS", "bits or bytes"},
		{avp.Bandwidth, "2M", "bits or bytes"},
		{avp.Bandwidth, "64 kB", "not a rate"},
		{avp.Bandwidth, "1e99", "too large"},
		{avp.BucketDepth, "64 kb", "bits or bytes"},
		{avp.BucketDepth, "1 Mbit/s", "not a size"},
		{avp.MaxRequestedBandwidthUL, "5 Gbit/s", "Extended-"},
		{avp.ExtendedGBRUL, "1500 bit/s", "whole number of kbit/s"},
		{avp.Protocol, "TPC", "did you mean TCP?"},
		{avp.Protocol, "ip", "leave Protocol out"},
		{avp.Direction, "sideways", "IN, OUT, BOTH"},
		{avp.ECNIPCodepoint, "ECT", "ambiguous"},
		{avp.DayOfWeekMask, "MONDAY | FRIDYA", "did you mean FRIDAY?"},
		{avp.DayOfMonthMask, "1 | 15", "such as 1st"},
		{avp.TimeOfDayStart, "0900", "write a colon"},
		{avp.TimeOfDayStart, "09:60", "not a time of day"},
		{avp.TimezoneOffset, "+0200", "write a colon"},
		{avp.AbsoluteEndTime, "01/02/2030", "year first"},
		{avp.AbsoluteEndTime, "2030-01-02 09:00", "any time zone"},
		{avp.AbsoluteEndTime, "2030-02-30Z", "calendar"},
		{avp.AbsoluteEndTime, "2200-01-01Z", "2104"},
		{avp.ETHEtherType, "8100", "decimal or hex"},
		{avp.TCPOptionValue, "1460", "not bytes"},
		{avp.IPAddress, "192.0.2.010", "octal"},
		{avp.MACAddress, "00:11:22", "6 pairs"},
		{avp.ClassifierID, "two words", "quotes"},
	} {
		text, _ := inRule(c.code, nameOf(c.code)+" = ‸"+c.text, nil)
		wantError(t, text, c.part)
	}
}

func TestLimits(t *testing.T) {
	_, err := Parse("f", []byte(strings.Repeat("Prot = 1\n", 100)))
	if lines := strings.Split(err.Error(), "\n"); len(lines) != syntax.MaxErrors+1 || !strings.Contains(lines[syntax.MaxErrors], "more than 20 errors") {
		t.Errorf("100 errors gave %v", err)
	}
	if _, err := Parse("f", []byte("Classifier{}"+strings.Repeat(";", syntax.MaxTokens))); !strings.Contains(fmt.Sprint(err), "2000000 words") {
		t.Errorf("too many marks gave %v", err)
	}
	if _, err := Parse("f", make([]byte, maxSize+1)); !strings.Contains(fmt.Sprint(err), "32 MiB") {
		t.Errorf("a file too large gave %v", err)
	}
}

func TestWarnings(t *testing.T) {
	for text, part := range map[string]string{
		"# nothing": "no rules",
		"Classifier = { Classifier-ID = a }\nClassifier = { Classifier-ID = a }": "already used on line 1",
		"Classifier = { Classifier-ID = \"caf\xe9\" }":                           "Windows-1252",
		"Time-Of-Day-Condition = { Time-Of-Day-Start = 9 }":                      "counts seconds",
		"Time-Of-Day-Condition = { Timezone-Offset = -5 }":                       "counts seconds",
		"Time-Of-Day-Condition = { Day-Of-Month-Mask = 15 }":                     "mask of days",
		"Time-Of-Day-Condition = { Absolute-End-Time = 1900000000 }":             "no Unix time",
		"Filter-Rule = { QoS-Parameters = { PHB-Class = 46 } }":                  "top six bits",
	} {
		f, err := Parse("f", []byte(text))
		if err != nil {
			t.Fatal(err)
		}
		if len(f.Notes) != 1 || !f.Notes[0].Warning || !strings.Contains(f.Notes[0].Text, part) {
			t.Errorf("%s\ngave %v, want a warning with %q", text, f.Notes, part)
		}
	}
}
