package tcp

import (
	"encoding/binary"

	"github.com/diamscope/diamscope/dissect/internal/flow"
	"github.com/diamscope/diamscope/dissect/packet"
)

// IsControl reports whether a segment opens or ends its connection.
func IsControl(h *packet.Headers) bool { return h.TCPFlags&(flagSYN|flagFIN|flagRST) != 0 }

// Control describes a segment that IsControl, after it has been given to Add.
func (t *Tracker) Control(h *packet.Headers) flow.Control {
	control := flow.Control{Kind: flow.Close}
	switch {
	case h.TCPFlags&flagRST != 0:
		control.Kind = flow.Reset
	case h.TCPFlags&(flagSYN|flagACK) == flagSYN|flagACK:
		return flow.Control{Kind: flow.Accept}
	case h.TCPFlags&flagSYN != 0:
		// The flags come after the sequence number, so that was captured too.
		return flow.Control{Kind: flow.Connect, Attempt: binary.BigEndian.Uint32(h.Data[h.Extent().Transport+4:])}
	}
	if e := t.Get(flow.EndsOf(h).Ordered()); e != nil {
		c := &e.Value
		control.Connection = c.streams[0].Connection
		control.Unread = c.encrypted || c.streams[0].lacksBytes() || c.streams[1].lacksBytes()
	}
	return control
}

// lacksBytes reports whether some of the stream's latest messages may not have been read.
func (s *stream) lacksBytes() bool {
	// A FIN takes one sequence number.
	return s.cutReported || s.firstHole() > 0 || len(s.spans) > 0 && max(s.sent, s.acked) > s.end()+1
}
