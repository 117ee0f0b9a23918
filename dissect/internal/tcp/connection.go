package tcp

import (
	"time"

	"github.com/diamscope/diamscope/dissect/internal/flow"
	"github.com/diamscope/diamscope/dissect/internal/framing"
	"github.com/diamscope/diamscope/internal/text/units"
)

// The TCP flags that matter here.
const (
	flagFIN = 0x01
	flagSYN = 0x02
	flagRST = 0x04
	flagACK = 0x10
)

// maxJump is how far from the end of a stream a segment can be and still belong
// to it. One further away is of a new connection whose handshake was missed.
const maxJump = 1 << 27

// segment is a TCP segment; its Bytes are the payload.
type segment struct {
	flow.Bytes
	flow.Origin
	seq, ack uint32
	flags    uint16
}

// connection is a TCP connection that carries Diameter, or may.
type connection struct {
	tracker *Tracker
	streams [2]stream // the first runs in the direction of the table's key

	expected         bool // its port says Diameter
	confirmed        bool // a message has been found
	encrypted        bool
	closed           bool
	closing          bool // closed, and what is unfinished has not been reported yet
	closedAt         time.Duration
	lastFrame        uint64 // 0 until it has had a segment
	unconfirmedBytes int    // bytes seen while not confirmed
}

func (c *connection) start(t *Tracker, ends flow.Ends, expected bool) {
	*c = connection{tracker: t, expected: expected}
	for i, e := range [...]flow.Ends{ends, ends.Reversed()} {
		c.streams[i] = stream{Reporter: flow.Reporter{Sink: t.sink, Ends: e}, connection: c}
	}
}

// isDiameter reports whether what goes wrong on the connection goes wrong with Diameter.
func (c *connection) isDiameter() bool { return c.confirmed || c.expected }

func (c *connection) confirm() {
	if !c.confirmed {
		c.confirmed = true
		id := c.tracker.sink.Connection()
		c.streams[0].Connection, c.streams[1].Connection = id, id
	}
}

func (c *connection) encrypt(s *stream, frame uint64) {
	c.encrypted = true
	s.Encrypted(frame)
}

func (c *connection) size() int {
	const spanSize = 48
	a, b := &c.streams[0], &c.streams[1]
	return a.held + b.held + spanSize*(max(len(a.spans)-1, 0)+max(len(b.spans)-1, 0))
}

func (c *connection) flush() {
	for i := range c.streams {
		if !c.encrypted {
			c.streams[i].flush(c.lastFrame)
		}
	}
}

// add adds a segment that one side sent.
func (c *connection) add(side int, seg *segment) {
	s, peer := &c.streams[side], &c.streams[1-side]
	c.lastFrame = max(c.lastFrame, seg.Frame)
	if seg.flags&flagRST != 0 {
		c.close()
		return
	}
	a := arrival{Bytes: seg.Bytes, Origin: seg.Origin, start: s.offset(seg.seq)}
	if seg.flags&flagSYN != 0 {
		a.start++
		s.open(&a)
	}
	if seg.flags&flagACK != 0 && len(peer.spans) > 0 {
		peer.advance(&peer.acked, peer.offset(seg.ack))
	}
	if seg.flags&flagFIN != 0 {
		s.finished = true
		if peer.finished {
			c.close()
		}
	}
	switch {
	case c.encrypted:
	case seg.Length == 0:
		s.advance(&s.sent, a.start)
	case !c.confirmed && c.expected && framing.Encrypted(seg.Data):
		c.encrypt(s, seg.Frame)
	default:
		s.begin(a.start)
		s.add(&a)
		if len(s.spans) > maxSpans {
			s.Problem(flow.Limit, seg.Frame, "The Diameter stream %v has more than %s holes and stretches at once, so they are given up and messages are missed. %s",
				s.Ends, units.Count(maxSpans), flow.RemedyLoss)
			s.discard()
		}
	}
	if c.encrypted && c.size() > 0 {
		s.discard()
		peer.discard()
	}
}

func (c *connection) close() {
	if !c.closed {
		c.closed, c.closing = true, true
		c.closedAt = c.tracker.sink.Now()
	}
}

// begin sets sent and acked of a stream that has had no bytes.
func (s *stream) begin(offset int64) {
	if len(s.spans) == 0 {
		s.sent, s.acked = offset, offset
	}
}

// advance moves sent or acked forward.
func (s *stream) advance(mark *int64, offset int64) {
	if len(s.spans) > 0 && offset-s.end() <= maxJump {
		*mark = max(*mark, offset)
	}
}
