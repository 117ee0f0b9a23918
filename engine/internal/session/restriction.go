package session

import (
	"slices"

	"github.com/diamscope/diamscope/engine/internal/rule"
)

// Restriction is a lack of credit, as it bears on packets. One is shared by all the
// sessions whose rules it governs, and only its Until ever changes.
type Restriction struct {
	// It governs the rules of a Group, or the Rule of a name, or with neither all packets.
	Group rule.Group
	Rule  string
	// Filters are tried in order. A packet that none takes gets the Action.
	Filters []Filter
	Action  rule.Action
	// Excused is the packets that an honest gateway may forward all the same.
	Excused rule.Any
	Cause   string // a clause, as in "rating group 1 is refused"
	Clause  string

	From, Until Stamp // Until is zero while it is in force
}

// Filter is a rule of a Restriction. It is counted for an entry of the Owner if it has a Number.
type Filter struct {
	Rule   *rule.Rule
	Owner  Ref
	Number uint32
}

// maxRestrictions bounds those that a session remembers after they are lifted.
const maxRestrictions = 64

// InForce reports whether the restriction has not been lifted. r may be nil.
func (r *Restriction) InForce() bool { return r != nil && r.Until.Frame == 0 }

// governs reports whether r applies to the packets of a rule, or with a nil v to unmatched ones.
func (r *Restriction) governs(v *Version) bool {
	switch {
	case v == nil:
		return r.Group == rule.Group{} && r.Rule == ""
	case v.Family.Restricts || slices.Contains(v.Rule.Groups, rule.Group{Kind: rule.Offline}):
		return false
	case r.Rule != "":
		return v.Rule.Name == r.Rule
	}
	return r.Group == rule.Group{} || slices.Contains(v.Rule.Groups, r.Group)
}

// Restrict puts a session's rules under a restriction, unless they are already.
func (s *Session) Restrict(r *Restriction) {
	if slices.Contains(s.Restrictions, r) {
		return
	}
	if len(s.Restrictions) >= maxRestrictions {
		s.Restrictions = slices.DeleteFunc(s.Restrictions, func(old *Restriction) bool { return !old.InForce() })
	}
	s.Restrictions = append(s.Restrictions, r)
	s.notify()
}

// Restricted reports whether any restriction is in force.
func (s *Session) Restricted() bool {
	return slices.ContainsFunc(s.Restrictions, (*Restriction).InForce)
}

// RestrictionAt returns the latest restriction that governed a rule at a frame,
// or nil. With a nil v it is asked about unmatched packets.
func (s *Session) RestrictionAt(v *Version, frame uint64) *Restriction {
	for _, r := range slices.Backward(s.Restrictions) {
		if r.From.Frame <= frame && (r.InForce() || r.Until.Frame > frame) && r.governs(v) {
			return r
		}
	}
	return nil
}

// Match returns the first filter that takes a packet, or nil.
func (r *Restriction) Match(v *rule.View) *Filter {
	for i := range r.Filters {
		if r.Filters[i].Rule.Conditions.Match(v) {
			return &r.Filters[i]
		}
	}
	return nil
}
