package rule

import (
	"net/netip"
	"slices"

	"github.com/diamscope/diamscope/engine/ipfilter"
	"github.com/diamscope/diamscope/internal/text/units"
)

// This file tells which side of a Flow-Description is the terminal.

// FromTerminal reports whether a filter has the terminal on its from side.
func FromTerminal(f *ipfilter.Rule, terminals []netip.Prefix) bool {
	if from, to := isTerminal(&f.From, terminals), isTerminal(&f.To, terminals); from != to {
		return from
	}
	return f.In
}

// isTerminal is false for a network that merely holds the terminal, unless it
// is the /64 that an IPv6 terminal has to itself.
func isTerminal(side *ipfilter.End, terminals []netip.Prefix) bool {
	if side.Negated {
		return false
	}
	for _, t := range terminals {
		if side.Prefix.Overlaps(t) && side.Prefix.Bits() >= min(t.Bits(), 64) {
			return true
		}
	}
	return side.Assigned
}

// MisplacedEnds says what is wrong with a filter that names the terminal on
// neither side, and is evaluated as written. It returns "" if nothing is.
func MisplacedEnds(f *ipfilter.Rule, terminals []netip.Prefix) string {
	own, remote := &f.To, &f.From
	if f.In {
		own, remote = remote, own
	}
	if own.Negated || remote.Negated || isTerminal(own, terminals) || isTerminal(remote, terminals) {
		return ""
	}
	ownIsAny := own.Prefix.Bits() <= 0
	sameFamily := func(t netip.Prefix) bool { return t.Addr().Is4() == own.Prefix.Addr().Is4() }
	switch {
	case ownIsAny && remote.Prefix.Bits() > 0 && slices.ContainsFunc(terminals, remote.Prefix.Overlaps):
		return "has the terminal's pool, " + units.Prefix(remote.Prefix) + ", at the remote end"
	case ownIsAny, !own.Prefix.Addr().IsGlobalUnicast(), slices.ContainsFunc(terminals, own.Prefix.Overlaps):
	case slices.ContainsFunc(terminals, sameFamily):
		return "has " + units.Prefix(own.Prefix) + " at the terminal's end, which is not the terminal's address"
	}
	return ""
}
