// Package ruleset finds the first of an ordered list of rules that takes a
// packet, and the rules that hide or tie with each other.
package ruleset

import (
	"slices"

	"github.com/diamscope/diamscope/engine/internal/rule"
)

// Set is an ordered list of rules. Sessions with the same rules share one.
type Set struct {
	Rules []*rule.Rule
	// Plans are those of Rules. Equal ones are one, so that they stay in cache
	// where thousands of rules do not.
	Plans     []*[2]rule.Plan
	Conflicts []Conflict // by Loser

	shapes []shape // those of Rules
	shared bool    // it is in the Cache, so it must not change
	index  *index  // nil for a short list, and for one that was just amended
	scans  int     // searches since it was amended
}

// shape is what is worked out once from a rule's conditions.
type shape struct {
	hull    hull
	boxes   []box
	perFlow bool
}

func shapeOf(r *rule.Rule) shape {
	boxes := boxesOf(r.Conditions)
	return shape{hull: hullOf(boxes), boxes: boxes, perFlow: r.Conditions.PerFlow()}
}

const (
	// indexFrom is where looking up candidates starts to beat trying every rule.
	indexFrom = 24
	// maxScans is how many searches without an index cost as much as making one.
	maxScans = 256
)

func newSet(rules []*rule.Rule) *Set {
	s := &Set{Rules: rules, Plans: sharedPlans(rules), shapes: make([]shape, len(rules))}
	for i, r := range rules {
		s.shapes[i] = shapeOf(r)
	}
	if len(rules) >= indexFrom {
		s.index = newIndex(s.shapes)
	}
	for loser := range rules {
		if c, has := s.conflictOf(loser); has {
			s.Conflicts = append(s.Conflicts, c)
		}
	}
	// Every session may have a short list of its own, and those are never amended.
	if len(rules) < MinAmended {
		for i := range s.shapes {
			s.shapes[i].boxes = nil
		}
	}
	return s
}

func sharedPlans(rules []*rule.Rule) []*[2]rule.Plan {
	const maxDistinct = 32
	var distinct []*[2]rule.Plan
	plans := make([]*[2]rule.Plan, len(rules))
	for i, r := range rules {
		plans[i] = &r.Plans
		if at := slices.IndexFunc(distinct, func(p *[2]rule.Plan) bool { return p[0].Same(&r.Plans[0]) && p[1].Same(&r.Plans[1]) }); at >= 0 {
			plans[i] = distinct[at]
		} else if len(distinct) < maxDistinct {
			distinct = append(distinct, plans[i])
		}
	}
	return plans
}

// Start is where the search for a packet's rule may begin. It holds for every
// packet of one flow and direction, so it can be cached.
type Start uint32

// CertainAt returns the Start of a search that ends at a position.
func CertainAt(position int) Start { return Start(position<<1 | 1) }

// Position is len(Rules) if no rule can match.
func (s Start) Position() int { return int(s >> 1) }

// Certain reports whether the search ends at Position too.
func (s Start) Certain() bool { return s&1 != 0 }

// Start finds the first rule whose conditions on the flow hold.
func (s *Set) Start(v *rule.View) Start {
	position := s.search(v, 0, rule.All.MatchFlow)
	if position == len(s.Rules) || s.shapes[position].perFlow {
		return CertainAt(position)
	}
	return Start(position << 1)
}

// First returns the position of the first rule at or after from that takes the
// packet, or len(Rules).
func (s *Set) First(v *rule.View, from int) int { return s.search(v, from, rule.All.Match) }

func (s *Set) search(v *rule.View, from int, match func(rule.All, *rule.View) bool) int {
	if len(s.Rules) < indexFrom {
		for from < len(s.Rules) && !match(s.Rules[from].Conditions, v) {
			from++
		}
		return from
	}
	if s.index == nil && s.scans < maxScans {
		return s.scan(v, from, match)
	}
	if s.index == nil {
		s.index = newIndex(s.shapes)
	}
	best := len(s.Rules)
	for _, candidates := range s.index.candidates(v) {
		for _, position := range candidates.from(from) {
			if int(position) >= best {
				break
			}
			if match(s.Rules[position].Conditions, v) {
				best = int(position)
			}
		}
	}
	return best
}

func (s *Set) scan(v *rule.View, from int, match func(rule.All, *rule.View) bool) int {
	s.scans++
	packet := hullOfPacket(v)
	for position := from; position < len(s.shapes); position++ {
		if s.shapes[position].hull.meets(&packet) && match(s.Rules[position].Conditions, v) {
			return position
		}
	}
	return len(s.Rules)
}
