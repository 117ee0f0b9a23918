package engine_test

import (
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/dissect"
	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/engine"
	"github.com/diamscope/diamscope/engine/finding"
	"github.com/diamscope/diamscope/internal/demo/craft"
	"github.com/diamscope/diamscope/internal/rulefile"
	"github.com/diamscope/diamscope/internal/spec/avp"
	"github.com/diamscope/diamscope/internal/test/seeded"
)

func TestMain(m *testing.M) { seeded.Main(m) }

const (
	terminal  = "10.1.0.5"
	terminal6 = "2001:db8:1:5::/64"
)

var (
	up   = craft.UDP(terminal+":5000", "192.0.2.1:6000").Sized(100)
	down = up.Reversed()
	up6  = craft.UDP("[2001:db8:1:5::9]:5000", "[2001:db8:a::1]:6000").Sized(100)
)

// failer is what testing.T and rapid.T have in common.
type failer interface {
	Helper()
	Fatalf(format string, args ...any)
	Errorf(format string, args ...any)
}

// network is a capture being made. Each step takes a millisecond.
type network struct {
	t failer
	craft.Capture
	link    *craft.Connection
	now     time.Duration
	options engine.Options
}

func newNetwork(t failer) *network {
	n := &network{t: t, options: engine.Options{Zone: time.UTC}}
	n.link = n.Connect()
	return n
}

func (n *network) tick() time.Duration {
	n.now += time.Millisecond
	return n.now - time.Millisecond
}

func (n *network) wait(d time.Duration) { n.now += d }

func (n *network) exchange(e craft.Exchange) {
	if e.Session == "" {
		e.Session = "s"
	}
	n.link.Exchange(n.tick(), e)
	n.tick()
}

func (n *network) send(count int, p craft.Packet) {
	for range count {
		n.Send(n.tick(), p)
	}
}

// burst sends packets all in one instant.
func (n *network) burst(count int, p craft.Packet) {
	for range count {
		n.Send(n.now, p)
	}
}

func (n *network) avps(notation string) avp.Encoded {
	n.t.Helper()
	file, err := rulefile.Parse("test", []byte(notation))
	if err != nil {
		n.t.Fatalf("%v", err)
	}
	return file.AVPs()
}

func (n *network) resources(notation string) avp.Encoded {
	n.t.Helper()
	return avp.Group(avp.QoSResources, n.avps(notation))
}

func list(avps ...avp.Encoded) []avp.Encoded { return avps }

// authorize opens the NASREQ session "s" for the terminal.
func (n *network) authorize(answer ...avp.Encoded) {
	n.exchange(craft.Exchange{
		Command: avp.CmdAA, Application: avp.AppNASREQ,
		Request: list(craft.Terminal(terminal), craft.Terminal(terminal6)), Answer: answer,
	})
}

func (n *network) reauthorize(application diameter.Application, result uint32, request ...avp.Encoded) {
	n.exchange(craft.Exchange{Command: avp.CmdReAuth, Application: application, FromServer: true, Request: request, Result: result})
}

// credit sends a CCR of a type, 1 to 3, with the terminal's address.
func (n *network) credit(application diameter.Application, kind uint32, request, answer []avp.Encoded) {
	typed := avp.Uint32(avp.CCRequestType, kind)
	n.exchange(craft.Exchange{
		Command: avp.CmdCreditControl, Application: application,
		Request: append(list(typed, craft.Terminal(terminal)), request...), Answer: append(list(typed), answer...),
	})
}

// filterRule writes a rule with a name, the rest of its classifier, and its other members.
func filterRule(name, classifier, rest string) string {
	return `Filter-Rule = { Classifier = { Classifier-ID = "` + name + `"; ` + classifier + " }\n" + rest + " }\n"
}

func (n *network) useRuleFile(notation string, terminals ...string) {
	n.options.RuleFile = &engine.RuleFile{Name: "file", AVPs: n.avps(notation)}
	n.useTerminals(terminals...)
}

func (n *network) useTerminals(terminals ...string) {
	for _, text := range terminals {
		n.options.Terminals = append(n.options.Terminals, netip.MustParsePrefix(text))
	}
}

// result is an evaluated capture.
type result struct {
	t failer
	*engine.Engine
	batch   dissect.Batch
	results engine.Results
}

func (n *network) evaluate() *result { return n.evaluateFrames(n.Frames()) }

func (n *network) evaluateFrames(frames []capture.Frame) *result {
	r := &result{t: n.t, Engine: engine.New(n.options)}
	dissector := dissect.New(dissect.Options{})
	dissector.Dissect(frames, &r.batch)
	r.Evaluate(&r.batch, &r.results)
	var end dissect.Batch
	dissector.Finish(&end)
	r.Evaluate(&end, nil)
	r.Finish()
	return r
}

func (r *result) sessions() []engine.Session { return slices.Collect(r.Sessions()) }

// rule finds the only rule of a name, or with "session/name" that of one session.
func (r *result) rule(name string) engine.Rule {
	r.t.Helper()
	var found []engine.Rule
	for s := range r.Sessions() {
		for _, rule := range r.AppendRules(nil, s.ID) {
			if rule.Name == name || s.Name+"/"+rule.Name == name {
				found = append(found, rule)
			}
		}
	}
	if len(found) != 1 {
		r.t.Fatalf("%d rules are named %q, want 1", len(found), name)
	}
	return found[0]
}

func (r *result) want(name string, state engine.State, packets uint64) {
	r.t.Helper()
	if rule := r.rule(name); rule.State != state || rule.Packets() != packets {
		r.t.Errorf("%s is %v with %d packets, want %v with %d; findings: %v", name, rule.State, rule.Packets(), state, packets, r.Findings())
	}
}

func (r *result) wantUnmatched(want uint64) {
	r.t.Helper()
	var got uint64
	for s := range r.Sessions() {
		got += s.UnmatchedPackets
	}
	if got != want {
		r.t.Errorf("%d packets are unmatched, want %d", got, want)
	}
}

// wantTreatments compares the treatments of all judged packets, in order.
func (r *result) wantTreatments(want ...string) {
	r.t.Helper()
	var got []string
	for _, v := range r.results.Verdicts {
		got = append(got, v.Outcome.String())
	}
	if !slices.Equal(got, want) {
		r.t.Errorf("treatments are\n%q, want\n%q", got, want)
	}
}

func times(n int, treatment string) []string { return slices.Repeat([]string{treatment}, n) }

func (r *result) finding(kind finding.Kind) (finding.Finding, bool) {
	findings := r.Findings()
	if i := slices.IndexFunc(findings, func(f finding.Finding) bool { return f.Kind == kind }); i >= 0 {
		return findings[i], true
	}
	return finding.Finding{}, false
}

func wantText(t failer, got string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(got, part) {
			t.Errorf("%q lacks %q", got, part)
		}
	}
}

// why explains a frame.
func (r *result) why(frame uint64) engine.Explanation {
	p := &r.batch.Packets[frame-1]
	verdicts := slices.DeleteFunc(slices.Clone(r.results.Verdicts), func(v engine.Verdict) bool { return v.Frame != frame })
	return r.Why(&p.Headers, engine.Stamp{Frame: frame, Time: p.Time}, verdicts)
}
