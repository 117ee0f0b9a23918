package fragment

import (
	"encoding/binary"
	"slices"
	"sort"
	"time"

	"github.com/diamscope/diamscope/dissect/internal/flow"
	"github.com/diamscope/diamscope/dissect/packet"
)

// datagram is the fragments that share an identification. A fragment that was
// captured twice is there twice, and the datagram then becomes whole twice:
// whether that counts is for the search for repeats to say.
type datagram struct {
	pieces  []piece // by offset, and then by age
	store   []byte  // the pieces' bytes; none are kept for User
	content Content
	first   uint64        // the frame of its first piece
	since   time.Duration // when it began, or last became whole
	whole   bool          // it has been put together, so what is left over is no loss
}

type piece struct {
	flow.Origin
	start, end int // in the datagram's payload
	// Its captured bytes are store[data:stored], after the IP header of a first fragment.
	header, data, stored int
	at                   time.Duration
	point                uint32
	last, congested      bool
	used                 bool
}

func (d *datagram) size() int {
	const pieceSize = 96
	return len(d.store) + pieceSize*len(d.pieces)
}

// reset removes the pieces, and keeps the memory that an ordinary datagram needs.
func (d *datagram) reset() {
	const ordinaryBytes, ordinaryPieces = 4096, 8
	if cap(d.store) > ordinaryBytes || cap(d.pieces) > ordinaryPieces {
		d.pieces, d.store = nil, nil
	}
	d.pieces, d.store = d.pieces[:0], d.store[:0]
}

// discard empties d, so that the rest of its fragments raise no second problem.
func (d *datagram) discard() {
	d.reset()
	d.whole = true
}

func (d *datagram) add(h *packet.Headers, p piece) {
	x := h.Extent()
	p.start, p.last = int(h.FragmentOffset)*8, !h.MoreFragments
	p.congested = h.TOS&3 == packet.CE || h.OuterCE
	p.end, p.Fragments = p.start+x.End-h.FragmentStart(), slices.Clone(p.Fragments)
	p.header, p.data = len(d.store), len(d.store)
	if d.content != User {
		if p.start == 0 {
			d.store = append(d.store, h.Data[x.Network:h.FragmentStart()]...)
			p.data = len(d.store)
		}
		d.store = append(d.store, flow.Within(h, h.FragmentStart(), x.End).Data...)
	}
	p.stored = len(d.store)
	d.pieces = slices.Insert(d.pieces, sort.Search(len(d.pieces), func(i int) bool { return d.pieces[i].start > p.start }), p)
}

// cover appends the indices of pieces that make a whole datagram, preferring
// those seen at one point. It reports false if there are none.
func (d *datagram) cover(chosen []int, point uint32) ([]int, bool) {
	for at, next := 0, 0; ; {
		best := -1
		for ; next < len(d.pieces) && d.pieces[next].start <= at; next++ {
			if p := &d.pieces[next]; (p.end > at || p.last && p.end == at) && (best < 0 || p.better(&d.pieces[best], point)) {
				best = next
			}
		}
		if best < 0 {
			return chosen, false
		}
		chosen, at = append(chosen, best), d.pieces[best].end
		if d.pieces[best].last {
			return chosen, true
		}
	}
}

func (p *piece) better(than *piece, point uint32) bool {
	if p.end != than.end {
		return p.end > than.end
	}
	return p.point == point && than.point != point
}

// assemble appends the IP packet that the chosen pieces make, up to the first
// byte that was not captured.
func (d *datagram) assemble(chosen []int, w *Whole, dst []byte) []byte {
	first, start := &d.pieces[chosen[0]], len(dst)
	dst = append(dst, d.store[first.header:first.data]...)
	size, congested := len(dst)-start, false
	for _, i := range chosen {
		p := &d.pieces[i]
		if skip := len(dst) - start - size - p.start; skip >= 0 && skip < p.stored-p.data {
			dst = append(dst, d.store[p.data+skip:p.stored]...)
		}
		w.Frames, w.Length = p.AppendTo(w.Frames), size+p.end
		congested = congested || p.congested
	}
	w.Data, w.Point = dst[start:len(dst):len(dst)], first.point
	rewriteHeader(w.Data[:size], w.Length, congested)
	return dst
}

// remove takes out the chosen pieces.
func (d *datagram) remove(chosen []int) {
	for _, i := range chosen {
		d.pieces[i].used = true
	}
	d.pieces = slices.DeleteFunc(d.pieces, func(p piece) bool { return p.used })
	if len(d.pieces) == 0 {
		d.store = d.store[:0]
	}
}

// rewriteHeader turns the header of a first fragment into that of the whole packet. One
// congested fragment makes it congested (RFC 3168 §5.3).
func rewriteHeader(header []byte, length int, congested bool) {
	const ipv6Size, dontFragment = 40, 0x40
	put := binary.BigEndian.PutUint16
	if header[0]>>4 == 6 {
		// The fragment header stays, as that of the only fragment (RFC 6946).
		put(header[4:], uint16(length-ipv6Size))
		put(header[len(header)-6:], 0)
		if congested && header[1]&0x30 != 0 {
			header[1] |= packet.CE << 4
		}
		return
	}
	if congested && header[1]&3 != 0 {
		header[1] |= packet.CE
	}
	put(header[2:], uint16(length))
	put(header[6:], uint16(header[6]&dontFragment)<<8)
	put(header[10:], 0)
	sum := 0
	for word := range slices.Chunk(header, 2) {
		sum += int(binary.BigEndian.Uint16(word))
	}
	sum = sum>>16 + sum&0xffff
	put(header[10:], ^uint16(sum+sum>>16))
}
