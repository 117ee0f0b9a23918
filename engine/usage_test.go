package engine_test

import (
	"testing"
	"time"

	"github.com/diamscope/diamscope/engine/finding"
	"github.com/diamscope/diamscope/internal/demo/craft"
	"github.com/diamscope/diamscope/internal/spec/avp"
)

func monitoring(key string, members ...avp.Encoded) avp.Encoded {
	return avp.Group(avp.UsageMonitoringInformation, avp.Text(avp.MonitoringKey, key), avp.Join(members...))
}

var udpOnly = flowOf("permit out 17 from any to assigned", bidirectional)

func TestAMonitoringKeyCoversItsOwnRules(t *testing.T) {
	for reported, agrees := range map[uint64]bool{300: true, 500: false} {
		n := gxNetwork(t, install(definition("udp", udpOnly, precedence(1), avp.Text(avp.MonitoringKey, "k")), definition("rest", everything, precedence(2))))
		n.send(3, up)
		n.send(2, tcp(0).Sized(100))
		n.credit(avp.AppGx, 3, list(monitoring("k", used(reported))), nil)
		r := n.evaluate()
		line := r.session("s", avp.AppGx).Usage.Lines[0]
		_, accused := r.finding(finding.UsageMismatch)
		if line.Scope != "monitoring key k" || line.Observed != 300 || accused == agrees {
			t.Errorf("%d bytes reported: %+v, usage-mismatch is %v", reported, line, accused)
		}
	}
}

func TestUsageIsComparedWithARetiredSessionsRules(t *testing.T) {
	n := gxNetwork(t, install(definition("r", everything, avp.Uint32(avp.RatingGroup, 9))))
	n.options.MaxEndedSessions = 1
	n.credit(avp.AppCreditControl, 1, nil, nil)
	n.send(3, up)
	n.credit(avp.AppGx, 3, nil, nil)
	n.open("other", "10.1.0.6", n.named("x"))
	n.terminate("other")
	n.credit(avp.AppCreditControl, 3, list(ratingGroup(9, used(300))), nil)
	if line := n.evaluate().session("s", avp.AppCreditControl).Usage.Lines[0]; line.Observed != 300 || !line.Agrees {
		t.Errorf("got %+v, want 300 bytes observed", line)
	}
}

func TestAccountingRunsFromItsStartRecordToItsStop(t *testing.T) {
	const start, interim, stop = 2, 3, 4
	for _, input := range []uint64{300, 200} {
		n := newNetwork(t)
		record := func(kind uint32, counts ...avp.Encoded) {
			n.exchange(craft.Exchange{Command: avp.CmdAccounting, Application: 3, Request: append(counts, craft.Terminal(terminal), avp.Uint32(avp.AccountingRecordType, kind))})
			n.wait(time.Second)
		}
		record(start)
		n.send(1, up)
		record(interim, avp.Uint64(avp.AccountingInputOctets, 100), avp.Uint64(avp.AccountingOutputOctets, 0))
		n.send(2, up)
		n.send(1, down)
		n.wait(time.Second)
		record(stop, avp.Uint64(avp.AccountingInputOctets, input), avp.Uint64(avp.AccountingOutputOctets, 400-input))
		if input == 300 {
			n.wantNoFinding(finding.UsageMismatch)
		} else if f := n.wantFinding(finding.UsageMismatch, "200 bytes up for the session, but the packets show 300"); f.Clause != "RFC 7155 §4.6.1 to §4.6.4" {
			t.Errorf("it cites %s", f.Clause)
		}
	}
}

func TestARulesOwnCounts(t *testing.T) {
	n := newNetwork(t)
	rules := filterRule("udp", "Protocol = UDP;", "") + filterRule("rest", "", "")
	n.credit(avp.AppCreditControl, 1, nil, list(ratingGroup(1, n.resources(rules))))
	n.send(3, up)
	n.send(5, tcp(0))
	n.wait(time.Second)
	counts := avp.Group(avp.FilterRule, avp.Group(avp.Classifier, avp.Text(avp.ClassifierID, "udp")), avp.Uint64(avp.PacketCount, 3), avp.Uint64(avp.FlowCount, 1))
	n.credit(avp.AppCreditControl, 3, list(avp.Group(avp.QoSResources, counts)), nil)
	lines := n.evaluate().sessions()[0].Usage.Lines
	for i, want := range []uint64{3, 1} {
		if line := lines[i]; line.Scope != "rule udp" || line.Observed != want || !line.Known {
			t.Errorf("got %+v, want %d observed", line, want)
		}
	}
}

