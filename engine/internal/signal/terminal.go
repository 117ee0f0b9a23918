package signal

import (
	"net/netip"
	"strings"

	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/internal/spec/avp"
)

// TerminalIn returns the terminal's address or route that an AVP gives, if it gives one.
func TerminalIn(a *diameter.AVP) (netip.Prefix, bool) {
	var address netip.Prefix
	switch a.Code {
	case avp.FramedIPAddress:
		address = framedAddress(a)
	case avp.FramedIPv6Prefix:
		address, _ = a.IPv6Prefix()
	case avp.FramedRoute, avp.FramedIPv6Route:
		address = routeDestination(a.Data)
	case avp.PDPAddress:
		address = pdpAddress(a)
	}
	return address.Masked(), address.Bits() > 0 && address.Addr() != netip.IPv4Unspecified()
}

// framedAddress reads four bare bytes, or the Address that some nodes send instead.
func framedAddress(a *diameter.AVP) netip.Prefix {
	const nasChooses = 0xfffffffe // and one more means that the user chooses
	address, ok := a.Address()
	if !ok {
		address, _ = netip.AddrFromSlice(a.Data)
	}
	if n, ok := a.Uint32(); ok && n >= nasChooses {
		return netip.Prefix{}
	}
	return netip.PrefixFrom(address, address.BitLen())
}

// pdpAddress gives an IPv6 terminal the /64 that every 3GPP bearer has.
func pdpAddress(a *diameter.AVP) netip.Prefix {
	address, _ := a.Address()
	return netip.PrefixFrom(address, min(address.BitLen(), 64))
}

// routeDestination reads the first word of a route. Without a length, an IPv4
// network has that of its class (RFC 7155 §4.4.10.5.3).
func routeDestination(route []byte) netip.Prefix {
	word, _, _ := strings.Cut(strings.TrimSpace(string(route)), " ")
	if prefix, err := netip.ParsePrefix(word); err == nil {
		return prefix
	}
	address, err := netip.ParseAddr(word)
	if err != nil || address.Is6() {
		return netip.PrefixFrom(address, address.BitLen())
	}
	bits := 24
	switch first := address.As4()[0]; {
	case first < 128:
		bits = 8
	case first < 192:
		bits = 16
	}
	return netip.PrefixFrom(address, bits)
}
