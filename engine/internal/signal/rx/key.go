package rx

import (
	"fmt"
	"net/netip"

	"github.com/diamscope/diamscope/engine/ipfilter"
)

// key is a filter with its ends put in the order that "out" has them.
type key struct {
	protocol int // -1 for any
	from, to end
}

type end struct {
	prefix netip.Prefix // not valid for "any" or "assigned"
	ports  string
}

func keyOf(filter *ipfilter.Rule) key {
	k := key{
		protocol: int(filter.Protocol),
		from:     end{prefix: filter.From.Prefix, ports: fmt.Sprint(filter.From.Ports)},
		to:       end{prefix: filter.To.Prefix, ports: fmt.Sprint(filter.To.Ports)},
	}
	if filter.AnyProtocol {
		k.protocol = -1
	}
	if filter.In {
		return k.reversed()
	}
	return k
}

func (k key) reversed() key { return key{protocol: k.protocol, from: k.to, to: k.from} }

// without is the key as a policy server writes it that says "assigned" for an address.
func (k key) without(terminals []netip.Prefix) key {
	for _, terminal := range terminals {
		for _, p := range [...]*netip.Prefix{&k.from.prefix, &k.to.prefix} {
			if p.Overlaps(terminal) && p.Bits() >= terminal.Bits() {
				*p = netip.Prefix{}
			}
		}
	}
	return k
}

// with is the key as Rx writes it where a policy server says "assigned" or "any".
func (k key) with(terminals []netip.Prefix) key {
	if !k.to.prefix.IsValid() && len(terminals) > 0 {
		k.to.prefix = terminals[0]
	}
	return k
}

// specific reports whether the filter says enough to be known again.
func (k key) specific() bool { return k.from.prefix.Bits() > 0 || k.to.prefix.Bits() > 0 }
