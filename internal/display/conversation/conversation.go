// Package conversation numbers TCP and UDP streams and SCTP associations, and
// notes retransmissions, as Wireshark does. It is for filters: the engine has
// its own reassembly, and nothing here runs unless such a field is asked for.
package conversation

import (
	"bytes"
	"cmp"
	"slices"

	"github.com/diamscope/diamscope/dissect/packet"
	"github.com/diamscope/diamscope/internal/analysis/row"
	"github.com/diamscope/diamscope/internal/display/header"
)

// Limits on memory. Past them the longest idle conversations, and the oldest notes, are forgotten.
const (
	maxConversations = 1 << 20
	maxNotes         = 1 << 22
)

// Tracker must be given a capture's rows in order. It can then be asked about
// any of them. It serves one goroutine at a time, and its zero value is ready.
type Tracker struct {
	byEnds    recent[ends, *conversation]  // the latest between two ends
	byTag     recent[taggedPorts, *sender] // of SCTP, whose ends may have several addresses
	byPorts   recent[taggedPorts, *sender] // with no tag: the replying side of the latest association on those ports
	counts    map[packet.Protocol]uint64
	notes     []note // by frame
	last      uint64 // the frame that was added last
	stack     header.Stack
	transport transport     // reused from header to header
	chunks    []header.Part // reused from packet to packet
}

// note is what was unusual in one packet or chunk.
type note struct {
	frame    uint64
	layer    int
	analysis row.Analysis
	original uint64 // the frame that first had an SCTP chunk
}

// end is an address, left-aligned, and a port.
type end [18]byte

// ends has the lower first.
type ends struct {
	low, high end
	protocol  packet.Protocol
	isIPv6    bool
}

type conversation struct {
	number  uint64
	first   uint64        // its first frame
	earlier *conversation // the one that had these ends before it, or nil
	tcp     *connection   // nil for the others
	senders *[2]sender    // of SCTP; nil for the others
}

// transport is a TCP, UDP or SCTP header of a row.
type transport struct {
	header.Header
	ends  ends
	side  int // of the sender: 0 for ends.low
	layer int
}

// transports yields those of the loaded stack whose ports were captured.
func (t *Tracker) transports(yield func(*transport) bool) {
	for i, l := range t.stack.Layers {
		p := &t.transport
		*p = transport{layer: i}
		switch l.Kind {
		case packet.LayerTCP:
			p.ends.protocol = packet.TCP
		case packet.LayerUDP:
			p.ends.protocol = packet.UDP
		case packet.LayerSCTP:
			p.ends.protocol = packet.SCTP
		default:
			continue
		}
		p.Header = t.stack.At(i)
		addresses := t.stack.Addresses(i)
		if len(p.Data) < 8 || len(addresses) == 0 {
			continue
		}
		size := len(addresses) / 2
		p.ends.isIPv6 = size > 4
		copy(p.ends.low[:], addresses[:size])
		copy(p.ends.low[16:], p.Data)
		copy(p.ends.high[:], addresses[size:])
		copy(p.ends.high[16:], p.Data[2:])
		if bytes.Compare(p.ends.low[:], p.ends.high[:]) > 0 {
			p.ends.low, p.ends.high = p.ends.high, p.ends.low
			p.side = 1
		}
		if !yield(p) {
			return
		}
	}
}

// Last returns the number of the frame that was added last.
func (t *Tracker) Last() uint64 { return t.last }

// Add follows a row's packet. It ignores a frame's further rows.
func (t *Tracker) Add(r *row.Row) {
	if r.Number <= t.last {
		return
	}
	t.last = r.Number
	t.stack.Load(&r.Frame, r.Datagram)
	for p := range t.transports {
		c := t.byEnds.use(p.ends)
		switch {
		case p.ends.protocol == packet.SCTP:
			t.addSCTP(p, c)
		case p.ends.protocol == packet.TCP:
			t.addTCP(p, c, r.Time)
		case c == nil:
			t.begin(p, nil)
		}
	}
}

func (t *Tracker) begin(p *transport, earlier *conversation) *conversation {
	const maxEarlier = 1000 // so that ports that are used again and again take bounded memory
	if t.counts == nil {
		t.counts = map[packet.Protocol]uint64{}
	}
	oldest := earlier
	for n := 0; n < maxEarlier && oldest != nil; n++ {
		oldest = oldest.earlier
	}
	if oldest != nil {
		oldest.earlier = nil
	}
	c := &conversation{number: t.counts[p.ends.protocol], first: t.last, earlier: earlier}
	t.counts[p.ends.protocol]++
	t.byEnds.put(p.ends, c)
	return c
}

func (t *Tracker) note(n note) {
	if len(t.notes) == maxNotes {
		t.notes = slices.Delete(t.notes, 0, maxNotes/2)
	}
	n.frame = t.last
	t.notes = append(t.notes, n)
}

// Append implements row.Conversations, for a row that was added.
func (t *Tracker) Append(dst []row.Conversation, r *row.Row) []row.Conversation {
	t.stack.Load(&r.Frame, r.Datagram)
	first, _ := slices.BinarySearchFunc(t.notes, r.Number, func(n note, frame uint64) int { return cmp.Compare(n.frame, frame) })
	for p := range t.transports {
		c := t.byEnds.get(p.ends)
		if p.ends.protocol == packet.SCTP {
			c = t.associationOf(p)
		}
		for c != nil && c.first > r.Number {
			c = c.earlier
		}
		if c == nil {
			continue
		}
		found := row.Conversation{Protocol: p.ends.protocol, Number: c.number}
		if c.tcp != nil {
			c.tcp.relate(p, &found)
		}
		for i := first; i < len(t.notes) && t.notes[i].frame == r.Number; i++ {
			if n := &t.notes[i]; n.layer == p.layer {
				found.Analysis |= n.analysis
				found.Original = cmp.Or(found.Original, n.original)
			}
		}
		dst = append(dst, found)
	}
	return dst
}

// recent is a map that keeps at least the maxConversations entries that were used last.
type recent[K, V comparable] struct{ newer, older map[K]V }

func (r *recent[K, V]) get(key K) V { return cmp.Or(r.newer[key], r.older[key]) }

// use is get, and keeps the entry from being forgotten.
func (r *recent[K, V]) use(key K) V {
	value, ok := r.newer[key]
	if ok {
		return value
	}
	value, ok = r.older[key]
	if ok {
		r.put(key, value)
	}
	return value
}

func (r *recent[K, V]) put(key K, value V) {
	if r.newer == nil || len(r.newer) == maxConversations {
		r.older, r.newer = r.newer, map[K]V{}
	}
	r.newer[key] = value
}
