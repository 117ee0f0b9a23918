package engine_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/engine"
	"github.com/diamscope/diamscope/engine/finding"
	"github.com/diamscope/diamscope/internal/demo/craft"
	"github.com/diamscope/diamscope/internal/spec/avp"
)

func (r *result) session(name string, application diameter.Application) engine.Session {
	r.t.Helper()
	for s := range r.Sessions() {
		if s.Name == name && s.Application == application {
			return s
		}
	}
	r.t.Fatalf("no session %q of application %d among %v", name, application, r.sessions())
	return engine.Session{}
}

func (n *network) terminate(session string) {
	n.exchange(craft.Exchange{Command: avp.CmdSessionTermination, Session: session})
}

func TestEachSessionExpiresAtItsOwnTime(t *testing.T) {
	n := newNetwork(t)
	timeouts := []uint32{5, 2, 7, 1, 4}
	for i, seconds := range timeouts {
		n.open(fmt.Sprint("s", i), fmt.Sprint("10.1.0.", i+1), n.named("r"), avp.Uint32(avp.SessionTimeout, seconds))
	}
	// One packet each at 0.5 s, 1.5 s and so on: as many count as the session has seconds.
	for second := range 8 {
		n.now = time.Duration(second)*time.Second + 500*time.Millisecond
		for i := range timeouts {
			n.send(1, craft.UDP(fmt.Sprintf("10.1.0.%d:1", i+1), "192.0.2.1:1"))
		}
	}
	r := n.evaluate()
	for i, seconds := range timeouts {
		r.want(fmt.Sprint("s", i, "/r"), engine.Ended, uint64(seconds))
	}
}

func TestTheEarlierOfTwoLifetimesEndsASession(t *testing.T) {
	for _, seconds := range [][2]uint32{{2, 9}, {9, 2}} {
		n := newNetwork(t)
		n.authorize(n.named("r"), avp.Uint32(avp.AuthorizationLifetime, seconds[0]), avp.Uint32(avp.SessionTimeout, seconds[1]))
		n.wait(3 * time.Second)
		n.send(1, up)
		s := n.evaluate().session("s", avp.AppNASREQ)
		if got, want := s.Ended.Time.Sub(s.Started.Time), 2*time.Second+time.Millisecond; got != want {
			t.Errorf("%v: the session lasts %v, want %v", seconds, got, want)
		}
	}
}

// One id is on Gx and Gy. Whichever began first, a RAR of application 0 is for the one with rules.
func TestApplicationZeroJoinsTheLiveSessionWithRules(t *testing.T) {
	for _, gyFirst := range []bool{false, true} {
		n := newNetwork(t)
		steps := []func(){
			func() { n.credit(avp.AppGx, 1, nil, list(install(definition("old", everything)))) },
			func() { n.credit(avp.AppCreditControl, 1, nil, nil) },
		}
		steps[pick(gyFirst, 1, 0)]()
		steps[pick(gyFirst, 0, 1)]()
		n.reauthorize(avp.AppBase, 0, install(definition("new", everything)))
		if got := n.evaluate().session("s", avp.AppGx).Rules; got != 2 {
			t.Errorf("the Gx session has %d rules, want 2", got)
		}

		// A live session outranks an ended one with rules.
		n.credit(avp.AppGx, 3, nil, nil)
		n.exchange(craft.Exchange{Command: avp.CmdAbortSession, FromServer: true})
		if got := n.evaluate().session("s", avp.AppCreditControl).EndReason; got != "Abort-Session" {
			t.Errorf("the Gy session ended by %q, want Abort-Session", got)
		}
	}
}

func TestASessionIDUsedAgainCountsOnceAmongTheEnded(t *testing.T) {
	n := newNetwork(t)
	n.options.MaxEndedSessions = 4
	for range 5 {
		n.open("s", terminal, n.named("r"))
		n.send(1, up)
		n.terminate("s")
	}
	r := n.evaluate()
	r.want("r", engine.Ended, 5)
	if retired := r.Totals().RetiredSessions; retired != 0 {
		t.Errorf("%d sessions were retired, want none", retired)
	}
}

