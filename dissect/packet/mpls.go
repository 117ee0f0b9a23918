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
	b, room := p.from(at), p.end-at
	if p.mayTruncate && !startsEthernet(b) {
		room = maxDatagram
	}
	if len(b) > controlWordSize && b[0]>>4 == 0 && startsEthernet(b[controlWordSize:]) { // RFC 4448
		at, room = at+controlWordSize, 0 // no room for IP
	}
	if !p.openUnnamed(h, TunnelMPLS, entry>>12, at, room) && len(p.data) == p.end {
		h.shut = shutMPLS
	}
}
