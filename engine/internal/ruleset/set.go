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
	Conflicts []Conflict

	perFlow []bool
	index   *index // nil for a short list
}

// indexFrom is where looking up candidates starts to beat trying every rule.
const indexFrom = 24

func newSet(rules []*rule.Rule) *Set {
	s := &Set{Rules: rules, perFlow: make([]bool, len(rules))}
	boxes := make([][]box, len(rules))
	for i, r := range rules {
		s.perFlow[i], boxes[i] = r.Conditions.PerFlow(), boxesOf(r.Conditions)
	}
	s.Plans = sharedPlans(rules)
	if len(rules) >= indexFrom {
		s.index = newIndex(boxes)
	}
	s.Conflicts = s.conflicts(boxes)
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
	if position == len(s.Rules) || s.perFlow[position] {
		return CertainAt(position)
	}
	return Start(position << 1)
}

// First returns the position of the first rule at or after from that takes the
// packet, or len(Rules).
func (s *Set) First(v *rule.View, from int) int { return s.search(v, from, rule.All.Match) }

func (s *Set) search(v *rule.View, from int, match func(rule.All, *rule.View) bool) int {
	if s.index == nil {
		for from < len(s.Rules) && !match(s.Rules[from].Conditions, v) {
			from++
		}
		return from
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
