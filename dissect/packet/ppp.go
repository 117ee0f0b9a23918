package packet

// The PPP protocol numbers that lead to a packet.
const (
	pppIPv4 = 0x0021
	pppIPv6 = 0x0057
	pppMPLS = 0x0281
	// From here on a protocol only runs the link (RFC 1661 §2).
	firstPPPControl = 0x4000
)

// splitPPP returns the size of the PPP header that b starts with, and its
// protocol, which is 0 if b is too short. The address and control bytes may be
// left out, and the protocol may have one byte (RFC 1661 §6.5, §6.6).
func splitPPP(b []byte) (size int, protocol uint16) {
	// No protocol ends in 0x03, so the address need not be 0xff: pppd puts the direction there.
	if len(b) < 2 || b[0] == 0xff || b[0] <= 1 && b[1] == 0x03 {
		size = 2
	}
	switch {
	case len(b) > size && b[size]&1 != 0:
		return size + 1, uint16(b[size])
	case len(b) > size+1:
		return size + 2, be16(b[size:])
	}
	return size + 2, 0
}

// pppHeader reads a PPP header. It returns the offset of its payload, and the
// Ethertype of that, or 0 if it is no packet that can be read.
func (p *parser) pppHeader(h *Headers, at int) (payload int, etherType uint16) {
	size, protocol := splitPPP(p.from(at))
	switch {
	case p.header(h, LayerPPP, 0, at, size) == nil:
	case protocol == pppIPv4:
		etherType = typeIPv4
	case protocol == pppIPv6:
		etherType = typeIPv6
	case protocol == pppMPLS:
		etherType = typeMPLS
	case protocol < firstPPPControl:
		h.shut = shutPPP
	}
	return at + size, etherType
}

// ppp reads PPP as a link header.
func (p *parser) ppp(h *Headers, at int) {
	payload, etherType := p.pppHeader(h, at)
	p.network(h, etherType, payload)
}

// pppTunnel reads PPP at the end of a tunnel's header. The tunnel is opened
// only for a packet, so PPP's own messages stay part of the outer one.
func (p *parser) pppTunnel(h *Headers, kind Tunnel, id uint32, at int) {
	payload, etherType := p.pppHeader(h, at)
	if etherType != 0 && p.open(h, kind, id) {
		p.network(h, etherType, payload)
	}
}

// pppoe reads a PPPoE header (RFC 2516 §4). It counts as part of the link
// header, so that rules still see the subscriber's MAC address and VLAN tags.
func (p *parser) pppoe(h *Headers, etherType uint16, at int) {
	const size, sessionData = 6, 0
	p.endLink(h, at)
	b := p.header(h, LayerPPPoE, etherType, at, size)
	if b != nil && b[1] == sessionData {
		h.addToPoint(typePPPoE, uint64(be16(b[2:])))
		p.ppp(h, at+size)
	}
}
