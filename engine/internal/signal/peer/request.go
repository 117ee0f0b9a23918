package peer

import (
	"cmp"
	"slices"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/engine/finding"
	"github.com/diamscope/diamscope/engine/internal/findings"
	"github.com/diamscope/diamscope/engine/internal/session"
	"github.com/diamscope/diamscope/engine/internal/signal"
	"github.com/diamscope/diamscope/internal/spec/avp"
	"github.com/diamscope/diamscope/internal/text/units"
)

// exchangeKey has both identifiers, since careless nodes never change one of them.
type exchangeKey struct {
	connection         uint64
	hopByHop, endToEnd uint32
	// asker is the Side that sent the request: each end picks its own identifiers.
	// It is wide, so that the key has no padding and hashes in one go.
	asker uint64
}

func (a *arrival) key() exchangeKey {
	asker := a.from
	if !a.IsRequest() {
		asker = asker.other()
	}
	return exchangeKey{connection: a.Connection, hopByHop: a.HopByHop(), endToEnd: a.EndToEnd(), asker: uint64(asker)}
}

// request is one that waits for its answer.
type request struct {
	exchangeKey
	number      uint64 // of its exchange
	at          session.Stamp
	application diameter.Application
	command     diameter.Command
	origin      *host
	row         *Command // that counts it until it is answered
	copies      uint64   // itself and its repeats
	// kept is the AVPs that its answer is checked against, or that explain an error.
	kept []byte

	connection   *connection
	from         Side
	older, newer *request // among those of its connection
}

// maxKept bounds request.kept. An AVP that does not fit is left out.
const maxKept = 1024

func (r *request) keep(m *signal.Message) {
	for w := m.AVPs(); w.Next(); {
		switch a := &w.AVP; a.Code {
		case avp.SessionID, avp.DestinationRealm, avp.DestinationHost, avp.OriginStateID,
			avp.FramedIPAddress, avp.FramedIPv6Prefix, avp.UserName, avp.SubscriptionID:
			size := a.HeaderSize() + len(a.Data)
			if len(r.kept)+size <= maxKept {
				r.kept = append(r.kept, m.Message.Message[a.Offset:][:size]...)
				r.kept = append(r.kept, "\x00\x00\x00"[:-size&3]...)
			}
		}
	}
}

// find returns a kept AVP, or one with no data. R may be nil.
func (r *request) find(code diameter.Code) diameter.AVP {
	if r == nil {
		return diameter.AVP{}
	}
	if w := diameter.Walk(r.kept); w.Find(code) {
		return w.AVP
	}
	return diameter.AVP{}
}

func (x *Exchanges) addPending(a *arrival) *request {
	if old := x.pending[a.key()]; old != nil { // of another command
		x.forget(old, a.at.Time)
	}
	if len(x.pending) >= x.maxPending {
		x.forgetOldest(a.at)
	}
	var r *request
	if last := len(x.spare) - 1; last >= 0 {
		r, x.spare = x.spare[last], x.spare[:last]
	} else {
		r = new(request)
	}
	c := a.connection
	*r = request{
		exchangeKey: a.key(), at: a.at, application: a.Application(), command: a.Command(), origin: a.origin,
		copies: 1, kept: r.kept[:0], connection: c, from: a.from, older: c.newest,
	}
	r.keep(a.Message)
	if c.newest != nil {
		c.newest.newer = r
	}
	c.newest = r
	x.pending[r.exchangeKey] = r
	return r
}

// removePending leaves r readable until the next request is added.
func (x *Exchanges) removePending(r *request) {
	delete(x.pending, r.exchangeKey)
	if r.older != nil {
		r.older.newer = r.newer
	}
	if r.newer != nil {
		r.newer.older = r.older
	} else {
		r.connection.newest = r.older
	}
	x.spare = append(x.spare, r)
}

