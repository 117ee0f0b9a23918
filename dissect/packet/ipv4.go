package packet

const ipv4Size = 20

// ip reads a packet of either version.
func (p *parser) ip(h *Headers, at int) {
	if b := p.from(at); len(b) > 0 && b[0]>>4 == 6 {
		p.ipv6(h, at)
	} else {
		p.ipv4(h, at)
	}
}

func (p *parser) ipv4(h *Headers, at int) {
	b := p.from(at)
	if len(b) < ipv4Size {
		p.endLink(h, at)
		p.header(h, LayerIPv4, typeIPv4, at, ipv4Size)
		return
	}
	size := int(b[0]&0x0f) * 4
	length, room := int(be16(b[2:])), p.end-at
	if length == 0 {
		length = room // segmentation offload leaves the field for the card to fill
	}
	fault := NoFault
	switch {
	case b[0]>>4 != 4:
		fault = faultIPVersion
	case size < ipv4Size:
		fault = faultIPv4HeaderLength
	case length < size:
		fault = faultIPv4Length
	}
	if fault != NoFault {
		p.endLink(h, at)
		p.record(LayerIPv4, typeIPv4, at, ipv4Size)
		p.fail(h, fault)
		return
	}
	fragment := be16(b[6:])
	h.Version, h.Protocol = 4, Protocol(b[9])
	h.TOS, h.TTL = b[1], b[8]
	h.DontFragment, h.MoreFragments = fragment&0x4000 != 0, fragment&0x2000 != 0
	h.FragmentOffset = fragment & 0x1fff
	h.Src.Lo, h.Dst.Lo = uint64(be32(b[12:])), uint64(be32(b[16:]))
	h.Has |= HasIP | HasProtocol
	p.setIPExtent(h, at, size, length)
	p.record(LayerIPv4, typeIPv4, at, size)
	if length > room {
		p.beyondFrame(h)
	}
	if len(b) < size {
		p.fail(h, FaultCut)
		return
	}
	h.Has |= HasIPOptions
	if h.FragmentOffset != 0 {
		return
	}
	if h.MoreFragments {
		p.end = at + maxDatagram
	}
	p.transport(h, h.Protocol, at+size)
}

// maxDatagram stands for the length of a datagram of which only the first
// fragment is known.
const maxDatagram = ipv6Size + 0xffff

// setIPExtent records where an IP packet lies: length bytes, of which size are its header.
func (p *parser) setIPExtent(h *Headers, at, size, length int) {
	next := uint32(at + size)
	h.network, h.fragment = uint32(at), next
	h.transport, h.payload = next, next
	h.Length, h.end = uint32(length), uint32(at+length)
	p.narrow(at + length)
}

// beyondFrame deals with an IP packet that is longer than what carries it,
// which is as it should be for a mirror that truncates.
func (p *parser) beyondFrame(h *Headers) {
	if !p.quoted && !p.mayTruncate {
		p.fail(h, faultIPBeyondFrame)
	}
}

// startsIP reports whether b, as far as it goes, can start an IP packet that
// fits in room bytes. It is for tunnels that do not name what they carry.
func startsIP(b []byte, room int) bool {
	switch {
	case len(b) == 0:
		return room >= ipv4Size
	case b[0]>>4 == 6:
		return room >= ipv6Size && (len(b) < 6 || ipv6Size+int(be16(b[4:])) <= room)
	}
	return b[0] >= 0x45 && b[0] <= 0x4f && room >= ipv4Size && (len(b) < 4 || int(be16(b[2:])) <= room)
}

// fillsAsIP reports whether b starts an IP packet of exactly room bytes.
func fillsAsIP(b []byte, room int) bool {
	switch {
	case len(b) < 6 || !startsIP(b, room):
		return false
	case b[0]>>4 == 6:
		return ipv6Size+int(be16(b[4:])) == room
	}
	return int(be16(b[2:])) == room
}
