package repeat

import (
	"time"

	"github.com/diamscope/diamscope/capture"
)

const (
	// Capacity is how many packets are remembered: a Window at 100,000 a second.
	Capacity = 1 << 19

	// The log grows to keep packets for a minute while it is small, and then for a
	// Window. A large one keeps them only for minSpan if every point has seen them,
	// or if nothing suggests a second point.
	minLog   = 1 << 10
	smallLog = 1 << 13
	largeLog = 1 << 16
	minSpan  = 50 * time.Millisecond

	// renewalCost is how many sightings must be forgotten for one to move up.
	renewalCost = 4

	bucketsPer = 2 // for each place in the log
)

// log has the recent sightings, numbered modulo 2^32. While they are all from
// one point none can be a repeat, and it is only written. Otherwise two hash
// tables chain it, newest first: by content and source, and by content and destination.
type log struct {
	ring         []sighting
	oldest, next uint32
	lastPoint    uint32
	pointSince   uint32 // the first sighting since a frame of another point
	// twoSided is set once there is reason to expect repeats.
	twoSided bool
	// maxLaterSightings is the most that any packet has had.
	maxLaterSightings uint8
	renewals          int // what is left for moving sightings up
	// lossy is set while the log forgets sightings that are needed, the latest at lastLoss.
	lossy    bool
	lastLoss uint32
	// overflowed is set once that has likely hidden a repeat.
	overflowed bool

	buckets [2][]uint32
	indexed bool
	// depth is that of the deepest hash that every sighting has.
	depth uint8
	// shallow is the latest sighting that has no deeper hash.
	shallow uint32
	// rebuilt is the latest sighting when the tables were last made.
	rebuilt uint32
}

func (l *log) at(n uint32) *sighting { return &l.ring[n&uint32(len(l.ring)-1)] }

// holds reports whether sighting n is in the log, and older than another.
func (l *log) holds(n, newer uint32) bool { return n-l.oldest < newer-l.oldest }

// reserve returns the place of the next sighting. It may move the others.
func (l *log) reserve(now capture.Time) *sighting {
	if int(l.next-l.oldest) == len(l.ring) {
		l.makeRoom(now)
	}
	return l.at(l.next)
}

// commit adds the sighting that has been written to the reserved place.
func (l *log) commit() {
	if l.indexed {
		l.link(l.next)
	}
	l.next++
}

// commitIfNew commits the reserved sighting if a glance shows that none is like it.
func (l *log) commitIfNew() bool {
	if l.indexed {
		k := l.keysOf(l.at(l.next))
		if l.marked(source, k.bySource) || l.marked(destination, k.byDestination) {
			return false
		}
		l.linkEnd(l.next, source, k.bySource)
		l.linkEnd(l.next, destination, k.byDestination)
	}
	l.next++
	return true
}

// onlyPoint notes a frame's point, and reports whether no other has shown a
// frame since the log's oldest.
func (l *log) onlyPoint(point uint32) bool {
	if point != l.lastPoint {
		l.lastPoint, l.pointSince = point, l.next
	}
	if l.pointSince-l.oldest > l.next-l.oldest {
		l.pointSince = l.oldest // so that it cannot wrap around
	}
	return l.pointSince == l.oldest
}

// makeRoom frees a place in a full log, or doubles the log.
func (l *log) makeRoom(now capture.Time) {
	for int(l.next-l.oldest) == len(l.ring) {
		switch size := len(l.ring); {
		case size > 0 && l.forgetNeedless(now):
		case size >= largeLog && l.renewals > 0:
			l.renewOldest()
		case size == Capacity:
			l.lossy, l.lastLoss = true, l.next
			l.forget(1)
		default:
			l.grow()
		}
	}
}

// forgetNeedless forgets some of the oldest sightings if they will not be seen
// again, and reports whether it did. Several at once cost little more than one.
func (l *log) forgetNeedless(now capture.Time) bool {
	const atOnce = 32
	// How long to keep a packet that every point has seen, and any other.
	complete, awaited := minSpan, minSpan
	switch size := len(l.ring); {
	case size < smallLog:
		complete, awaited = time.Minute, time.Minute
	case size < largeLog:
		complete, awaited = Window, Window
	case l.twoSided:
		awaited = Window
	}
	n, all := uint32(0), max(l.maxLaterSightings, 1)
	for ; n < atOnce; n++ {
		s := l.at(l.oldest + n)
		if near(s.time, now, complete) || s.laterSightings < all && near(s.time, now, awaited) {
			break
		}
	}
	l.forget(n)
	return n > 0
}

func (l *log) forget(count uint32) {
	l.oldest += count
	l.renewals = min(l.renewals+int(count), len(l.ring))
}

// renewOldest moves the oldest sighting up, so that a few that wait long need no large log.
func (l *log) renewOldest() {
	s := l.at(l.oldest) // which is also the place after the newest
	l.lossy = l.lossy && l.next-l.lastLoss < Capacity
	s.survivor = s.survivor || l.lossy
	l.renewals -= renewalCost
	l.oldest++
	l.commit()
	if s.point() != l.lastPoint {
		l.pointSince = l.next
	}
}

func (l *log) grow() {
	old := *l
	l.ring = make([]sighting, max(minLog, 2*len(old.ring)))
	for n := l.oldest; n != l.next; n++ {
		*l.at(n) = *old.at(n)
	}
	if l.indexed {
		l.rebuild(l.depth)
	}
}