// requests yields those of a connection that wait, the newest first.
func (c *connection) requests(yield func(*request) bool) {
	for r := c.newest; r != nil; r = r.older {
		if !yield(r) {
			return
		}
	}
}

// isUnanswered reports whether a request has waited too long, or its connection is lost.
func (r *request) isUnanswered(now capture.Time) bool {
	if r.connection.lostElection() {
		return false
	}
	return now.Sub(r.at.Time) > answerTimeout || r.connection.state(now) == Lost
}

// IsUnanswered reports whether the request with these identifiers counts as unanswered by now.
func (x *Exchanges) IsUnanswered(connection uint64, hopByHop, endToEnd uint32, hop signal.Hop, now capture.Time) bool {
	r := x.pending[exchangeKey{connection: connection, hopByHop: hopByHop, endToEnd: endToEnd, asker: uint64(senderOf(hop))}]
	return r != nil && r.isUnanswered(now)
}

// Awaited returns how many exchanges there have been, and the numbers of those
// that have no answer but do not count as unanswered by now.
func (x *Exchanges) Awaited(now capture.Time) (count uint64, awaited []uint64) {
	for _, r := range x.pending {
		if !r.isUnanswered(now) {
			awaited = append(awaited, r.number)
		}
	}
	slices.Sort(awaited)
	return x.count, awaited
}

func (x *Exchanges) oldestFirst(wanted func(*request) bool) (requests []*request) {
	for _, r := range x.pending {
		if wanted(r) {
			requests = append(requests, r)
		}
	}
	slices.SortFunc(requests, func(a, b *request) int { return cmp.Compare(a.number, b.number) })
	return requests
}

// forgetOldest drops half of the pending requests, so that it is seldom needed.
func (x *Exchanges) forgetOldest(now session.Stamp) {
	requests := x.oldestFirst(func(*request) bool { return true })
	for _, r := range requests[:(len(requests)+1)/2] {
		x.forget(r, now.Time)
	}
	x.env.Log.Limit(now.Frame, finding.Warning, "More than "+units.Count(x.maxPending)+
		" requests wait for an answer, so the oldest can no longer be paired. Capture both directions, or raise --max-pending.")
}

// forget gives up a request, and counts it for good if it is unanswered.
func (x *Exchanges) forget(r *request, now capture.Time) {
	if r.isUnanswered(now) {
		x.raiseUnanswered(r, x.env.Log, now)
		r.connection.peer.trafficOf(r.command).addUnanswered(r.at.Time.Sub(x.Start))
	}
	x.removePending(r)
}

func (x *Exchanges) raiseUnanswered(r *request, log *findings.Log, now capture.Time) {
	row := r.row
	if row.label == "" {
		row.label = x.env.Names.CommandName(r.application, r.command, true) + " to " + row.Peer.String()
	}
	o := findings.Occurrence{Kind: finding.UnansweredRequest, Subject: row.label, Frame: r.at.Frame, Clause: "RFC 6733 §6.2"}
	if log.CountRepeat(o) {
		return
	}
	c, to := r.connection, r.from.other()
	o.Session = string(r.find(avp.SessionID).Data)
	log.Raise(o, "A %s to %s has no answer in the capture.%s",
		x.env.Names.CommandName(r.application, r.command, true), x.label(c, to), c.whyUnanswered(to, now))
}

// whyUnanswered returns a sentence with a space before it, or "".
func (c *connection) whyUnanswered(to Side, now capture.Time) string {
	switch {
	case c.end.At.Frame != 0:
		return " Its connection ended in frame " + frameText(c.end.At) + "."
	case c.heard[to].Frame == 0 && !c.sawAccept:
		return " Nothing at all came from there, so the capture may have one direction only."
	case c.isSilent(to, now):
		return " The connection is still open, but that node has " + c.silence(to) + ": it hangs, or the path to it is cut."
	case c.nodes[to].forwards:
		return " That is a relay, so the fault may lie beyond it."
	}
	return ""
}
