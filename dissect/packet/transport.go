package packet

const (
	tcpSize  = 20
	udpSize  = 8
	sctpSize = 12
)

// transport reads the header that follows IP.
func (p *parser) transport(h *Headers, protocol Protocol, at int) {
	b := p.from(at)
	if len(b) >= 4 && protocol.HasPorts() {
		h.SrcPort, h.DstPort = be16(b), be16(b[2:])
		h.Has |= HasPorts
	}
	switch protocol {
	case UDP:
		p.udp(h, b, at)
	case TCP:
		p.tcp(h, b, at)
	case UDPLite:
		p.transportHeader(h, LayerUDP, protocol, at, udpSize)
	case SCTP:
		p.transportHeader(h, LayerSCTP, protocol, at, sctpSize)
	case DCCP:
		size := 12
		if len(b) > 4 {
			size = max(size, int(b[4])*4)
		}
		p.transportHeader(h, LayerDCCP, protocol, at, size)
	case ICMP, ICMPv6:
		p.icmp(h, protocol, b, at)
	case ESP:
		if len(b) >= 4 {
			h.SPI = be32(b)
			h.Has |= HasSPI
		}
		p.transportHeader(h, LayerESP, protocol, at, 8)
		h.shut = shutESP
	case AH:
		// IPv4 has no extension headers, so AH is the protocol that rules see.
		p.ah(h, at)
	case GRE:
		p.gre(h, b, at)
	case ipv4InIP, ipv6InIP:
		if startsIP(b, maxDatagram) && p.end-at >= ipv4Size && p.open(h, TunnelIPInIP, 0) {
			p.ip(h, at)
		}
	case l2tpInIP:
		p.pseudowire(h, uint16(protocol), at, at)
	default:
		h.shut = shutByProtocol[protocol]
	}
}

// transportHeader reads a header that the payload follows, and reports whether it is all there.
func (p *parser) transportHeader(h *Headers, kind LayerKind, protocol Protocol, at, size int) bool {
	h.payload = uint32(min(at+size, int(h.end)))
	return p.header(h, kind, uint16(protocol), at, size) != nil
}

func (p *parser) tcp(h *Headers, b []byte, at int) {
	size := tcpSize
	if len(b) >= 14 {
		size, h.TCPFlags = int(b[12]>>4)*4, be16(b[12:])&0x0fff
		h.Has |= HasTCPFlags
	}
	if size < tcpSize {
		p.record(LayerTCP, uint16(TCP), at, tcpSize)
		p.fail(h, faultTCPHeaderLength)
	} else if p.transportHeader(h, LayerTCP, TCP, at, size) {
		h.Has |= HasTCPOptions
	}
}

func (p *parser) udp(h *Headers, b []byte, at int) {
	if len(b) < udpSize {
		p.transportHeader(h, LayerUDP, UDP, at, udpSize)
		return
	}
	h.payload = uint32(at + udpSize)
	length := int(be16(b[4:]))
	fits := length >= udpSize && at+length <= p.end
	if fits {
		p.narrow(at + length)
	}
	p.record(LayerUDP, uint16(UDP), at, udpSize)
	at += udpSize
	switch {
	case !fits && length != 0: // 0 is for jumbograms and offload
		p.fail(h, faultUDPLength)
	case h.DstPort == portGTPU:
		p.gtp(h, at)
	case h.DstPort == portVXLAN || h.DstPort == portLinuxVXLAN:
		p.vxlan(h, at)
	case h.DstPort == portGeneve:
		p.geneve(h, at)
	case h.SrcPort == portGTPU:
		p.gtp(h, at)
	case h.DstPort == portL2TP || h.SrcPort == portL2TP:
		p.l2tp(h, at)
	case len(b) < udpSize+4 || at+sctpSize >= p.end: // too short for the rest
	case h.DstPort == portSCTPInUDP || h.SrcPort == portSCTPInUDP || isDiameterSCTP(b[udpSize:]):
		p.wrapped(h, SCTP, at)
	default:
		word := be32(b[udpSize:])
		h.shut = max(shutByPort(h.DstPort, word), shutByPort(h.SrcPort, word))
	}
}

func (p *parser) icmp(h *Headers, protocol Protocol, b []byte, at int) {
	const size = 8
	if len(b) >= 2 {
		h.ICMPType, h.ICMPCode = b[0], b[1]
		h.Has |= HasICMP
	}
	kind, t := LayerICMP, h.ICMPType
	quotes := t == 3 || t == 4 || t == 5 || t == 11 || t == 12
	if protocol == ICMPv6 {
		kind, quotes = LayerICMPv6, t >= 1 && t <= 4
	}
	// Only the first four bytes are common to all ICMPv6 messages.
	captured := p.transportHeader(h, kind, protocol, at, min(size, max(4, p.end-at)))
	if captured && quotes && p.listing && !p.quoted && len(b) > size {
		p.quoted, p.end = true, at+size+maxDatagram
		h.clearPacket()
		p.ip(h, at+size)
	}
}
