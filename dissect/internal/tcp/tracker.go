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

func (t *Tracker) count(e *flow.Ends) *uint32 {
	return &t.census[((e.Src.Lo+e.Dst.Lo)^uint64(e.SrcPort+e.DstPort)<<32)*0x9e3779b97f4a7c15>>52]
}

// Add takes a TCP packet, and reports whether its connection is known to be
// Diameter's. The packet's bytes must stay as they are until Detach.
func (t *Tracker) Add(h *packet.Headers, origin flow.Origin) bool {
	x := h.Extent()
	if h.Has&packet.HasTCPFlags == 0 || x.Payload-x.Transport < 20 || x.End-len(h.Data) > maxCut {
		return false
	}
	ends, header := flow.EndsOf(h), h.Data[x.Transport:]
	seg := segment{
		Bytes: flow.Within(h, x.Payload, x.End), Origin: origin, flags: h.TCPFlags,
		seq: binary.BigEndian.Uint32(header[4:]), ack: binary.BigEndian.Uint32(header[8:]),
	}
	var e *entry
	if *t.count(&ends) > 0 {
		key, _ := ends.Ordered()
		e = t.Get(key)
	}
	if e != nil {
		return t.add(e, ends, &seg)
	}
	if seg.Length == 0 && seg.flags&flagSYN == 0 {
		return false
	}
	expected := t.ports.Expect(h.SrcPort, h.DstPort)
	if expected || framing.Hints(seg.Data) {
		return t.add(t.try(ends, expected, origin.Frame), ends, &seg)
	}
	if seg.Length > 0 {
		t.recent.remember(&ends, &seg)
	}
	return false
}

// Detach ends the loan of the packets given to Add.
func (t *Tracker) Detach() { t.recent.detach() }

// Suspects reports whether a first fragment is of a Diameter connection.
func (t *Tracker) Suspects(h *packet.Headers) bool {
	key, _ := flow.EndsOf(h).Ordered()
	e, x := t.Get(key), h.Extent()
	return e != nil && e.Value.proven || t.ports.Expect(h.SrcPort, h.DstPort) ||
		framing.Check(flow.Within(h, x.Payload, x.End).Data) >= framing.Likely
}

// try puts a connection on trial.
func (t *Tracker) try(ends flow.Ends, expected bool, frame uint64) *entry {
	key, _ := ends.Ordered()
	e := t.Table.Add(key, frame)
	e.Value.start(t, key, expected)
	*t.count(&key)++
	return e
}

func (t *Tracker) add(e *entry, ends flow.Ends, seg *segment) bool {
	c, side := &e.Value, 0
	if ends != e.Key {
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
	*o.count(&e.Key)--
	e.Value = connection{}
}
