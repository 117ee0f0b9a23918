package capture

import (
	"errors"
	"io"
	"sync/atomic"
	"time"
)

// lane is one source of a merge, with the batches read ahead from it.
type lane struct {
	source      Source
	live        bool
	queue, free chan *delivery
	askedAt     atomic.Pointer[time.Time] // when the Read that has yet to bring something began

	current *delivery
	frames  []Frame // what is left of current
	ended   bool
}

// delivery is the outcome of one Read.
type delivery struct {
	Batch
	err     error
	arrival time.Time
}

func newLane(source Source) *lane {
	l := &lane{source: source, live: source.Progress().Size == 0}
	depth := fileReadAhead
	if l.live {
		depth = liveReadAhead
	}
	l.queue, l.free = make(chan *delivery, depth), make(chan *delivery, depth)
	for range depth {
		l.free <- new(delivery)
	}
	return l
}

// feed reads the source into the queue until it ends or the merge is closed.
func (l *lane) feed(arrived chan<- struct{}, closed <-chan struct{}) {
	for {
		var d *delivery
		select {
		case d = <-l.free:
		case <-closed:
			return
		}
		l.askedAt.Store(new(time.Now()))
		for {
			if d.err = l.source.Read(&d.Batch); d.err != nil || len(d.Frames)+len(d.Damage) > 0 {
				break
			}
		}
		l.askedAt.Store(nil)
		d.arrival = time.Now()
		last, small := d.err != nil, len(d.Frames) < batchFrames/8 && len(d.buffer) < batchBytes/8
		l.queue <- d
		select {
		case arrived <- struct{}{}:
		default:
		}
		if last {
			return
		}
		if l.live && small {
			// Let frames gather, or a trickle would use up the queue within holdTime.
			time.Sleep(holdTime / liveReadAhead)
		}
	}
}

// silence is how long the source has been asked for frames in vain.
func (l *lane) silence() time.Duration {
	if asked := l.askedAt.Load(); asked != nil {
		return time.Since(*asked)
	}
	return 0
}

// advance moves on to the next batch that has frames, if the current one is used
// up. It adds the damage that it passes to b, and returns the source's failure.
func (l *lane) advance(b *Batch) error {
	for len(l.frames) == 0 && !l.ended {
		if d := l.current; d != nil {
			b.Damage = append(b.Damage, d.Damage...)
			if l.ended = d.err != nil; l.ended && !errors.Is(d.err, io.EOF) {
				return d.err
			}
			l.current = nil
			l.free <- d
			continue
		}
		select {
		case l.current = <-l.queue:
			l.frames = l.current.Frames
		default:
			return nil
		}
	}
	return nil
}

// moveRun moves one frame to b, and then those that come before the next of rival, which may be nil.
func (l *lane) moveRun(b *Batch, rival *lane) {
	for {
		b.Append(l.frames[0])
		l.frames = l.frames[1:]
		if len(l.frames) == 0 || b.Full() || rival != nil && l.frames[0].Time >= rival.frames[0].Time {
			return
		}
	}
}
