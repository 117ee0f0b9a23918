package audit

import (
	"slices"

	"github.com/diamscope/diamscope/engine/internal/rule"
	"github.com/diamscope/diamscope/engine/internal/session"
)

// stopwatch sums a rising count over the stretches in which it runs. The zero
// value runs from the start.
type stopwatch struct {
	total, from uint64
	stopped     bool
}

func (w *stopwatch) read(now uint64) uint64 {
	if w.stopped {
		return w.total
	}
	return w.total + less(now, w.from)
}

func (w *stopwatch) stop(now uint64) { *w = stopwatch{total: w.read(now), stopped: true} }

func (w *stopwatch) start(now uint64) {
	if w.stopped {
		w.from, w.stopped = now, false
	}
}

// leastWatch is the stopwatch of an observation's least. That counts only what has
// crossed the gateway, once anything has; so until then it has truly been 0.
type leastWatch struct {
	stopwatch
	bothSides bool
}

func (w *leastWatch) follow(o observation) {
	if o.bothSides && !w.bothSides {
		*w = leastWatch{stopwatch: stopwatch{stopped: w.stopped}, bothSides: true}
	}
}

func (w *leastWatch) start(o observation) {
	w.follow(o)
	w.stopwatch.start(o.least)
}

func (w *leastWatch) stop(o observation) {
	w.follow(o)
	w.stopwatch.stop(o.settled().least)
}

// periods limits an observation to the times when the gateway counts: while a key
// is monitored, a group has credit, or a rule is in a group. The gateway starts and
// stops within the FlightTime of the message, so least has less of the edges and most more.
type periods struct {
	least            leastWatch
	most, seen, down stopwatch
	// turns tells a delayed start or stop that it has been overtaken.
	turns uint32
	off   bool
	// starting is set until the gateway surely counts. While there are holds, it may be dropping.
	starting bool
	holds    uint32
}

// reader observes what the periods are of.
type reader func() observation

// offUntilNow returns periods in which nothing has counted yet.
func offUntilNow() periods {
	stopped := stopwatch{stopped: true}
	return periods{least: leastWatch{stopwatch: stopped}, most: stopped, seen: stopped, down: stopped, off: true}
}

// read limits what has been observed since the start.
func (p *periods) read(o observation) observation {
	p.least.follow(o)
	o.seen, o.down = p.seen.read(o.seen), p.down.read(o.down)
	o.least, o.most = p.least.read(o.least), p.most.read(o.most)
	if p.least.stopped {
		o.recent = 0
	}
	o.recent = min(o.recent, o.least-p.least.total)
	return o
}

func (p *periods) begin(sessions *session.Table, observe reader) {
	if !p.off {
		return
	}
	p.off = false
	now := observe()
	p.seen.start(now.seen)
	p.down.start(now.down)
	p.most.start(less(now.most, now.recent))
	p.starting = true
	p.afterFlight(sessions, func() {
		p.starting = false
		p.resume(observe)
	})
}

func (p *periods) resume(observe reader) {
	if !p.off && !p.starting && p.holds == 0 {
		p.least.start(observe())
	}
}

// hold stops the least, until release is called.
func (p *periods) hold(observe reader) (release func()) {
	p.holds++
	p.least.stop(observe())
	return func() {
		p.holds--
		p.resume(observe)
	}
}

// suspend says that the gateway need not count from now on, though it may.
func (p *periods) suspend(observe reader) {
	p.off = true
	p.turns++
	p.least.stop(observe())
}

func (p *periods) end(sessions *session.Table, observe reader) {
	p.suspend(observe)
	now := observe()
	p.seen.stop(now.seen)
	p.down.stop(now.down)
	p.afterFlight(sessions, func() { p.most.stop(observe().most) })
}

func (p *periods) afterFlight(sessions *session.Table, call func()) {
	p.turns++
	turn := p.turns
	sessions.AfterFlight(func() {
		if p.turns == turn {
			call()
		}
	})
}

// member is a rule in a group. It has periods only once it has joined or left that.
type member struct {
	entry *session.Entry
	group rule.Group
}

// regroup keeps a packet's usage with the groups that its rule had at the time.
func (a *Usage) regroup(s *session.Session, en *session.Entry, next []rule.Group) {
	b := a.booksOf(s)
	if b.memberships == nil {
		b.memberships = map[member]*periods{}
	}
	observe := func() observation {
		src := a.sourceOf(b)
		return a.observeCounters(&src, src.Rule(en.Number), a.inFlight(Bytes))
	}
	for _, group := range slices.Concat(en.Groups(), next) {
		was, is := slices.Contains(en.Groups(), group), slices.Contains(next, group)
		key := member{entry: en, group: group}
		if was == is || b.memberships[key] == nil && len(b.memberships) >= maxAccounts {
			continue
		}
		if b.memberships[key] == nil {
			b.memberships[key] = new(periods)
			if is {
				*b.memberships[key] = offUntilNow()
			}
		}
		if is {
			b.memberships[key].begin(a.env.Sessions, observe)
		} else {
			b.memberships[key].end(a.env.Sessions, observe)
		}
	}
}
