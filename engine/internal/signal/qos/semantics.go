package qos

import (
	"fmt"
	"slices"

	"github.com/diamscope/diamscope/engine/finding"
	"github.com/diamscope/diamscope/engine/internal/rule"
	"github.com/diamscope/diamscope/engine/internal/session"
	"github.com/diamscope/diamscope/internal/text/units"
)

// Line is a rule as one QoS-Semantics has it.
type Line struct {
	Semantics rule.Semantics
	Rule      *rule.Rule
	Frame     uint64
}

// bySemantics is what was desired, delivered and so on under one name. A Line
// without a Rule is none.
type bySemantics [rule.Authorized]Line

// informative keeps a rule that is not evaluated beside the authorized one of its name.
func (u *update) informative(name string, r *rule.Rule) {
	en := u.s.Entry(name)
	if en == nil || en.Latest.State == session.Informative {
		en = u.s.Install(name, &session.Version{Rule: r, Family: Family, State: session.Informative})
	}
	if en == nil {
		return
	}
	semantics := r.Semantics
	// A client that does not say asks in its request, and confirms in its answer.
	switch {
	case semantics < rule.Authorized:
	case u.m.IsRequest():
		semantics = rule.Desired
	default:
		semantics = rule.Delivered
	}
	st := u.states.At(u.s.Slot)
	if st.bySemantics == nil {
		st.bySemantics = map[*session.Entry]*bySemantics{}
	}
	if st.bySemantics[en] == nil {
		st.bySemantics[en] = new(bySemantics)
	}
	st.bySemantics[en][semantics] = Line{Semantics: semantics, Rule: r, Frame: u.env.Sessions.Now.Frame}
	u.checkMinimum(en)
}

// checkMinimum compares what was authorized and delivered with a Minimum-QoS.
func (u *update) checkMinimum(en *session.Entry) {
	others := u.states.Get(u.s.Slot).bySemantics[en]
	if others == nil {
		return
	}
	minimum, _ := others[rule.Minimum].Rule.Rate()
	authorized := Line{Semantics: rule.Authorized}
	if v := en.Current(); v.Held() {
		authorized.Rule = v.Rule
	}
	for _, line := range [...]Line{authorized, others[rule.Delivered]} {
		if rate, ok := line.Rule.Rate(); ok && rate < minimum {
			text := fmt.Sprintf("the %v rate of %s is below the Minimum-QoS of %s", line.Semantics, units.Rate(rate), units.Rate(minimum))
			u.s.RaiseRemark(en.Name, en.Latest, rule.Remark{Kind: finding.BelowMinimum, Clause: "RFC 5777 §5.4", Text: text})
		}
	}
}

// Lines sets what was desired, authorized and delivered side by side, if there is
// more than what was authorized. It also returns the authorized rule, or nil.
func (p *Protocol) Lines(s *session.Session, en *session.Entry) (lines []Line, authorized *rule.Rule) {
	others := p.states.Get(s.Slot).bySemantics[en]
	if others == nil {
		return nil, nil
	}
	lines = []Line{others[rule.Desired], others[rule.Minimum], others[rule.Available]}
	if v := en.Current(); v != nil && (v.State == session.Active || v.State == session.Ended) {
		authorized = v.Rule
		lines = append(lines, Line{Semantics: rule.Authorized, Rule: v.Rule, Frame: v.Installed})
	}
	lines = append(lines, others[rule.Delivered])
	return slices.DeleteFunc(lines, func(l Line) bool { return l.Rule == nil }), authorized
}

// Compare says how the line differs from the authorized rule, which may be nil.
func (l Line) Compare(authorized *rule.Rule) string {
	rate, hasRate := l.Rule.Rate()
	granted, _ := authorized.Rate()
	switch {
	case l.Semantics == rule.Authorized:
		return ""
	case authorized == nil:
		return "not authorized"
	case hasRate && granted > 0 && rate != granted:
		return fmt.Sprintf("%.0f%% of the authorized rate", 100*rate/granted)
	case l.Rule.Summary() == authorized.Summary():
		return "as authorized"
	}
	return "not as authorized"
}
