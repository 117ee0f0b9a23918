// Package prefix has ranges of IP addresses and a table that finds every prefix
// holding an address.
package prefix

import (
	"math/bits"
	"net/netip"

	"github.com/diamscope/diamscope/dissect/packet"
)

// Range is the addresses from Low to High, both included, of one IP version.
type Range struct {
	Version   uint8
	Low, High packet.Addr
}

// Between returns the range between two addresses of one family.
func Between(low, high netip.Addr) Range {
	return Range{Version: version(low), Low: packet.AddrOf(low), High: packet.AddrOf(high)}
}

// Of returns the range of a prefix.
func Of(p netip.Prefix) Range {
	low, host := packet.AddrOf(p.Masked().Addr()), hostMask(p.Addr().BitLen()-p.Bits())
	return Range{Version: version(p.Addr()), Low: low, High: packet.Addr{Hi: low.Hi | host.Hi, Lo: low.Lo | host.Lo}}
}

// Family returns all addresses of a's family.
func Family(a netip.Addr) Range { return Of(netip.PrefixFrom(a, 0)) }

func version(a netip.Addr) uint8 {
	if a.Is4() {
		return 4
	}
	return 6
}

func hostMask(hostBits int) packet.Addr {
	return packet.Addr{Hi: 1<<max(hostBits-64, 0) - 1, Lo: 1<<hostBits - 1}
}

// Contains reports whether an address of the given version is in r.
func (r *Range) Contains(version uint8, a packet.Addr) bool {
	return r.Version == version && !a.Less(r.Low) && !r.High.Less(a)
}

// Covers reports whether all of other is in r.
func (r Range) Covers(other Range) bool {
	return r.Contains(other.Version, other.Low) && r.Contains(other.Version, other.High)
}

// Overlaps reports whether the ranges share an address.
func (r Range) Overlaps(other Range) bool {
	return r.Version == other.Version && !r.High.Less(other.Low) && !other.High.Less(r.Low)
}

// Enclosing returns the longest prefix that holds all of r.
func (r Range) Enclosing() netip.Prefix {
	hostBits := bits.Len64(r.Low.Lo ^ r.High.Lo)
	if r.Low.Hi != r.High.Hi {
		hostBits = 64 + bits.Len64(r.Low.Hi^r.High.Hi)
	}
	low := r.Low.IP(r.Version)
	return netip.PrefixFrom(low, low.BitLen()-hostBits).Masked()
}

// Prefixes returns the fewest prefixes that make up r.
func (r Range) Prefixes() []netip.Prefix {
	enclosing := r.Enclosing()
	if Of(enclosing) == r {
		return []netip.Prefix{enclosing}
	}
	lower, upper := r, r
	lower.High = Of(netip.PrefixFrom(enclosing.Addr(), enclosing.Bits()+1)).High
	upper.Low = packet.AddrOf(lower.High.IP(r.Version).Next())
	return append(lower.Prefixes(), upper.Prefixes()...)
}

func (r Range) String() string {
	switch enclosing := r.Enclosing(); {
	case r.Low == r.High:
		return enclosing.Addr().String()
	case Of(enclosing) == r:
		return enclosing.String()
	}
	return r.Low.IP(r.Version).String() + "-" + r.High.IP(r.Version).String()
}

// Everything returns all addresses of both families.
func Everything() []Range {
	return []Range{Family(netip.IPv4Unspecified()), Family(netip.IPv6Unspecified())}
}
