package engine

import (
	"slices"
	"time"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/engine/internal/meter"
	"github.com/diamscope/diamscope/engine/internal/rule"
)

// RecentSeconds is how many seconds of throughput each rule keeps.
const RecentSeconds = 8

// tally is one rule's counters and meters, in three cache lines.
type tally struct {
	// What every packet touches.
	packets, bytes [2]uint64 // by direction
	last           capture.Time
	secondBytes    uint64 // in the second that last is in
	excess         uint64
	number         uint32 // the entry's
	estimated      bool   // flows may count some twice
	sawCE          bool

	// What a metered or dropped packet touches.
	meters                       [2]meter.Meter
	droppedPackets, droppedBytes uint64

	flows   uint64
	first   Stamp
	earlier [RecentSeconds]float32 // bytes in the seconds before, the latest last
	rare    *rareTally
}

// rareTally is what few rules need.
type rareTally struct {
	congestedUntil                capture.Time
	ce, congested                 uint64
	second, congestion, forwarded [2]meter.Meter
	episodes                      []Episode
}

// Episode is a stretch of congestion.
type Episode struct {
	Start, LastCE Stamp
	Until         capture.Time
}

const keptEpisodes = 256

func (t *tally) rarely() *rareTally {
	if t.rare == nil {
		t.rare = new(rareTally)
	}
	return t.rare
}

// changeRule moves the tally to a new version of its rule. A bucket keeps its level
// if its profile is the same, and otherwise starts full.
func (t *tally) changeRule(old, r *rule.Rule) {
	for direction := range r.Plans {
		was, is := &old.Plans[direction], &r.Plans[direction]
		if !meter.Same(was.Normal.Meter, is.Normal.Meter) {
			t.meters[direction] = meter.Meter{}
			if t.rare != nil {
				t.rare.forwarded[direction] = meter.Meter{}
			}
		}
		if t.rare != nil && !meter.Same(was.Excess.Meter, is.Excess.Meter) {
			t.rare.second[direction] = meter.Meter{}
		}
		if t.rare != nil && !meter.Same(was.Congested.Meter, is.Congested.Meter) {
			t.rare.congestion[direction] = meter.Meter{}
		}
	}
}

// count counts a packet at the engine's time.
func (e *Engine) count(t *tally, direction rule.Direction, size uint32) {
	t.packets[direction&1]++
	t.bytes[direction&1] += uint64(size)
	if t.last < e.second {
		t.earlier, t.secondBytes = t.recent(e.second), 0
	}
	t.last = max(t.last, e.now.Time)
	t.secondBytes += uint64(size)
}

func startOfSecond(t capture.Time) capture.Time { return t - t%capture.Time(time.Second) }

// recent returns the bytes of the whole seconds before now, the latest last.
func (t *tally) recent(now capture.Time) (seconds [RecentSeconds]float32) {
	switch passed := now.Sub(startOfSecond(t.last)) / time.Second; {
	case passed <= 0:
		return t.earlier
	case passed <= RecentSeconds:
		seconds[copy(seconds[:], t.earlier[passed:])] = float32(t.secondBytes)
	}
	return seconds
}

func (e *Engine) countUnruled(c *claim) {
	if c.session.unruled == nil {
		c.session.rarely().unruled = &tally{first: e.now}
	}
	e.count(c.session.unruled, c.way, c.headers.Length)
}

func (t *tally) congestedAt(now capture.Time) bool { return t.sawCE && now < t.rare.congestedUntil }

// congest starts or prolongs an episode.
func (t *tally) congest(now Stamp, hold time.Duration) {
	rare := t.rarely()
	if !t.congestedAt(now.Time) {
		if len(rare.episodes) == keptEpisodes {
			rare.episodes = slices.Delete(rare.episodes, 0, keptEpisodes/2)
		}
		rare.episodes = append(rare.episodes, Episode{Start: now})
	}
	t.sawCE = true
	rare.ce++
	rare.congestedUntil = max(rare.congestedUntil, now.Time.Add(hold))
	episode := &rare.episodes[len(rare.episodes)-1]
	episode.LastCE, episode.Until = now, rare.congestedUntil
}
