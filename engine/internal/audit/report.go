package audit

import (
	"slices"

	"github.com/diamscope/diamscope/engine/internal/rule"
	"github.com/diamscope/diamscope/engine/internal/session"
)

// Report is one figure that a gateway gives of its usage.
type Report struct {
	Scope     Scope
	Unit      Unit
	Direction Direction
	Counting  Counting
	MayFail   bool // it is in a request, and stands only once it is confirmed
	Amount    uint64
}

// Direction is which packets of its scope a report has.
type Direction uint8

// The directions.
const (
	BothWays Direction = iota
	Uplink
	Downlink
)

func (d Direction) String() string { return [...]string{"", "up", "down"}[d] }

// Unit is what a report counts.
type Unit uint8

// The units.
const (
	Bytes Unit = iota
	Packets
	Flows
)

func (u Unit) String() string { return [...]string{"bytes", "packets", "flows"}[u] }

// Counting is how successive reports add up.
type Counting uint8

// The ways of counting.
const (
	Incremental Counting = iota
	Cumulative
	Unstated // RFC 7660 does not say
)

// Scope is what a report is about: a rule, a group of rules, or with neither the session.
type Scope struct {
	Rule  string
	Group rule.Group
	// Whole says that Group only names the scope, which has all the session's packets.
	Whole bool
	// Except is the kind of the group of rules that the scope leaves out, or 0.
	Except rule.GroupKind
}

// IsSession reports whether the scope is all the session's packets, but for its exceptions.
func (s Scope) IsSession() bool { return s.Whole || s.Rule == "" && s.Group == rule.Group{} }

// Covers reports whether a scope other than the session has an entry's packets now.
func (s Scope) Covers(en *session.Entry) bool {
	if s.Rule != "" {
		return en.Name == s.Rule
	}
	return slices.Contains(en.Groups(), s.Group)
}

// Governs reports whether the scope has an entry's packets, or with a nil entry the unmatched ones.
func (s Scope) Governs(en *session.Entry) bool {
	if en == nil {
		return s.IsSession()
	}
	return (s.IsSession() || s.Covers(en)) && !s.excepts(en)
}

func (s Scope) excepts(en *session.Entry) bool {
	return slices.Contains(en.Groups(), rule.Group{Kind: s.Except})
}

func (s Scope) String() string {
	switch {
	case s.Rule != "":
		return "rule " + s.Rule
	case s.Group != rule.Group{}:
		return s.Group.String()
	}
	return "session"
}

func (s Scope) withArticle() string {
	if s.Rule != "" || s.Group != (rule.Group{}) {
		return s.String()
	}
	return "the session"
}
