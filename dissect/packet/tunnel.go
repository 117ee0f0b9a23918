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
	p.mayTruncate = p.mayTruncate || kind == TunnelERSPAN || kind == TunnelGRE || kind == TunnelVXLAN || kind == TunnelGeneve
	return true
}

// openUnnamed opens a tunnel that does not name what it carries, if the bytes at
// an offset look like Ethernet or like IP that fits in room. It reports whether they do.
func (p *parser) openUnnamed(h *Headers, kind Tunnel, id uint32, at, room int) bool {
	b := p.from(at)
	isEthernet := startsEthernet(b)
	// A MAC address may look like an IP version; then the IP length is unlikely to fit exactly.
	isIP := startsIP(b, room) && (!isEthernet || fillsAsIP(b, room))
	switch {
	case !isIP && !isEthernet:
		return false
	case !p.open(h, kind, id):
	case isIP:
		p.ip(h, at)
	default:
		p.ethernet(h, typeEthernet, at)
	}
	return true
}

// startsEthernet reports whether b has a familiar type where Ethernet has one,
// and after it what that type announces.
func startsEthernet(b []byte) bool {
	if len(b) <= ethernetSize {
		return false
	}
	first := b[ethernetSize]
	switch be16(b[12:]) {
	case typeIPv4:
		return first>>4 == 4
	case typeIPv6:
		return first>>4 == 6
	case typeARP:
		return first == 0
	case typeMPLS, typeCTag, typeSTag, typeOldSTag, typePPPoE, typePPPoEDiscovery:
		return true
	case 0x888e, 0x8892, 0x88a4, 0x88b8, 0x88ba, 0x88cc, 0x88f7: // EAPOL, PROFINET, EtherCAT, IEC 61850, LLDP, PTP
		return true
	}
	return false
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
