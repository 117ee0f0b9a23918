package field_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/diamscope/diamscope/dissect/dict"
	"github.com/diamscope/diamscope/internal/analysis/row"
	"github.com/diamscope/diamscope/internal/demo/craft"
	"github.com/diamscope/diamscope/internal/display/field"
	"github.com/diamscope/diamscope/internal/spec/avp"
	"github.com/diamscope/diamscope/internal/test/rowtest"
)

// The fields that Wireshark has too are compared with tshark in package filter.

func printer(t testing.TB, names ...string) *field.Printer {
	t.Helper()
	p, err := field.NewPrinter(names, dict.Builtin())
	if err != nil {
		t.Fatal(err)
	}
	return p
}

func TestPrinter(t *testing.T) {
	label := &row.Label{SessionID: 4, RuleID: 9, Session: "gw;1", Rule: "voice", Subscriber: []string{"001010000000001", "10.1.0.5"}}
	packet := rowtest.Packet(craft.UDP("10.1.0.5:5060", "10.1.0.6:5062"))
	packet.Verdicts = []row.Verdict{{Label: label, Action: "mark", Excess: true}, {Label: &row.Label{SessionID: 5, Session: "gw;2"}, Action: "unmatched"}}
	message := rowtest.Message(craft.Header{}.Message(avp.Text(avp.SessionID, "gw;1"), avp.Text(avp.UserName, "a\x1b\tb")))
	message.Session = &row.Label{SessionID: 4, Session: "gw;1"}
	for _, c := range []struct {
		row        *row.Row
		name, want string
	}{
		{packet, "verdict", "mark,unmatched"}, {packet, "rule.name", "voice"}, {packet, "rule.id", "9"}, {packet, "excess", "1,0"},
		{packet, "session", "gw;1,gw;2"}, {packet, "session.id", "4,5"}, {packet, "subscriber", "001010000000001,10.1.0.5"},
		{packet, "repeat", "0"}, {packet, "udp", "udp"}, {packet, "tcp.port", ""}, {packet, "_ws.col.Source", "10.1.0.5"},
		{packet, "_ws.col.info", "5060 → 5062 len 0"}, {message, "session", "gw;1"}, {message, "rule.id", ""},
		{message, "diameter.User-Name", "a\x1b\tb"}, {message, "_ws.col.Protocol", "Diameter"},
	} {
		p := printer(t, "frame.number", c.name)
		p.Load(c.row)
		if got := string(p.Append([]byte("="), 1)); got != "="+c.want {
			t.Errorf("%s: got %q, want %q", c.name, got[1:], c.want)
		}
	}
}

func TestUnknownField(t *testing.T) {
	_, err := field.NewPrinter([]string{"ip.src", "diameter.Sesion-Id"}, dict.Builtin())
	if err == nil || !strings.Contains(err.Error(), "did you mean diameter.Session-Id?") {
		t.Errorf("got %v", err)
	}
}

func TestEveryNameIsFoundAndReadsAnEmptyRow(t *testing.T) {
	d := dict.Builtin()
	r := field.NewReader(d)
	r.Load(&row.Row{})
	for name := range field.Names(d) {
		f := field.Find(name, d)
		if f == nil || !strings.EqualFold(f.Name, name) && !slices.ContainsFunc(d.Named(name[len("diameter."):]), func(a *dict.AVP) bool { return a.Aliases != nil }) {
			t.Errorf("%s: found %+v", name, f)
		} else if values := f.Append(nil, r); len(values) > 0 && !strings.HasPrefix(name, "frame") && !strings.HasPrefix(name, "_ws") && name != "repeat" {
			t.Errorf("%s: an empty row has %v", name, values)
		}
	}
}

func BenchmarkPrinter(b *testing.B) {
	_, answer := new(craft.Capture).Connect().Messages(rowtest.GxSetup())
	r, p := rowtest.Message(answer), printer(b, "diameter.Session-Id", "diameter.Result-Code")
	var line []byte
	for b.Loop() {
		p.Load(r)
		line = p.Append(p.Append(line[:0], 0), 1)
	}
}
