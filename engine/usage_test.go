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
