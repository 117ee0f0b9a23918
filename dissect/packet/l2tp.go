package packet

const portL2TP = 1701

// l2tp reads an L2TP header that follows UDP (RFC 2661 §3.1, RFC 3931 §4.1.2).
func (p *parser) l2tp(h *Headers, at int) {
	const (
		isControl, hasLength, hasSequence, hasOffset = 0x8000, 0x4000, 0x0800, 0x0200
		versionMask                                  = 0x000f
		shortest, controlSize                        = 8, 12 // the shortest has a PPP protocol
	)
	if !p.hasTunnelBytes(h, TunnelL2TP, at+shortest) {
		return
	}
	b := p.data[at:]
	flags := be16(b)
	version := flags & versionMask
	switch {
	case version != 2 && version != 3:
		return
	case flags&isControl != 0:
		p.record(LayerL2TP, portL2TP, at, controlSize)
		return
	case version == 3:
		p.pseudowire(h, portL2TP, at, at+4)
		return
	}
	ids := 2 // the offset of the tunnel's and the session's
	if flags&hasLength != 0 {
		ids += 2
	}
	size := ids + 4
	if flags&hasSequence != 0 {
		size += 4
	}
	if flags&hasOffset != 0 {
		size += 2
		if len(b) >= size {
			size += int(be16(b[size-2:]))
		}
	}
	if p.hasTunnelBytes(h, TunnelL2TP, at+size+2) {
		p.record(LayerL2TP, portL2TP, at, size)
		h.addToPoint(portL2TP, uint64(be16(b[ids:])))
		p.pppTunnel(h, TunnelL2TP, uint32(be16(b[ids+2:])), at+size)
	}
}

// pseudowire reads an L2TPv3 header (RFC 3931 §4.1) that starts at one offset
// and has its session ID at another. Only the control connection says how long
// the cookie and the sublayer are, and what follows, so that is told from the bytes.
func (p *parser) pseudowire(h *Headers, announced uint16, at, session int) {
	const idSize, maxCookieAndSublayer = 4, 12
	if !p.hasTunnelBytes(h, TunnelL2TP, session+idSize) {
		return
	}
	id, first := be32(p.data[session:]), session+idSize
	for start := first; id != 0 && start <= first+maxCookieAndSublayer; start += 4 {
		b, room := p.from(start), p.end-start
		size, protocol := splitPPP(b)
		isPPP := (protocol == pppIPv4 || protocol == pppIPv6) && fillsAsIP(b[size:], room-size) || size == 4 && protocol >= firstPPPControl && be16(b) == 0xff03
		if !isPPP && !fillsAsIP(b, room) && !startsEthernet(b) {
			continue
		}
		p.record(LayerL2TP, announced, at, start-at)
		if isPPP {
			p.pppTunnel(h, TunnelL2TP, id, start)
		} else {
			p.openUnnamed(h, TunnelL2TP, id, start, room)
		}
		return
	}
	p.record(LayerL2TP, announced, at, first-at)
	// Session 0 is the control connection.
	if id != 0 && p.hasTunnelBytes(h, TunnelL2TP, p.end) {
		h.shut = shutL2TP
	}
}
