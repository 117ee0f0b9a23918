package capture

import (
	"errors"
	"io"
	"sync"
	"time"
)

const (
	// holdTime is how long frames wait for an earlier one from a quiet live
	// source. It is several times what the kernel takes to hand a frame over.
	holdTime = 150 * time.Millisecond

	// Batches read ahead. A live source must go on being read while its frames are held.
	fileReadAhead = 2
	liveReadAhead = 64
)

// Merge returns the frames of all sources by time; within one instant, those of
// earlier arguments come first. It takes the sources over.
//
// A source of known size is always waited for, so files merge the same way on
// every run. Any other is waited for until it has been silent for 150 ms; from
// then on the frames of the others pass with that delay, in case it wakes.
// When one source fails, the others are stopped and drained before its error is
// returned.
func Merge(sources ...Source) Source {
	if len(sources) == 1 {
		return sources[0]
	}
	m := &merger{arrived: make(chan struct{}, 1), closed: make(chan struct{}), timer: time.NewTimer(idleTick)}
	m.release = sync.OnceValue(m.closeSources)
	for _, source := range sources {
		l := newLane(source)
		m.lanes = append(m.lanes, l)
		m.feeders.Go(func() { l.feed(m.arrived, m.closed) })
	}
	return m
}

type merger struct {
	lanes   []*lane
	arrived chan struct{} // some lane has a new batch
	closed  chan struct{}
	feeders sync.WaitGroup
	release func() error
	timer   *time.Timer
	err     error // of the first source to fail
}

func (m *merger) Read(b *Batch) error {
	b.Reset()
	giveUp := time.Now().Add(idleTick)
	for !b.Full() {
		first, second, open := m.earliest(b)
		switch {
		case len(b.Damage) > 0:
			return nil
		case !open && m.err != nil:
			return m.err
		case !open:
			return io.EOF
		}
		wait := idleTick
		if first != nil {
			wait = m.holdFor(first)
		}
		if wait <= 0 {
			first.moveRun(b, second)
			continue
		}
		left := time.Until(giveUp)
		if len(b.Frames) > 0 || left <= 0 {
			return nil
		}
		m.timer.Reset(min(wait, left))
		select {
		case <-m.arrived:
		case <-m.timer.C:
		}
	}
	return nil
}

// earliest returns the two lanes whose next frames come first, and whether any may have more.
func (m *merger) earliest(b *Batch) (first, second *lane, open bool) {
	for _, l := range m.lanes {
		if err := l.advance(b); err != nil && m.err == nil {
			m.err = err
			m.Stop()
		}
		open = open || !l.ended
		switch {
		case len(l.frames) == 0:
		case first == nil || l.frames[0].Time < first.frames[0].Time:
			first, second = l, first
		case second == nil || l.frames[0].Time < second.frames[0].Time:
			second = l
		}
	}
	return first, second, open
}

// holdFor returns how much longer the frames of next must wait for lanes that have none.
func (m *merger) holdFor(next *lane) (wait time.Duration) {
	for _, l := range m.lanes {
		if l.ended || len(l.frames) > 0 {
			continue
		}
		if !l.live {
			return idleTick
		}
		wait = max(wait, holdTime-l.silence())
		if len(next.queue) < cap(next.queue)-1 { // otherwise holding on would stall its source
			wait = max(wait, holdTime-time.Since(next.current.arrival))
		}
	}
	return wait
}

func (m *merger) Progress() (sum Progress) {
	sized := true
	for _, l := range m.lanes {
		p := l.source.Progress()
		sum.Read, sum.Size, sum.Dropped = sum.Read+p.Read, sum.Size+p.Size, sum.Dropped+p.Dropped
		sized = sized && p.Size > 0
	}
	if !sized {
		sum.Size = 0
	}
	return sum
}

func (m *merger) Stop() {
	for _, l := range m.lanes {
		l.source.Stop()
	}
}

func (m *merger) Close() error { return m.release() }

func (m *merger) closeSources() (err error) {
	m.Stop()
	close(m.closed)
	m.feeders.Wait()
	for _, l := range m.lanes {
		err = errors.Join(err, l.source.Close())
	}
	return err
}
