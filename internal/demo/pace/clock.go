package pace

import (
	"math"
	"time"

	"github.com/diamscope/diamscope/capture"
)

// speeds are the steps of Faster and Slower.
var speeds = [...]float64{0.1, 0.25, 0.5, 1, 2, 5, 10, 30, 100, 300, 1000}

// realTime is the index of speed 1.
const realTime = 3

// clock turns wall-clock time into the capture's.
type clock struct {
	paused bool
	speed  int          // an index of speeds
	base   capture.Time // what the clock read when it was last set
	since  time.Time    // when that was; zero until it is first set
}

func (c *clock) started() bool { return !c.since.IsZero() }

func (c *clock) set(t capture.Time) { c.base, c.since = t, time.Now() }

func (c *clock) read() capture.Time {
	if c.paused || !c.started() {
		return c.base
	}
	return c.base.Add(time.Duration(float64(time.Since(c.since)) * speeds[c.speed]))
}

// until returns how long the clock needs to reach t, but no more than limit.
func (c *clock) until(t capture.Time, limit time.Duration) time.Duration {
	if c.paused {
		return limit
	}
	ahead := uint64(t - min(t, c.read())) // a damaged file's times may be further apart than a Duration holds
	return time.Duration(min(math.Ceil(float64(ahead)/speeds[c.speed]), float64(limit)))
}
