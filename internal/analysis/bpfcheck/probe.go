package bpfcheck

import (
	"fmt"
	"sync"
	"time"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/capture/live"
)

const (
	// A probe reads only headers, and at most 5,000 a second. The kernel drops
	// what its buffer cannot hold, which costs little.
	probeSnapLen   = 256
	probeBufferMiB = 1
	restPerFrame   = 200 * time.Microsecond

	// firstFrameWait is how long a capture stays empty before the filter is blamed.
	firstFrameWait = 5 * time.Second
)

// Open is live.Open, with the filter's losses as Damage. The kernel never hands
// over what a filter rejects, so a second capture, the probe, samples that.
func Open(name string, o live.Options) (capture.Source, error) {
	source, err := live.Open(name, o)
	if err != nil || o.Filter == "" {
		return source, err
	}
	s := &probed{
		Source:  &checked{Source: source, checker: newChecker(o.Filter, func(*capture.Frame) bool { return false })},
		name:    name,
		checker: newChecker(o.Filter, func(*capture.Frame) bool { return true }),
		began:   time.Now(),
		stopped: make(chan struct{}),
	}
	s.stopResting = sync.OnceFunc(func() { close(s.stopped) })
	opposite := live.Options{Filter: "not (" + o.Filter + ")", SnapLen: probeSnapLen, BufferMiB: probeBufferMiB, NoPromiscuous: true}
	s.probe, err = live.Open(name, opposite)
	if err != nil { // as for a filter that is always true; the capture itself is sound
		s.losses = append(s.losses, s.checker.damage(capture.Remark, fmt.Sprintf("is not checked for losses on %s", name)))
		return s, nil //nolint:nilerr // it has been told
	}
	s.sampling.Go(s.sample)
	return s, nil
}

// probed is a live source with its probe.
type probed struct {
	capture.Source
	name        string
	probe       capture.Source // nil if it could not be opened
	checker     *checker       // of the probe's frames
	sampling    sync.WaitGroup
	stopped     chan struct{}
	stopResting func()

	mu       sync.Mutex
	losses   []capture.Damage // not yet given out
	rejected bool             // the probe has had a frame

	// Only Read uses these.
	began    time.Time
	silent   bool // a frame has passed, or it has been told that none did
	remarked bool // it has been told that none has passed so far
}

func (s *probed) sample() {
	b := new(capture.Batch)
	for err := error(nil); err == nil; { // the capture itself tells if the interface fails
		err = s.probe.Read(b)
		losses := s.checker.check(b.Frames)
		s.mu.Lock()
		s.losses = append(s.losses, losses...)
		s.rejected = s.rejected || len(b.Frames) > 0
		s.mu.Unlock()
		select {
		case <-time.After(time.Duration(len(b.Frames)) * restPerFrame):
		case <-s.stopped:
		}
	}
}

func (s *probed) Read(b *capture.Batch) error {
	err := s.Source.Read(b)
	if err != nil {
		s.Stop()
		s.sampling.Wait()
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	b.Damage = append(b.Damage, s.losses...)
	s.losses = nil
	s.silent = s.silent || len(b.Frames) > 0
	switch {
	case s.silent || !s.rejected:
	case err != nil:
		s.silent = true
		b.Damage = append(b.Damage, s.checker.damage(capture.FilteredOut, "rejects everything on "+s.name))
	case !s.remarked && time.Since(s.began) >= firstFrameWait:
		s.remarked = true
		text := fmt.Sprintf("rejected everything on %s in the first %v", s.name, time.Since(s.began).Round(time.Second))
		b.Damage = append(b.Damage, s.checker.damage(capture.Remark, text))
	}
	return err
}

func (s *probed) Stop() {
	s.Source.Stop()
	s.stopResting()
	if s.probe != nil {
		s.probe.Stop()
	}
}

func (s *probed) Close() error {
	s.Stop()
	s.sampling.Wait()
	if s.probe != nil {
		_ = s.probe.Close() // nothing of it is kept
	}
	return s.Source.Close()
}
