// Package fragment puts IP fragments together. gopacket's ip4defrag knows
// neither IPv6, nor cut fragments, nor a fragment captured at several points.
package fragment

import (
	"encoding/binary"
	"fmt"
	"slices"
	"time"

	"github.com/diamscope/diamscope/dissect/internal/flow"
	"github.com/diamscope/diamscope/dissect/packet"
	"github.com/diamscope/diamscope/internal/text/units"
)

const (
	// timeout is how long a datagram may take, as in Linux.
	timeout = 30 * time.Second
	// duplicateWindow is how long after a fragment another like it is a second sighting,
	// and not of a new datagram with the same identification.
	duplicateWindow = time.Second
	// maxPieces allows the largest datagram over an MTU of 576, seen four times.
	maxPieces = 512
	// maxLength is the most that an IP length field can say.
	maxLength = 0xffff
)

// Content is what a datagram carries, as far as its first fragment tells.
type Content uint8

// The contents.
const (
	Unknown  Content = iota // to be told once it is whole
	User                    // not put together
	Diameter                // its loss is reported
	Control                 // GTPv2-C or PFCP; likewise
	Tunnel                  // its loss is reported, and its fragments are no packets of their own
)

// Whole is a datagram that has been put together.
type Whole struct {
	Data   []byte // starts with the IP header
	Length int    // on the wire
	Frames []uint64
	Point  uint32 // where its first fragment was seen
}

type key struct {
	src, dst          packet.Addr
	id                uint32
	version, protocol uint16
}

type entry = flow.Entry[key, datagram]

// Reassembler holds the fragments of unfinished datagrams.
type Reassembler struct {
	*flow.Table[key, datagram]
	sink flow.Sink
	// tunnels has the hashes of address pairs whose latest first fragment was a
	// tunnel's. It is all there is to go by for a fragment that overtakes the first.
	tunnels [1 << 10]uint64
	chosen  []int // memory for cover's result
	whole   Whole // memory for Add's result
}

// New makes a Reassembler.
func New(limits flow.Limits, sink flow.Sink) *Reassembler {
	r := &Reassembler{sink: sink}
	r.Table = flow.NewTable("fragmented packets", limits, r, sink)
	return r
}

func keyOf(h *packet.Headers) key {
	k := key{src: h.Src, dst: h.Dst, version: uint16(h.Version)}
	if h.Version == 6 {
		k.id = binary.BigEndian.Uint32(h.Data[h.FragmentStart()-4:])
	} else {
		k.id, k.protocol = uint32(binary.BigEndian.Uint16(h.Data[h.Extent().Network+4:])), uint16(h.Protocol)
	}
	return k
}

// Add adds a fragment that was seen at a point; content is read only of a
// first one. It returns what the datagram is thought to carry and, if this
// fragment completes it, the datagram. That is valid until the next call, but
// for its Data, which is appended to memory.
func (r *Reassembler) Add(h *packet.Headers, origin flow.Origin, point uint32, content Content, memory *[]byte) (Content, *Whole) {
	if h.FragmentStart() > len(h.Data) {
		return User, nil
	}
	e, now := r.entry(h, origin.Frame), r.sink.Now()
	d := &e.Value
	r.classify(d, h, content)
	d.add(h, piece{Origin: origin, at: now, point: point})
	content = d.content

	var whole *Whole
	var complete bool
	r.chosen, complete = d.cover(r.chosen[:0], point)
	if complete {
		whole = r.assemble(e, origin.Frame, memory)
		d.remove(r.chosen)
		d.whole, d.since = true, now
	} else if len(d.pieces) >= maxPieces {
		if d.isLoss() {
			r.sink.Problem(flow.Limit, origin.Frame, fmt.Sprintf("A packet %s has %d fragments and is still not whole, so it is given up.", e.Key.ends(), maxPieces))
		}
		d.discard()
	}
	r.SetConfirmed(e, d.isLoss(), origin.Frame)
	r.SetSize(e, d.size())
	r.Watch(e)
	r.Trim(origin.Frame)
	return content, whole
}

