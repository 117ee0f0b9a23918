package peer

import (
	"bytes"
	"fmt"
	"time"

	"github.com/diamscope/diamscope/engine/finding"
	"github.com/diamscope/diamscope/internal/spec/avp"
)

// requestOf returns the request that an answer ends, or nil.
func (x *Exchanges) requestOf(a *arrival) *request {
	key := a.key()
	if r := x.pending[key]; r != nil && r.command == a.Command() {
		return r
	}
	// Addresses cannot tell the sides apart on every path of an SCTP association.
	key.asker = uint64(a.from)
	if r := x.pending[key]; r != nil && r.command == a.Command() && !a.connection.isFirstPath(a.Src, a.Dst) {
		return r
	}
	return x.checkIdentifiers(a)
}

// identifiers notices a node that uses the same identifier for different requests.
type identifiers struct {
	hopByHop, endToEnd         uint32 // of its latest request
	seen                       bool
	sameHopByHop, sameEndToEnd bool
}

func (ids *identifiers) add(hopByHop, endToEnd uint32) {
	ids.sameHopByHop = ids.sameHopByHop || ids.seen && hopByHop == ids.hopByHop
	ids.sameEndToEnd = ids.sameEndToEnd || ids.seen && endToEnd == ids.endToEnd
	ids.hopByHop, ids.endToEnd = hopByHop, endToEnd
	ids.seen = true
}

// maxSearched is how many of a connection's newest requests a stray answer is compared with.
const maxSearched = 256

// checkIdentifiers looks for a request that an answer fits in all but one identifier.
// It returns one with the right hop-by-hop id, as that is all that a client pairs by.
func (x *Exchanges) checkIdentifiers(a *arrival) *request {
	ids, searched := &a.connection.ids[a.from.other()], 0
	for r := range a.connection.requests {
		searched++
		switch {
		case searched > maxSearched:
			return nil
		case r.from == a.from || r.command != a.Command():
		case r.hopByHop == a.HopByHop() && !ids.sameHopByHop && r.hasSessionOf(a):
			x.raiseMismatch(a, r, "End-to-End Identifier", hex(a.EndToEnd()), hex(r.endToEnd), "")
			return r
		case r.endToEnd == a.EndToEnd() && !ids.sameEndToEnd && r.hasSessionOf(a):
			x.raiseMismatch(a, r, "Hop-by-Hop Identifier", hex(a.HopByHop()), hex(r.hopByHop), " Its receiver must discard it.")
			return nil
		}
	}
	return nil
}

func hex(id uint32) string { return fmt.Sprintf("0x%08x", id) }

// hasSessionOf is also true if either has no Session-Id, as an agent's error may not.
func (r *request) hasSessionOf(a *arrival) bool {
	id := r.find(avp.SessionID).Data
	return len(id) == 0 || len(a.SessionID) == 0 || bytes.Equal(id, a.SessionID)
}

// checkSessionID gives an answer to the session of its request, as its receiver does.
func (x *Exchanges) checkSessionID(a *arrival, r *request) {
	id := r.find(avp.SessionID).Data
	if len(id) == 0 || bytes.Equal(id, a.SessionID) || len(a.SessionID) == 0 && a.isCut() {
		return
	}
	wrong := a.SessionID
	a.SessionID = id
	if len(wrong) > 0 {
		x.raiseMismatch(a, r, "Session-Id", fmt.Sprintf("%.80q", wrong), fmt.Sprintf("%.80q", id), " It is applied to the request's session.")
	}
}

func (a *arrival) isCut() bool { return len(a.Message.Message.Message) < a.Length() }

func (x *Exchanges) raiseMismatch(a *arrival, r *request, field, got, want, consequence string) {
	name, sender := x.env.Names.MessageName(a.Message), x.sender(a.connection, a.from, a.origin)
	o := a.Occurrence(finding.AnswerMismatch, name+sender+field, "RFC 6733 §6.2")
	x.env.Log.Raise(o, "A %s from %s fits the request of frame %d, but its %s is %s where that has %s.%s",
		name, sender, r.at.Frame, field, got, want, consequence)
}

// earlyAnswers is the latest answers that had no request. A file that was
// written from two interfaces in turn may still bring it.
type earlyAnswers struct {
	newer, older map[exchangeKey]answer
}

const (
	maxEarly = 4096
	// maxSkew is how far two capture points may disagree on the time.
	maxSkew = time.Second
)

func (e *earlyAnswers) add(key exchangeKey, a answer) {
	if e.newer == nil || len(e.newer) >= maxEarly {
		e.older, e.newer = e.newer, map[exchangeKey]answer{}
	}
	e.newer[key] = a
}

// find returns the answer to a request, and forgets it.
func (e *earlyAnswers) find(request *arrival) (answer, bool) {
	key := request.key()
	a, ok := e.newer[key]
	if !ok {
		a, ok = e.older[key]
	}
	if !ok {
		return a, false
	}
	delete(e.newer, key)
	delete(e.older, key)
	// An answer that is truly earlier may be to an earlier request with the same identifiers.
	skew := maxSkew
	if request.connection.ids[request.from].sameHopByHop {
		skew = 0
	}
	return a, a.command == request.Command() && request.at.Time.Sub(a.at.Time) <= skew
}
