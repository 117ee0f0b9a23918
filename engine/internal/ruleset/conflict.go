package ruleset

import (
	"slices"

	"github.com/diamscope/diamscope/dissect/packet"
	"github.com/diamscope/diamscope/engine/internal/rule"
)

// Conflict is a rule that loses packets to an earlier one.
type Conflict struct {
	Loser, Winner int // positions
	// Shadowed means that the winner takes all of the loser's packets. Otherwise
	// it takes some, and only because it comes first of two equal precedences.
	Shadowed bool
}

// maxCompared is how many earlier rules each rule is compared with.
const maxCompared = 128

func (s *Set) conflicts(boxes [][]box) (conflicts []Conflict) {
	var earlierRules []int32
	for loser := range s.Rules {
		earlierRules = s.earlierRules(earlierRules[:0], loser, &boxes[loser][0])
		if i := slices.IndexFunc(earlierRules, func(winner int32) bool { return shadows(boxes[winner], boxes[loser]) }); i >= 0 {
			conflicts = append(conflicts, Conflict{Loser: loser, Winner: int(earlierRules[i]), Shadowed: true})
			continue
		}
		precedence := s.Rules[loser].Precedence
		for winner := loser - 1; winner >= max(0, loser-maxCompared) && precedence != rule.NoPrecedence && s.Rules[winner].Precedence == precedence; winner-- {
			if overlapsAny(boxes[winner], boxes[loser], func(a, b box) bool { return a.overlaps(&b) }) {
				conflicts = append(conflicts, Conflict{Loser: loser, Winner: winner})
				break
			}
		}
	}
	return conflicts
}

// earlierRules appends the earlier rules that may cover a box: they hold its lowest corner.
func (s *Set) earlierRules(earlierRules []int32, position int, b *box) []int32 {
	if s.index == nil {
		for earlier := range int32(position) {
			earlierRules = append(earlierRules, earlier)
		}
		return earlierRules
	}
	for _, candidates := range s.index.candidates(b.corner()) {
		for _, earlier := range *candidates {
			if int(earlier) >= position || len(earlierRules) == maxCompared {
				break
			}
			earlierRules = append(earlierRules, earlier)
		}
	}
	slices.Sort(earlierRules)
	return earlierRules
}

func (b *box) corner() *rule.View {
	h := new(packet.Headers)
	for end, address := range [...]*packet.Addr{rule.Terminal: &h.Src, rule.Remote: &h.Dst} {
		if ranges := b.addresses[end]; ranges != nil {
			*address, h.Version = ranges[0].Low, ranges[0].Version
		}
	}
	for end, port := range [...]*uint16{rule.Terminal: &h.SrcPort, rule.Remote: &h.DstPort} {
		if spans := b.ports[end]; spans != nil {
			*port = spans[0].Low
		}
	}
	return &rule.View{Headers: h, Direction: rule.Up}
}

func shadows(winner, loser []box) bool {
	return coversAll(winner, loser, func(outer, inner box) bool { return outer.covers(&inner) })
}
