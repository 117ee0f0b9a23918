package engine_test

import (
	"fmt"
	"net/netip"
	"testing"
	"time"

	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/engine"
	"github.com/diamscope/diamscope/engine/finding"
	"github.com/diamscope/diamscope/internal/demo/craft"
	"github.com/diamscope/diamscope/internal/spec/avp"
)

func (n *network) named(names ...string) avp.Encoded {
	var notation string
	for _, name := range names {
		notation += filterRule(name, "", "")
	}
	return n.resources(notation)
}

func (n *network) open(session, address string, answer ...avp.Encoded) {
	e := craft.Exchange{Command: avp.CmdAA, Application: avp.AppNASREQ, Session: session, Answer: answer}
	if address != "" {
		e.Request = list(craft.Terminal(address))
	}
	n.exchange(e)
}

func TestRulesApplyFromTheServersMessage(t *testing.T) {
	for name, e := range map[string]craft.Exchange{
		"NASREQ":         {Command: avp.CmdAA, Application: avp.AppNASREQ},
		"EAP":            {Command: avp.CmdEAP, Application: avp.AppEAP},
		"credit control": {Command: avp.CmdCreditControl, Application: avp.AppCreditControl},
		"QoS pull":       {Command: avp.CmdQoSAuthorization, Application: avp.AppQoS, Result: 2002},
		"QoS push":       {Command: avp.CmdQoSInstall, Application: avp.AppQoS, FromServer: true},
	} {
		t.Run(name, func(t *testing.T) {
			n := newNetwork(t)
			client := n.resources(filterRule("wish", "", "QoS-Semantics = QoS-Desired;") + filterRule("unstated", "", ""))
			server := avp.Join(craft.Terminal(terminal), n.resources(filterRule("floor", "", "QoS-Semantics = Minimum-QoS;")+filterRule("r", "", "")))
			e.Request, e.Answer = list(client), list(server)
			if e.FromServer {
				e.Request, e.Answer = e.Answer, e.Request
			}
			n.send(1, up)
			n.exchange(e)
			n.send(2, up)
			r := n.evaluate()
			r.want("r", engine.Active, 2)
			for _, name := range []string{"wish", "unstated", "floor"} {
				r.want(name, engine.Informative, 0)
			}
		})
	}
}

func TestOrder(t *testing.T) {
	n := newNetwork(t)
	n.authorize(n.resources(filterRule("none", "", "")+filterRule("late", "Protocol = UDP;", "Filter-Rule-Precedence = 4294967295;")),
		n.resources(filterRule("first", "Direction = IN;", "Filter-Rule-Precedence = 0;")+filterRule("tied", "Direction = IN;", "Filter-Rule-Precedence = 0;")))
	n.send(1, up)
	n.send(2, down)
	n.send(3, tcp(0).Reversed())
	r := n.evaluate()
	r.want("first", engine.Active, 1)
	r.want("tied", engine.Active, 0)
	r.want("late", engine.Active, 2)
	r.want("none", engine.Active, 3)
}

func TestReauthorizationReplacesTheSet(t *testing.T) {
	n := newNetwork(t)
	n.authorize(n.resources(filterRule("kept", "Direction = IN;", "") + filterRule("gone", "", "")))
	n.send(1, up)
	n.send(1, down)
	n.reauthorize(avp.AppBase, 0) // says nothing of rules
	n.send(1, down)
	n.reauthorize(avp.AppBase, 0, n.resources(filterRule("kept", "Direction = IN;", "")))
	n.send(1, up)
	n.send(4, down)
	r := n.evaluate()
	r.want("kept", engine.Active, 2)
	r.want("gone", engine.Removed, 2)
	r.wantUnmatched(4)
	if rules := r.why(4).Sessions[0].Rules; len(rules) != 2 || !rules[1].Wins {
		t.Errorf("frame 4 is explained by %+v, want the two rules of its time", rules)
	}
}

func TestAFailingAnswerRestoresTheSetBefore(t *testing.T) {
	n := newNetwork(t)
	n.authorize(n.named("old"))
	request, answer := n.link.Messages(craft.Exchange{Command: avp.CmdReAuth, Session: "s", FromServer: true, Request: list(n.named("new")), Result: 5012})
	n.link.Write(n.tick(), true, request)
	n.send(2, up)
	n.link.Write(n.tick(), false, answer)
	n.send(3, up)
	r := n.evaluate()
	r.want("new", engine.Rejected, 2)
	r.want("old", engine.Active, 3)
}

