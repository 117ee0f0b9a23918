package dissect

import (
	"slices"
	"time"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/dissect/internal/flow"
)

// collector numbers the frames, keeps the time, and puts what the reassemblers
// find into the Batch being filled.
type collector struct {
	out       *Batch       // nil between calls of the Dissector
	frame     uint64       // the number of the current frame
	time      capture.Time // its timestamp
	finishing bool         // inside Dissector.Finish
	// inDatagram is set while the packet being dissected is a reassembled one.
	inDatagram  bool
	connections uint64 // the last connection number given out
	early       earlyMessages
	endpoints   endpoints

	latest   capture.Time  // the timestamp that now stands for
	now      time.Duration // capture time, which never steps back
	nextTick time.Duration
}

func (c *collector) begin(out *Batch) {
	*out = Batch{
		Packets: out.Packets[:0], Messages: out.Messages[:0], Datagrams: out.Datagrams[:0], Problems: out.Problems[:0],
		ControlPlane: out.ControlPlane[:0], Events: out.Events[:0], Matches: out.Matches[:0], bytes: out.bytes[:0], frames: out.frames[:0],
	}
	c.out = out
}

// advance moves on to the next frame, and reports whether a tick has passed.
func (c *collector) advance(t capture.Time) bool {
	// A longer step back is a clock that was set, or files joined end to end.
	const jitter = 10 * time.Second
	c.frame++
	c.time = t
	switch step := t.Sub(c.latest); {
	case step < -jitter || c.frame == 1:
		c.latest = t
	case step > 0:
		c.latest, c.now = t, c.now+min(step, flow.Idle)
	}
	if c.now < c.nextTick {
		return false
	}
	c.nextTick = c.now + flow.Tick
	return true
}

func (c *collector) Now() time.Duration { return c.now }

func (c *collector) Connection() uint64 {
	c.connections++
	return c.connections
}

func (c *collector) Message(m flow.Message) {
	c.endpoints.learn(&m)
	out := c.out
	if m.Offset == flow.Elsewhere {
		start := len(out.bytes)
		out.bytes = append(out.bytes, m.Data...)
		m.Data = slices.Clip(out.bytes[start:])
	}
	if c.inDatagram {
		m.Offset = flow.Elsewhere
	}
	out.Messages = append(out.Messages, Message{
		Message: m.Data, Frame: c.frame, Time: c.time, Src: m.Ends.From(), Dst: m.Ends.To(),
		Connection: m.Connection, Offset: m.Offset, Parts: c.earlier(m.Frames), Overtakers: c.early.add(&m, c.now),
	})
}

// earlier returns the frames other than the current one, in order and once each.
func (c *collector) earlier(frames []uint64) []uint64 {
	out, start := c.out, len(c.out.frames)
	for _, frame := range frames {
		if frame != c.frame {
			out.frames = append(out.frames, frame)
		}
	}
	if len(out.frames) == start {
		return nil
	}
	slices.Sort(out.frames[start:])
	return slices.Clip(slices.Compact(out.frames[start:]))
}

func (c *collector) Problem(kind flow.ProblemKind, frame uint64, text string) {
	p := Problem{Kind: ProblemKind(kind), Frame: frame, About: frame, Text: text}
	// A batch is in frame order, so a problem stands where it came to light.
	if !c.finishing {
		p.Frame = c.frame
	}
	c.out.Problems = append(c.out.Problems, p)
}
