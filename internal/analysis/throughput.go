package analysis

import (
	"context"
	"time"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/engine"
	"github.com/diamscope/diamscope/internal/analysis/index"
	"github.com/diamscope/diamscope/internal/analysis/row"
)

// Throughput is bytes over time, in steps of one length.
type Throughput struct {
	Start capture.Time
	Step  time.Duration
	Steps []Step
}

// Step is what was counted in one step of time.
type Step struct {
	Up, Down  uint64 // bytes
	Excess    uint64 // bytes of those
	Congested bool
}

// Throughput reads the kept rows of a rule, or with id 0 of all rules, into at
// most the given number of steps. It reads the whole index, so it belongs on a
// goroutine of its own; if ctx ends, it returns what it has.
func (a *Analysis) Throughput(ctx context.Context, id engine.RuleID, steps int) Throughput {
	return a.ThroughputOf(ctx, id, steps, nil)
}

// ThroughputOf is Throughput for the rows that match, or with nil for all.
func (a *Analysis) ThroughputOf(ctx context.Context, id engine.RuleID, steps int, match func(*row.Row) bool) Throughput {
	reader := a.NewReader()
	_, first, end := a.rows.extent()
	oldest := reader.entry(first)
	if oldest == nil || steps < 1 {
		return Throughput{}
	}
	start := oldest.Time
	span := max(a.Status().Last.Sub(start), 0)
	t := Throughput{Start: start, Step: roundStep(span / time.Duration(steps))}
	t.Steps = make([]Step, min(int(span/t.Step)+1, steps))
	var counted uint64 // a frame with several messages has its verdicts in each row
	for at := first; at < end && (at%index.BlockRows != 0 || ctx.Err() == nil); at++ {
		e := reader.entry(at)
		if e == nil || e.Repeats != 0 || e.Frame == counted {
			continue
		}
		if match != nil && len(e.Verdicts) > 0 {
			if r, err := reader.Row(at); err != nil || !match(r) {
				continue
			}
		}
		counted = e.Frame
		for _, v := range e.Verdicts {
			if v.Rule == id || id == 0 {
				step := max(int(e.Time.Sub(start)/t.Step), 0) // a clock may go back
				t.Steps[min(step, len(t.Steps)-1)].add(v)
				break
			}
		}
	}
	return t
}

func (s *Step) add(v engine.Verdict) {
	if v.Outcome.Up() {
		s.Up += uint64(v.Size)
	} else {
		s.Down += uint64(v.Size)
	}
	if v.Outcome.Excess() {
		s.Excess += uint64(v.Size)
	}
	s.Congested = s.Congested || v.Outcome.Congested()
}

// roundStep returns the next duration above least that is 1, 2 or 5 times a power of ten.
func roundStep(least time.Duration) time.Duration {
	for step := 10 * time.Millisecond; step < 1e18; step *= 10 {
		for _, round := range [...]time.Duration{step, 2 * step, 5 * step} {
			if round > least {
				return round
			}
		}
	}
	return least
}
