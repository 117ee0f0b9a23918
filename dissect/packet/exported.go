package packet

import "bytes"

// The tags of Wireshark's exported PDU that say something about the packet.
const (
	tagEnd       = 0
	tagDissector = 12
	tagIPv4Src   = 20
	tagIPv4Dst   = 21
	tagIPv6Src   = 22
	tagIPv6Dst   = 23
	tagPortType  = 24
	tagSrcPort   = 25
	tagDstPort   = 26
)

var portTypes = [...]Protocol{1: SCTP, 2: TCP, 3: UDP, 4: DCCP}

// exported reads a list of tags. What follows is a whole packet, or a payload
// whose addresses and ports the tags give.
func (p *parser) exported(h *Headers) {
	var dissector []byte
	at := 0
	for last := false; !last; {
		b, size := p.from(at), 4
		if len(b) >= size {
			size += int(be16(b[2:]))
		}
		if len(b) < size {
			p.header(h, LayerExportedPDU, 0, 0, at+size)
			return
		}
		tag, value := be16(b), b[4:size]
		if tag == tagDissector {
			dissector = bytes.TrimRight(value, "\x00")
		}
		h.exportedTag(tag, value)
		at, last = at+size, tag == tagEnd
	}
	p.record(LayerExportedPDU, 0, 0, at)
	switch string(dissector) {
	case "ip", "ipv6":
		h.clearPacket()
		p.ip(h, at)
	case "eth", "eth_withoutfcs", "eth_withfcs", "eth_maybefcs":
		h.clearPacket()
		p.ethernet(h, 0, at)
	default:
		p.endLink(h, at)
		h.network = 0
	}
}

func (h *Headers) exportedTag(tag uint16, value []byte) {
	address := &h.Src
	if tag == tagIPv4Dst || tag == tagIPv6Dst {
		address = &h.Dst
	}
	switch {
	case len(value) < 4:
	case tag == tagIPv4Src || tag == tagIPv4Dst:
		*address, h.Version = Addr{Lo: uint64(be32(value))}, 4
		h.Has |= HasIP
	case (tag == tagIPv6Src || tag == tagIPv6Dst) && len(value) >= 16:
		*address, h.Version = addr6(value), 6
		h.Has |= HasIP
	case tag == tagPortType && be32(value) > 0 && be32(value) < uint32(len(portTypes)):
		h.Protocol = portTypes[be32(value)]
		h.Has |= HasProtocol
	case tag == tagSrcPort:
		h.SrcPort = be16(value[2:])
		h.Has |= HasPorts
	case tag == tagDstPort:
		h.DstPort = be16(value[2:])
		h.Has |= HasPorts
	}
}
