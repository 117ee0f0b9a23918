// Package tcp finds Diameter messages in TCP segments.
//
// A message is given as soon as its bytes are all there, even beyond a hole, so
// that it keeps its place among the user packets. gopacket's reassembly waits
// for holes, keeps state for every connection, and is off by one where sequence
// numbers wrap.
package tcp

import (
	"encoding/binary"

	"github.com/diamscope/diamscope/dissect/internal/flow"
	"github.com/diamscope/diamscope/dissect/internal/framing"
	"github.com/diamscope/diamscope/dissect/packet"
)

const (
	headerSize = 20
	// maxUnconfirmed is how many bytes a connection on any other port may bring
	// without a likely message, before it is treated as user traffic.
	maxUnconfirmed = 64 << 10
	// maxCut is above what any offload makes of one segment.
	maxCut = 1 << 20
)

type entry = flow.Entry[flow.Ends, connection]

// Tracker follows the TCP connections that carry Diameter.
type Tracker struct {
	*flow.Table[flow.Ends, connection]
	sink  flow.Sink
	ports flow.Ports
	// hashCounts counts the connections by a cheap hash, which spares nearly every
	// user segment the look-up.
	hashCounts [1 << 12]uint32
	recent     recent
	frames     []uint64 // memory for the frames of one message
}

// New makes a Tracker.
func New(ports flow.Ports, limits flow.Limits, sink flow.Sink) *Tracker {
	t := &Tracker{sink: sink, ports: ports}
	t.Table = flow.NewTable("TCP connections", limits, t, sink)
	return t
}

// hashCount returns the entry of hashCounts for the sums of a connection's addresses and of its ports.
func (t *Tracker) hashCount(addresses uint64, ports uint16) *uint32 {
	return &t.hashCounts[(addresses^uint64(ports)<<32)*0x9e3779b97f4a7c15>>52]
}

// Add reads a TCP packet, and reports whether its connection is known to be
// Diameter's. The packet's bytes must stay as they are until Detach.
func (t *Tracker) Add(h *packet.Headers, origin flow.Origin) bool {
	x := h.Extent()
	if h.Has&packet.HasTCPFlags == 0 || x.Payload-x.Transport < headerSize || x.End-len(h.Data) > maxCut {
		return false
	}
	if *t.hashCount(h.Src.Lo+h.Dst.Lo, h.SrcPort+h.DstPort) > 0 {
		if e := t.Get(flow.EndsOf(h).Ordered()); e != nil {
			return t.add(e, h, origin)
		}
	}
	if x.Payload == x.End && h.TCPFlags&flagSYN == 0 {
		return false
	}
	payload := h.Data[min(x.Payload, len(h.Data)):min(x.End, len(h.Data))]
	if expected := t.ports.Expect(h.SrcPort, h.DstPort); expected || framing.MayHoldMessage(payload) {
		e := t.Table.Add(flow.EndsOf(h).Ordered(), origin.Frame)
		e.Value.start(t, e.Key, expected)
		*t.hashCount(h.Src.Lo+h.Dst.Lo, h.SrcPort+h.DstPort)++
		return t.add(e, h, origin)
	}
	if x.Payload < x.End {
		t.recent.remember(h, payload, origin)
	}
	return false
}

// Detach ends the loan of the packets given to Add.
func (t *Tracker) Detach() { t.recent.detach() }

// IsDiameter reports whether a first fragment is of a Diameter connection.
func (t *Tracker) IsDiameter(h *packet.Headers) bool {
	e, x := t.Get(flow.EndsOf(h).Ordered()), h.Extent()
	return e != nil && e.Value.confirmed || t.ports.Expect(h.SrcPort, h.DstPort) ||
		framing.Check(flow.Within(h, x.Payload, x.End).Data) >= framing.Likely
}

func (t *Tracker) add(e *entry, h *packet.Headers, origin flow.Origin) bool {
	x := h.Extent()
	seg := &segment{
		Bytes: flow.Within(h, x.Payload, x.End), Origin: origin, flags: h.TCPFlags,
		seq: binary.BigEndian.Uint32(h.Data[x.Transport+4:]), ack: binary.BigEndian.Uint32(h.Data[x.Transport+8:]),
	}
	c, side := &e.Value, 0
	if h.SrcPort != e.Key.SrcPort || h.Src != e.Key.Src {
		side = 1
	}
	if !c.admit(side, seg) {
		return c.isDiameter()
	}
	isNew := c.lastFrame == 0
	c.add(side, seg)
	if isNew && !c.expected {
		t.replay(c)
	}
	known := c.isDiameter()
	if !known {
		c.unconfirmedBytes += seg.Length
	}
	// The bytes may be the rest of a large first message.
	if !known && c.unconfirmedBytes > maxUnconfirmed && !c.hasLikelyMessage() {
		t.Remove(e)
		return false
	}
	t.SetConfirmed(e, (c.confirmed || c.encrypted) && !c.closed, seg.Frame)
	t.SetSize(e, c.size())
	if c.closing || c.streams[0].waiting() || c.streams[1].waiting() {
		t.Watch(e)
	}
	t.Trim(seg.Frame)
	return known
}

// replay gives a new connection the segments that came before it was noticed.
func (t *Tracker) replay(c *connection) {
	for side := range c.streams {
		t.recent.drain(c.streams[side].Ends, func(seg *segment) {
			if c.fits(side, seg) {
				c.add(side, seg)
			}
		})
	}
}

func (c *connection) hasLikelyMessage() bool {
	return c.streams[0].hasLikelyMessage() || c.streams[1].hasLikelyMessage()
}

// hasLikelyMessage looks at the first two spans only, to keep its cost constant.
func (s *stream) hasLikelyMessage() bool {
	return len(s.spans) > 0 && s.spans[0].hasLikelyMessage() || len(s.spans) > 1 && s.spans[1].hasLikelyMessage()
}

// Expire implements [flow.Owner].
func (t *Tracker) Expire(e *entry) bool {
	c, now := &e.Value, t.sink.Now()
	// A closed connection stays, so that a late retransmission is known for one.
	if c.closing && now-c.closedAt >= flow.ReorderTimeout {
		c.closing = false
		c.flush()
	}
	waiting := c.closing
	for i := range c.streams {
		c.streams[i].review(now)
		waiting = waiting || c.streams[i].waiting()
	}
	t.SetSize(e, c.size())
	return waiting
}

// Flush implements [flow.Owner].
func (t *Tracker) Flush(e *entry) { e.Value.flush() }

// Discard implements [flow.Owner].
func (t *Tracker) Discard(e *entry) bool {
	c := &e.Value
	lost := c.confirmed && !c.closed || c.size() > 0 && (c.isDiameter() || c.hasLikelyMessage())
	c.streams[0].discard()
	c.streams[1].discard()
	return lost
}

// Release implements [flow.Owner].
func (t *Tracker) Release(e *entry) {
	*t.hashCount(e.Key.Src.Lo+e.Key.Dst.Lo, e.Key.SrcPort+e.Key.DstPort)--
	e.Value = connection{}
}
