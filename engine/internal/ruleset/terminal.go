package ruleset

import (
	"net/netip"

	"github.com/diamscope/diamscope/engine/internal/rule"
)

// OwnTerminal is the terminal end as a rule names it.
type OwnTerminal struct {
	Prefixes []netip.Prefix
	MACs     []rule.LinkPattern
}

// TerminalOf returns the IP or link addresses that r asks of the terminal. It
// reports false if some packet could match r without having one of them.
func TerminalOf(r *rule.Rule) (own OwnTerminal, named bool) {
	for _, b := range boxesOf(r.Conditions) {
		before := len(own.Prefixes) + len(own.MACs)
		for _, addresses := range b.addresses[rule.Terminal] {
			if enclosing := addresses.Enclosing(); enclosing.Bits() > 0 || len(addresses.Prefixes()) > 1 {
				own.Prefixes = append(own.Prefixes, addresses.Prefixes()...)
			} else {
				return OwnTerminal{}, false // a whole family only tests the IP version
			}
		}
		for _, c := range b.others {
			if macs, ok := c.(*rule.MACs); ok && macs.End == rule.Terminal && !macs.Negated && b.addresses[rule.Terminal] == nil {
				for _, mac := range macs.AnyOf {
					own.MACs = append(own.MACs, mac.Pattern())
				}
			}
		}
		if len(own.Prefixes)+len(own.MACs) == before {
			return OwnTerminal{}, false
		}
	}
	return own, true
}