func TestOverlappingRequestsFailApart(t *testing.T) {
	for _, c := range []struct {
		first, second uint32
		winner        string
	}{{5012, 2001, "b"}, {2001, 5012, "a"}, {5012, 5012, "old"}} {
		n := newNetwork(t)
		n.authorize(n.named("old"))
		var answers []diameter.Message
		for name, result := range func(yield func(string, uint32) bool) { _ = yield("a", c.first) && yield("b", c.second) } {
			request, answer := n.link.Messages(craft.Exchange{Command: avp.CmdReAuth, Session: "s", FromServer: true, Request: list(n.named(name)), Result: result})
			n.link.Write(n.tick(), true, request)
			answers = append(answers, answer)
		}
		for _, answer := range answers {
			n.link.Write(n.tick(), false, answer)
		}
		n.send(1, up)
		r := n.evaluate()
		r.want(c.winner, engine.Active, 1)
		if rules := r.why(7).Sessions[0].Rules; len(rules) != 1 {
			t.Errorf("after results %d and %d, %d rules stand, want 1", c.first, c.second, len(rules))
		}
	}
}

func TestRefusedRulesNeverApply(t *testing.T) {
	n := newNetwork(t)
	n.exchange(craft.Exchange{Command: avp.CmdAA, Application: avp.AppNASREQ, Request: list(craft.Terminal(terminal)), Answer: list(n.named("r")), Result: 5003})
	n.send(1, up)
	r := n.evaluate()
	r.want("r", engine.Rejected, 0)
	r.wantUnmatched(0)
}

func TestSessionEnds(t *testing.T) {
	abort := func(result uint32) func(*network) {
		return func(n *network) {
			n.exchange(craft.Exchange{Command: avp.CmdAbortSession, FromServer: true, Result: result})
		}
	}
	waits := func(d time.Duration) func(*network) { return func(n *network) { n.now = time.Millisecond + d } }
	lifetime := list(avp.Uint32(avp.AuthorizationLifetime, 10), avp.Uint32(avp.AuthGracePeriod, 5))
	for name, c := range map[string]struct {
		answer []avp.Encoded
		then   func(*network)
		ended  bool
	}{
		"STR":            {nil, func(n *network) { n.exchange(craft.Exchange{Command: avp.CmdSessionTermination}) }, true},
		"ASA":            {nil, abort(2001), true},
		"failing ASA":    {nil, abort(5012), false},
		"timeout":        {list(avp.Uint32(avp.SessionTimeout, 10)), waits(10 * time.Second), true},
		"before timeout": {list(avp.Uint32(avp.SessionTimeout, 10)), waits(10*time.Second - 1), false},
		"in grace":       {lifetime, waits(14 * time.Second), false},
		"after grace":    {lifetime, waits(15 * time.Second), true},
		"renewed":        {lifetime, func(n *network) { n.wait(9 * time.Second); n.authorize(lifetime...); n.wait(9 * time.Second) }, false},
	} {
		t.Run(name, func(t *testing.T) {
			n := newNetwork(t)
			n.authorize(append(list(n.named("r")), c.answer...)...)
			n.send(1, up)
			c.then(n)
			n.send(1, up)
			if r := n.evaluate(); c.ended {
				r.want("r", engine.Ended, 1)
			} else {
				r.want("r", engine.Active, 2)
			}
		})
	}
}

func TestASessionIDMayBeUsedAgain(t *testing.T) {
	n := newNetwork(t)
	n.credit(avp.AppCreditControl, 1, nil, list(n.named("old", "both")))
	n.send(1, up)
	n.credit(avp.AppCreditControl, 3, nil, nil)
	n.send(2, up)
	n.credit(avp.AppCreditControl, 1, nil, list(n.named("both")))
	n.send(4, up)
	r := n.evaluate()
	r.want("old", engine.Ended, 1)
	r.want("both", engine.Active, 4)
}

