package datapath

import (
	"github.com/diamscope/diamscope/dissect/packet"
	"github.com/diamscope/diamscope/engine/internal/rule"
	"github.com/diamscope/diamscope/engine/internal/session"
)

// Tunnelled is a sighting in GTP-U of a packet that a session has judged. It is
// valid only during the call that it is given to.
type Tunnelled struct {
	Session   *session.Session
	Rule      uint32 // as in Verdict
	Direction rule.Direction
	Headers   *packet.Headers
	At        session.Stamp
	IsFirst   bool // it is the sighting that counted
}

// tellTunnel gives the observer a sighting, and learns whether it wants every one.
func (d *Datapath) tellTunnel(st *state, s *sighting, h *packet.Headers) {
	d.tunnelled = Tunnelled{
		Session: d.sessions.At(s.session), Rule: s.rule, Direction: s.outcome.Direction(),
		Headers: h, At: d.now, IsFirst: s.frame == d.now.Frame,
	}
	st.watched = d.Observer.Tunnelled(&d.tunnelled)
}
