package packet

// mpls reads a label stack (RFC 3032), which counts as one tunnel. Nothing says
// what lies under it, so that is told from the bytes.
func (p *parser) mpls(h *Headers, etherType uint16, at int) {
	const entrySize, bottomOfStack, controlWordSize = 4, 0x100, 4
	p.endLink(h, at)
	var entry uint32
	for ; entry&bottomOfStack == 0; at += entrySize {
		b := p.header(h, LayerMPLS, etherType, at, entrySize)
		if b == nil {
			return
		}
		entry = be32(b)
		h.addToPoint(uint64(etherType), uint64(entry>>12))
	}
	b, label := p.from(at), entry>>12
	// A pseudowire without a control word may start with a MAC address that
	// looks like an IP version; then the IP length is unlikely to fit exactly.
	isIP := startsIP(b, p.end-at) && (!startsEthernet(b) || ipLength(b) == p.end-at)
	hasControlWord := len(b) > controlWordSize && b[0]>>4 == 0 && startsEthernet(b[controlWordSize:]) // RFC 4448
	switch {
	case !isIP && !hasControlWord && !startsEthernet(b):
	case !p.open(h, TunnelMPLS, label):
	case isIP:
		p.ip(h, at)
	case hasControlWord:
		p.ethernet(h, etherType, at+controlWordSize)
	default:
		p.ethernet(h, etherType, at)
	}
}

// startsEthernet reports whether b has a familiar type where Ethernet has one,
// and after it what that type announces.
func startsEthernet(b []byte) bool {
	if len(b) <= ethernetSize {
		return false
	}
	etherType, first := be16(b[12:]), b[ethernetSize]
	return etherType == typeIPv4 && first>>4 == 4 || etherType == typeIPv6 && first>>4 == 6 ||
		etherType == typeARP && first == 0 || etherType == typeMPLS || isTag(etherType)
}

func ipLength(b []byte) int {
	if b[0]>>4 == 6 {
		return ipv6Size + int(be16(b[4:]))
	}
	return int(be16(b[2:]))
}
