package packet

// open makes h ready for the packet in a tunnel, whose header has been recorded.
// It reports false, and leaves h the outer packet, if the tunnel stays shut.
func (p *parser) open(h *Headers, kind Tunnel, id uint32) bool {
	if h.MoreFragments {
		h.Unopened = kind
		return false
	}
	if h.Depth == p.maxDepth {
		if h.Depth == MaxDepth {
			p.fail(h, FaultDepth)
		}
		return false
	}
	h.addToPoint(h.Src.Lo^h.Dst.Hi<<1, h.Dst.Lo^h.Src.Hi<<1)
	h.addToPoint(uint64(kind), uint64(id))
	congested := h.OuterCE || h.TOS&3 == CE
	h.clearPacket()
	h.Tunnel, h.TunnelID = kind, id
	h.OuterCE = congested
	h.Depth++
	return true
}

// clearPacket clears what belongs to one packet and keeps what belongs to the frame.
func (h *Headers) clearPacket() {
	// A literal that read h would be built aside and copied, which is slower.
	data, link := h.Data, h.link
	wireLength, point := h.wireLength, h.point
	depth, fault := h.Depth, h.Fault
	*h = Headers{Data: data, link: link, wireLength: wireLength, point: point, Depth: depth, Fault: fault}
}

// hasTunnelBytes reports whether a supposed tunnel header was captured up to an
// offset. A packet too short to hold it is no such tunnel, and has no fault.
func (p *parser) hasTunnelBytes(h *Headers, kind Tunnel, offset int) bool {
	switch {
	case offset <= len(p.data):
		return true
	case offset > p.end:
	case h.MoreFragments:
		h.Unopened = kind
	case h.Fault == NoFault:
		h.Fault = FaultCut
	}
	return false
}

// tunnelPayload goes on to what a tunnel announces with an Ethertype.
func (p *parser) tunnelPayload(h *Headers, etherType uint16, at int) {
	if etherType == typeEthernet {
		p.ethernet(h, etherType, at)
	} else {
		p.network(h, etherType, at)
	}
}

// isTunnelPayload reports whether tunnelPayload would find a packet.
func isTunnelPayload(etherType uint16) bool {
	return etherType == typeEthernet || etherType == typeIPv4 || etherType == typeIPv6 ||
		etherType == typeMPLS || etherType == typeMPLSMulticast
}
