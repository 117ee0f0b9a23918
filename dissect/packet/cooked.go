package packet

// cooked reads the header of Linux's "any" interface.
func (p *parser) cooked(h *Headers) {
	const size = 16
	p.endLink(h, size)
	if b := p.header(h, LayerCooked, 0, 0, size); b != nil {
		h.setSender(uint64(be32(b)), b[6:6+min(be16(b[4:]), 8)])
		// libpcap puts back the tag that the kernel took off, but only in this version.
		if h.Has&HasSrcMAC != 0 {
			h.Has |= HasCookedType
		}
		p.cookedPayload(h, be16(b[14:]), size)
	}
}

// cooked2 reads its successor, which also names the interface.
func (p *parser) cooked2(h *Headers) {
	const size = 20
	p.endLink(h, size)
	if b := p.header(h, LayerCooked2, 0, 0, size); b != nil {
		h.setSender(be64(b[3:])<<8, b[12:12+min(b[11], 8)])
		if isTag(be16(b)) {
			h.Has |= HasCookedType
		}
		p.cookedPayload(h, be16(b), size)
	}
}

// setSender reads only the used part of the address field: the kernel leaves
// stale bytes in the rest.
func (h *Headers) setSender(place uint64, address []byte) {
	var padded [8]byte
	copy(padded[:], address)
	h.addToPoint(place, be64(padded[:]))
	if len(address) == len(h.SrcMAC) {
		h.SrcMAC = MAC(address)
		h.Has |= HasSrcMAC
	}
}

func (p *parser) cookedPayload(h *Headers, protocol uint16, at int) {
	// Small numbers are Linux's own protocols here, not lengths.
	const linuxLLC = 4
	if protocol > maxFrameLength {
		p.tags(h, protocol, at)
	} else if protocol == linuxLLC {
		p.llc(h, at)
	}
}

// loopback reads the BSD header: an address family, in either byte order.
func (p *parser) loopback(h *Headers) {
	const size = 4
	p.endLink(h, size)
	b := p.header(h, LayerLoopback, 0, 0, size)
	if b == nil {
		return
	}
	switch b[0] | b[3] {
	case 2:
		p.ipv4(h, size)
	case 10, 23, 24, 28, 30: // AF_INET6 of Linux, Windows, NetBSD, FreeBSD and macOS
		p.ipv6(h, size)
	}
}
