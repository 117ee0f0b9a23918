package credit

import (
	"slices"

	"github.com/diamscope/diamscope/engine/internal/audit"
	"github.com/diamscope/diamscope/engine/internal/rule"
	"github.com/diamscope/diamscope/engine/internal/session"
	"github.com/diamscope/diamscope/engine/internal/signal"
	"github.com/diamscope/diamscope/internal/spec/avp"
)

// everyPacket has one choice, which asks nothing.
var everyPacket = rule.Any{nil}

// restrict puts the rules of a quota, in all the terminal's sessions, under a restriction.
func (p *Protocol) restrict(s *session.Session, q *Quota, r *session.Restriction) {
	r.Group, r.Rule = q.Scope.Group, q.Scope.Rule
	r.From = p.env.Sessions.Now
	if q.services {
		r.Excused = everyPacket
	}
	q.restriction, p.anyRestricts = r, true
	s.Restrict(r)
	if q.Scope.Rule != "" {
		return
	}
	for other := range p.env.Sessions.Sharing(s) {
		if !other.FromFile() {
			other.Restrict(r)
		}
	}
	for _, governed := range p.Quotas(s) {
		if governed == q || q.Scope.IsSession() {
			p.usage.SetCounted(s, governed.Scope, audit.MayCount)
		}
	}
}

// lift ends a quota's restriction and its final units, and reports whether that
// changed the session's own rules.
func (p *Protocol) lift(s *session.Session, q *Quota) (changed bool) {
	if q.restriction.InForce() {
		q.restriction.Until = p.env.Sessions.Now
	}
	changed = q.final != nil && q.final.removeRules(s)
	q.final, q.Result = nil, signal.Result{}
	return changed
}

// liftOthers is for a grant. That also ends a refusal of the whole subscriber, and
// what an earlier charging session or a report on Gx has left on the group's rules.
func (p *Protocol) liftOthers(s *session.Session, granted *Quota) (changed bool) {
	if !p.anyRestricts {
		return false
	}
	if whole := p.findQuota(s, rule.Group{}); whole != nil && whole != granted && whole.restriction.InForce() {
		changed = p.lift(s, whole)
		p.setStatus(s, whole, NoGrant)
	}
	for other := range p.env.Sessions.Sharing(s) {
		for _, r := range other.Restrictions {
			isOwn := slices.ContainsFunc(p.Quotas(s), func(q *Quota) bool { return q.restriction == r })
			if r.InForce() && !isOwn && governsGroup(other, r, granted.Scope.Group) {
				r.Until = p.env.Sessions.Now
			}
		}
	}
	return changed
}

func governsGroup(s *session.Session, r *session.Restriction, group rule.Group) bool {
	if en := s.Entry(r.Rule); r.Rule != "" && en != nil {
		return group == rule.Group{} || slices.Contains(en.Groups(), group)
	}
	return r.Group == group || r.Group == rule.Group{}
}

// sessionEnded leaves a refusal or a final action in force: the subscriber still
// has no credit.
func (p *Protocol) sessionEnded(s *session.Session) {
	if st := p.states.Get(s.Slot); st != nil {
		st.asking, st.revalidates = 0, false
		for _, q := range st.quotas {
			q.ValidUntil = 0
		}
	}
}

// readCreditReports follows a gateway that tells its PCRF that a rule is out of
// credit, or has credit again (TS 29.212 §5.3.18).
func (p *Protocol) readCreditReports(s *session.Session, m *signal.Message) {
	if m.FromServer() || !m.Has(avp.ChargingRuleReport) {
		return
	}
	const reallocationOfCredit, statusActive = 16, 0
	for w := m.AVPs(); w.Find(avp.ChargingRuleReport); {
		indication := w.Children()
		isOut := indication.Find(avp.FinalUnitIndication)
		status, hasStatus := signal.NumberIn(&w.AVP, avp.PCCRuleStatus)
		isBack := hasStatus && status == statusActive || m.HasValue(avp.EventTrigger, reallocationOfCredit)
		p.gx.EachNamed(s, &w.AVP, func(en *session.Entry) {
			scope := audit.Scope{Rule: en.Latest.Rule.Name}
			isKnown := slices.ContainsFunc(p.Quotas(s), func(q *Quota) bool { return q.Scope == scope })
			switch {
			case isOut:
				q := p.quota(s, scope)
				p.lift(s, q)
				q.final = p.readFinalAction(s, q, &indication.AVP)
				p.startFinalAction(s, q, false)
			case isBack && isKnown:
				q := p.quota(s, scope)
				p.lift(s, q)
				p.setStatus(s, q, Granted)
			}
		})
	}
}
