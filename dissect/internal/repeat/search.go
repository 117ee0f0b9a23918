package repeat

const (
	// stepsPer is how many earlier sightings each packet pays for comparing with,
	// and maxSteps how many may be saved up. They keep a flood of equal packets
	// from costing quadratic time.
	stepsPer = 256
	maxSteps = 1 << 24
	// maxStrangers is how many other packets may be passed in one chain.
	maxStrangers = 16
)

// candidates are the earlier sightings that equal a new one. Equal packets leave
// a gateway in the order in which they came, so a point has seen the older ones
// and the oldest of the rest is the new one's. A packet therefore counts as often
// as the point that saw it most.
type candidates struct {
	// The oldest and newest that the point has not seen, if found.
	oldest, newest uint32
	found          bool
	// stop is the equal sighting that ended the search, as the point has seen it or
	// it is outside the Window; or nil.
	stop *sighting
}

// query is what to look for.
type query struct {
	*sighting
	keys  keys
	point uint32
	// translated asks for sightings across a gateway with one end changed, rather than neither.
	translated bool
}

// pairing is the earlier sighting of a packet.
type pairing struct {
	kind    Kind
	earlier *sighting // nil with None
	// lastFrame is that of the newest sighting that would fit as well.
	lastFrame uint32
	point     uint32 // at which earlier is now seen
}

// find returns the surest pairing for s.
func (f *Finder) find(s *sighting, cookedV1 bool) pairing {
	if !f.indexed {
		return pairing{}
	}
	q := query{sighting: s, keys: f.keysOf(s), point: s.point()}
	same := f.findSame(q)
	found := f.findElsewhere(q, same)
	if !cookedV1 {
		return found
	}
	if echo := f.findEcho(s, same.stop, found.earlier); echo != nil {
		return pairing{kind: Same, earlier: echo, lastFrame: echo.frame, point: echoPoint(s.point())}
	}
	return found
}

// findElsewhere returns the surest pairing with another point.
func (f *Finder) findElsewhere(q query, same candidates) pairing {
	point := q.point
	if same.found {
		return f.choose(Same, same, point)
	}
	q.translated = true
	if c, _ := f.walk(q, destination, maxStrangers); c.found {
		return f.choose(OtherSource, c, point)
	}
	if c, _ := f.walk(q, source, maxStrangers); c.found {
		return f.choose(OtherDestination, c, point)
	}
	if late := same.stop; late != nil && !late.seenAt(point) && late.acrossGateway(q.sighting) {
		f.twoSided = true
		return pairing{kind: Late, earlier: late, lastFrame: late.frame, point: point}
	}
	return pairing{}
}

func (f *Finder) choose(kind Kind, c candidates, point uint32) pairing {
	f.twoSided = true
	f.overflowed = f.overflowed || f.at(c.oldest).survivor
	return pairing{kind: kind, earlier: f.at(c.oldest), lastFrame: f.at(c.newest).frame, point: point}
}

// findSame looks for sightings with both ends of q's. Either table has them, and
// a server's chain may be long where its client's is short.
func (f *Finder) findSame(q query) candidates {
	if !f.marked(source, q.keys.bySource) || !f.marked(destination, q.keys.byDestination) {
		return candidates{}
	}
	c, complete := f.walk(q, source, maxStrangers)
	if !complete {
		c, _ = f.walk(q, destination, maxSteps)
	}
	return c
}

// walk follows the chain of one end. It reports false if it gave up.
func (f *Finder) walk(q query, end, strangers int) (c candidates, complete bool) {
	for n, newer := f.head(end, q.keys.of(end)), f.next; f.holds(n, newer); n, newer = f.at(n).chains[end], n {
		if strangers < 0 || f.steps == 0 {
			return c, false
		}
		f.steps--
		earlier := f.at(n)
		if !f.equal(earlier, q, end) {
			strangers--
			continue
		}
		switch {
		case q.translated && earlier.translated:
			// It has its twin already.
		case q.translated && !earlier.acrossGateway(q.sighting):
			// It is another host's packet on this side, so older ones have had their turn.
			return c, true
		case earlier.seenAt(q.point) || !near(earlier.time, q.time, Window):
			c.stop = earlier
			return c, true
		case c.found:
			c.oldest = n
		default:
			c = candidates{oldest: n, newest: n, found: true}
		}
		if earlier.firstOfKey[end] || earlier.firstOfKey[1-end] && !q.translated {
			break
		}
	}
	return c, true
}

func (f *Finder) equal(earlier *sighting, q query, end int) bool {
	if !earlier.sameEnd(&q.fingerprint, end) || earlier.sameEnd(&q.fingerprint, 1-end) == q.translated {
		return false
	}
	if f.byPosition(q.sighting) {
		return earlier.size > 0 && earlier.sameData(q.sighting)
	}
	return earlier.sameContent(&q.fingerprint)
}
