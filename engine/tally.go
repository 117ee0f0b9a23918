package engine

import (
	"slices"
	"time"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/dissect/packet"
	"github.com/diamscope/diamscope/engine/internal/meter"
	"github.com/diamscope/diamscope/engine/internal/rule"
)

// RecentSeconds is how many seconds of throughput each rule keeps.
const RecentSeconds = 8

// tally is one rule's counters and meters. Each packet touches its first two cache lines.
type tally struct {
	packets, bytes [2]uint64 // by direction
	last           capture.Time
	secondEnd      capture.Time // of the second that secondBytes is for
	secondBytes    uint64
	number         uint32 // the entry's
	estimated      bool   // flows may count some twice

	meters         [2]meter.Meter
	congestedUntil capture.Time
	rare           *rareTally

	excess, ce, congested, flows uint64
	droppedPackets, droppedBytes uint64
	first                        Stamp
	rule                         *rule.Rule            // that the meters are for
	earlier                      [RecentSeconds]uint64 // bytes in the seconds before, the latest last
}

// rareTally is what few rules need.
type rareTally struct {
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

// follow moves the tally to a new version of its rule. A bucket keeps its level
// if its profile is the same, and otherwise starts full.
func (t *tally) follow(r *rule.Rule) {
	for direction := range r.Plans {
		was, is := &t.rule.Plans[direction], &r.Plans[direction]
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
	t.rule = r
}

func (t *tally) count(direction rule.Direction, size uint32, now capture.Time) {
	t.packets[direction]++
	t.bytes[direction] += uint64(size)
	t.last = max(t.last, now)
	if now >= t.secondEnd {
		t.earlier, t.secondBytes = t.recent(now), 0
		t.secondEnd = now - now%capture.Time(time.Second) + capture.Time(time.Second)
	}
	t.secondBytes += uint64(size)
}

// recent returns the bytes of the whole seconds before now, the latest last.
func (t *tally) recent(now capture.Time) (seconds [RecentSeconds]uint64) {
	if now < t.secondEnd {
		return t.earlier
	}
	if idle := uint64(now-t.secondEnd) / uint64(time.Second); idle < RecentSeconds {
		n := copy(seconds[:], t.earlier[idle+1:])
		seconds[n] = t.secondBytes
	}
	return seconds
}

func (s *session) countUnruled(h *packet.Headers, directions rule.Directions, now Stamp) {
	if s.unruled == nil {
		s.unruled = &tally{first: now}
	}
	direction := rule.Up
	if directions == rule.OnlyDown {
		direction = rule.Down
	}
	s.unruled.count(direction, h.Length, now.Time)
}

// congest starts or prolongs an episode.
func (t *tally) congest(now Stamp, hold time.Duration) {
	t.ce++
	rare := t.rarely()
	if now.Time >= t.congestedUntil || rare.episodes == nil {
		if len(rare.episodes) == keptEpisodes {
			rare.episodes = slices.Delete(rare.episodes, 0, keptEpisodes/2)
		}
		rare.episodes = append(rare.episodes, Episode{Start: now})
	}
	t.congestedUntil = max(t.congestedUntil, now.Time.Add(hold))
	episode := &rare.episodes[len(rare.episodes)-1]
	episode.LastCE, episode.Until = now, t.congestedUntil
}
