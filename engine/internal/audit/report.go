package audit

import (
	"slices"

	"github.com/diamscope/diamscope/engine/internal/rule"
	"github.com/diamscope/diamscope/engine/internal/session"
)

// Report is one figure that a gateway gives of its usage.
type Report struct {
	Scope    Scope
	Unit     Unit
	Counting Counting
	Amount   uint64
}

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
}

// IsSession reports whether the scope is all the session's packets.
func (s Scope) IsSession() bool { return s == Scope{} }

// Covers reports whether a scope other than the session has an entry's packets.
func (s Scope) Covers(en *session.Entry) bool {
	if s.Rule != "" {
		return en.Name == s.Rule
	}
	return slices.Contains(en.Latest.Rule.Groups, s.Group)
}

func (s Scope) String() string {
	switch {
	case s.IsSession():
		return "session"
	case s.Rule != "":
		return "rule " + s.Rule
	}
	return s.Group.String()
}