func TestTheSessionsThatEndedLastAreKept(t *testing.T) {
	n := newNetwork(t)
	n.options.MaxEndedSessions = 2
	for _, name := range []string{"a", "b", "a", "c"} {
		n.open(name, terminal, n.named("r"))
		n.terminate(name)
	}
	for _, name := range []string{"x", "y", "z"} { // these have no rules, and a queue of their own
		n.open(name, terminal)
		n.terminate(name)
	}
	var kept []string
	for s := range n.evaluate().Sessions() {
		kept = append(kept, s.Name)
	}
	if want := []string{"a", "c", "y", "z"}; !slices.Equal(kept, want) {
		t.Errorf("kept %v, want %v", kept, want)
	}
}

func TestANewSessionInheritsNothingFromARetiredOne(t *testing.T) {
	n := newNetwork(t)
	n.options.MaxEndedSessions = 1
	for i := range 4 {
		name := fmt.Sprint("s", i)
		n.open(name, terminal, n.named("r"))
		n.send(i+1, up)
		n.terminate(name)
	}
	r := n.evaluate()
	r.want("r", engine.Ended, 4)
	if s, flows := r.session("s3", avp.AppNASREQ), r.Flows(r.rule("r").ID, 9); s.Messages != 4 || len(flows) != 1 || flows[0].UpPackets != 4 {
		t.Errorf("the last session has %d messages and the flows %v, want 4 and one of 4 packets", s.Messages, flows)
	}
}

// The steady flow has learnt that it has one session when a second binds one of its ends.
func TestASteadyFlowFindsASessionThatBindsLater(t *testing.T) {
	for name, c := range map[string]struct {
		packet craft.Packet
		second avp.Encoded
	}{
		"the remote host":    {up, craft.Terminal("192.0.2.1")},
		"the remote network": {up, avp.Text(avp.FramedRoute, "192.0.2.0/24")},
		"the same terminal":  {down, craft.Terminal(terminal)},
		"a remote /64":       {up6, craft.Terminal("2001:db8:a::/64")},
		"a remote /45":       {up6, craft.Terminal("2001:db8:8::/45")},
	} {
		t.Run(name, func(t *testing.T) {
			n := newNetwork(t)
			n.authorize(n.named("first"))
			n.send(200, c.packet)
			n.exchange(craft.Exchange{Command: avp.CmdAA, Application: avp.AppQoS, Session: "t", Request: list(c.second), Answer: list(n.named("second"))})
			n.send(300, c.packet)
			n.terminate("s")
			n.send(400, c.packet.Reversed())
			r := n.evaluate()
			r.want("first", engine.Ended, 500)
			r.want("second", engine.Active, 700)
		})
	}
}

func TestASteadyFlowKeepsItsDirectionsApart(t *testing.T) {
	n := newNetwork(t)
	n.authorize(n.resources(filterRule("in", "Direction = IN;", "") + filterRule("out", "Direction = OUT;", "")))
	for range 100 {
		n.send(1, up)
		n.send(2, down)
	}
	r := n.evaluate()
	r.want("in", engine.Active, 100)
	r.want("out", engine.Active, 200)
}

func TestAPushRenewsALifetimeOnlyIfItGivesOne(t *testing.T) {
	for _, renews := range []bool{false, true} {
		n := newNetwork(t)
		n.authorize(n.named("r"), avp.Uint32(avp.AuthorizationLifetime, 2))
		n.reauthorize(avp.AppNASREQ, 0, pick(renews, avp.Uint32(avp.AuthorizationLifetime, 9), nil))
		n.wait(3 * time.Second)
		n.send(1, up)
		n.evaluate().want("r", pick(renews, engine.Active, engine.Ended), pick[uint64](renews, 1, 0))
	}
}

func TestAnAddressThatComesLateTurnsARuleRound(t *testing.T) {
	n := newNetwork(t)
	swapped := flowOf("permit out 17 from 10.1.0.5 5000 to 192.0.2.1 6000", bidirectional)
	n.exchange(craft.Exchange{Command: avp.CmdCreditControl, Application: avp.AppGx, Answer: list(install(definition("r", swapped)))})
	n.credit(avp.AppGx, 2, nil, nil)
	n.send(1, up)
	n.evaluate().want("r", engine.Active, 1)
	n.wantFinding(finding.SwappedEnds)
}

func TestTunnelledTrafficWithoutRulesIsTold(t *testing.T) {
	n := newNetwork(t)
	n.authorize()
	n.send(1, up)
	n.wantNoFinding(finding.NoSignalling)
	n.send(1, craft.GTPU("172.16.0.1", "172.16.0.2", 7, 0, down.IP()))
	n.send(1, up)
	n.wantFinding(finding.NoSignalling, "no message gives rules")
}