func TestTerminalAddresses(t *testing.T) {
	pdp := func(address string) avp.Encoded {
		return avp.Group(avp.ServiceInformation, avp.Group(avp.PSInformation, avp.Address(avp.PDPAddress, netip.MustParseAddr(address))))
	}
	for want, request := range map[string]avp.Encoded{
		"[10.1.0.5/32]":       avp.Bytes(avp.FramedIPAddress, 10, 1, 0, 5),
		"[]":                  avp.Bytes(avp.FramedIPAddress, 255, 255, 255, 254),
		"[2001:db8::/32]":     avp.Bytes(avp.FramedIPv6Prefix, 0, 32, 0x20, 1, 0x0d, 0xb8),
		"[192.0.2.128/25]":    avp.Text(avp.FramedRoute, "192.0.2.128/25 0.0.0.0 1"),
		"[172.16.0.0/16]":     avp.Text(avp.FramedRoute, "172.16.0.0 10.1.0.5 1"),
		"[2001:db8:7::/48]":   avp.Text(avp.FramedIPv6Route, "2001:db8:7::/48 :: 1"),
		"[10.1.0.6/32]":       pdp("10.1.0.6"),
		"[2001:db8:1:5::/64]": pdp("2001:db8:1:5::9"),
	} {
		n := newNetwork(t)
		n.exchange(craft.Exchange{Command: avp.CmdAA, Application: avp.AppNASREQ, Request: list(request)})
		if got := fmt.Sprint(n.evaluate().sessions()[0].Terminals); got != want {
			t.Errorf("terminals are %s, want %s", got, want)
		}
	}
}

func TestEachSessionIsEvaluatedAlone(t *testing.T) {
	n := newNetwork(t)
	n.open("a", terminal, n.named("r"))
	n.open("b", "192.0.2.1", n.named("r"))
	n.send(3, up)
	r := n.evaluate()
	if a, b := r.rule("a/r"), r.rule("b/r"); a.UpPackets != 3 || b.DownPackets != 3 || r.Totals().Judged != 3 {
		t.Errorf("a has %+v and b %+v, want 3 up and 3 down", a.Counters, b.Counters)
	}
}

func TestANewerSessionTakesTheAddressOver(t *testing.T) {
	n := newNetwork(t)
	n.open("old", terminal, n.named("r"))
	n.open("ruleless", terminal)
	n.credit(avp.AppCreditControl, 1, nil, list(n.named("other")))
	n.send(1, up)
	n.open("new", terminal, n.named("r"))
	n.send(2, up)
	n.open("old", terminal, n.named("r"))
	n.send(4, up)
	r := n.evaluate()
	r.want("old/r", engine.Active, 1)
	r.want("new/r", engine.Active, 6)
	r.want("other", engine.Active, 7)
}

func TestSessionsWithNoAddress(t *testing.T) {
	build := func() *network {
		n := newNetwork(t)
		n.open("s", "", n.resources(filterRule("ip", "From-Spec = { IP-Address = 10.1.0.4-10.1.0.6; } Protocol = UDP;", "")+
			filterRule("mac", "From-Spec = { MAC-Address = 00:00:00:00:00:07; }", "")+filterRule("loose", "", "")))
		n.send(1, up)
		n.send(1, down)
		n.send(4, tcp(0))
		n.Add(n.tick(), craft.Link{Src: [6]byte{5: 7}}.Typed(0x0806, make([]byte, 28)))
		return n
	}
	r := build().evaluate()
	r.want("ip", engine.Active, 2)
	r.want("mac", engine.Active, 1)
	r.want("loose", engine.Unbound, 0)

	n := build()
	n.useTerminals(terminal + "/32")
	n.evaluate().want("loose", engine.Active, 4)

	n = build()
	n.open("s", terminal)
	n.send(3, tcp(0))
	r = n.evaluate()
	r.want("loose", engine.Active, 3)
	if f, raised := r.finding(finding.UnboundRule); raised {
		t.Errorf("the address came, but still: %s", f.Text)
	}
}

