package capture

import (
	"errors"
	"io"
	"sync/atomic"
	"time"
)

// mergeInput is one source of a merge, with the batches read ahead from it.
type mergeInput struct {
	source      Source
	live        bool                      // its size is not known, so it may fall silent
	queue, free chan *readResult          // either has room for all results, so sending never blocks
	silentSince atomic.Pointer[time.Time] // nil unless a Read is waiting for frames

	// Only the merger's goroutine uses these.
	current *readResult
	frames  []Frame // what is left of current
	ended   bool
}

// readResult is the outcome of one Read.
type readResult struct {
	Batch
	err     error
	arrival time.Time
}

func newMergeInput(source Source) *mergeInput {
	live := source.Progress().Size == 0
	depth := fileReadAhead
	if live {
		depth = liveReadAhead
	}
	in := &mergeInput{source: source, live: live, queue: make(chan *readResult, depth), free: make(chan *readResult, depth)}
	for range depth {
		in.free <- new(readResult)
	}
	return in
}

// readAhead reads the source into the queue until it ends or the merge is closed.
func (in *mergeInput) readAhead(arrived chan<- struct{}, closed <-chan struct{}) {
	for ended := false; !ended; {
		var r *readResult
		select {
		case r = <-in.free:
		case <-closed:
			return
		}
		in.silentSince.Store(new(time.Now()))
		r.err = in.source.Read(&r.Batch)
		for r.err == nil && r.IsEmpty() {
			r.err = in.source.Read(&r.Batch)
		}
		in.silentSince.Store(nil)
		r.arrival = time.Now()
		ended = r.err != nil
		small := len(r.Frames) < batchFrames/8 && len(r.buffer) < batchBytes/8
		in.queue <- r
		select {
		case arrived <- struct{}{}:
		default:
		}
		if in.live && small && !ended {
			// Let frames gather, or a trickle would use up the queue within holdTime.
			time.Sleep(holdTime / liveReadAhead)
		}
	}
}

// silence is how long the source has been asked for frames in vain.
func (in *mergeInput) silence() time.Duration {
	if since := in.silentSince.Load(); since != nil {
		return time.Since(*since)
	}
	return 0
}

// advance moves on to the next batch that has frames, if the current one is used
// up. It adds to b what else it meets, and returns the source's failure.
func (in *mergeInput) advance(b *Batch) error {
	for len(in.frames) == 0 && !in.ended {
		if r := in.current; r != nil {
			b.Damage = append(b.Damage, r.Damage...)
			in.ended = r.err != nil
			if in.ended && !errors.Is(r.err, io.EOF) {
				return r.err
			}
			in.current = nil
			in.free <- r
		}
		if len(in.queue) == 0 {
			return nil
		}
		in.current = <-in.queue
		in.frames = in.current.Frames
		b.Metadata.Add(in.current.Metadata)
	}
	return nil
}

// moveRun moves one frame to b, and then those that come before the first frame of next, which may be nil.
func (in *mergeInput) moveRun(b *Batch, next *mergeInput) {
	for {
		b.Append(in.frames[0])
		in.frames = in.frames[1:]
		if len(in.frames) == 0 || b.Full() || next != nil && in.frames[0].Time >= next.frames[0].Time {
			return
		}
	}
}
