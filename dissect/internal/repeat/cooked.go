package repeat

import "time"

// Cooked v1 names no interface, so a bridge and its port, or a VLAN and its
// link, are one point that shows each packet twice.

// echoWindow is how soon an equal packet must follow to be the same one.
const echoWindow = 100 * time.Microsecond

// echoPoint stands for the second interface behind a point.
func echoPoint(point uint32) uint32 { return point ^ 1 }

// echoRate tells how often a point shows packets twice.
type echoRate struct {
	frames, echoes uint32
}

// isHabit reports whether the point is surely two interfaces. An echo may then
// take longer, as it does if the port has a queue or the host is busy.
func (r *echoRate) isHabit() bool {
	const minEchoes = 8
	return r.echoes >= minEchoes && r.echoes >= r.frames/4
}

// countFrame returns the rate of a point, counting one more frame.
func (f *Finder) countFrame(point uint32) *echoRate {
	const maxFrames, maxRates = 1 << 16, 1 << 18
	r := f.echoRates[point]
	if r == nil {
		if f.echoRates == nil || len(f.echoRates) == maxRates {
			f.echoRates = map[uint32]*echoRate{}
		}
		r = new(echoRate)
		f.echoRates[point] = r
	}
	if r.frames == maxFrames {
		r.frames, r.echoes = r.frames/2, r.echoes/2
	}
	r.frames++
	return r
}

// findEcho returns the sighting that s repeats at its own point, or nil. earlier
// is the last equal one that the point has seen, and awaited the next that it has
// not; either may be nil.
func (f *Finder) findEcho(s, earlier, awaited *sighting) *sighting {
	point, rate := s.point(), f.countFrame(s.point())
	lastSeenHere := earlier != nil && (earlier.lastPoint() == point || earlier.lastPoint() == echoPoint(point))
	// An echo comes before the next equal packet reaches the gateway.
	if lastSeenHere && near(earlier.lastTime(), s.time, echoWindow) && (awaited == nil || awaited.time <= earlier.lastTime()) {
		rate.echoes++
		return earlier
	}
	if awaited != nil || !rate.isHabit() {
		return nil
	}
	slow := f.findSame(query{sighting: s, keys: f.keysOf(s), point: echoPoint(point)})
	if !slow.found {
		return nil
	}
	rate.echoes++
	return f.at(slow.oldest)
}
