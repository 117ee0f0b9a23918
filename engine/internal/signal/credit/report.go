package credit

import (
	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/engine/internal/audit"
	"github.com/diamscope/diamscope/engine/internal/rule"
	"github.com/diamscope/diamscope/engine/internal/session"
	"github.com/diamscope/diamscope/engine/internal/signal"
	"github.com/diamscope/diamscope/internal/spec/avp"
)

// octets is the volumes that one group of AVPs reports, by audit.Direction.
type octets [3]struct {
	amount uint64
	given  bool
}

func (o *octets) add(direction audit.Direction, a *diameter.AVP) {
	n, ok := a.Uint64()
	o[direction].amount += n
	o[direction].given = o[direction].given || ok
}

// complete adds the total, if both directions are given.
func (o *octets) complete() {
	if !o[audit.BothWays].given && o[audit.Uplink].given && o[audit.Downlink].given {
		o[audit.BothWays].amount, o[audit.BothWays].given = o[audit.Uplink].amount+o[audit.Downlink].amount, true
	}
}

// readReports walks the groups that may hold a report. Outer has the scope and
// the counting that the groups around them give.
func (p *Protocol) readReports(s *session.Session, w diameter.Walker, outer audit.Report, depth int) {
	const maxDepth = 4
	count := func(unit audit.Unit, counting audit.Counting) {
		n, _ := w.Uint64()
		p.usage.Add(s, audit.Report{Scope: outer.Scope, Unit: unit, Counting: counting, Amount: n})
	}
	descend := func(scope audit.Scope, counting audit.Counting) {
		p.readReports(s, w.Children(), audit.Report{Scope: scope, Counting: counting, MayFail: outer.MayFail}, depth+1)
	}
	var volumes octets
	for depth <= maxDepth && w.Next() {
		switch a := &w.AVP; a.Code {
		case avp.MultipleServicesCreditControl:
			descend(creditScope(groupIn(a)), audit.Incremental)
		case avp.ServiceDataContainer, avp.TrafficDataVolumes:
			descend(audit.Scope{Group: signal.RatingGroupIn(a)}, audit.Incremental)
		case avp.UsageMonitoringInformation:
			descend(p.monitoredScope(s, a), audit.Incremental)
		case avp.UsedServiceUnit:
			if depth == 0 {
				descend(creditScope(rule.Group{}), audit.Incremental)
			} else {
				descend(outer.Scope, audit.Incremental)
			}
		case avp.ServiceInformation, avp.PSInformation, avp.QoSResources, avp.Classifier:
			descend(outer.Scope, outer.Counting)
		case avp.FilterRule:
			descend(audit.Scope{Rule: p.qos.Rule(a).Name}, outer.Counting)
		case avp.CCTotalOctets:
			volumes.add(audit.BothWays, a)
		case avp.CCInputOctets, avp.AccountingInputOctets:
			volumes.add(audit.Uplink, a)
		case avp.CCOutputOctets, avp.AccountingOutputOctets:
			volumes.add(audit.Downlink, a)
		case avp.AccountingInputPackets, avp.AccountingOutputPackets:
			count(audit.Packets, outer.Counting)
		case avp.PacketCount:
			count(audit.Packets, audit.Unstated)
		case avp.FlowCount:
			count(audit.Flows, audit.Unstated)
		}
	}
	volumes.complete()
	for direction, volume := range volumes {
		if volume.given {
			p.usage.Add(s, audit.Report{Scope: outer.Scope, Direction: audit.Direction(direction), Counting: outer.Counting, MayFail: outer.MayFail, Amount: volume.amount})
		}
	}
}
