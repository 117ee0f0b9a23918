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

// conflictOf finds the earlier rule that a rule loses to, if there is one.
func (s *Set) conflictOf(loser int) (c Conflict, has bool) {
	for _, winner := range s.earlierRules(make([]int, 0, maxCompared), loser) {
		if s.shadows(winner, loser) {
			return Conflict{Loser: loser, Winner: winner, Shadowed: true}, true
		}
	}
	for winner := loser - 1; winner >= max(0, loser-maxCompared) && s.samePrecedence(winner, loser); winner-- {
		if s.ties(winner, loser) {
			return Conflict{Loser: loser, Winner: winner}, true
		}
	}
	return Conflict{}, false
}

// earlierRules appends the earlier rules that may cover a rule.
func (s *Set) earlierRules(found []int, position int) []int {
	own := &s.shapes[position]
	if s.index == nil {
		for earlier := 0; earlier < position && len(found) < maxCompared; earlier++ {
			if s.shapes[earlier].hull.meets(&own.hull) {
				found = append(found, earlier)
			}
		}
		return found
	}
	// They hold its lowest corner.
	for _, candidates := range s.index.candidates(own.boxes[0].corner()) {
		for _, earlier := range *candidates {
			if int(earlier) >= position || len(found) == maxCompared {
				break
			}
			found = append(found, int(earlier))
		}
	}
	slices.Sort(found)
	return found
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

func (s *Set) shadows(winner, loser int) bool {
	return coversAll(s.shapes[winner].boxes, s.shapes[loser].boxes, func(outer, inner box) bool { return outer.covers(&inner) })
}

func (s *Set) samePrecedence(a, b int) bool {
	return s.Rules[a].Precedence == s.Rules[b].Precedence && s.Rules[a].Precedence != rule.NoPrecedence
}

func (s *Set) ties(winner, loser int) bool {
	first, second := &s.shapes[winner], &s.shapes[loser]
	return s.samePrecedence(winner, loser) && first.hull.meets(&second.hull) &&
		overlapsAny(first.boxes, second.boxes, func(a, b box) bool { return a.overlaps(&b) })
}
