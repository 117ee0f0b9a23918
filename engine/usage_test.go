package engine_test

import (
	"testing"

	"github.com/diamscope/diamscope/engine/finding"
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
