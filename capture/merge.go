package capture

import (
	"errors"
	"io"
	"slices"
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
	m := &merger{arrived: make(chan struct{}, 1), closed: make(chan struct{})}
	m.closeOnce = sync.OnceValue(m.closeSources)
	for _, source := range sources {
		in := newMergeInput(source)
		m.inputs = append(m.inputs, in)
		m.readers.Go(func() { in.readAhead(m.arrived, m.closed) })
	}
	return m
}

type merger struct {
	inputs    []*mergeInput
	arrived   chan struct{} // some input has a new batch
	closed    chan struct{}
	readers   sync.WaitGroup
	closeOnce func() error
	err       error // of the first source to fail
}

func (m *merger) Read(b *Batch) error {
	b.Reset()
	deadline := time.Now().Add(idleTick)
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
		left := time.Until(deadline)
		if len(b.Frames) > 0 || left <= 0 {
			return nil
		}
		select {
		case <-m.arrived:
		case <-time.After(min(wait, left)):
		}
	}
	return nil
}

// earliest returns the two inputs whose next frames come first, and whether any may have more.
func (m *merger) earliest(b *Batch) (first, second *mergeInput, open bool) {
	for _, in := range m.inputs {
		if err := in.advance(b); err != nil && m.err == nil {
			m.err = err
			m.Stop()
		}
		if !in.ended {
			open = true
		}
		switch {
		case len(in.frames) == 0:
		case first == nil || in.frames[0].Time < first.frames[0].Time:
			second = first
			first = in
		case second == nil || in.frames[0].Time < second.frames[0].Time:
			second = in
		}
	}
	return first, second, open
}

// holdFor returns how much longer the frames of next must wait for inputs that have none.
func (m *merger) holdFor(next *mergeInput) (wait time.Duration) {
	for _, in := range m.inputs {
		if in.ended || len(in.frames) > 0 {
			continue
		}
		if !in.live {
			return idleTick
		}
		wait = max(wait, holdTime-in.silence())
		if len(next.queue) < cap(next.queue)-1 { // otherwise holding on would stall its source
			wait = max(wait, holdTime-time.Since(next.current.arrival))
		}
	}
	return wait
}

func (m *merger) Progress() (sum Progress) {
	for _, in := range m.inputs {
		p := in.source.Progress()
		sum.Read += p.Read
		sum.Size += p.Size
		sum.Dropped += p.Dropped
	}
	if slices.ContainsFunc(m.inputs, func(in *mergeInput) bool { return in.source.Progress().Size == 0 }) {
		sum.Size = 0
	}
	return sum
}

func (m *merger) Stop() {
	for _, in := range m.inputs {
		in.source.Stop()
	}
}

func (m *merger) Close() error { return m.closeOnce() }

func (m *merger) closeSources() (err error) {
	m.Stop()
	close(m.closed)
	m.readers.Wait()
	for _, in := range m.inputs {
		err = errors.Join(err, in.source.Close())
	}
	return err
}
