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

type entry = flow.Entry[key, direction]

// Tracker follows SCTP associations.
type Tracker struct {
	*flow.Table[key, direction]
	sink  flow.Sink
	ports flow.Ports

	paths        map[flow.Ends]*direction // by the path on which each was first seen
	unpaired     [maxUnpaired]*direction  // a ring of the newest directions
	nextUnpaired int
}

// New makes a Tracker.
func New(ports flow.Ports, limits flow.Limits, sink flow.Sink) *Tracker {
	t := &Tracker{sink: sink, ports: ports, paths: map[flow.Ends]*direction{}}
	t.Table = flow.NewTable("SCTP flows", limits, t, sink)
	return t
}

// split returns the verification tag and the chunks of a packet.
func split(h *packet.Headers) (tag uint32, body flow.Bytes, ok bool) {
	x := h.Extent()
	if x.Payload-x.Transport < headerSize || x.Payload > len(h.Data) {
		return 0, body, false
	}
	return binary.BigEndian.Uint32(h.Data[x.Transport+4:]), flow.Within(h, x.Payload, x.End), true
}

// Add reads an SCTP packet, and reports whether its association is known to be Diameter's.
func (t *Tracker) Add(p *packet.Headers, origin flow.Origin) bool {
	tag, body, ok := split(p)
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
	known, closing := h.diameter, h.closed && t.sink.Now()-h.closedAt < flow.ReorderTimeout
	t.SetConfirmed(e, (h.id != 0 || h.encrypted) && !h.closed, origin.Frame)
	t.SetSize(e, h.size())
	if h.waiting() || closing {
		t.Watch(e)
	}
	t.Trim(origin.Frame)
	return known
}

// IsDiameter reports whether a first fragment is of a Diameter association.
func (t *Tracker) IsDiameter(p *packet.Headers) bool {
	tag, body, ok := split(p)
	if e := t.Get(key{tag: tag, srcPort: p.SrcPort, dstPort: p.DstPort}); ok && e != nil && e.Value.diameter {
		return true
	}
	d, ok := (&chunk{body}).data()
	return t.ports.Expect(p.SrcPort, p.DstPort) || ok && (d.ppid == ppidDiameter || framing.Check(d.Data) >= framing.Likely)
}

func (t *Tracker) chunk(h *direction, c *chunk, origin flow.Origin) {
	if d, ok := c.data(); ok {
		h.addData(&d, origin)
		return
	}
	switch word, hasWord := c.word(); {
	case c.Length == 0:
		if h.diameter {
			h.Problem(flow.Malformed, origin.Frame, "An SCTP chunk %v has a length that does not fit its packet.", h.Ends)
		}
	case c.Length > dataHeaderSize && c.Cut() && (len(c.Data) < chunkHeaderSize || c.is(chunkData) || c.is(chunkIData)):
		h.markCut(origin.Frame)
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
	e.Value = direction{
		Reporter: flow.Reporter{Sink: t.sink, Ends: ends}, firstPath: ends,
		association: &association{diameter: t.ports.Expect(ends.SrcPort, ends.DstPort)},
	}
	t.paths[ends] = &e.Value
	t.unpaired[t.nextUnpaired], t.nextUnpaired = &e.Value, (t.nextUnpaired+1)%maxUnpaired
	return e
}

// handshake starts an association from its INIT ACK.
func (t *Tracker) handshake(ends flow.Ends, tag, peerTag uint32, frame uint64) {
	fresh := func(ends flow.Ends, tag uint32) *direction {
		if e := t.entry(ends, tag, frame); e.Value.closed {
			e.Value.flush()
			t.Remove(e)
		}
		return &t.entry(ends, tag, frame).Value
	}
	// Room for the second may have been made by evicting the first.
	if h, peer := fresh(ends, tag), fresh(ends.Reversed(), peerTag); h != peer && h.association != nil {
		join(h, peer)
	}
}

// Expire implements [flow.Owner].
func (t *Tracker) Expire(e *entry) bool {
	h, now := &e.Value, t.sink.Now()
	closing := h.closed && now-h.closedAt < flow.ReorderTimeout
	if h.closed && !closing {
		h.flush()
	}
	h.review(now)
	t.SetSize(e, h.size())
	return closing || h.waiting()
}

// Flush implements [flow.Owner].
func (t *Tracker) Flush(e *entry) { e.Value.flush() }

// Discard implements [flow.Owner].
func (t *Tracker) Discard(e *entry) bool {
	h := &e.Value
	lost := h.id != 0 && !h.closed || h.diameter && h.waiting()
	h.discard()
	return lost
}

// Release implements [flow.Owner].
func (t *Tracker) Release(e *entry) {
	if h := &e.Value; t.paths[h.firstPath] == h {
		delete(t.paths, h.firstPath)
	}
	e.Value = direction{}
}
