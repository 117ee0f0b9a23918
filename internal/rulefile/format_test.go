package rulefile

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/dissect/dict"
	"github.com/diamscope/diamscope/internal/spec/avp"
	"github.com/diamscope/diamscope/internal/spec/grammar"
	"github.com/diamscope/diamscope/internal/text/safe"
)

func TestFormat(t *testing.T) {
	got := Format(group(avp.FilterRule,
		group(avp.Classifier, avp.Text(avp.ClassifierID, "a\u202e–"), avp.Bytes(avp.Protocol, 6), u32(avp.Port, 80),
			group(avp.ToSpec, prefix("192.0.2.0", 24), portRange(1, 9))),
		group(avp.QoSParameters, avp.Float32(avp.Bandwidth, 256000), u32(avp.PHBClass, 0xb8000000)),
		avp.Flagged(diameter.VendorCode(32473, 1), 0, []byte{0x1b})))
	const want = `Filter-Rule = {
    Classifier = {
        Classifier-ID = "a\u202e\u2013";
        Protocol = raw 0x06;
        AVP-530 = 0x00000050;  # Port
        To-Spec = {
            IP-Address-Mask = 192.0.2.0/24;
            Port-Range = 1-9;
        }
    }
    QoS-Parameters = {
        Bandwidth = 2048 kbit/s;
        PHB-Class = EF;
    }
    optional AVP-32473:1 = 0x1b;
}
`
	if got != want {
		t.Errorf("got\n%swant\n%s", got, want)
	}
}

// content is what a round trip keeps: all but padding, and flags that decide nothing.
func content(data []byte, parent diameter.Code) string {
	var out strings.Builder
	for w := diameter.Walk(data); w.Next(); {
		_, isMember := grammarOf(parent).Member(w.Code)
		inside := fmt.Sprintf("%x", w.Data)
		if def := dict.Builtin().AVP(w.Code); def != nil && def.Type == dict.Grouped && isWhole(&w.AVP) {
			inside = content(w.Data, w.Code)
		}
		fmt.Fprintf(&out, "%v %t {%s}", w.Code, isMember || w.Flags&diameter.AVPMandatory != 0, inside)
	}
	return out.String()
}

func checkRoundTrip(t rapid.TB, avps avp.Encoded) {
	text := Format(avps)
	if line := strings.ReplaceAll(text, "\n", ""); safe.Text(line) != line {
		t.Fatalf("not safe to print: %q", text)
	}
	f, err := Parse("f", []byte(text))
	if err != nil {
		t.Fatalf("%s%v", text, err)
	}
	if got, want := content(f.AVPs(), outside), content(avps, outside); got != want {
		t.Fatalf("%scame back as\n%s\nwant\n%s", text, got, want)
	}
}

func drawAVP(t *rapid.T, code diameter.Code, depth int, known []*dict.AVP) avp.Encoded {
	var data []byte
	def, odd := dict.Builtin().AVP(code), rapid.IntRange(0, 7).Draw(t, "odd") == 7
	switch {
	case def == nil || odd || depth > 5:
		data = rapid.SliceOfN(rapid.Byte(), 0, 20).Draw(t, "bytes")
	case def.Type == dict.Grouped:
		for range rapid.IntRange(0, 5).Draw(t, "members") {
			member := rapid.SampledFrom(known).Draw(t, "any").Code
			switch g, choice := grammar.Of(code), rapid.IntRange(0, 9).Draw(t, "choice"); {
			case choice == 9:
				member = diameter.Code(rapid.Uint64().Draw(t, "unknown"))
			case choice < 8 && g != nil:
				member = rapid.SampledFrom(g.Members).Draw(t, "member").Code
			}
			data = append(data, drawAVP(t, member, depth+1, known)...)
		}
	case def.Type == dict.Float32:
		return avp.Float32(code, rapid.Float32().Draw(t, "float"))
	case def.Type.Size() == 4:
		return u32(code, rapid.Uint32().Draw(t, "number"))
	case def.Type == dict.Address:
		return address(code, rapid.SampledFrom([]string{"192.0.2.1", "::", "::ffff:192.0.2.1"}).Draw(t, "address"))
	default:
		data = []byte(rapid.String().Draw(t, "text"))
	}
	return avp.Flagged(code, rapid.SampledFrom([]diameter.AVPFlags{0, diameter.AVPMandatory}).Draw(t, "flags"), data)
}