func TestFinalUnitRules(t *testing.T) {
	granted := avp.Group(avp.GrantedServiceUnit, avp.Uint64(avp.CCTotalOctets, 100))
	used := avp.Group(avp.UsedServiceUnit, avp.Uint64(avp.CCTotalOctets, 100))
	n := newNetwork(t)
	final := avp.Group(avp.QoSFinalUnitIndication, avp.Uint32(avp.FinalUnitAction, 2), n.avps(filterRule("portal", "Protocol = TCP;", "")))
	n.credit(avp.AppCreditControl, 1, nil, list(granted, final, n.named("all")))
	n.send(1, tcp(0))
	n.evaluate().want("portal", engine.Pending, 0)

	n.credit(avp.AppCreditControl, 2, list(used), nil)
	n.send(1, tcp(0))
	n.send(1, up)
	n.credit(avp.AppCreditControl, 2, nil, list(granted))
	n.send(1, tcp(0))
	r := n.evaluate()
	r.wantTreatments("unspecified", "permit", "unmatched → drop", "unspecified")
	r.want("portal", engine.Removed, 1)
	r.want("all", engine.Active, 2)

	n = newNetwork(t)
	n.credit(avp.AppCreditControl, 1, nil, list(final)) // with no units, at once
	n.send(1, tcp(0))
	n.evaluate().want("portal", engine.Active, 1)
}

func TestRulesWithoutDistinctNames(t *testing.T) {
	n := newNetwork(t)
	rules := n.resources(filterRule("r", "Direction = IN;", "") + filterRule("r", "Protocol = UDP;", "") + "Filter-Rule = { Treatment-Action = drop; }")
	for range 2 {
		n.authorize(rules)
		n.send(1, up)
		n.send(2, down)
		n.send(3, tcp(0).Reversed())
	}
	r := n.evaluate()
	r.want("r", engine.Active, 2)
	r.want("r#2", engine.Active, 4)
	r.want("rule-3", engine.Active, 6)
}

func TestRuleFileWithoutTerminalJudgesEveryPacketOnce(t *testing.T) {
	n := newNetwork(t)
	n.useRuleFile(filterRule("in", "Direction = IN; From-Spec = { Port = 1; }", "") + filterRule("out", "Direction = OUT; From-Spec = { Port = 2; }", "") +
		filterRule("both", "To-Spec = { Port = 6000; }", ""))
	n.send(1, craft.UDP("1.1.1.1:1", "2.2.2.2:9"))
	n.send(2, craft.UDP("1.1.1.1:2", "2.2.2.2:9"))
	n.send(4, craft.UDP("2.2.2.2:9", "1.1.1.1:1"))
	n.send(3, up)
	n.send(5, down)
	r := n.evaluate()
	r.want("in", engine.Active, 1)
	r.want("out", engine.Active, 2)
	r.wantUnmatched(4)
	if both := r.rule("both"); both.UpPackets != 3 || both.DownPackets != 5 || both.Flows != 1 {
		t.Errorf("both has %+v, want 3 up and 5 down in one flow", both.Counters)
	}
}

func TestATerminalsOwnTunnelIsItsPacket(t *testing.T) {
	n := newNetwork(t)
	n.authorize(n.resources(filterRule("gre", "Protocol = 47;", "")))
	outer := up
	outer.Protocol, outer.Size = 47, 0
	outer.Payload = append([]byte{0, 0, 8, 0}, craft.UDP("172.16.0.1:1", "172.16.0.2:2").IP()...)
	n.send(1, outer)
	r := n.evaluate()
	r.want("gre", engine.Active, 1)
	if got := r.rule("gre").Bytes; got != 20+4+28 {
		t.Errorf("%d bytes, want 52", got)
	}
}

func TestLimits(t *testing.T) {
	t.Run("flows", func(t *testing.T) {
		n := newNetwork(t)
		n.options.MaxFlows = 8
		n.authorize(n.named("r"))
		for port := range 100 {
			n.send(1, to(fmt.Sprint("192.0.2.1:", port%50)))
		}
		if rule := n.evaluate().rule("r"); rule.Packets() != 100 || !rule.FlowsEstimated || rule.Flows < 50 {
			t.Errorf("counters are %+v, want 100 packets and an estimate of at least 50 flows", rule.Counters)
		}
	})
	t.Run("sessions", func(t *testing.T) {
		n := newNetwork(t)
		n.options.MaxSessions, n.options.MaxEndedSessions = 3, 4
		for i := range 20 {
			n.open(fmt.Sprint("s", i), fmt.Sprint("10.1.0.", i), n.named("r"))
		}
		r := n.evaluate()
		if kept, retired := len(r.sessions()), r.Totals().RetiredSessions; kept != 7 || retired != 13 {
			t.Errorf("%d sessions are kept and %d retired, want 7 and 13", kept, retired)
		}
		f, _ := r.finding(finding.LimitReached)
		wantText(t, f.Text, "--max-sessions")
	})
}

