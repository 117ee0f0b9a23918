package ruleset

import (
	"slices"

	"github.com/diamscope/diamscope/engine/internal/prefix"
	"github.com/diamscope/diamscope/engine/internal/rule"
)

// box is one way to match a rule, with no choices left in it. A rule is the
// union of its boxes. A nil field asks nothing.
type box struct {
	directions rule.Directions
	protocol   *rule.Protocol
	addresses  [2][]prefix.Range // by end
	ports      [2][]rule.Span
	others     rule.All
}

// maxBoxes bounds the product of a rule's choices. A choice that would pass it
// is kept whole among the others, which is still exact.
const maxBoxes = 256

func boxesOf(all rule.All) []box { return narrow([]box{{directions: rule.Both}}, all) }

// narrow adds conditions to each of boxes, in place.
func narrow(boxes []box, all rule.All) []box {
	for _, c := range all {
		if choices, ok := c.(rule.Any); ok {
			if product := multiply(boxes, choices); product != nil {
				boxes = product
				continue
			}
		}
		for i := range boxes {
			boxes[i].add(c)
		}
	}
	return boxes
}

func multiply(boxes []box, choices rule.Any) (product []box) {
	for _, choice := range choices {
		product = append(product, narrow(slices.Clone(boxes), choice)...)
		if len(product) > maxBoxes {
			return nil
		}
	}
	return product
}

func (b *box) add(c rule.Condition) {
	switch c := c.(type) {
	case rule.Directions:
		b.directions &= c
		return
	case rule.Protocol:
		if b.protocol == nil {
			b.protocol = &c
			return
		}
	case *rule.Addresses:
		if c.Assigned && !c.Negated && c.End == rule.Terminal {
			return // every packet of the session meets it
		}
		if !c.Assigned && !c.Negated && b.addresses[c.End] == nil {
			b.addresses[c.End] = c.Ranges
			return
		}
	case *rule.Ports:
		if b.ports[c.End] == nil {
			b.ports[c.End] = c.Spans
			return
		}
	}
	b.others = append(slices.Clip(b.others), c)
}

// covers reports that every packet in other is surely in b.
func (b *box) covers(other *box) bool {
	if other.directions&^b.directions != 0 || b.protocol != nil && (other.protocol == nil || *b.protocol != *other.protocol) {
		return false
	}
	for end := range 2 {
		if !coversAll(b.addresses[end], other.addresses[end], prefix.Range.Covers) || !coversAll(b.ports[end], other.ports[end], spanCovers) {
			return false
		}
	}
	for _, c := range b.others {
		if !slices.ContainsFunc(other.others, func(d rule.Condition) bool { return c.Subject() == d.Subject() && c.Wanted() == d.Wanted() }) {
			return false
		}
	}
	return true
}

// overlaps reports that some packet is surely in both. Where both ask something
// else of one subject, it does not know, and says no.
func (b *box) overlaps(other *box) bool {
	if b.directions&other.directions == 0 || b.protocol != nil && other.protocol != nil && *b.protocol != *other.protocol {
		return false
	}
	for end := range 2 {
		if !overlapsAny(b.addresses[end], other.addresses[end], prefix.Range.Overlaps) || !overlapsAny(b.ports[end], other.ports[end], spanOverlaps) {
			return false
		}
	}
	return b.tolerates(other) && other.tolerates(b)
}

// tolerates reports that none of b's other conditions can contradict other.
func (b *box) tolerates(other *box) bool {
	for _, c := range b.others {
		if a, ok := c.(*rule.Addresses); ok && other.addresses[a.End] != nil {
			return false
		}
		if slices.ContainsFunc(other.others, func(d rule.Condition) bool { return c.Subject() == d.Subject() && c.Wanted() != d.Wanted() }) {
			return false
		}
	}
	return true
}

// maxListCompared keeps comparing two lists from taking quadratic time.
const maxListCompared = 64

func coversAll[T any](outer, inner []T, covers func(T, T) bool) bool {
	if outer == nil || inner == nil || max(len(outer), len(inner)) > maxListCompared {
		return outer == nil
	}
	for _, in := range inner {
		if !slices.ContainsFunc(outer, func(out T) bool { return covers(out, in) }) {
			return false
		}
	}
	return true
}

func overlapsAny[T any](these, those []T, overlaps func(T, T) bool) bool {
	if these == nil || those == nil {
		return true
	}
	for _, a := range these[:min(len(these), maxListCompared)] {
		if slices.ContainsFunc(those[:min(len(those), maxListCompared)], func(b T) bool { return overlaps(a, b) }) {
			return true
		}
	}
	return false
}

func spanCovers(a, b rule.Span) bool   { return a.Low <= b.Low && b.High <= a.High }
func spanOverlaps(a, b rule.Span) bool { return a.Low <= b.High && b.Low <= a.High }
