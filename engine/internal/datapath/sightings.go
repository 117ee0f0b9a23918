package datapath

import (
	"iter"
	"math"
	"sort"
	"time"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/engine/internal/session"
)

// sighting is what one session made of a packet, kept for further sightings of
// that packet to be compared with.
type sighting struct {
	frame   uint64
	time    capture.Time
	outcome Outcome
	session session.Ref
	rule    uint32 // as in Verdict, or withoutRules
	size    uint32 // as counted
	flow    uint32 // the place of its record, which may have been evicted since
	// previous is the number of the rule's sighting before this one. In an alias it
	// is that of the sighting which counts.
	previous uint32

	// witness is the side that tells most about where the packet has been, and
	// witnessDelay how many frames after frame it was seen.
	witnessDelay uint32
	witness      side
	flags        sightingFlags
	// farPoint is the point that proved the packet to have crossed the gateway, and
	// unproved how much of size that point has yet to show. Both hold only if crossed.
	farPoint, unproved uint32
}

// withoutRules is the rule of a packet that came while its session had none.
const withoutRules = math.MaxUint32

type sightingFlags uint8

const (
	crossed sightingFlags = 1 << iota
	// alias marks the same packet on the other side of NAT, where it did not count.
	alias
	behindNAT // it counted by a known translation, not by its own addresses
	leaving   // a node's session counted it as it left, not as it arrived
	segmented // it counted as several packets, or may be several
	// byContent marks a packet whose rule could have been another with another DSCP.
	byContent
	// misjudged marks such a packet that was judged beyond the gateway, with its new DSCP.
	misjudged
)

func (s *sighting) verdict() Verdict {
	return Verdict{Frame: s.frame, Outcome: s.outcome, Session: s.session, Rule: s.rule, Size: s.size}
}

// The ring has as many packets as the dissector remembers. It grows beyond
// largeRing only once the capture has shown a need.
const (
	minRing   = 1 << 8
	largeRing = 1 << 16
	maxRing   = 1 << 20 // two sessions to a packet
	maxDelay  = 5 * time.Second
)

// sightingRing has the latest sightings in frame order, numbered modulo 2^32.
type sightingRing struct {
	ring        []sighting
	next, count uint32
	mayGrow     bool
	later       laterSightings
}

func (r *sightingRing) at(n uint32) *sighting { return &r.ring[n&uint32(len(r.ring)-1)] }

func (r *sightingRing) holds(n uint32) bool { return r.next-1-n < r.count }

// add returns the place of the next sighting, with what was there before.
func (r *sightingRing) add(now capture.Time) *sighting {
	if int(r.count) < len(r.ring) {
		r.count++
	} else if r.needsMore(now) {
		r.grow()
	}
	r.next++
	return r.at(r.next - 1)
}

// needsMore reports whether a full ring should grow rather than forget its oldest.
func (r *sightingRing) needsMore(now capture.Time) bool {
	switch size := len(r.ring); {
	case size == 0:
		return true
	case size == maxRing || size >= largeRing && !r.mayGrow:
		return false
	}
	return now.Sub(r.at(r.next).time).Abs() <= maxDelay
}

func (r *sightingRing) grow() {
	old := *r
	r.ring = make([]sighting, max(minRing, 2*len(old.ring)))
	for n := r.next - r.count; n != r.next; n++ {
		*r.at(n) = *old.at(n)
	}
	r.count++
}

// find returns the numbers, from first up to end, of the sightings of a frame.
func (r *sightingRing) find(frame uint64) (first, end uint32) {
	// Most packets are seen again soon, so the search widens from the newest.
	back := uint32(4)
	for back < r.count && r.at(r.next-back).frame >= frame {
		back *= 4
	}
	back = min(back, r.count)
	r.mayGrow = r.mayGrow || back > largeRing/2
	start := r.next - back
	first = start + uint32(sort.Search(int(back), func(i int) bool { return r.at(start+uint32(i)).frame >= frame }))
	end = first
	for end != r.next && r.at(end).frame == frame {
		end++
	}
	return first, end
}

// of yields the sightings that count for a frame, and their numbers.
func (r *sightingRing) of(frame uint64) iter.Seq2[uint32, *sighting] {
	return func(yield func(uint32, *sighting) bool) {
		first, end := r.find(frame)
		for n := first; n != end; n++ {
			counted := n
			if r.at(n).flags&alias != 0 {
				counted = r.at(n).previous
			}
			if r.holds(counted) && !yield(counted, r.at(counted)) {
				return
			}
		}
		if r.later.recent != nil {
			r.later.yield(r, frame, yield)
		}
	}
}

// addSighting leaves the outcome, size and flow to be set.
func (d *Datapath) addSighting(m *match, c *Counters, number uint32) *sighting {
	s := d.sightings.add(d.now.Time)
	s.frame, s.time = d.now.Frame, d.now.Time
	m.state.id = m.key.Session.ID
	s.session, s.rule = m.key.Session, number
	s.previous, c.lastSighting = c.lastSighting, d.sightings.next-1
	s.witness, s.witnessDelay = sideOf(m.headers), 0
	s.flags = m.flags
	return s
}

// Since returns what a session's counters have counted from a recent time on.
// If that is too much to tell, it returns all that they have.
func (d *Datapath) Since(c *Counters, since capture.Time) (sum Amount) {
	const maxSteps = 4096
	if c.Last < since {
		return sum
	}
	r, n := &d.sightings, c.lastSighting
	for range maxSteps {
		if !r.holds(n) {
			n = r.next - r.count // what the ring has lost is older than its oldest
			if r.at(n).time >= since {
				break
			}
		}
		s := r.at(n)
		if s.time < since {
			return sum
		}
		sum.add(Amount{Packets: 1, Bytes: uint64(s.size)})
		if s.frame == c.First.Frame {
			return sum
		}
		n = s.previous
	}
	return c.Total()
}