func TestARefusedFirstRequestMaySucceedElsewhere(t *testing.T) {
	for _, result := range []uint32{3002, 3004, 3006} {
		n := newNetwork(t)
		first := craft.Exchange{Command: avp.CmdAA, Application: avp.AppNASREQ, Session: "s", Request: list(craft.Terminal(terminal)), Result: result}
		n.exchange(first)
		n.link = n.Connect() // whose identifiers start again, so the request is the same
		n.link.Server.Address = "10.9.0.3:3868"
		first.Result, first.Answer = 2001, list(n.named("r"))
		n.exchange(first)
		n.send(2, up)
		n.evaluate().want("r", engine.Active, 2)
	}
}

func TestALateAnswerDoesNotEndTheNextSessionOfItsID(t *testing.T) {
	ending := list(avp.Uint32(avp.CCRequestType, 3))
	for _, end := range []craft.Exchange{
		{Command: avp.CmdSessionTermination},
		{Command: avp.CmdCreditControl, Request: ending, Answer: ending},
	} {
		n := newNetwork(t)
		n.credit(avp.AppCreditControl, 1, nil, list(n.named("old")))
		end.Application, end.Session = avp.AppCreditControl, "s"
		request, answer := n.link.Messages(end)
		n.link.Write(n.tick(), false, request)
		n.credit(avp.AppCreditControl, 1, nil, list(n.named("new")))
		n.link.Write(n.tick(), true, answer)
		n.send(2, up)
		r := n.evaluate()
		r.want("old", engine.Ended, 0)
		r.want("new", engine.Active, 2)
	}
}

func TestASuspendedRuleEndsWithItsSession(t *testing.T) {
	n := gxNetwork(t, install(definition("r", everything)))
	n.credit(avp.AppGx, 2, list(ruleReport("r", 2)), nil)
	n.credit(avp.AppGx, 3, nil, nil)
	n.credit(avp.AppGx, 1, list(ruleReport("r", 0)), nil)
	n.send(1, up)
	n.evaluate().want("r", engine.Ended, 0)
}

func TestARefusedSessionTakesNoAddress(t *testing.T) {
	n := newNetwork(t)
	n.open("old", terminal, n.named("a"))
	n.send(1, up)
	n.exchange(craft.Exchange{
		Command: avp.CmdReAuth, Application: avp.AppNASREQ, Session: "new", FromServer: true,
		Request: list(craft.Terminal(terminal), n.named("b")), Result: 5002,
	})
	n.send(2, up)
	r := n.evaluate()
	r.want("a", engine.Active, 3)
	r.want("b", engine.Rejected, 0)
}

func TestACrowdedAddress(t *testing.T) {
	n := newNetwork(t)
	n.open("old", terminal, n.named("a"))
	for i := range 40 {
		n.open(fmt.Sprint("without rules ", i), terminal)
	}
	n.open("new", terminal, n.named("b"))
	n.send(2, up)
	n.send(1, craft.UDP(terminal+":1", terminal+":2"))
	r := n.evaluate()
	r.want("a", engine.Active, 0)
	r.want("b", engine.Active, 3)
}

func TestALongSuccessionOfRules(t *testing.T) {
	n := newNetwork(t)
	n.authorize(n.named("r0"))
	const last = 100
	for i := 1; i <= last; i++ {
		n.reauthorize(avp.AppBase, 0, n.named(fmt.Sprint("r", i)))
		n.send(1, up)
	}
	n.reauthorize(avp.AppBase, 5012, n.named("refused"))
	n.send(2, up)
	n.reauthorize(avp.AppBase, 0, n.named("r1"))
	n.send(4, up)
	r := n.evaluate()
	r.want("r1", engine.Active, 5)
	r.want("r50", engine.Removed, 1)
	r.want(fmt.Sprint("r", last), engine.Removed, 3)
	r.want("refused", engine.Rejected, 0)
	r.wantUnmatched(0)
}
