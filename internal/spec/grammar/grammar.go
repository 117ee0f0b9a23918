// Package grammar says which AVPs may be members of which, for the AVPs that carry
// traffic rules, and which clause defines each. It also reads and lists codes.
package grammar

import (
	"maps"
	"slices"

	"github.com/diamscope/diamscope/dissect/diameter"
)

// Member is one line of a grammar.
type Member struct {
	Code     diameter.Code
	Required bool // { } in RFC 6733's notation, and not [ ]
	Repeats  bool // *
}

// Group is the grammar of a Grouped AVP. It is shared and must not be changed.
type Group struct {
	Members []Member
	Open    bool   // ends in *[AVP]
	Clause  string // "RFC 5777 §4.1.1"
}

// Member finds the line for code. A nil Group has none.
func (g *Group) Member(code diameter.Code) (Member, bool) {
	if g != nil {
		for _, m := range g.Members {
			if m.Code == code {
				return m, true
			}
		}
	}
	return Member{}, false
}

// Of returns the grammar of code, or nil if it has none here.
func Of(code diameter.Code) *Group { return groups[code] }

// Parents returns the groups that have code as a member, in order of code.
func Parents(code diameter.Code) []diameter.Code {
	var parents []diameter.Code
	for parent, group := range groups {
		if _, ok := group.Member(code); ok {
			parents = append(parents, parent)
		}
	}
	slices.Sort(parents)
	return parents
}

// Clause returns the section that defines code, or "" if it is no rule AVP.
func Clause(code diameter.Code) string {
	if group := Of(code); group != nil {
		return group.Clause
	}
	return leafClauses[code]
}

// Codes returns every AVP that has a Clause, in order of code.
func Codes() []diameter.Code {
	codes := slices.AppendSeq(slices.Collect(maps.Keys(groups)), maps.Keys(leafClauses))
	slices.Sort(codes)
	return codes
}
