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
	// maxTrial is how many bytes a connection on any other port may bring
	// without a likely message, before it is taken for user traffic.
	maxTrial = 64 << 10
	// maxCut is above what any offload makes of one segment.
	maxCut = 1 << 20
)

type entry = flow.Entry[flow.Ends, connection]

// Tracker follows the TCP connections that carry Diameter.
type Tracker struct {
	*flow.Table[flow.Ends, connection]
	sink  flow.Sink
	ports flow.Ports
	// census counts the connections by a cheap hash, which spares nearly every
	// user segment the look-up.
	census  [1 << 12]uint32
	recent  recent
	scratch []uint64
}

// New makes a Tracker.
func New(ports flow.Ports, limits flow.Limits, sink flow.Sink) *Tracker {
	t := &Tracker{sink: sink, ports: ports}
	t.Table = flow.NewTable("TCP connections", limits, owner{t}, sink)
	return t
}

// count returns the census of a connection, given the sums of its addresses and of its ports.
func (t *Tracker) count(addresses uint64, ports uint16) *uint32 {
	return &t.census[(addresses^uint64(ports)<<32)*0x9e3779b97f4a7c15>>52]
}

func (t *Tracker) countOf(e *flow.Ends) *uint32 {
	return t.count(e.Src.Lo+e.Dst.Lo, e.SrcPort+e.DstPort)
}

// Add takes a TCP packet, and reports whether its connection is known to be
// Diameter's. The packet's bytes must stay as they are until Detach.
func (t *Tracker) Add(h *packet.Headers, origin flow.Origin) bool {
	x := h.Extent()
	if h.Has&packet.HasTCPFlags == 0 || x.Payload-x.Transport < headerSize || x.End-len(h.Data) > maxCut {
		return false
	}
	if *t.count(h.Src.Lo+h.Dst.Lo, h.SrcPort+h.DstPort) > 0 {
		if e := t.find(h); e != nil {
			return t.add(e, h, origin)
		}
	}
	if x.Payload == x.End && h.TCPFlags&flagSYN == 0 {
		return false
	}
	payload := h.Data[min(x.Payload, len(h.Data)):min(x.End, len(h.Data))]
	if expected := t.ports.Expect(h.SrcPort, h.DstPort); expected || framing.Hints(payload) {
		return t.add(t.try(flow.EndsOf(h), expected, origin.Frame), h, origin)
	}
	if x.Payload < x.End {
		t.recent.remember(h, payload, origin)
	}
	return false
}

func (t *Tracker) find(h *packet.Headers) *entry {
	key := flow.EndsOf(h).Ordered()
	return t.Get(key)
}

// Detach ends the loan of the packets given to Add.
func (t *Tracker) Detach() { t.recent.detach() }

// Suspects reports whether a first fragment is of a Diameter connection.
func (t *Tracker) Suspects(h *packet.Headers) bool {
	e, x := t.find(h), h.Extent()
	return e != nil && e.Value.proven || t.ports.Expect(h.SrcPort, h.DstPort) ||
		framing.Check(flow.Within(h, x.Payload, x.End).Data) >= framing.Likely
}

// try puts a connection on trial.
func (t *Tracker) try(ends flow.Ends, expected bool, frame uint64) *entry {
	key := ends.Ordered()
	e := t.Table.Add(key, frame)
	e.Value.start(t, key, expected)
	*t.countOf(&key)++
	return e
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
	if c.foreign(side, seg) {
		c.abandon()
		c.start(t, e.Key, c.known())
	}
	isNew := c.lastFrame == 0
	c.add(side, seg)
	if isNew && !c.expected {
		t.replay(c)
	}
	known := c.known()
	if !known && c.failsTrial(seg.Length) {
		t.Remove(e)
		return false
	}
	t.Rank(e, (c.proven || c.encrypted) && !c.closed, seg.Frame)
	t.Account(e, c.size())
	if c.closing || c.streams[0].waiting() || c.streams[1].waiting() {
		t.Watch(e)
	}
	t.Trim(seg.Frame)
	return known
}

// replay gives a new connection the segments that came before it was noticed.
func (t *Tracker) replay(c *connection) {
	for side := range c.streams {
		t.recent.take(c.streams[side].Ends, func(seg *segment) {
			if !c.foreign(side, seg) {
				c.add(side, seg)
			}
		})
	}
}

// failsTrial counts bytes against an unproven connection, unless they may be
// the rest of a large first message.
func (c *connection) failsTrial(bytes int) bool {
	c.tried += bytes
	return c.tried > maxTrial && !c.promising()
}

func (c *connection) promising() bool {
	for i := range c.streams {
		s := &c.streams[i]
		for j := range min(len(s.spans), 2) {
			if s.spans[j].promising() {
				return true
			}
		}
	}
	return false
}

// owner is the Tracker as its table sees it.
type owner struct{ *Tracker }

func (o owner) Review(e *entry) bool {
	c, now := &e.Value, o.sink.Now()
	// A closed connection stays, so that a late retransmission is known for one.
	if c.closing && now-c.closedAt >= flow.Grace {
		c.closing = false
		c.abandon()
	}
	waiting := c.closing
	for i := range c.streams {
		c.streams[i].review(now)
		waiting = waiting || c.streams[i].waiting()
	}
	o.Account(e, c.size())
	return waiting
}

func (owner) Abandon(e *entry) { e.Value.abandon() }

func (owner) Shed(e *entry) bool {
	c := &e.Value
	lost := c.proven && !c.closed || c.size() > 0 && (c.known() || c.promising())
	c.streams[0].shed()
	c.streams[1].shed()
	return lost
}

func (o owner) Forget(e *entry) {
	*o.countOf(&e.Key)--
	e.Value = connection{}
}
