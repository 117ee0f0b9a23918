// Package feed keeps the screen's snapshots fresh without slowing the capture or
// the keys. Only what is on screen is fetched, only when the analysis has moved,
// and a costly snapshot less often than a cheap one.
package feed

import (
	"context"
	"sync"
	"time"

	"github.com/diamscope/diamscope/internal/analysis"
)

// Loop is the goroutine that draws.
type Loop interface {
	Post(func())
	Guard(func())
	Redraw()
}

// Hub watches an analysis for its feeds. It belongs to the goroutine that draws.
type Hub struct {
	Analysis *analysis.Analysis
	// Status is that of the last tick.
	Status analysis.Status
	// Frozen keeps the snapshots as they are while the analysis goes on.
	Frozen bool

	loop    Loop
	now     version
	clock   Clock
	moved   time.Time   // when the status last changed
	sampled time.Time   // when now last changed
	wanted  []refresher // the feeds that are on screen
	ctx     context.Context
	cancel  context.CancelFunc
	workers sync.WaitGroup
}

// version says how far the analysis had got when a snapshot was made.
type version struct {
	analysis *analysis.Analysis
	changes  int // of the status
	ticks    int // of the clock, by which rates fall and buckets fill
	done     bool
}

type refresher interface{ refresh() (changed bool) }

// NewHub returns a hub, which must be halted before its analysis is closed.
func NewHub(loop Loop, a *analysis.Analysis) *Hub {
	h := &Hub{loop: loop}
	h.Watch(a)
	return h
}

// Watch starts a new or halted hub on an analysis.
func (h *Hub) Watch(a *analysis.Analysis) {
	h.ctx, h.cancel = context.WithCancel(context.Background())
	h.Analysis = a
	h.Status = a.Status()
	h.Frozen = false
	h.moved = time.Now()
	h.now = version{analysis: a, done: h.Status.Done}
}

// Halt cancels all background work and waits for it.
func (h *Hub) Halt() {
	h.cancel()
	h.workers.Wait()
}

// Go runs work in the background. Unless it is nil, what work returns is then
// run on the goroutine that draws.
func (h *Hub) Go(work func(context.Context) (then func())) context.CancelFunc {
	ctx, cancel := context.WithCancel(h.ctx)
	h.workers.Go(func() {
		defer cancel()
		h.loop.Guard(func() {
			if then := work(ctx); then != nil {
				h.loop.Post(func() {
					then()
					h.loop.Redraw()
				})
			}
		})
	})
	return cancel
}

// BeginFrame forgets which feeds are on screen. Drawing tells it again.
func (h *Hub) BeginFrame() { h.wanted = h.wanted[:0] }

// Clock says how the capture's time goes on between frames.
type Clock uint8

// The clocks.
const (
	Still   Clock = iota // a file, or a paused player
	Running              // an interface or a pipe
	Playing              // a player, whose buckets are there to be watched
)

// With no frames, rates fall to zero within decayTime. After that only rules
// with times and overdue requests change, so snapshots are made less often.
const (
	decayTime     = 10 * time.Second
	decayInterval = 450 * time.Millisecond
	quietInterval = 2 * time.Second
)

// Tick looks at the analysis, and has the screen drawn if there is anything new.
func (h *Hub) Tick(clock Clock) {
	status := h.Analysis.Status()
	now := time.Now()
	before := h.now
	h.clock = clock
	interval := quietInterval
	if now.Sub(h.moved) < decayTime {
		interval = decayInterval
	}
	changed := status.Totals != h.Status.Totals || status.Done != h.Status.Done || status.RolledOut != h.Status.RolledOut
	h.Status = status
	switch {
	case changed:
		h.moved = now
		h.now.changes++
	case !status.Done && (clock == Playing || clock == Running && now.Sub(h.sampled) >= interval):
		h.now.ticks++
	}
	h.now.done = status.Done
	if h.now != before {
		h.sampled = now
		h.loop.Redraw()
	}
	for _, f := range h.wanted {
		refreshed := f.refresh()
		if refreshed {
			h.loop.Redraw()
		}
	}
}