func TestAKeyWithoutALevelIsTheSessionsUnlessARuleMayHaveIt(t *testing.T) {
	for _, predefined := range []bool{false, true} {
		n := gxNetwork(t, install(definition("r", everything), pick(predefined, gxName("p"), nil)))
		n.send(3, up)
		n.credit(avp.AppGx, 3, list(monitoring("k", used(100))), nil)
		if line := n.evaluate().sessions()[0].Usage.Lines[0]; line.Known == predefined {
			t.Errorf("with a predefined rule %v: %+v", predefined, line)
		}
	}
}

func TestAGapInTheSignallingLeavesUsageUnjudged(t *testing.T) {
	n := gxNetwork(t, install(definition("r", everything)))
	n.send(3, up)
	n.wait(time.Second)
	n.link.Segment(false, make([]byte, 100)) // sent, and not captured
	n.credit(avp.AppGx, 3, list(monitoring("k", used(1))), nil)
	n.wantNoFinding(finding.UsageMismatch)
	wantText(t, n.evaluate().sessions()[0].Usage.Unjudged, "missing")
}

func TestASessionsKeyLeavesOutTheRulesThatAreFlagged(t *testing.T) {
	const sessionLevel = 0
	flagged := avp.Uint32(avp.MonitoringFlags, 1)
	for name, c := range map[string]struct {
		install avp.Encoded
		known   bool
	}{
		"in the install":    {install(definition("free", udpOnly, precedence(1)), flagged), true},
		"in the definition": {install(definition("free", udpOnly, precedence(1), flagged)), true},
		"a predefined rule": {install(gxName("free"), flagged), false},
	} {
		n := gxNetwork(t, c.install, install(definition("rest", everything, precedence(2))), monitoring("all", granted(9999), avp.Uint32(avp.UsageMonitoringLevel, sessionLevel)))
		n.wait(time.Second)
		n.pass(3, up)
		n.pass(2, tcp(0).Sized(100))
		n.credit(avp.AppGx, 3, list(monitoring("all", used(200))), nil)
		if line := n.evaluate().sessions()[0].Usage.Lines[0]; line.Known != c.known || line.Known && line.Observed != 200 {
			t.Errorf("%s: %+v", name, line)
		}
	}
}

func TestInnocentReadingsOfUsage(t *testing.T) {
	const none = finding.Severity(99)
	inGTPU := craft.GTPU("172.16.0.1", "172.16.0.2", 7, 0, up.IP())
	report := func(kind uint32, bytes uint64) func(*network) {
		return func(n *network) { n.gy(kind, ratingGroup(1, used(bytes)), nil) }
	}
	reportTwice := func(firstResult uint32) func(*network) {
		return func(n *network) {
			request := list(avp.Uint32(avp.CCRequestType, 2), ratingGroup(1, used(1000), requested))
			n.exchange(craft.Exchange{Command: avp.CmdCreditControl, Application: avp.AppCreditControl, Request: request, Result: firstResult})
			report(3, 1000)(n)
		}
	}
	// Group 1 has 1,000 bytes, and then the case goes on.
	for name, c := range map[string]struct {
		oneSide  bool
		extra    avp.Encoded
		then     func(*network)
		severity finding.Severity
	}{
		"too little":                  {then: report(3, 500), severity: finding.Error},
		"too little so far":           {then: report(2, 500), severity: finding.Info},
		"too much so far":             {then: report(2, 5000), severity: finding.Error},
		"too little of what arrived":  {oneSide: true, then: report(3, 500), severity: none},
		"reported twice":              {then: reportTwice(2001), severity: finding.Error},
		"again after a failure":       {then: reportTwice(3002), severity: none},
		"a predefined rule, free":     {extra: gxName("p"), then: report(3, 500), severity: finding.Info},
		"a rule of the gateway's own": {then: func(n *network) { n.pass(10, tcp(0).Sized(100)); report(3, 2000)(n) }, severity: finding.Info},
		"a push that is refused late": {severity: none, then: func(n *network) {
			stealing := install(definition("thief", udpOnly, precedence(1), avp.Uint32(avp.RatingGroup, 2)))
			push, refusal := n.exchangeBytes(craft.Exchange{Command: avp.CmdReAuth, Application: avp.AppGx, FromServer: true, Request: list(stealing), Result: 5012})
			n.link.Write(n.tick(), true, push)
			n.pass(10, up)
			n.link.Write(n.tick(), false, refusal)
			report(3, 2000)(n)
		}},
	} {
		t.Run(name, func(t *testing.T) {
			n := gxNetwork(t, install(definition("udp", udpOnly, precedence(5), avp.Uint32(avp.RatingGroup, 1)), c.extra))
			n.gy(1, nil, ratingGroup(1, granted(9999)))
			n.send(pick(c.oneSide, 10, 0), inGTPU)
			n.pass(pick(c.oneSide, 0, 10), up)
			c.then(n)
			f, raised := n.evaluate().finding(finding.UsageMismatch)
			if pick(raised, f.Severity, none) != c.severity {
				t.Errorf("got %+v", f)
			}
		})
	}
}
