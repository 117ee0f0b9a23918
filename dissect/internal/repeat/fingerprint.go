package repeat

import (
	"bytes"
	"encoding/binary"
	"hash/crc32"
	"math/bits"

	"github.com/diamscope/diamscope/dissect/packet"
)

// A packet is hashed to several depths, since the snaplen leaves less of it in
// a tunnel than outside: the network header alone, with 8, 16 and 32 bytes
// after it, and with all that was captured.
const (
	deepest = 4
	head    = 32
)

const (
	paddedSize = 46 // the least that Ethernet carries
	tcpSize    = 20
	syn        = 0x02
)

// The ends of a packet.
const (
	source = iota
	destination
)

// fingerprint identifies a packet whatever a gateway has done to it. It leaves
// out the TTL, DSCP, ECN, checksums and the options of a SYN. The ends are kept
// apart from the rest, since NAT changes one of them.
type fingerprint struct {
	hashes    [deepest + 1]uint32
	addresses [2]uint32 // hashed
	ports     [2]uint16 // or the identifier of an ICMP echo; sure only from depth 1 on
	captured  uint16    // modulo 2^16, which tells two cuts of one packet apart
	id        uint16    // of IPv4
	depth     uint8     // of the last hash that does not depend on the snaplen
}

// sameContent reports whether two packets agree, ends aside, as far as both were captured.
func (f *fingerprint) sameContent(g *fingerprint) bool {
	depth := min(f.depth, g.depth)
	if f.captured == g.captured {
		depth = deepest
	}
	return f.hashes[0] == g.hashes[0] && f.hashes[depth] == g.hashes[depth]
}

func (f *fingerprint) sameEnd(g *fingerprint, end int) bool {
	return f.addresses[end] == g.addresses[end] && (f.ports[end] == g.ports[end] || min(f.depth, g.depth) == 0)
}

// oddMultiplier spreads a number over the high half of the product.
const oddMultiplier = 0x9e3779b97f4a7c15

func mix(state, a, b uint64) uint64 {
	hi, lo := bits.Mul64(a^oddMultiplier, b^state^0xd1b54a32d192ed03)
	return hi ^ lo
}

func (f *fingerprint) compute(h *packet.Headers) {
	x := h.Extent()
	end := min(x.End, len(h.Data))
	body, whole := h.Data[min(x.Transport, end):end], end == x.End
	length := uint64(h.Length)
	if h.TCPFlags&syn != 0 {
		// Clamping changes the MSS option, or adds one.
		length, whole = 0, len(body) >= tcpSize
		body = body[:min(len(body), tcpSize)]
	}

	var state uint64
	var options []byte
	f.id = 0
	switch {
	case h.Version == 4 && x.Network < x.Transport && !h.Exported():
		// The identification, the flags and the offset.
		fragment := binary.LittleEndian.Uint32(h.Data[x.Network+4:])
		f.id = uint16(fragment)
		f.addresses = [2]uint32{uint32(h.Src.Lo), uint32(h.Dst.Lo)}
		state = mix(0, uint64(fragment), length<<8|uint64(h.Protocol))
		options = h.Data[x.Network+20 : min(x.Transport, end)]
	case h.Version != 0:
		f.addresses = [2]uint32{uint32(mix(0, h.Src.Hi, h.Src.Lo)), uint32(mix(0, h.Dst.Hi, h.Dst.Lo))}
		state = mix(1, uint64(h.FlowLabel), length<<8|uint64(h.Protocol))
		if !h.Exported() {
			options = h.Data[x.Network+40 : min(x.Transport, end)]
		}
	default:
		f.addresses = [2]uint32{}
		state = mix(2, uint64(h.EtherType), uint64(h.SAP))
		// Padding depends on the link, and cannot be told from the payload.
		if whole && len(body) <= paddedSize {
			body = bytes.TrimRight(body, "\x00")
		}
	}

	f.ports = [2]uint16{h.SrcPort, h.DstPort}
	w0, w1 := word(body, 0), word(body, 8)
	w2, w3 := word(body, 16), word(body, 24)
	if h.FragmentOffset == 0 && !h.Exported() {
		const ports = 0xffffffff
		switch h.Protocol {
		case packet.UDP, packet.UDPLite, packet.DCCP:
			w0 &^= 0xffff<<48 | ports
		case packet.TCP:
			w0 &^= ports
			w1 &^= 0xf0 << 32 // the header's length
			w2 &^= 0xffff
		case packet.ICMP, packet.ICMPv6:
			w0 = f.echoIdentifier(h, w0&^(0xffff<<16))
		case packet.SCTP:
			w0 &^= ports
			w1 &^= 0xffffffff
		}
	}
	f.hashes[0] = uint32(state)
	f.hashes[1] = uint32(mix(state, w0, 1))
	state = mix(state, w0, w1)
	f.hashes[2] = uint32(state)
	state = mix(state, w2, w3)
	f.hashes[3] = uint32(state)
	if len(options) > 0 {
		state = mix(state, digest(options), 0)
	}
	if len(body) > head {
		state = mix(state, 0, digest(body[head:]))
	}
	f.hashes[deepest] = uint32(state)
	f.captured, f.depth = uint16(len(body)), deepest
	if !whole {
		f.depth = uint8(min(bits.Len(uint(len(body)/8)), deepest-1))
	}
}

// echoIdentifier moves an echo's identifier from the ICMP header to the port of
// the end that asked, since NAT changes it as it does a port.
func (f *fingerprint) echoIdentifier(h *packet.Headers, header uint64) uint64 {
	request, reply := uint8(8), uint8(0)
	if h.Protocol == packet.ICMPv6 {
		request, reply = 128, 129
	}
	switch h.ICMPType {
	case request:
		f.ports[source] = uint16(header >> 32)
	case reply:
		f.ports[destination] = uint16(header >> 32)
	default:
		return header
	}
	return header &^ (0xffff << 32)
}

// word returns eight bytes from an offset on, with zeros for those past the end.
func word(b []byte, at int) uint64 {
	switch {
	case at+8 <= len(b):
		return binary.LittleEndian.Uint64(b[at:])
	case at >= len(b):
		return 0
	}
	return lastWord(b, at)
}

func lastWord(b []byte, at int) uint64 {
	if len(b) >= 8 {
		return binary.LittleEndian.Uint64(b[len(b)-8:]) >> (8 * uint(at+8-len(b)))
	}
	var padded [8]byte
	copy(padded[:], b)
	return binary.LittleEndian.Uint64(padded[:])
}

func digest(b []byte) (state uint64) {
	// From here on the processor's CRC instructions repay their setting up.
	const long = 192
	if len(b) >= long {
		bulk := len(b) &^ 15
		state, b = uint64(crc32.ChecksumIEEE(b[:bulk])), b[bulk:]
	}
	for ; len(b) >= 16; b = b[16:] {
		state = mix(state, binary.LittleEndian.Uint64(b), binary.LittleEndian.Uint64(b[8:]))
	}
	if len(b) > 0 {
		state = mix(state, word(b, 0), word(b, 8))
	}
	return state
}
