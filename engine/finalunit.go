package engine

import (
	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/engine/internal/gx"
	"github.com/diamscope/diamscope/engine/internal/rule"
	"github.com/diamscope/diamscope/internal/spec/avp"
)

// finalUnits is a restriction for when credit runs out (RFC 8506 §8.68).
type finalUnits struct {
	group   rule.Group // whose report sets it off; "" for the session's own
	due     bool
	applied change // the message that set it off, or 0
}

// groupOf returns the rating group of a Multiple-Services-Credit-Control, if any.
func groupOf(service *diameter.AVP) rule.Group {
	if service != nil {
		if n, ok := optionalNumberIn(service, avp.RatingGroup); ok {
			return gx.RatingGroup(n)
		}
	}
	return ""
}

// finalUnitRules takes the rules of a QoS-Final-Unit-Indication. With no units
// granted beside it, they are due at once.
func (u *qosUpdate) finalUnitRules(indication *diameter.AVP, group rule.Group, due bool) {
	if !u.finalGiven && u.s.finalUnits != nil {
		u.liftFinalUnits(u.s)
	}
	u.finalGiven, u.changed = true, true
	for w := indication.Children(); w.Find(avp.FilterRule); {
		r := *u.compiled.rule(&w.AVP, u.options.Burst)
		if r.Plans[rule.Up].Normal.Action == rule.Unspecified { // a condition alone allows
			r.Plans[rule.Up].Normal.Action, r.Plans[rule.Down].Normal.Action = rule.Permit, rule.Permit
		}
		name := u.nameOf(&r)
		if en := u.s.entry(name); en != nil && en.current().held() {
			name += "#final"
		}
		u.install(u.s, name, &version{rule: &r, state: Pending, family: familyFinalUnit})
		u.s.rarely().finalUnits = &finalUnits{group: group, due: due}
	}
}

// applyFinalUnits puts rules that are due in the place of the session's others.
func (e *Engine) applyFinalUnits(s *session) (changed bool) {
	if s.finalUnits == nil || !s.finalUnits.due || s.finalUnits.applied != 0 || e.current.requestType == terminationRequest {
		return false
	}
	s.finalUnits.applied = e.change()
	for _, en := range s.entries {
		switch v := en.current(); {
		case v == nil:
		case v.family == familyFinalUnit:
			e.moveTo(Active, en)
		case v.family == familyQoS:
			e.moveTo(Removed, en)
		}
	}
	return true
}

// liftFinalUnits ends the restriction, and brings back what it displaced.
func (e *Engine) liftFinalUnits(s *session) {
	replaced := false
	for _, en := range s.entries {
		v := en.current()
		replaced = replaced || v.held() && v.family == familyQoS
	}
	for _, en := range s.entries {
		switch v := en.current(); {
		case v == nil:
		case v.family == familyFinalUnit:
			e.moveTo(Removed, en)
		case !replaced && v.state == Removed && v.change == s.finalUnits.applied:
			// Under the old change, so that a new set in this message replaces it.
			en.push(v.becomes(Active, e.now, v.change))
			s.stand(en)
		}
	}
	s.rarely().finalUnits = nil
}
