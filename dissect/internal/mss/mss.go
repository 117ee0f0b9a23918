// Package mss learns the maximum segment size of TCP connections from their
// handshakes, to tell how a network card will cut a super-packet.
package mss

import (
	"encoding/binary"
	"math/bits"

	"github.com/diamscope/diamscope/dissect/packet"
)

const (
	// MTU is the longest packet that is surely no jumbo frame.
	MTU = 1500
	// minMSS is the least that Linux accepts. It leaves room for any options.
	minMSS = 48
	// MaxLength is the longest super-packet of Linux's BIG TCP. It and maxSegments
	// bound the work for a frame whose lengths lie.
	MaxLength   = 512 << 10
	maxSegments = 512

	sets = 1 << 17
	syn  = 0x02
)

// Table has the latest connections, two to a set, the one used last first. The
// zero value is ready for use.
type Table struct {
	sets *[sets][2]connection
	// smallest is the least MSS yet seen, so shorter packets need no look-up.
	smallest uint32
}

type connection struct {
	tag  uint32 // of the hash of its ends; never 0
	ends [2]announcement
}

type announcement struct {
	seq uint16 // the low half, which tells a new connection from a SYN seen again
	mss uint16 // 0 if none was seen
}

// Add reads a TCP packet. It returns the payload of a full segment if the
// packet is longer than that or than the MTU, and 0 if not or if the MSS is unknown.
func (t *Table) Add(h *packet.Headers) uint16 {
	if h.Has&packet.HasTCPFlags == 0 || h.IsFragment() {
		return 0
	}
	if h.TCPFlags&syn != 0 {
		t.learn(h)
		return 0
	}
	// The MSS is of what follows the two fixed headers (RFC 6691 §2).
	fixed := uint32(20 + 20)
	if h.Version == 6 {
		fixed += 20
	}
	if t.sets == nil || h.Length <= min(fixed+t.smallest, MTU) || h.Length > MaxLength {
		return 0
	}
	c, sender := t.find(h, false)
	if c == nil {
		return 0
	}
	x := h.Extent()
	options := x.Payload - x.Network - int(fixed)
	payload := x.End - x.Payload
	size := int(c.ends[1-sender].mss) - options

	// A sender keeps within its own link's MTU too. Its MSS may have been clamped
	// on the way, though, so that is believed only where nothing speaks against it.
	own := int(c.ends[sender].mss) - options
	if h.Length > MTU && own > 0 && (size <= 0 || own < size && payload%size != 0) {
		size = own
	}
	if size <= 0 || payload > size*maxSegments || payload <= size && h.Length <= MTU {
		return 0
	}
	return uint16(size)
}

func (t *Table) learn(h *packet.Headers) {
	const kindMSS = 2
	if h.Has&packet.HasTCPOptions == 0 {
		return
	}
	seen := announcement{seq: binary.BigEndian.Uint16(h.Data[h.Extent().Transport+6:])}
	for kind, value := range packet.Options(h.TCPOptions()) {
		if kind == kindMSS && len(value) == 2 {
			seen.mss = max(binary.BigEndian.Uint16(value), minMSS)
		}
	}
	if seen.mss == 0 {
		return
	}
	if t.sets == nil {
		t.sets, t.smallest = new([sets][2]connection), MTU
	}
	t.smallest = min(t.smallest, uint32(seen.mss))
	c, sender := t.find(h, true)
	// A gateway that clamps the MSS shows the SYN twice, and the lower one arrives.
	if known := c.ends[sender]; known.mss == 0 || known.seq != seen.seq || seen.mss < known.mss {
		c.ends[sender] = seen
	}
}

// find returns a packet's connection, and which of its ends sent the packet.
func (t *Table) find(h *packet.Headers, add bool) (c *connection, sender int) {
	src, dst := hash(h.Src, h.SrcPort), hash(h.Dst, h.DstPort)
	if src > dst {
		sender = 1
	}
	set, tag := &t.sets[(src+dst)%sets], uint32((src+dst)>>32)|1
	switch {
	case set[0].tag == tag:
	case set[1].tag == tag:
		set[0], set[1] = set[1], set[0]
	case add:
		set[0], set[1] = connection{tag: tag}, set[0]
	default:
		return nil, 0
	}
	return &set[0], sender
}

func hash(address packet.Addr, port uint16) uint64 {
	hi, lo := bits.Mul64(address.Lo^0x9e3779b97f4a7c15, address.Hi^uint64(port)<<24^0xd1b54a32d192ed03)
	return (hi ^ lo) * 0xff51afd7ed558ccd >> 1
}
