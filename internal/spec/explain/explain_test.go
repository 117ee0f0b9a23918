package explain

import (
	"fmt"
	"io/fs"
	"slices"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/diamscope/diamscope/dissect/dict"
	"github.com/diamscope/diamscope/internal/spec/grammar"
	"github.com/diamscope/diamscope/internal/text/safe"
)

// flowed explains query, and undoes the wrapping.
func flowed(t *testing.T, query string) string {
	t.Helper()
	text, err := Lookup(query, dict.Builtin())
	if err != nil {
		t.Fatal(err)
	}
	return strings.Join(strings.Fields(text), " ")
}

func TestLookup(t *testing.T) {
	for query, parts := range map[string][]string{
		"direction":             {"AVP 514", "IN is from the terminal", "0 IN, 1 OUT, 2 BOTH", "Stands in Classifier", "RFC 5777 §4.1.4"},
		"Bandwidth":             {"Float32", "bytes a second, not bits", "RFC 5624 §3.3"},
		"CLASSIFIER":            {"{ Classifier-ID } exactly one", "*[ From-Spec ] any number", "[ ECN-IP-Codepoint ] at most one"},
		"tcp_flag_type":         {"0x20000 SYN"},
		"511":                   {"Classifier: AVP 511", "Flow-Status: AVP 511 of vendor 10415"},
		"5012":                  {"DIAMETER_UNABLE_TO_COMPLY", "permanent failure"},
		"10415:5142":            {"PCC_RULE_EVENT"},
		"diameter_success":      {"Result-Code 2001"},
		"ccr":                   {"command 272", "CC-Request-Type"},
		"16777238":              {"Gx: application"},
		"gy":                    {"Application 4", "plain credit control", "RFC 8506"},
		"Rule-Set":              {"no AVP code", "Became QoS-Resources"},
		"Session-Id":            {"UTF8String", "RFC 6733 §8.8"},
		"Hop-by-Hop Identifier": {"relay", "RFC 6733 §3"},
		"4012":                  {"CREDIT_LIMIT_REACHED", "that rating group alone", "RFC 8506 §9.1"},
		"10415:1067":            {"Usage-Monitoring-Information", "A threshold is not credit", "TS 29.212 §5.3.60"},
		"out_of_credit":         {"Event-Trigger: AVP 1006", "15 OUT_OF_CREDIT"},
		"Media-Sub-Component":   {"AVP 519", "RTCP", "TS 29.214 §5.3.18"},
		"Origin-State-Id":       {"AVP 278", "Unsigned32"},
	} {
		for text := flowed(t, query); len(parts) > 0; parts = parts[1:] {
			if !strings.Contains(text, parts[0]) {
				t.Errorf("%s lacks %q:\n%s", query, parts[0], text)
			}
		}
	}
	if text := flowed(t, "10415:511"); strings.Contains(text, "Classifier") {
		t.Errorf("10415:511 shows another vendor's AVP:\n%s", text)
	}
}

func TestANameOfTwoVendorsIsExplainedForOne(t *testing.T) {
	if text := flowed(t, "10415:2548"); strings.Contains(text, "RFC 6733") {
		t.Errorf("3GPP's Termination-Cause has the prose of the IETF's:\n%s", text)
	}
}

func TestNoTopicIsWrittenTwice(t *testing.T) {
	paths, _ := fs.Glob(files, "topics/*.txt")
	var written int
	for _, path := range paths {
		text, _ := files.ReadFile(path)
		written += strings.Count(string(text), "== ")
	}
	if written != len(topics()) {
		t.Errorf("%d topics are written, with %d names", written, len(topics()))
	}
}

func TestUnknown(t *testing.T) {
	for query, part := range map[string]string{"Clasifier": `did you mean "Classifier"?`, "hop-by-hop": `"Hop-by-Hop-Identifier"?`, "4000000000": "has the code", "": "give a name"} {
		if _, err := Lookup(query, dict.Builtin()); !strings.Contains(fmt.Sprint(err), part) {
			t.Errorf("%q gave %v, want %q", query, err, part)
		}
	}
}

func TestEveryRuleAVPAndDraftHasProse(t *testing.T) {
	for _, code := range grammar.Codes() {
		if topicOf(dict.Builtin().AVP(code)).paragraphs == nil {
			t.Errorf("%s has no topic", dict.Builtin().Name(code))
		}
	}
	for _, draft := range grammar.Drafts {
		if topicNamed(draft.Name).paragraphs == nil {
			t.Errorf("%s has no topic", draft.Name)
		}
	}
}

// A topic whose name is misspelt would stand alone, or never be shown.
func TestEveryTopicIsShown(t *testing.T) {
	var shown strings.Builder
	for _, s := range subjects(dict.Builtin()) {
		page := s.page()
		shown.WriteString(strings.Join(strings.Fields(page), " "))
		for line := range strings.Lines(page) {
			// Only a name that fills a line by itself may pass the margin.
			if utf8.RuneCountInString(line) > width+1 && len(strings.Fields(line)) > 1 {
				t.Errorf("too wide: %s", line)
			}
		}
	}
	var standalone []string
	for _, topic := range topics() {
		if !strings.Contains(shown.String(), topic.paragraphs[0]) {
			t.Errorf("%s is never shown", topic.name)
		}
		if isStandalone(topic) {
			standalone = append(standalone, topic.name)
		}
	}
	slices.Sort(standalone)
	want := strings.Fields(`AVP AVP-Code AVP-Flags AVP-Length Application-Id Command-Code Command-Flags Diameter
		End-to-End-Identifier Gx Gy Hop-by-Hop-Identifier IPFilterRule Message-Length QoS-Reserved Rx S6a Version
		AF AMBR APN ARP Bearer DRA DSCP ECN GBR HSS IMEI IMSI MBR MME MSISDN OCS PCC PCEF PCRF PGW QCI SGW TEID TFT UE`)
	slices.Sort(want)
	if !slices.Equal(standalone, want) {
		t.Errorf("these topics stand alone: %v, want %v", standalone, want)
	}
}

func FuzzLookup(f *testing.F) {
	for _, query := range []string{"511", "10415:511", "Classifier", "\x1b[2J"} {
		f.Add(query)
	}
	f.Fuzz(func(t *testing.T, query string) {
		text, err := Lookup(query, dict.Builtin())
		if line := strings.ReplaceAll(fmt.Sprint(text, err), "\n", ""); safe.Text(line) != line {
			t.Errorf("not safe to print: %q", line)
		}
	})
}

func TestAFindingIsExplained(t *testing.T) {
	text, err := Lookup("Over-Rate", dict.Builtin())
	if err != nil || !strings.Contains(text, "severity error") || !strings.Contains(text, "10% above") {
		t.Errorf("got %q, %v", text, err)
	}
}
