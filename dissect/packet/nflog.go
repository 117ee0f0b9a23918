package packet

import "encoding/binary"

// The attributes of an NFLOG header that matter here.
const (
	nflogPacketHeader = 1 // the Ethertype and the hook
	nflogInDevice     = 4
	nflogOutPort      = 7 // the last of four interface indexes
	nflogSender       = 8
	nflogPayload      = 9
	nflogPrefix       = 10
)

// nflog reads the header of a packet that Linux's netfilter has logged: an
// address family and a group, and then attributes, of which the last is the packet.
func (p *parser) nflog(h *Headers) {
	const fixedSize, attributeSize, familyIPv4, familyIPv6 = 4, 4, 2, 10
	var etherType uint16
	at := fixedSize
	for {
		b := p.from(at)
		kind, length := NFLOGAttribute(b)
		if kind == nflogPayload {
			break
		}
		if length < attributeSize || length > len(b) {
			p.endLink(h, at)
			// A rule may log attributes without the packet, so the frame may end here.
			size := max(fixedSize, p.end)
			if at < p.end && len(p.data) == p.end {
				size = at + max(length, len(b)+1)
			}
			p.header(h, LayerNFLOG, 0, 0, size)
			return
		}
		value := b[attributeSize:length]
		switch {
		case kind == nflogPacketHeader && len(value) >= 3:
			etherType = be16(value)
			h.addToPoint(uint64(be32(p.data)), uint64(value[2]))
		case kind == nflogSender && len(value) >= 12:
			h.setSender(0, value[4:4+min(be16(value), 8)])
		case kind >= nflogInDevice && kind <= nflogOutPort || kind == nflogPrefix:
			for _, octet := range value {
				h.addToPoint(uint64(kind), uint64(octet))
			}
		}
		at += (length + 3) &^ 3
	}
	at += attributeSize
	p.record(LayerNFLOG, 0, 0, at)
	p.mayTruncate = true // by the rule's own snaplen
	if family := p.data[0]; family == familyIPv4 || family == familyIPv6 {
		p.ip(h, at)
	} else {
		p.network(h, etherType, at)
	}
}

// NFLOGAttribute returns the type and the length, less padding, of the
// attribute that b starts with, or zeros if b is too short. They are in the byte
// order of the capturing host, which the type gives away by being small.
func NFLOGAttribute(b []byte) (kind uint8, length int) {
	const flags = 0xc0 // in the type's high byte
	switch {
	case len(b) < 4:
		return 0, 0
	case b[2]&^flags == 0:
		return b[3], int(be16(b))
	}
	return b[2], int(binary.LittleEndian.Uint16(b))
}
