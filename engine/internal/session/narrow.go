package session

import (
	"net/netip"

	"github.com/diamscope/diamscope/dissect/packet"
)

// narrowPrefixes has the bound IPv6 prefixes that are longer than /64, by their /64.
type narrowPrefixes map[uint64]narrowPrefix

type narrowPrefix struct {
	prefix   netip.Prefix // not valid if the /64 has had different ones
	bindings int
}

func (a *addressTable) countNarrow(p netip.Prefix, step int) {
	if p.Bits() <= 64 {
		return
	}
	if a.narrow == nil {
		a.narrow = narrowPrefixes{}
	}
	network := packet.AddrOf(p.Addr()).Hi
	known := a.narrow[network]
	if known.bindings > 0 && known.prefix != p {
		p = netip.Prefix{}
	}
	a.narrow[network] = narrowPrefix{prefix: p, bindings: known.bindings + step}
	if known.bindings+step == 0 {
		delete(a.narrow, network)
	}
}

// OnlyPrefixIn64 returns the one prefix that is bound within an IPv6 address's
// /64. It is not valid if there is none, or if terminals share the /64.
func (t *Table) OnlyPrefixIn64(address packet.Addr) netip.Prefix {
	return t.addresses.narrow[address.Hi].prefix
}
