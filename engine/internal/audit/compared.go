package audit

import "github.com/diamscope/diamscope/engine/internal/session"

// Compared asks: how much could be checked? It returns how many of a session's
// packets were seen on both sides of the gateway and, if none, a clause that says why.
func (a *Audits) Compared(s *session.Session) (packets uint64, whyNone string) {
	traffic := a.env.Datapath.Traffic(s)
	packets = traffic.Compared()
	switch {
	case packets > 0:
		return packets, ""
	case traffic.IsEmpty() && s.Source == session.NotBound:
		return 0, "its terminal's address is not known"
	case traffic.IsEmpty():
		return 0, "it has no packets"
	case traffic.SawRepeats:
		return 0, "neither TTL nor tunnel shows that its packets were seen on both sides"
	case a.env.Datapath.Totals.SawBothSides:
		return 0, "none of its packets was seen to leave, though other sessions' were"
	}
	return 0, "no packet of it was seen on both sides"
}
