// Package sctp finds Diameter messages in SCTP packets. gopacket has no SCTP
// reassembly, and runs bundled chunks together.
//
// A direction is known by its ports and verification tag. Addresses only tell
// apart those with equal tags, since a multi-homed association changes path at will.
package sctp

import (
	"encoding/binary"
	"slices"

	"github.com/diamscope/diamscope/dissect/internal/flow"
	"github.com/diamscope/diamscope/dissect/internal/framing"
	"github.com/diamscope/diamscope/dissect/packet"
)

const headerSize = 12

// key is a direction's tag and the path on which it was first seen.
type key struct {
	flow.Ends
	tag uint32
}

type entry = flow.Entry[key, direction]

// Tracker follows SCTP associations.
type Tracker struct {
	*flow.Table[key, direction]
	sink  flow.Sink
	ports flow.Ports
	// latest is the direction of the last packet that had one, for Control.
	latest *direction

	paths        map[flow.Ends]*direction // by the path on which each was first seen
	unpaired     [maxUnpaired]*direction  // a ring of the newest directions
	nextUnpaired int
	byTag        map[key][]*entry    // the newest directions, by a key without addresses
	inits        [maxInits]initChunk // a ring of the newest
	nextInit     int
}

// New makes a Tracker.
func New(ports flow.Ports, limits flow.Limits, sink flow.Sink) *Tracker {
	t := &Tracker{sink: sink, ports: ports, paths: map[flow.Ends]*direction{}, byTag: map[key][]*entry{}}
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
	if first.is(chunkInit) || first.is(chunkInitAck) {
		t.handshake(ends, tag, &first, origin.Frame)
		return t.ports.Expect(p.SrcPort, p.DstPort)
	}
	e := t.find(key{ends, tag}, body)
	if e == nil {
		e = t.newDirection(key{ends, tag}, origin.Frame)
		t.paths[ends] = &e.Value
	}
	h := &e.Value
	h.Ends, h.lastFrame = ends, origin.Frame
	t.latest = h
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
	for _, e := range t.byTag[key{flow.EndsOf(p), tag}.withoutAddresses()] {
		if ok && e.Value.diameter {
			return true
		}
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
	if t.paths[e.Key.Ends] == &e.Value {
		delete(t.paths, e.Key.Ends)
	}
	k := e.Key.withoutAddresses()
	t.byTag[k] = slices.DeleteFunc(t.byTag[k], func(other *entry) bool { return other == e })
	if len(t.byTag[k]) == 0 {
		delete(t.byTag, k)
	}
	e.Value = direction{}
}
