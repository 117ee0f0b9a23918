// Package sctp finds Diameter messages in SCTP packets. gopacket has no SCTP
// reassembly, and runs bundled chunks together.
//
// A direction is known by its ports and verification tag, never by address,
// since a multi-homed association changes path at will.
package sctp

import (
	"encoding/binary"

	"github.com/diamscope/diamscope/dissect/internal/flow"
	"github.com/diamscope/diamscope/dissect/internal/framing"
	"github.com/diamscope/diamscope/dissect/packet"
)

const headerSize = 12

type key struct {
	tag              uint32
	srcPort, dstPort uint16
	// back tells the directions apart where both have one port and one tag.
	back bool
}

type entry = flow.Entry[key, half]

// Tracker follows SCTP associations.
type Tracker struct {
	*flow.Table[key, half]
	sink  flow.Sink
	ports flow.Ports

	paths      map[flow.Ends]*half // by the path on which each was first seen
	lonely     [lonelyHalves]*half
	nextLonely int
	frames     []uint64
}

// New makes a Tracker.
func New(ports flow.Ports, limits flow.Limits, sink flow.Sink) *Tracker {
	t := &Tracker{sink: sink, ports: ports, paths: map[flow.Ends]*half{}}
	t.Table = flow.NewTable("SCTP flows", limits, owner{t}, sink)
	return t
}

// open returns the verification tag and the chunks of a packet.
func open(h *packet.Headers) (tag uint32, body flow.Bytes, ok bool) {
	x := h.Extent()
	if x.Payload-x.Transport < headerSize || x.Payload > len(h.Data) {
		return 0, body, false
	}
	return binary.BigEndian.Uint32(h.Data[x.Transport+4:]), flow.Within(h, x.Payload, x.End), true
}

// Add takes an SCTP packet, and reports whether its association is known to be Diameter's.
func (t *Tracker) Add(p *packet.Headers, origin flow.Origin) bool {
	tag, body, ok := open(p)
	if !ok {
		return false
	}
	ends, first := flow.EndsOf(p), chunk{body}
	if first.is(chunkInit) {
		return t.ports.Expect(p.SrcPort, p.DstPort) // the INIT ACK has both tags
	}
	if peerTag, ok := first.word(); ok && first.is(chunkInitAck) {
		t.handshake(ends, tag, peerTag, origin.Frame)
	}
	e := t.entry(ends, tag, origin.Frame)
	h := &e.Value
	h.Ends, h.lastFrame = ends, origin.Frame
	if !h.paired {
		t.pair(h, body)
	}
	for c := range chunks(body) {
		t.chunk(h, &c, origin)
	}
	known, closing := h.diameter, h.closed && t.sink.Now()-h.closedAt < flow.Grace
	t.Rank(e, (h.id != 0 || h.encrypted) && !h.closed, origin.Frame)
	t.Account(e, h.size())
	if h.waiting() || closing {
		t.Watch(e)
	}
	t.Trim(origin.Frame)
	return known
}

// Suspects reports whether a first fragment is of a Diameter association.
func (t *Tracker) Suspects(p *packet.Headers) bool {
	tag, body, ok := open(p)
	if e := t.Get(key{tag: tag, srcPort: p.SrcPort, dstPort: p.DstPort}); ok && e != nil && e.Value.diameter {
		return true
	}
	d, ok := (&chunk{body}).data()
	return t.ports.Expect(p.SrcPort, p.DstPort) || ok && (d.ppid == ppidDiameter || framing.Check(d.Data) >= framing.Likely)
}

func (t *Tracker) chunk(h *half, c *chunk, origin flow.Origin) {
	if d, ok := c.data(); ok {
		h.take(&d, origin, &t.frames)
		return
	}
	switch word, hasWord := c.word(); {
	case c.Length == 0:
		if h.diameter {
			h.Problem(flow.Malformed, origin.Frame, "An SCTP chunk %v has a length that does not fit its packet.", h.Ends)
		}
	case c.Length > dataHeaderSize && c.Cut() && (len(c.Data) < chunkHeaderSize || c.is(chunkData) || c.is(chunkIData)):
		h.hidden(origin.Frame)
	case c.is(chunkSack) && hasWord:
		if peer := h.peer; peer != nil && peer.association == h.association && len(peer.seen) > 0 {
			if next := peer.offset(word + 1); next-peer.end() <= maxJump {
				peer.acked = max(peer.acked, next)
			}
		}
	case (c.is(chunkAbort) || c.is(chunkShutdownComplete)) && !h.closed:
		h.closed, h.closedAt = true, t.sink.Now()
	}
}

// entry returns the direction that a packet is of.
func (t *Tracker) entry(ends flow.Ends, tag uint32, frame uint64) *entry {
	k := key{tag: tag, srcPort: ends.SrcPort, dstPort: ends.DstPort}
	e := t.Get(k)
	if e != nil && ends.SrcPort == ends.DstPort && ends.Src != ends.Dst && (ends.Src == e.Value.firstPath.Dst || ends.Dst == e.Value.firstPath.Src) {
		k.back = true
		e = t.Get(k)
	}
	if e != nil {
		return e
	}
	e = t.Table.Add(k, frame)
	e.Value = half{
		Reporter: flow.Reporter{Sink: t.sink, Ends: ends}, firstPath: ends,
		association: &association{diameter: t.ports.Expect(ends.SrcPort, ends.DstPort)},
	}
	t.paths[ends] = &e.Value
	t.lonely[t.nextLonely], t.nextLonely = &e.Value, (t.nextLonely+1)%lonelyHalves
	return e
}

// handshake starts an association from its INIT ACK.
func (t *Tracker) handshake(ends flow.Ends, tag, peerTag uint32, frame uint64) {
	fresh := func(ends flow.Ends, tag uint32) *half {
		if e := t.entry(ends, tag, frame); e.Value.closed {
			e.Value.abandon()
			t.Remove(e)
		}
		return &t.entry(ends, tag, frame).Value
	}
	// Room for the second may have been made by evicting the first.
	if h, peer := fresh(ends, tag), fresh(ends.Reversed(), peerTag); h != peer && h.association != nil {
		join(h, peer)
	}
}

// owner is the Tracker as its table sees it.
type owner struct{ *Tracker }

func (o owner) Review(e *entry) bool {
	h, now := &e.Value, o.sink.Now()
	closing := h.closed && now-h.closedAt < flow.Grace
	if h.closed && !closing {
		h.abandon()
	}
	h.review(now)
	o.Account(e, h.size())
	return closing || h.waiting()
}

func (owner) Abandon(e *entry) { e.Value.abandon() }

func (owner) Shed(e *entry) bool {
	h := &e.Value
	lost := h.id != 0 && !h.closed || h.diameter && h.waiting()
	h.shed()
	return lost
}

func (o owner) Forget(e *entry) {
	if h := &e.Value; o.paths[h.firstPath] == h {
		delete(o.paths, h.firstPath)
	}
	e.Value = half{}
}
