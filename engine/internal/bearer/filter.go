package bearer

import (
	"cmp"
	"fmt"
	"math"
	"net/netip"
	"slices"

	"github.com/diamscope/diamscope/dissect/packet"
	"github.com/diamscope/diamscope/engine/internal/rule"
	"github.com/diamscope/diamscope/internal/text/phrase"
	"github.com/diamscope/diamscope/internal/text/units"
)

// Filter is one direction of a packet filter, in a form that is the same for Rx,
// Gx, a TFT and a PDR. A zero field asks nothing.
type Filter struct {
	Direction rule.Direction
	Protocol  packet.Protocol
	Addresses [2]netip.Prefix // by rule.End
	Ports     [2]rule.Span    // by rule.End
	TOS       rule.TOS
	SPI       rule.SPI
	FlowLabel rule.FlowLabel
}

// maxFilters bounds what is compared of one rule, since lists are compared pair by pair.
const maxFilters = 64

// FiltersOf returns the filters of some conditions. It leaves out what no filter can ask.
func FiltersOf(all rule.All) []Filter {
	return narrow([]Filter{{Direction: rule.Up}, {Direction: rule.Down}}, all)
}

func narrow(filters []Filter, all rule.All) []Filter {
	for _, c := range all {
		var next []Filter
		for i := 0; i < len(filters) && len(next) < maxFilters; i++ {
			next = filters[i].appendNarrowed(next, c)
		}
		filters = next[:min(len(next), maxFilters)]
	}
	return filters
}

func (f Filter) appendNarrowed(filters []Filter, c rule.Condition) []Filter {
	switch c := c.(type) {
	case rule.Any:
		for _, choice := range c[:min(len(c), maxFilters)] {
			filters = append(filters, narrow([]Filter{f}, choice)...)
		}
		return filters
	case rule.Directions:
		if !c.Has(f.Direction) {
			return filters
		}
	case *rule.Ports:
		for _, span := range c.Spans {
			f.Ports[c.End] = span
			filters = append(filters, f)
		}
		return filters
	case *rule.Addresses:
		if len(c.Ranges) == 1 && !c.Negated {
			f.Addresses[c.End] = c.Ranges[0].Enclosing()
		}
	case rule.Protocol:
		f.Protocol = packet.Protocol(c)
	case rule.TOS:
		f.TOS = c
	case rule.SPI:
		f.SPI = c
	case rule.FlowLabel:
		f.FlowLabel = c
	}
	return append(filters, f)
}

// Normalize returns filters without the many ways of asking nothing: the
// terminal's own address, a prefix of no bits, and all ports.
func Normalize(filters []Filter, terminals []netip.Prefix) []Filter {
	filters = slices.Clone(filters)
	for i := range filters {
		f := &filters[i]
		own := f.Addresses[rule.Terminal]
		if own.Bits() > 64 {
			own = netip.PrefixFrom(own.Addr(), 64)
		}
		if slices.ContainsFunc(terminals, own.Overlaps) {
			f.Addresses[rule.Terminal] = netip.Prefix{}
		}
		for end := range f.Ports {
			if f.Addresses[end].Bits() <= 0 {
				f.Addresses[end] = netip.Prefix{}
			}
			if f.Ports[end].Low <= 1 && f.Ports[end].High == math.MaxUint16 {
				f.Ports[end] = rule.Span{}
			}
		}
		f.TOS.Value &= f.TOS.Mask
	}
	return filters
}

// Specific reports whether a normalized filter asks anything but a direction.
func (f Filter) Specific() bool { return f != Filter{Direction: f.Direction} }

// SameFlow reports whether two normalized filters differ in direction at most.
func (f Filter) SameFlow(other Filter) bool {
	other.Direction = f.Direction
	return f == other
}

// Covers reports whether f takes every packet that other does. Both are normalized.
func (f Filter) Covers(other Filter) bool {
	for end, p := range f.Addresses {
		inner, ports := other.Addresses[end], f.Ports[end]
		if p.IsValid() && (!p.Overlaps(inner) || inner.Bits() < p.Bits()) {
			return false
		}
		if ports != (rule.Span{}) && (other.Ports[end].High == 0 || other.Ports[end].Low < ports.Low || other.Ports[end].High > ports.High) {
			return false
		}
	}
	return f.Direction == other.Direction && allows(f.Protocol, other.Protocol) && allows(f.TOS, other.TOS) &&
		allows(f.SPI, other.SPI) && allows(f.FlowLabel, other.FlowLabel)
}

func allows[T comparable](wanted, given T) bool { return cmp.Or(wanted, given) == given }

// Resembles reports whether two normalized filters have an address or ports in common, at either end.
func (f Filter) Resembles(other Filter) bool {
	for end, p := range f.Addresses {
		if p.IsValid() && slices.Contains(other.Addresses[:], p) || f.Ports[end] != (rule.Span{}) && slices.Contains(other.Ports[:], f.Ports[end]) {
			return true
		}
	}
	return false
}

func (f Filter) String() string { return f.text([...]string{"→", "←"}[f.Direction]) }

func (f Filter) text(arrow string) string {
	end := func(end rule.End, unnamed string) string {
		text := unnamed
		if f.Addresses[end].IsValid() {
			text = units.Prefix(f.Addresses[end])
		}
		if f.Ports[end] != (rule.Span{}) {
			text += " " + f.Ports[end].String()
		}
		return text
	}
	words := []string{"", end(rule.Terminal, "UE"), arrow, end(rule.Remote, "any")}
	if f.Protocol != 0 {
		words[0] = f.Protocol.String()
	}
	if f.TOS.Mask != 0 {
		words = append(words, "ToS "+f.TOS.Wanted())
	}
	if f.SPI != 0 {
		words = append(words, "SPI "+f.SPI.Wanted())
	}
	if f.FlowLabel != 0 {
		words = append(words, "label "+f.FlowLabel.Wanted())
	}
	return phrase.Words(words...)
}

// Describe reads like "UDP UE 40000 ⇄ 192.0.2.10 30000", for the first few of some normalized filters.
func Describe(filters []Filter) string {
	const shown = 2
	var texts []string
	for i, f := range filters {
		opposite := f
		opposite.Direction = f.Direction.Opposite()
		switch {
		case slices.ContainsFunc(filters[:i], f.SameFlow):
		case slices.Contains(filters, opposite):
			texts = append(texts, f.text("⇄"))
		default:
			texts = append(texts, f.String())
		}
	}
	if len(texts) > shown {
		texts = append(texts[:shown], fmt.Sprintf("and %d more", len(texts)-shown))
	}
	return phrase.List(texts...)
}
