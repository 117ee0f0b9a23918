package packet

const ipv6Size = 40

// The extension headers that lead to another header. AH is one too.
const (
	hopByHop           Protocol = 0
	routing            Protocol = 43
	fragmentHeader     Protocol = 44
	destinationOptions Protocol = 60
	shim6              Protocol = 140
)

func (p Protocol) isExtension() bool {
	return p == hopByHop || p == routing || p == fragmentHeader || p == AH || p == destinationOptions || p == shim6
}

func addr6(b []byte) Addr { return Addr{be64(b), be64(b[8:])} }

func (p *parser) ipv6(h *Headers, at int) {
	b := p.from(at)
	if len(b) < ipv6Size || b[0]>>4 != 6 {
		p.endLink(h, at)
		if p.header(h, LayerIPv6, typeIPv6, at, ipv6Size) != nil {
			p.fail(h, faultIPVersion)
		}
		return
	}
	next := Protocol(b[6])
	length, room := ipv6Size+int(be16(b[4:])), p.end-at
	if length == ipv6Size && (next == TCP || next == UDP || next == hopByHop) {
		length = room // segmentation offload, or a jumbogram
	}
	h.Version, h.FlowLabel = 6, be32(b)&0xfffff
	h.TOS, h.TTL = uint8(be16(b)>>4), b[7]
	h.Src, h.Dst = addr6(b[8:]), addr6(b[24:])
	h.Has |= HasIP | HasIPOptions
	p.setIPExtent(h, at, ipv6Size, length)
	p.record(LayerIPv6, typeIPv6, at, ipv6Size)
	if length > room {
		p.beyondFrame(h)
	}
	for at += ipv6Size; next.isExtension(); {
		// In a later fragment the next header is elsewhere.
		if h.FragmentOffset != 0 {
			return
		}
		header := p.extension(h, next, at)
		if header == nil {
			return
		}
		next, at = Protocol(header[0]), at+len(header)
		h.transport, h.payload = uint32(at), uint32(at)
	}
	h.Protocol = next
	h.Has |= HasProtocol
	if h.FragmentOffset == 0 {
		p.transport(h, next, at)
	}
}

// extension reads one extension header and returns it, or nil if it is not all there.
func (p *parser) extension(h *Headers, kind Protocol, at int) []byte {
	b, size := p.from(at), 8
	switch {
	case len(b) < 2 || kind == fragmentHeader:
	case kind == AH:
		size += int(b[1]) * 4
		if len(b) >= 8 {
			h.SPI = be32(b[4:])
			h.Has |= HasSPI
		}
	default:
		size += int(b[1]) * 8
	}
	if p.header(h, LayerIPv6Extension, uint16(kind), at, size) == nil {
		return nil
	}
	if kind == fragmentHeader && !h.MoreFragments {
		h.FragmentOffset, h.MoreFragments = be16(b[2:])>>3, b[3]&1 != 0
		h.fragment = uint32(at + size)
		if h.MoreFragments {
			p.end = int(h.network) + maxDatagram
		}
	}
	return b[:size]
}
