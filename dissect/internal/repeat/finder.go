// Package repeat finds the packets that were captured at more than one point.
package repeat

import (
	"cmp"
	"slices"
	"time"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/dissect/internal/mss"
	"github.com/diamscope/diamscope/dissect/packet"
	"github.com/diamscope/diamscope/internal/sys/prefetch"
)

// Window is how far apart in time two sightings of one packet can be.
const Window = 5 * time.Second

// Finder pairs sightings. The zero value is ready for use.
type Finder struct {
	log
	steps     int                  // what is left for searches
	echoRates map[uint32]*echoRate // by point

	// pending are the frames that wait for Flush.
	pending []frame
	wanted  prefetch.List
}

type frame struct {
	sighting
	headers     *packet.Headers
	number      uint64
	segmentSize uint32
	cookedV1    bool
	keys        keys // only for prefetch: matching an earlier frame may change them
}

// ExpectRepeats says that the capture has several interfaces, so that even its
// first repeat may come a Window late.
func (f *Finder) ExpectRepeats() { f.twoSided = true }

// Overflowed reports whether a packet may have been forgotten before it was seen again.
func (f *Finder) Overflowed() bool { return f.overflowed }

// Add adds a packet, whose headers must stay as they are until Flush.
// segmentSize is what mss.Table.Add says of it.
func (f *Finder) Add(h *packet.Headers, number uint64, now capture.Time, point uint32, segmentSize uint16, cookedV1 bool) {
	offloaded := segmentSize != 0 || h.Length > mss.MTU
	if len(f.pending) == 0 && !offloaded && !cookedV1 && f.onlyPoint(point) {
		f.indexed = false
		f.reserve(now).describe(h, number, now, point)
		f.commit()
		return
	}
	f.pending = slices.Grow(f.pending, 1)[:len(f.pending)+1]
	p := &f.pending[len(f.pending)-1]
	p.describe(h, number, now, point)
	p.offloaded = offloaded && p.size > 0
	p.headers, p.number = h, number
	p.segmentSize, p.cookedV1 = uint32(segmentSize), cookedV1
}

// Flush appends the matches of the frames added since it was last called. With
// a few dozen at a time, their buckets come from memory side by side.
func (f *Finder) Flush(matches []Match) []Match {
	if f.indexed {
		f.prefetch()
	}
	for i := range f.pending {
		matches = f.match(matches, &f.pending[i])
	}
	f.pending = f.pending[:0]
	return matches
}

// prefetch loads the buckets of the pending frames, and then what those lead to.
func (f *Finder) prefetch() {
	for i := range f.pending {
		p := &f.pending[i]
		p.keys = f.keysOf(&p.sighting)
		prefetch.Add(&f.wanted, f.bucket(source, p.keys.bySource))
		prefetch.Add(&f.wanted, f.bucket(destination, p.keys.byDestination))
	}
	f.wanted.Fetch()
	for i := range f.pending {
		for end := range f.buckets {
			if n := f.head(end, f.pending[i].keys.of(end)); n != f.next {
				prefetch.Add(&f.wanted, &f.at(n).time)
				prefetch.Add(&f.wanted, &f.at(n).size)
				prefetch.Add(&f.wanted, &f.at(n).ttl)
			}
		}
	}
	f.wanted.Fetch()
}

// match logs a frame, and appends its matches.
func (f *Finder) match(matches []Match, p *frame) []Match {
	s := f.reserve(p.time)
	*s = p.sighting
	if f.onlyPoint(p.point()) && !p.cookedV1 {
		f.indexed = false
	} else {
		f.indexFor(s.depth)
		f.steps = min(f.steps+stepsPer, maxSteps)
	}
	if !p.offloaded && !p.cookedV1 && f.commitIfNew() {
		return matches
	}

	step := p.segmentSize
	// TCP data is taken piece by piece, cut wherever either sighting was.
	for offset := uint32(0); ; {
		if step > 0 {
			s.size = min(s.size, step)
		}
		found := f.find(s, p.cookedV1)
		size := s.size
		if found.kind == None {
			f.commit()
		} else {
			matches = appendMatch(matches, p.number, found)
			size = f.pair(s, found, p, offset)
			matches[len(matches)-1].Payload += cmp.Or(size, Payload(p.headers))
		}
		offset += size
		if offset >= p.size {
			return matches
		}
		if step == 0 && size >= minPiece {
			step = size
		}
		s = f.reserve(p.time)
		*s = p.sighting
		s.position = positionOf(p.headers, offset)
		s.size, s.offloaded = p.size-offset, true
	}
}

// Payload returns the length of what follows a packet's transport header.
func Payload(h *packet.Headers) uint32 {
	x := h.Extent()
	return uint32(x.End - x.Payload)
}

// minPiece is the least that is taken for a segment's size where the MSS is
// unknown. It bounds the pieces of one packet.
const minPiece = 256

// pair marks the earlier sighting of s as seen. s is the reserved sighting, and
// lies at an offset in p's payload. The longer of the two is cut to the size of
// the other, which is returned.
func (f *Finder) pair(s *sighting, found pairing, p *frame, offset uint32) uint32 {
	earlier := found.earlier
	var rest sighting
	switch {
	case !f.byPosition(s):
	case s.size > earlier.size:
		s.size, s.offloaded = earlier.size, true
	case s.size < earlier.size:
		earlier.offloaded = true
		rest = *earlier
		rest.size -= s.size
		earlier.size = s.size
	}
	earlier.markSeen(found.point)
	f.maxLaterSightings = max(f.maxLaterSightings, earlier.laterSightings)
	if found.point == p.point() {
		earlier.setLastTime(p.time)
	}
	size := s.size
	// Further sightings on this side of NAT, or this late, are repeats of s.
	if found.kind != Same {
		s.translated, s.laterSightings = found.kind != Late, earlier.laterSightings
		f.commit()
	}

	// Cut into segments now, the rest is found even if one of them is lost.
	step := rest.size
	if size >= minPiece {
		step = size
	}
	for done := uint32(0); done < rest.size; done += step {
		piece := f.reserve(p.time)
		*piece = rest
		piece.position = positionOf(p.headers, offset+size+done)
		piece.size = min(step, rest.size-done)
		f.commit()
	}
	return size
}
