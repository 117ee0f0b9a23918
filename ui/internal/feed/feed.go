package feed

import (
	"context"
	"time"

	"github.com/diamscope/diamscope/engine"
	"github.com/diamscope/diamscope/internal/analysis"
)

// Feed fetches the answer to a query in the background, again and again while it is on screen.
type Feed[Query comparable, Value any] struct {
	hub     *Hub
	fetch   func(context.Context, *analysis.Analysis, Query) Value
	query   Query              // of the last Get
	latest  *job[Query, Value] // the last to finish without being cancelled, or nil
	running *job[Query, Value] // or nil: fetches never overlap
}

type job[Query comparable, Value any] struct {
	query     Query
	seen      version
	cancel    context.CancelFunc
	done      chan struct{} // closed when the fields below are set
	value     Value
	cancelled bool
	ended     time.Time
	cost      time.Duration
}

// New returns a feed. Fetch must not touch the screen's state.
func New[Query comparable, Value any](h *Hub, fetch func(context.Context, *analysis.Analysis, Query) Value) *Feed[Query, Value] {
	return &Feed[Query, Value]{hub: h, fetch: fetch}
}

// OfEngine returns a feed of what read copies out of the locked engine.
func OfEngine[Query comparable, Value any](h *Hub, read func(*engine.Engine, Query) Value) *Feed[Query, Value] {
	return New(h, func(_ context.Context, a *analysis.Analysis, query Query) (value Value) {
		a.Inspect(func(e *engine.Engine) { value = read(e, query) })
		return value
	})
}

// maxWait is how long drawing waits for the answer to a new query. Most come
// much sooner, and then no empty pane flashes up.
const maxWait = 5 * time.Millisecond

// Get is for drawing. It returns the latest value, and whether that answers the
// query; if not, the screen is drawn again when the answer comes.
func (f *Feed[Query, Value]) Get(query Query) (value Value, ok bool) {
	f.hub.wanted = append(f.hub.wanted, f)
	f.query = query
	if before := f.running; !f.answered() {
		f.refresh()
		if f.running != nil && f.running != before {
			select {
			case <-f.running.done:
				f.refresh()
			case <-time.After(maxWait):
			}
		}
	}
	if f.latest == nil || f.latest.seen.analysis != f.hub.Analysis {
		return value, false
	}
	return f.latest.value, f.answered()
}

// Current reports whether the latest value has seen all that the hub has.
func (f *Feed[Query, Value]) Current() bool {
	return f.answered() && f.latest.seen.changes == f.hub.now.changes
}

func (f *Feed[Query, Value]) answered() bool {
	return f.latest != nil && f.latest.query == f.query && f.latest.seen.analysis == f.hub.Analysis
}

// refresh collects a fetch that has finished, and starts the next if one is due.
func (f *Feed[Query, Value]) refresh() (changed bool) {
	if j := f.running; j != nil {
		select {
		case <-j.done:
			f.running = nil
			changed = !j.cancelled
			if changed {
				f.latest = j
			}
		default:
			if j.query != f.query {
				j.cancel()
			}
			return false
		}
	}
	if f.due() {
		f.start()
	}
	return changed
}

// Between fetches, a feed waits this many times as long as the last one took.
const (
	busyBackoff = 15  // while frames arrive
	idleBackoff = 300 // while only the clock moves
)

func (f *Feed[Query, Value]) due() bool {
	if !f.answered() {
		return true
	}
	now, seen := f.hub.now, f.latest.seen
	waited := time.Since(f.latest.ended)
	switch {
	case f.hub.Frozen || now == seen:
		return false
	case now.done:
		return true
	case now.changes != seen.changes:
		return waited >= busyBackoff*f.latest.cost
	}
	return waited >= idleBackoff*f.latest.cost
}

func (f *Feed[Query, Value]) start() {
	j := &job[Query, Value]{query: f.query, seen: f.hub.now, done: make(chan struct{})}
	awaited := !f.answered() || j.seen.done // any other waits for the next tick
	f.running = j
	j.cancel = f.hub.Go(func(ctx context.Context) func() {
		began := time.Now()
		j.value = f.fetch(ctx, j.seen.analysis, j.query)
		j.ended = time.Now()
		j.cancelled = ctx.Err() != nil
		j.cost = j.ended.Sub(began)
		close(j.done)
		if awaited || j.cancelled {
			return func() { f.refresh() }
		}
		return nil
	})
}