// entry returns the datagram that a fragment is of.
func (r *Reassembler) entry(h *packet.Headers, frame uint64) *entry {
	k, now := keyOf(h), r.sink.Now()
	e := r.Get(k)
	if e == nil {
		e = r.Table.Add(k, frame)
	} else {
		d := &e.Value
		stale := func(p piece) bool { return p.start == int(h.FragmentOffset)*8 && now-p.at > duplicateWindow }
		if !slices.ContainsFunc(d.pieces, stale) && (!d.whole || now-d.since <= duplicateWindow) {
			return e
		}
		r.Flush(e)
		d.reset()
	}
	d := &e.Value
	*d = datagram{pieces: d.pieces, store: d.store, first: frame, since: now}
	return e
}

func (r *Reassembler) classify(d *datagram, h *packet.Headers, content Content) {
	const odd = 0x9e3779b97f4a7c15
	pair := (((h.Src.Hi^h.Dst.Hi<<1)*odd+h.Src.Lo)*odd+h.Dst.Lo+uint64(h.Protocol)<<56)*odd | 1
	latest := &r.tunnels[pair>>54]
	switch {
	case h.FragmentOffset == 0:
		d.content = content
		if content == Tunnel {
			*latest = pair
		} else if *latest == pair {
			*latest = 0
		}
	case d.content == Unknown && *latest == pair:
		d.content = Tunnel
	}
}

func (r *Reassembler) assemble(e *entry, frame uint64, memory *[]byte) *Whole {
	d := &e.Value
	first, last := &d.pieces[r.chosen[0]], &d.pieces[r.chosen[len(r.chosen)-1]]
	header := first.data - first.header
	if d.content == User || header == 0 {
		return nil
	}
	if e.Key.version == 6 {
		header -= 40 // which IPv6 does not count
	}
	if header+last.end > maxLength {
		if d.isLoss() {
			r.sink.Problem(flow.LostFragment, frame, fmt.Sprintf("The fragments of a packet %s add up to more than the %s bytes that IP allows.", e.Key.ends(), units.Count(maxLength)))
		}
		return nil
	}
	r.whole.Frames = r.whole.Frames[:0]
	*memory = d.assemble(r.chosen, &r.whole, *memory)
	return &r.whole
}

// isLoss reports whether giving the datagram up should be reported.
func (d *datagram) isLoss() bool { return !d.whole && d.content >= Diameter }

func (k key) ends() string {
	return fmt.Sprintf("from %v to %v", k.src.IP(uint8(k.version)), k.dst.IP(uint8(k.version)))
}

// Expire implements [flow.Owner].
func (r *Reassembler) Expire(e *entry) bool {
	wait := timeout
	if e.Value.whole {
		wait = duplicateWindow
	}
	if r.sink.Now()-e.Value.since <= wait {
		return true
	}
	r.Flush(e)
	r.Remove(e)
	return false
}

// Flush implements [flow.Owner].
func (r *Reassembler) Flush(e *entry) {
	if d := &e.Value; d.isLoss() {
		what := map[Content]string{Diameter: "Diameter", Control: "GTPv2-C or PFCP", Tunnel: "tunnel"}[d.content]
		r.sink.Problem(flow.LostFragment, d.first, fmt.Sprintf("Frame %d is a fragment of a %s packet %s that never became whole. "+
			"A capture filter on ports takes only first fragments: filter on hosts instead.", d.first, what, e.Key.ends()))
	}
}

// Discard implements [flow.Owner].
func (r *Reassembler) Discard(e *entry) bool {
	lost := e.Value.isLoss()
	e.Value.discard()
	return lost
}

// Release implements [flow.Owner].
func (r *Reassembler) Release(e *entry) { e.Value.reset() }
