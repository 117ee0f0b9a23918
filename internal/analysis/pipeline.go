package analysis

import (
	"errors"
	"io"
	"slices"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/dissect"
	"github.com/diamscope/diamscope/engine"
)

// batch is a run of frames on its way through the pipeline.
type batch struct {
	frames    capture.Batch
	dissected dissect.Batch
	results   engine.Results
	dropped   uint64 // by the source so far

	// These are zero unless its frames are from a replay.
	firstFrame uint64
	replayed   map[messageHeader]bool // the messages that were kept
}

// batchesInFlight lets each stage run ahead of the other, and is few enough to stay in cache.
const batchesInFlight = 4

func (a *Analysis) run() {
	free, ready := make(chan *batch, batchesInFlight), make(chan *batch, batchesInFlight)
	for range batchesInFlight {
		free <- new(batch)
	}
	var readErr, err error
	a.spawn(func() {
		readErr = a.read(free, ready)
		close(ready)
	})

	if text := a.Omission(); text != "" {
		omitted := dissect.Batch{Problems: []dissect.Problem{{Kind: dissect.LimitReached, Text: text}}}
		a.Inspect(func(e *engine.Engine) { e.Evaluate(&omitted, nil) })
	}
	stream := streamer{analysis: a}
	for b := range ready {
		if err == nil {
			err = a.evaluate(b, &stream, len(ready) == 0)
			if err != nil {
				a.halted.Store(true)
				a.source.Stop()
			}
		}
		free <- b
	}
	if err == nil && a.config.Flush != nil {
		err = a.config.Flush()
	}
	a.Inspect(func(e *engine.Engine) {
		e.Finish()
		a.err = errors.Join(readErr, err)
	})
	close(a.done)
}

// read is the first stage: it reads frames and dissects them.
func (a *Analysis) read(free <-chan *batch, ready chan<- *batch) error {
	dissector := dissect.New(a.config.Dissect)
	excerpt := true // every frame so far is from one
	send := func(b *batch) {
		if excerpt { // the gaps are other subscribers' messages
			b.dissected.Problems = slices.DeleteFunc(b.dissected.Problems, isGap)
		}
		a.omitted.apply(b)
		b.dropped = a.source.Progress().Dropped
		ready <- b
	}
	var err error
	for err == nil && !a.halted.Load() {
		b := <-free
		err = a.fill(b)
		dissector.SkipTo(b.firstFrame)
		dissector.Dissect(b.frames.Frames, &b.dissected)
		excerpt = excerpt && !slices.ContainsFunc(b.frames.Frames, func(f capture.Frame) bool { return !f.Interface.Excerpt })
		send(b)
	}
	b := <-free
	b.frames.Reset()
	dissector.Finish(&b.dissected)
	send(b)
	if errors.Is(err, io.EOF) {
		return nil
	}
	return err
}

func isGap(p dissect.Problem) bool { return p.Kind == dissect.StreamGap }

func (a *Analysis) fill(b *batch) error {
	b.frames.Reset()
	b.firstFrame = 0
	b.replayed = nil
	if len(a.replays) > 0 {
		p := a.replays[0]
		if p.read(b) {
			return nil
		}
		a.replays = a.replays[1:]
		return p.close()
	}
	if a.drained {
		return io.EOF
	}
	err := a.source.Read(&b.frames)
	a.drained = err != nil
	return err
}

// evaluate is the second stage: it runs the engine, then keeps and sends the rows.
func (a *Analysis) evaluate(b *batch, stream *streamer, caughtUp bool) error {
	results := &b.results
	if a.rows == nil && a.config.Rows == nil {
		results = nil
	}
	a.Inspect(func(e *engine.Engine) {
		a.metadata.Add(b.frames.Metadata)
		e.Evaluate(&b.dissected, results)
		for _, damage := range b.frames.Damage {
			e.NoteDamage(damage)
		}
		e.NoteDropped(b.dropped)
		if n := len(b.dissected.Packets); n > 0 {
			a.lastFrame = b.dissected.Packets[n-1].Frame
		}
		if a.config.Clock != nil && caughtUp && b.replayed == nil {
			e.Idle(a.config.Clock())
		}
	})
	if a.rows != nil {
		if err := a.keep(b); err != nil {
			return err
		}
	}
	if a.config.Rows != nil {
		if err := stream.send(b); err != nil {
			return err
		}
	}
	if caughtUp && a.config.Flush != nil {
		return a.config.Flush()
	}
	return nil
}

// batchRow is one row of a batch.
type batchRow struct {
	frame        *capture.Frame
	packet       *dissect.Packet
	datagram     *dissect.Datagram // or nil
	message      *dissect.Message  // or nil
	note         engine.MessageNote
	verdicts     []engine.Verdict
	firstVerdict int // the place of verdicts in the batch's
}

func (c *batchRow) parts() []uint64 {
	switch {
	case c.message != nil && len(c.message.Parts) > 0:
		return c.message.Parts
	case c.datagram != nil:
		return c.datagram.Parts
	}
	return nil
}

// rows yields one row for each message of a frame, or one if it has none.
func (b *batch) rows(yield func(*batchRow) bool) {
	var messages, controls, datagrams, verdicts int // how many of each have been yielded
	d := &b.dissected
	var c batchRow
	for i := range d.Packets {
		c = batchRow{frame: &b.frames.Frames[i], packet: &d.Packets[i], firstVerdict: verdicts}
		number := c.packet.Frame
		for verdicts < len(b.results.Verdicts) && b.results.Verdicts[verdicts].Frame == number {
			verdicts++
		}
		c.verdicts = b.results.Verdicts[c.firstVerdict:verdicts]
		for ; datagrams < len(d.Datagrams) && d.Datagrams[datagrams].Frame == number; datagrams++ {
			c.datagram = &d.Datagrams[datagrams]
		}
		if controls < len(d.ControlPlane) && d.ControlPlane[controls].Frame == number {
			c.note = b.results.ControlPlane[controls]
			controls++
		}
		for ; messages < len(d.Messages) && d.Messages[messages].Frame == number; messages++ {
			c.message = &d.Messages[messages]
			c.note = b.results.Messages[messages]
			if !yield(&c) {
				return
			}
		}
		if c.message == nil && !yield(&c) {
			return
		}
	}
}