func TestFormatThenParse(t *testing.T) {
	known := slices.Collect(dict.Builtin().All())
	entries := []diameter.Code{avp.FilterRule, avp.ChargingRuleDefinition, avp.NASFilterRule, avp.QoSFilterRule}
	rapid.Check(t, func(t *rapid.T) {
		var avps avp.Encoded
		for _, code := range rapid.SliceOfN(rapid.SampledFrom(entries), 1, 5).Draw(t, "entries") {
			avps = append(avps, drawAVP(t, code, 0, known)...)
		}
		checkRoundTrip(t, avps)
	})
}

// A Gx rule may carry any AVP, so every name must survive, however it is spelt.
func TestEveryDictionaryAVPComesBack(t *testing.T) {
	for def := range dict.Builtin().All() {
		checkRoundTrip(t, group(avp.ChargingRuleDefinition, u32(def.Code, 1), avp.Bytes(def.Code)))
	}
}

func TestDeepNestingComesBack(t *testing.T) {
	nested := avp.Encoded{}
	for range 2 * diameter.MaxDepth {
		nested = group(avp.FailedAVP, nested)
	}
	checkRoundTrip(t, group(avp.ChargingRuleDefinition, nested))
}

func examples(f *testing.F) (texts [][]byte) {
	paths, _ := filepath.Glob("../../examples/*.rules")
	for _, path := range paths {
		text, err := os.ReadFile(path)
		if err != nil {
			f.Fatal(err)
		}
		texts = append(texts, text)
	}
	return texts
}

func FuzzParse(f *testing.F) {
	for _, text := range examples(f) {
		f.Add(text)
	}
	f.Add([]byte("Rule{QoS-Flow-Direction=DL;NAS-Traffic-Rule=v1 deny inout 6 from !assigned 1-9 to any tcpflags syn cnt}"))
	f.Add([]byte("v1 permit in l2:ether2:0x800 from 00-10-a4-23-00-00/32 to any\n; x\nRule{QoS-Profile-Template=0}"))
	f.Add([]byte("Time-Of-Day-Condition{Absolute-End-Time=2030-01-01T09:00+02;optional AVP-1:2=raw '\\x00'}"))
	f.Fuzz(func(t *testing.T, text []byte) {
		file, err := Parse("f", text)
		if err == nil {
			checkRoundTrip(t, file.AVPs())
		} else if line := strings.ReplaceAll(err.Error(), "\n", ""); safe.Text(line) != line {
			t.Fatalf("not safe to print: %q", err)
		}
	})
}

func FuzzFormat(f *testing.F) {
	for _, text := range examples(f) {
		file, err := Parse("f", text)
		if err != nil {
			f.Fatal(err)
		}
		for w := diameter.Walk(file.AVPs()); w.Next(); {
			f.Add(w.Data)
		}
	}
	f.Fuzz(func(t *testing.T, members []byte) {
		checkRoundTrip(t, avp.Join(avp.Bytes(avp.FilterRule, members...), avp.Bytes(avp.ChargingRuleDefinition, members...)))
	})
}

func BenchmarkParse(b *testing.B) {
	text, err := os.ReadFile("../../examples/home-line.rules")
	if err != nil {
		b.Fatal(err)
	}
	text = slices.Repeat(text, 10_000/3)
	b.SetBytes(int64(len(text)))
	for b.Loop() {
		if _, err := Parse("f", text); err != nil {
			b.Fatal(err)
		}
	}
}
