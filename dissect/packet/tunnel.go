package packet

// open makes h ready for the packet in a tunnel, whose header has been noted.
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
	h.locate(h.Src.Lo^h.Dst.Hi<<1, h.Dst.Lo^h.Src.Hi<<1)
	h.locate(uint64(kind), uint64(id))
	congested := h.OuterCE || h.TOS&3 == CE
	h.forget()
	h.Tunnel, h.TunnelID, h.OuterCE = kind, id, congested
	h.Depth++
	return true
}

// forget clears what belongs to one packet and keeps what belongs to the frame.
func (h *Headers) forget() {
	data, link, wireLength, point, depth, fault := h.Data, h.link, h.wireLength, h.point, h.Depth, h.Fault
	*h = Headers{}
	h.Data, h.link, h.wireLength, h.point, h.Depth, h.Fault = data, link, wireLength, point, depth, fault
}

// reaches reports whether a supposed tunnel header was captured up to an
// offset. A packet too short to hold it is no such tunnel, and has no fault.
func (p *parser) reaches(h *Headers, kind Tunnel, offset int) bool {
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

// carried goes on to what a tunnel announces with an Ethertype.
func (p *parser) carried(h *Headers, etherType uint16, at int) {
	if etherType == typeEthernet {
		p.ethernet(h, etherType, at)
	} else {
		p.network(h, etherType, at)
	}
}

// carriable reports whether carried would find a packet.
func carriable(etherType uint16) bool {
	return etherType == typeEthernet || etherType == typeIPv4 || etherType == typeIPv6 ||
		etherType == typeMPLS || etherType == typeMPLSMulticast
}
