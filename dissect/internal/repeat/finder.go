// Package repeat finds the packets that were captured at more than one point.
package repeat

import (
	"time"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/dissect/packet"
)

const (
	// Window is how far apart in time two sightings of one packet can be.
	Window = 50 * time.Millisecond
	// Capacity is how many sightings are kept: a Window at five million packets a second.
	Capacity = 1 << 18

	// A capture of several interfaces has each one's frames in turn, so time
	// steps back by as much as a second. Sightings are kept for skew, unless
	// there are more than largeLog of them.
	skew     = 2 * time.Second
	largeLog = 1 << 16

	minLog     = 1 << 10
	bucketsPer = 2 // for each place in the log
	// stepsPer is how many earlier sightings each packet pays for comparing
	// with. It keeps a flood of equal packets from costing quadratic time.
	stepsPer = 32
)

// Finder pairs sightings. The zero value is ready for use.
//
// Recent sightings are in a log, numbered modulo 2^32. While they are all from
// one point none can be a repeat, and the log is only written. Otherwise a hash
// table chains it, newest first, by the deepest hash that all of it has.
type Finder struct {
	log          []sighting
	oldest, next uint32
	samePoint    uint32 // how many of the latest sightings are from one point

	buckets []uint32
	indexed bool
	depth   uint8
	// shallow is the latest sighting that has no deeper hash than the table uses.
	shallow uint32
	// rebuilt is the latest sighting when the table was last made.
	rebuilt uint32
	steps   int

	// Overflowed is set once a sighting has been forgotten within its Window.
	Overflowed bool
}

type sighting struct {
	time capture.Time
	fingerprint
	point   uint32
	frame   uint32
	counted uint32 // the sighting that counts for this one, which may be itself
	chain   uint32
}

func (f *Finder) at(n uint32) *sighting { return &f.log[n&uint32(len(f.log)-1)] }

// holds reports whether sighting n is in the log, and older than another.
func (f *Finder) holds(n, newer uint32) bool { return n-f.oldest < newer-f.oldest }

// Add adds a packet seen at a point. It returns how many frames ago the packet
// was counted at another point, or 0 if this sighting counts.
func (f *Finder) Add(h *packet.Headers, point uint32, frame uint64, now capture.Time) uint32 {
	if int(f.next-f.oldest) == len(f.log) {
		f.makeRoom(now)
	}
	n := f.next
	if f.at(n-1).point != point {
		f.samePoint = 0
	}
	s := f.at(n)
	s.compute(h)
	s.time, s.point = now, point
	s.frame, s.counted = uint32(frame), n
	f.next++
	f.samePoint = min(f.samePoint+1, Capacity)
	if f.samePoint >= f.next-f.oldest {
		f.indexed = false
		return 0
	}
	if s.depth == f.depth {
		f.shallow = n
	}
	f.steps = min(f.steps+stepsPer, Capacity)
	if !f.indexed || s.depth < f.depth || !f.holds(f.shallow, f.next) && !f.holds(f.rebuilt, f.next) {
		f.rebuild()
	} else if !f.link(n) {
		return 0
	}
	s.counted = f.match(s, n)
	return s.frame - f.at(s.counted).frame
}

func near(a, b capture.Time, within time.Duration) bool {
	return uint64(a.Sub(b)+within) <= uint64(2*within)
}

// match returns the oldest counted sighting of the packet that s's point has
// not yet seen, or n, which is s, if there is none. So a packet counts as often
// as the point that saw it most.
func (f *Finder) match(s *sighting, n uint32) uint32 {
	found, floor := n, f.oldest // nothing older than floor is still unseen
	for i, newer := s.chain, n; f.holds(i, newer) && i-f.oldest >= floor-f.oldest && f.steps > 0; f.steps-- {
		earlier := f.at(i)
		switch {
		case !earlier.same(&s.fingerprint):
		case earlier.point == s.point:
			if f.holds(earlier.counted, n) && earlier.counted-f.oldest >= floor-f.oldest {
				floor = earlier.counted + 1
			}
		case earlier.counted == i && near(earlier.time, s.time, Window):
			found = i
		}
		i, newer = earlier.chain, i
	}
	return found
}

// A bucket has the low bits of the number of its newest sighting, and above
// them a mark for each hash in its chain. The marks spare most new packets a
// look at the log, which is too large for the cache.
const (
	numberBits = 20
	numberMask = 1<<numberBits - 1
	markBits   = 32 - numberBits
)

func (f *Finder) bucket(n uint32) *uint32 {
	return &f.buckets[f.at(n).hashes[f.depth]&uint32(len(f.buckets)-1)]
}

// link chains sighting n, and reports whether an earlier one may have its hash.
func (f *Finder) link(n uint32) bool {
	s, bucket := f.at(n), f.bucket(n)
	mark := uint32(1) << (numberBits + (s.hashes[f.depth]>>numberBits)*markBits>>markBits)
	marks := *bucket &^ numberMask
	s.chain = n - (n-*bucket)&numberMask
	if !f.holds(s.chain, n) {
		marks = 0
	}
	*bucket = marks | mark | n&numberMask
	return marks&mark != 0
}

// rebuild makes the table anew. It happens at most a few times for each
// turnover of the log, so its cost for each packet is constant.
func (f *Finder) rebuild() {
	if len(f.buckets) != bucketsPer*len(f.log) {
		f.buckets = make([]uint32, bucketsPer*len(f.log))
	}
	f.indexed = true
	f.depth, f.rebuilt = deepest, f.next-1
	for n := f.oldest; n != f.next; n++ {
		if depth := f.at(n).depth; depth <= f.depth {
			f.depth, f.shallow = depth, n
		}
	}
	// Only the buckets that will be used need emptying: whatever the others
	// point to is checked, and leads to older sightings or none.
	for n := f.oldest; n != f.next; n++ {
		*f.bucket(n) = (f.oldest - 1) & numberMask
	}
	for n := f.oldest; n != f.next; n++ {
		f.link(n)
	}
}

// makeRoom forgets the oldest sighting or, if that may still be needed, doubles the log.
func (f *Finder) makeRoom(now capture.Time) {
	size, needed := len(f.log), skew
	if size >= largeLog {
		needed = Window
	}
	switch {
	case size > 0 && !near(f.at(f.oldest).time, now, needed):
		f.oldest++
	case size == Capacity:
		f.Overflowed = f.Overflowed || f.indexed
		f.oldest++
	default:
		old := *f
		f.log, f.indexed = make([]sighting, max(minLog, 2*size)), false
		for n := f.oldest; n != f.next; n++ {
			*f.at(n) = *old.at(n)
		}
	}
}
