package pfcp

import (
	"github.com/diamscope/diamscope/engine/internal/audit"
	"github.com/diamscope/diamscope/engine/internal/rule"
	"github.com/diamscope/diamscope/engine/internal/session"
	"github.com/diamscope/diamscope/engine/internal/signal/transaction"
	"github.com/diamscope/diamscope/internal/control/ie"
	"github.com/diamscope/diamscope/internal/control/pfcp"
)

// addUsage gives the audit a message's usage reports. Each covers the time since
// its URR's last, and is compared with the PDRs that name that URR (§5.2.2.3.1).
func (p *Protocol) addUsage(s *session.Session, st *state, m *transaction.Message) {
	const beforeEnforcement = 0x08 // of Usage Information; the same usage then comes again, after it
	seen := map[uint32]bool{}
	for w := m.Elements(); w.Next(); {
		if !pfcp.IsUsageReport(w.Type) {
			continue
		}
		urr := pfcp.ID(w.Member(pfcp.URRID))
		number, isNumbered := ie.Get(w.Member(pfcp.URSEQN), pfcp.ReadURSEQN)
		last, hasLast := st.reports[urr]
		switch {
		case !isNumbered || seen[urr] || len(st.reports) >= maxRules && !hasLast:
		case hasLast && number == last && number != 0: // some user planes number every report 0
			continue
		case number > last+1: // the first is 0 or 1
			p.usage.MissedReport(s)
		}
		if isNumbered && (hasLast || len(st.reports) < maxRules) {
			st.reports[urr], seen[urr] = number, true
		}
		volume, ok := ie.Get(w.Member(pfcp.VolumeMeasurement), pfcp.ReadVolume)
		if information := w.Member(pfcp.UsageInformation).Data; !ok || len(information) > 0 && information[0]&beforeEnforcement != 0 {
			continue
		}
		scope := audit.Scope{Group: rule.Group{Kind: rule.URR, Number: urr}}
		for i, amount := range volume.Figures {
			unit := [...]audit.Unit{audit.Bytes, audit.Packets}[i/3]
			direction := [...]audit.Direction{audit.BothWays, audit.Uplink, audit.Downlink}[i%3]
			if volume.Has[i] {
				p.usage.Add(s, audit.Report{Scope: scope, Unit: unit, Direction: direction, Amount: amount})
			}
		}
	}
}
