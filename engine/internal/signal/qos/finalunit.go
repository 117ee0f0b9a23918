package qos

import (
	"slices"

	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/engine/internal/rule"
	"github.com/diamscope/diamscope/engine/internal/session"
	"github.com/diamscope/diamscope/engine/internal/signal"
	"github.com/diamscope/diamscope/internal/spec/avp"
)

// finalUnits is a restriction for when credit runs out (RFC 8506 §8.68).
type finalUnits struct {
	group   rule.Group // whose report starts it; the zero Group for the session's own
	due     bool
	started session.Change // the message that started it, or 0
}

var finalUnitFamily = func() *session.Family {
	f := signal.IETFFamily(session.UnmatchedDropped)
	f.PendingNote = "It applies once the final units are reported used."
	return f
}()

// finalUnitRules installs the rules of a QoS-Final-Unit-Indication as pending.
// With no units granted beside it, they are due at once.
func (u *update) finalUnitRules(indication *diameter.AVP, group rule.Group, due bool) {
	st := u.states.At(u.s.Slot)
	if !u.hasFinalUnits && st.finalUnits != nil {
		u.liftFinalUnits(st)
	}
	u.hasFinalUnits = true
	for w := indication.Children(); w.Find(avp.FilterRule); {
		r := *u.Rule(&w.AVP)
		if r.Plans[rule.Up].Normal.Action == rule.Unspecified { // a condition alone allows
			r.Plans[rule.Up].Normal.Action, r.Plans[rule.Down].Normal.Action = rule.Permit, rule.Permit
		}
		name := u.nameOf(&r)
		if u.s.Entry(name).Current().Held() {
			name += "#final"
		}
		u.s.Install(name, &session.Version{Rule: &r, Family: finalUnitFamily, State: session.Pending})
		st.finalUnits = &finalUnits{group: group, due: due}
	}
}

// serviceUnit notes that the final units are reported, or that more are granted.
func (u *update) serviceUnit(code diameter.Code, group rule.Group) {
	if f := u.states.Get(u.s.Slot).finalUnits; f != nil && f.group == group {
		u.grantsUnits = u.grantsUnits || code == avp.GrantedServiceUnit && u.m.Grants()
		f.due = f.due || code == avp.UsedServiceUnit && !u.m.FromServer()
	}
}

// finishFinalUnits lifts or starts the restriction as the whole message asks, and
// reports whether the message changed any final-unit rule.
func (u *update) finishFinalUnits() (changed bool) {
	f := u.states.Get(u.s.Slot).finalUnits
	switch {
	case f == nil:
	case u.grantsUnits && !u.hasFinalUnits:
		u.liftFinalUnits(u.states.At(u.s.Slot))
		return true
	case f.due && f.started == 0 && u.m.RequestType != signal.TerminationRequest:
		f.started = u.env.Sessions.Change()
		u.setStates(finalUnitFamily, session.Active)
		u.setStates(family, session.Removed)
		return true
	}
	return u.hasFinalUnits
}

func (u *update) setStates(of *session.Family, state session.State) {
	for _, en := range u.s.Entries {
		if v := en.Current(); v.Held() && v.Family == of {
			u.s.SetState(en, state)
		}
	}
}

// liftFinalUnits ends the restriction. What it displaced comes back, unless a new set has come.
func (u *update) liftFinalUnits(st *state) {
	u.setStates(finalUnitFamily, session.Removed)
	replaced := slices.ContainsFunc(u.s.Entries, func(en *session.Entry) bool { return en.Current().Held() && en.Current().Family == family })
	for _, en := range u.s.Entries {
		v := en.Current()
		if !replaced && v != nil && v.Family == family && v.State == session.Removed && v.Change == st.finalUnits.started {
			u.s.Reinstate(en)
		}
	}
	st.finalUnits = nil
}
