package sctp

import (
	"github.com/diamscope/diamscope/dissect/internal/flow"
	"github.com/diamscope/diamscope/dissect/packet"
)

const chunkShutdown = 7

// IsControl reports whether a packet opens or ends its association.
func IsControl(p *packet.Headers) bool { return controlOf(p).Kind != 0 }

// Control describes a packet that IsControl, and that was the last to be given to Add.
func (t *Tracker) Control(p *packet.Headers) flow.Control {
	control := controlOf(p)
	if control.Kind == flow.Connect || control.Kind == flow.Accept || t.latest == nil || t.latest.association == nil {
		return control
	}
	h := t.latest
	control.Connection = h.id
	control.Unread = h.encrypted || h.lacksChunks() || h.peer != nil && h.peer.association == h.association && h.peer.lacksChunks()
	return control
}

func controlOf(p *packet.Headers) flow.Control {
	tag, body, _ := split(p)
	for c := range chunks(body) {
		switch {
		case c.is(chunkInit):
			initiateTag, _ := c.word()
			return flow.Control{Kind: flow.Connect, Attempt: initiateTag}
		case c.is(chunkInitAck):
			return flow.Control{Kind: flow.Accept, Attempt: tag}
		case c.is(chunkShutdown):
			return flow.Control{Kind: flow.Close, Attempt: tag}
		case c.is(chunkAbort):
			return flow.Control{Kind: flow.Reset, Attempt: tag}
		}
	}
	return flow.Control{}
}

// lacksChunks reports whether some of the direction's latest messages may not have been read.
func (h *direction) lacksChunks() bool {
	return h.cutReported || len(h.seen) > 1 || len(h.seen) == 1 && h.acked > h.end()
}
