package packet

const portGTPU = 2152

// gtp reads a GTP-U header (3GPP TS 29.281 §5).
func (p *parser) gtp(h *Headers, at int) {
	const (
		fixedSize, optionalSize = 8, 4
		version1                = 0x30 // with the protocol type bit
		hasExtension, hasAny    = 0x04, 0x07
		gPDU                    = 255
		sessionContainer        = 0x85
	)
	if !p.hasTunnelBytes(h, TunnelGTPU, at+fixedSize) {
		return
	}
	b := p.data[at:]
	if b[0]&0xf0 != version1 || at+fixedSize+int(be16(b[2:])) > p.end {
		return
	}
	size, qfi := fixedSize, -1
	if b[0]&hasAny != 0 {
		size += optionalSize
		if !p.hasTunnelBytes(h, TunnelGTPU, at+size) {
			return
		}
	}
	// The last byte before each extension header is its type.
	for b[0]&hasExtension != 0 && b[size-1] != 0 {
		if !p.hasTunnelBytes(h, TunnelGTPU, at+size+1) || b[size] == 0 {
			return
		}
		next := size + int(b[size])*4
		if !p.hasTunnelBytes(h, TunnelGTPU, at+next) {
			return
		}
		if b[size-1] == sessionContainer {
			qfi = int(b[size+2] & 0x3f)
		}
		size = next
	}
	// Some nodes leave the optional fields out of the length, and some pad the datagram.
	room := min(p.end-at-size, int(be16(b[2:])))
	p.record(LayerGTP, portGTPU, at, size)
	if b[1] != gPDU {
		return
	}
	depth := h.Depth
	if !p.openUnnamed(h, TunnelGTPU, be32(b[4:]), at+size, room) && room > 0 && p.hasTunnelBytes(h, TunnelGTPU, min(at+size+ethernetSize+1, p.end)) {
		h.shut = shutGTPU
	}
	// A tunnel further in has replaced this one's fields.
	if qfi >= 0 && h.Depth == depth+1 {
		h.QFI = uint8(qfi)
		h.Has |= HasQFI
	}
}
