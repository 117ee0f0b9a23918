package peer

import (
	"fmt"
	"time"

	"github.com/diamscope/diamscope/engine/finding"
	"github.com/diamscope/diamscope/engine/internal/findings"
	"github.com/diamscope/diamscope/internal/spec/avp"
	"github.com/diamscope/diamscope/internal/text/units"
)

// slowAnswer is the time after which clients give up (the Tx of RFC 8506 §13).
const slowAnswer = 10 * time.Second

// recentAnswers is a ring of the latest response times. When a relay passes an
// answer on, it has that of the leg before.
type recentAnswers struct {
	ring [64]recentAnswer
	next uint
}

type recentAnswer struct {
	endToEnd uint32
	origin   *host
	took     time.Duration
}

func (recent *recentAnswers) add(r *request, origin *host, took time.Duration) {
	recent.ring[recent.next%uint(len(recent.ring))] = recentAnswer{endToEnd: r.endToEnd, origin: origin, took: took}
	recent.next++
}

func (x *Exchanges) raiseSlow(r *request, a answer, took time.Duration) {
	c, side := r.connection, r.from.other()
	name, neighbour := x.env.Names.CommandName(r.application, r.command, true), x.label(c, side)
	var cause string
	if origin := a.row.host; c.nodes[side].forwards && origin != nil && origin.name != x.name(c, side) {
		cause = fmt.Sprintf(" That is a relay, and the answer is from %s. Capture its other leg to see which lost the time.", origin.name)
		for _, inner := range x.recent.ring {
			if inner.origin == origin && inner.endToEnd == r.endToEnd {
				cause = fmt.Sprintf(" That is a relay, which had the answer from %s %s after asking it.", origin.name, units.Duration(inner.took))
			}
		}
	}
	o := findings.Occurrence{
		Kind: finding.SlowAnswer, Subject: name + x.sender(c, side, a.row.host), Frame: a.at.Frame,
		Session: string(r.find(avp.SessionID).Data), Clause: "RFC 8506 §13",
	}
	x.env.Log.Raise(o, "The %s of frame %d waited %s for its answer from %s.%s Clients commonly give up after %s.",
		name, r.at.Frame, units.Duration(took), neighbour, cause, units.Duration(slowAnswer))
}
