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

// paddedSize is the least that Ethernet carries.
const paddedSize = 46

// fingerprint identifies a packet whatever routers have done to it.
type fingerprint struct {
	hashes   [deepest + 1]uint32
	captured uint16 // modulo 2^16, which tells two cuts of one packet apart
	depth    uint8  // of the last hash that does not depend on the snaplen
}

// same reports whether two packets agree as far as both were captured.
func (f *fingerprint) same(g *fingerprint) bool {
	depth := min(f.depth, g.depth)
	if f.captured == g.captured {
		depth = deepest
	}
	return f.hashes[0] == g.hashes[0] && f.hashes[depth] == g.hashes[depth]
}

func mix(state, a, b uint64) uint64 {
	hi, lo := bits.Mul64(a^0x9e3779b97f4a7c15, b^state^0xd1b54a32d192ed03)
	return hi ^ lo
}

// compute fingerprints a packet, less its TTL, DSCP, ECN and checksums.
func (f *fingerprint) compute(h *packet.Headers) {
	x := h.Extent()
	end := min(x.End, len(h.Data))
	body, whole := h.Data[min(x.Transport, end):end], end == x.End

	var state uint64
	var options []byte
	switch {
	case h.Version == 4 && x.Network < x.Transport && !h.Exported():
		// The identification, the flags and the offset.
		fragment := uint64(binary.LittleEndian.Uint32(h.Data[x.Network+4:]))
		state = mix(uint64(h.Protocol), h.Src.Lo<<32|h.Dst.Lo, fragment<<32|uint64(h.Length)<<8)
		options = h.Data[x.Network+20 : min(x.Transport, end)]
	case h.Version != 0:
		state = mix(mix(mix(0, h.Src.Hi, h.Src.Lo), h.Dst.Hi, h.Dst.Lo), uint64(h.FlowLabel), uint64(h.Length)<<8|uint64(h.Protocol))
		if !h.Exported() {
			options = h.Data[x.Network+40 : min(x.Transport, end)]
		}
	default:
		state = mix(0, uint64(h.EtherType), uint64(h.SAP))
		// Padding depends on the link, and cannot be told from the payload.
		if whole && len(body) <= paddedSize {
			body = bytes.TrimRight(body, "\x00")
		}
	}

	w0, w1 := word(body, 0), word(body, 8)
	w2, w3 := word(body, 16), word(body, 24)
	if h.FragmentOffset == 0 {
		switch h.Protocol {
		case packet.UDP, packet.UDPLite, packet.DCCP:
			w0 &^= 0xffff << 48
		case packet.TCP:
			w2 &^= 0xffff
		case packet.ICMP, packet.ICMPv6:
			w0 &^= 0xffff << 16
		case packet.SCTP:
			w1 &^= 0xffffffff
		}
	}
	f.hashes[0] = uint32(state)
	f.hashes[1] = uint32(mix(state, w0, 1))
	state = mix(state, w0, w1)
	f.hashes[2] = uint32(state)
	state = mix(state, w2, w3)
	f.hashes[3] = uint32(state)
	if len(body) > head || len(options) > 0 {
		state = mix(state, digest(options), digest(body[min(len(body), head):]))
	}
	f.hashes[deepest] = uint32(state)
	f.captured, f.depth = uint16(len(body)), deepest
	if !whole {
		f.depth = uint8(min(bits.Len(uint(len(body)/8)), deepest-1))
	}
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
