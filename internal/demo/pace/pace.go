// Package pace replays a capture at the pace of its own timestamps, with
// controls to pause, step and change speed.
package pace

import (
	"io"
	"math"
	"sync"
	"time"

	"github.com/diamscope/diamscope/capture"
)

const (
	// maxWait is the longest that Read waits before it returns an empty batch.
	maxWait = 100 * time.Millisecond
	// A timestamp that steps back by more than maxReorder sets the clock back, as
	// where two captures were joined. A smaller step is frames out of order.
	maxReorder = time.Second
	// never is later than any frame.
	never capture.Time = math.MaxInt64
)

// State is how a Player is set.
type State struct {
	Paused bool
	Speed  float64 // seconds of the capture in one real second
}

// Player is a capture.Source that holds each frame back until its time. Only
// Read and Close are confined to one goroutine.
type Player struct {
	source capture.Source
	wake   chan struct{} // a control was used

	ahead capture.Batch // read from source, and released up to next
	err   error         // what source returned with ahead

	mu         sync.Mutex // guards the fields below
	clock      clock
	next, size int // of ahead; next <= size
	// Now does not pass maxNow, the time of the next frame to release. That holds
	// it back when the reader cannot keep up with the clock.
	maxNow        capture.Time
	last          capture.Time     // of the frame released last
	before, after capture.Progress // of source, either side of ahead
	steps         int              // frames that Step asked for, not yet released
	skipTo        capture.Time     // frames up to it are released at once, even in a pause; 0 for none
	stopped       bool
}

// New returns a Player that takes source over. It starts at speed 1, at the
// first frame.
func New(source capture.Source) *Player {
	start := capture.Progress{Size: source.Progress().Size}
	return &Player{source: source, wake: make(chan struct{}, 1), clock: clock{speed: realTime}, before: start, after: start}
}

// Read returns the frames that are due, or after a tenth of a second none.
func (p *Player) Read(b *capture.Batch) error {
	b.Reset()
	if p.exhausted() {
		p.refill()
	}
	for deadline := time.Now().Add(maxWait); ; {
		wait, err := p.release(b, time.Until(deadline))
		if wait <= 0 {
			return err
		}
		select {
		case <-p.wake:
		case <-time.After(wait):
		}
	}
}

func (p *Player) exhausted() bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.next == p.size && p.err == nil && !p.stopped
}

// refill reads without the lock, since a pipe may keep it waiting.
func (p *Player) refill() {
	p.err = p.source.Read(&p.ahead)
	progress := p.source.Progress()

	p.mu.Lock()
	defer p.mu.Unlock()
	p.before, p.after = p.after, progress
	p.next, p.size = 0, len(p.ahead.Frames)
	switch {
	case p.size > 0 && !p.clock.started():
		p.last = p.ahead.Frames[0].Time
		p.clock.set(p.last)
	case p.size == 0 && p.err == nil:
		p.maxNow = never // the source is idle, so time passes
	}
}

// release moves what is due to b. It returns how long to wait before trying
// again, at most limit, or 0 if Read should return.
func (p *Player) release(b *capture.Batch, limit time.Duration) (time.Duration, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.stopped {
		return 0, io.EOF
	}
	if p.clock.started() && p.clock.read() < p.skipTo {
		p.clock.set(p.skipTo)
	}
	for now := p.clock.read(); p.next < p.size; p.next++ {
		f := &p.ahead.Frames[p.next]
		p.maxNow = max(f.Time, p.last)
		switch {
		case p.skipTo != 0 && f.Time <= p.skipTo:
		case p.steps > 0:
			p.steps--
			now = f.Time
			p.clock.set(now)
		case p.clock.paused || f.Time > now:
			if len(b.Frames) > 0 {
				return 0, nil
			}
			return p.clock.until(f.Time, limit), nil
		case f.Time < p.last.Add(-maxReorder):
			now = f.Time
			p.clock.set(now)
		}
		b.Append(*f)
		p.last, p.maxNow = f.Time, f.Time
	}
	b.Damage = append(b.Damage, p.ahead.Damage...)
	p.ahead.Damage = p.ahead.Damage[:0]
	b.Metadata.Add(p.ahead.Metadata)
	p.ahead.Metadata = capture.Metadata{}
	return 0, p.err
}

// Progress estimates how much of the source has been released.
func (p *Player) Progress() capture.Progress {
	p.mu.Lock()
	defer p.mu.Unlock()
	progress := p.after
	if p.next < p.size {
		progress.Read = p.before.Read + (p.after.Read-p.before.Read)*int64(p.next)/int64(p.size)
		progress.Dropped = p.before.Dropped
	}
	return progress
}

// Stop ends the replay at once. Frames that were not yet due are not released.
func (p *Player) Stop() {
	p.control(func() { p.stopped = true })
	p.source.Stop()
}

// Close closes the source.
func (p *Player) Close() error { return p.source.Close() }

// TogglePause pauses or resumes.
func (p *Player) TogglePause() { p.control(func() { p.clock.paused = !p.clock.paused }) }

// Step pauses and releases the next frame, however long the silence before it.
func (p *Player) Step() {
	p.control(func() {
		p.clock.paused = true
		p.steps++
	})
}

// SkipTo plays all up to a time at once, and goes on from there or stays paused there.
func (p *Player) SkipTo(t capture.Time) { p.control(func() { p.skipTo = t }) }

// Resemble gives p the speed of another player, and pauses it if that is paused.
func (p *Player) Resemble(other *Player) {
	other.mu.Lock()
	speed, paused := other.clock.speed, other.clock.paused
	other.mu.Unlock()
	p.control(func() { p.clock.speed, p.clock.paused = speed, paused })
}

// Faster raises the speed by one step, up to 1000.
func (p *Player) Faster() { p.control(func() { p.clock.speed = min(p.clock.speed+1, len(speeds)-1) }) }

// Slower lowers the speed by one step, down to 0.1.
func (p *Player) Slower() { p.control(func() { p.clock.speed = max(p.clock.speed-1, 0) }) }

// control makes a change that applies from Now on. The time already played does
// not change, and a backlog is not rushed through at the old speed.
func (p *Player) control(change func()) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.clock.started() {
		p.clock.set(p.now())
	}
	change()
	select {
	case p.wake <- struct{}{}:
	default:
	}
}

// State returns how p is set.
func (p *Player) State() State {
	p.mu.Lock()
	defer p.mu.Unlock()
	return State{Paused: p.clock.paused, Speed: speeds[p.clock.speed]}
}

// Now returns the capture's time on the player's clock. It is 0 before the
// first frame, never passes a frame that is yet to be released, and stops at the last.
func (p *Player) Now() capture.Time {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.now()
}

func (p *Player) now() capture.Time { return min(p.clock.read(), max(p.maxNow, p.last)) }
