package ruleset

import (
	"slices"

	"github.com/diamscope/diamscope/engine/internal/rule"
)

// Making a set costs microseconds for each of its rules, so a long list that is
// sent one rule at a time is amended instead.

// MinAmended is the shortest list that can be amended.
const MinAmended = 64

// maxLosers bounds the rules whose conflicts one amendment may change.
const maxLosers = 16

// Unshared returns s, or a copy of it, that can be amended.
func (s *Set) Unshared() *Set {
	if !s.shared {
		return s
	}
	return &Set{Rules: slices.Clone(s.Rules), Plans: slices.Clone(s.Plans), Conflicts: slices.Clone(s.Conflicts), shapes: slices.Clone(s.shapes)}
}

// Insert adds a rule at a position. If it reports false, too many conflicts
// have changed, and the set must be made anew.
func (s *Set) Insert(at int, r *rule.Rule) bool {
	s.index, s.scans = nil, 0
	s.Rules = slices.Insert(s.Rules, at, r)
	s.Plans = slices.Insert(s.Plans, at, &r.Plans)
	s.shapes = slices.Insert(s.shapes, at, shapeOf(r))
	s.shiftConflicts(at, 1)
	losers := []int{at}
	for later := at + 1; later < len(s.Rules); later++ {
		if s.shapes[at].hull.meets(&s.shapes[later].hull) && (s.shadows(at, later) || s.ties(at, later)) {
			losers = append(losers, later)
		}
	}
	return s.compareAgain(losers)
}

// Remove removes the rule at a position. It reports as Insert does.
func (s *Set) Remove(at int) bool {
	var losers []int // as they will stand
	for _, c := range s.Conflicts {
		if c.Winner == at {
			losers = append(losers, c.Loser-1)
		}
	}
	s.index, s.scans = nil, 0
	s.Conflicts = slices.DeleteFunc(s.Conflicts, func(c Conflict) bool { return c.Loser == at })
	s.Rules = slices.Delete(s.Rules, at, at+1)
	s.Plans = slices.Delete(s.Plans, at, at+1)
	s.shapes = slices.Delete(s.shapes, at, at+1)
	s.shiftConflicts(at+1, -1)
	return s.compareAgain(losers)
}

func (s *Set) shiftConflicts(from, by int) {
	for i := range s.Conflicts {
		c := &s.Conflicts[i]
		if c.Loser >= from {
			c.Loser += by
		}
		if c.Winner >= from {
			c.Winner += by
		}
	}
}

func (s *Set) compareAgain(losers []int) bool {
	if len(losers) > maxLosers {
		return false
	}
	for _, loser := range losers {
		i, had := slices.BinarySearchFunc(s.Conflicts, loser, func(c Conflict, loser int) int { return c.Loser - loser })
		if had {
			s.Conflicts = slices.Delete(s.Conflicts, i, i+1)
		}
		if c, has := s.conflictOf(loser); has {
			s.Conflicts = slices.Insert(s.Conflicts, i, c)
		}
	}
	return true
}
