package peer

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/dissect"
	"github.com/diamscope/diamscope/dissect/packet"
	"github.com/diamscope/diamscope/engine/finding"
	"github.com/diamscope/diamscope/engine/internal/findings"
	"github.com/diamscope/diamscope/engine/internal/session"
	"github.com/diamscope/diamscope/internal/spec/avp"
	"github.com/diamscope/diamscope/internal/text/phrase"
	"github.com/diamscope/diamscope/internal/text/units"
)

// State is engine.PeerState, where each is explained.
type State uint8

// The states.
const (
	Open State = iota
	Connecting
	Disconnected
	Lost
	Refused
	Unreachable
)

func (c *connection) state(now capture.Time) State {
	switch ended := c.end.At.Frame != 0; {
	case c.disconnect.Frame != 0 || c.lostElection():
		return Disconnected
	case c.refusal.At.Frame != 0 && !c.inService:
		return Refused
	case !c.accepted:
		return c.stateOfAttempt(now)
	case !ended:
		return Open
	case c.end.Unread && c.end.Kind == dissect.Close: // its DPR cannot be seen
		return Disconnected
	case c.id == 0 && !c.end.Unread && c.end.By == Client: // a check that the port is open
		return Disconnected
	}
	return Lost
}

func (c *connection) stateOfAttempt(now capture.Time) State {
	const enoughAttempts = 3
	switch {
	case c.end.Kind == dissect.PortUnreachable || c.end.Kind == dissect.Reset && c.end.By == Server:
		return Refused
	case c.end.Router.IsValid():
		return Unreachable
	case c.end.Kind == dissect.Reset && c.end.At.Time.Sub(c.began.Time) < answerTimeout: // the client thought better of it
		return Disconnected
	case now.Sub(c.began.Time) >= answerTimeout || c.attempts >= enoughAttempts:
		return Unreachable
	}
	return Connecting
}

// lostElection reports whether two nodes connected to each other, and this is the
// connection that they dropped (RFC 6733 §5.6.4).
func (c *connection) lostElection() bool {
	if c.refusal.Result == electionLost {
		return true
	}
	if c.end.At.Frame == 0 || !c.accepted || c.inService || c.refusal.At.Frame != 0 || c.opposite == nil {
		return false
	}
	winner := c.opposite
	overlaps := winner.began.Frame < c.end.At.Frame && (winner.end.At.Frame == 0 || winner.end.At.Frame > c.end.At.Frame)
	return overlaps && (winner.inService || winner.end.At.Frame == 0 && winner.accepted)
}

// isStray reports whether c is only a late copy of the handshake of an open connection.
func (c *connection) isStray() bool {
	if c.previous == nil || c.id != 0 {
		return false
	}
	return c.previous.last.Frame > c.began.Frame || c.attempts == 1 && c.end.At.Frame == 0 && !c.accepted
}

// state is that of the latest connection, unless that is undecided, or an earlier one outlives it.
func (p *Peer) state(now capture.Time) (State, *connection) {
	var latest *connection
	for _, c := range slices.Backward(p.connections) {
		switch {
		case c.isStray():
		case latest == nil || latest.state(now) == Connecting:
			latest = c
		case c.state(now) == Open && c.last.Frame > latest.last.Frame:
			latest = c
		}
	}
	if latest == nil {
		return p.retiredState, nil
	}
	return latest.state(now), latest
}

// unansweredBy counts the requests that a side has left unanswered since its last message.
func (c *connection) unansweredBy(side Side, now capture.Time) (requests, watchdogs int) {
	for r := range c.requests {
		switch {
		case r.at.Frame < c.heard[side].Frame:
			return requests, watchdogs
		case r.from == side || !r.isUnanswered(now):
		case r.command == avp.CmdWatchdog:
			watchdogs++
		default:
			requests++
		}
	}
	return requests, watchdogs
}

// isSilent reports whether a side that could be heard has stopped answering altogether.
func (c *connection) isSilent(side Side, now capture.Time) bool {
	const enoughRequests = 3
	requests, watchdogs := c.unansweredBy(side, now)
	if c.nodes[side].forwards && c.inService { // the requests may be lost beyond it
		requests = 0
	}
	return (c.heard[side].Frame != 0 || c.sawAccept) && (watchdogs > 0 || requests >= enoughRequests || requests > 0 && !c.inService)
}

// silence reads like "sent nothing since frame 41".
func (c *connection) silence(side Side) string {
	if c.heard[side].Frame == 0 {
		return "sent no message"
	}
	return "sent nothing since frame " + frameText(c.heard[side])
}

func frameText(at session.Stamp) string { return strconv.FormatUint(at.Frame, 10) }

// words returns the names of a connection's transport and of its packets.
func (c *connection) words() (connection, connect, reset string) {
	if c.protocol == packet.SCTP {
		return "SCTP association", "INIT", "ABORT"
	}
	return "TCP connection", "SYN", "RST"
}

func (e *end) icmpText() string {
	reason := "there is no way to the host"
	switch e.Kind {
	case dissect.PortUnreachable:
		reason = "the port or protocol is not served"
	case dissect.Prohibited:
		reason = "a filter forbids it"
	}
	return fmt.Sprintf("ICMP from %v says that %s", e.Router, reason)
}

// raiseDown tells of a connection that is lost, refused or unreachable.
func (x *Exchanges) raiseDown(c *connection, log *findings.Log, now capture.Time) {
	state := c.state(now)
	if state < Lost || c.isStray() {
		return
	}
	at := cmp.Or(c.refusal.At, c.end.At, c.began)
	subject := fmt.Sprint(c.peer.Number, state, c.protocol, c.end.Kind, c.end.By, c.refusal.Result)
	o := findings.Occurrence{Kind: finding.PeerDown, Subject: subject, Frame: at.Frame, Clause: "RFC 6733 §5.6"}
	// Nodes that prefer SCTP try it first.
	o.Benign = !c.accepted && c.next != nil && c.next.accepted && c.next.protocol != c.protocol
	if o.Benign {
		o.Subject += " fallback"
	}
	if log.CountRepeat(o) {
		return
	}
	text := x.attemptText(c)
	switch {
	case state == Lost:
		o.Clause = "RFC 6733 §5.4"
		text = x.lossText(c, now)
	case c.accepted:
		o.Clause = "RFC 6733 §5.3"
		text = fmt.Sprintf("%s refuses %s in the capabilities exchange, with %s.",
			x.label(c, c.refusal.By), x.label(c, c.refusal.By.other()), x.env.Names.ResultName(c.refusal.Result))
	case o.Benign:
		text += " The other transport was tried next, and worked."
	}
	log.Raise(o, "%s", text)
}

func (x *Exchanges) attemptText(c *connection) string {
	connection, connect, reset := c.words()
	client, server := x.label(c, Client), x.label(c, Server)
	switch {
	case c.end.Kind == dissect.PortUnreachable:
		return fmt.Sprintf("%s refuses the %s from %s: %s.", server, connection, client, c.end.icmpText())
	case c.end.Router.IsValid():
		return fmt.Sprintf("%s cannot be reached from %s: %s.", server, client, c.end.icmpText())
	case c.end.Kind == dissect.Reset && c.end.By == Server:
		return fmt.Sprintf("%s refuses the %s from %s: it answers the %s with %s. Nothing listens on that port, or a firewall rejects it.",
			server, connection, client, connect, reset)
	}
	return fmt.Sprintf("%s does not reply to %s from %s. It is down, a firewall drops the packets, or the capture lacks its direction.",
		server, units.Plural(c.attempts, connect), client)
}

func (x *Exchanges) lossText(c *connection, now capture.Time) string {
	connection, _, _ := c.words()
	closer, other := c.end.By, c.end.By.other()
	stage := ", with no DPR."
	switch {
	case c.end.Unread:
		stage = ". Its last messages cannot be read, so a DPR may be among them."
	case c.id == 0:
		stage = " before any message."
	case !c.inService && c.heard[closer].Frame == 0:
		stage = " instead of answering the CER. It may not know that Origin-Host, or may want TLS."
	}
	text := fmt.Sprintf("%s %s the %s with %s%s", x.label(c, closer), c.endVerb(), connection, x.label(c, other), stage)
	// A node that gives up on a silent one is not at fault.
	if c.isSilent(other, now) {
		requests, watchdogs := c.unansweredBy(other, now)
		left := phrase.Join(" and ", countOf(requests, "request"), countOf(watchdogs, "watchdog"))
		text += fmt.Sprintf(" %s had %s, and left %s unanswered.", x.nameOrAddress(c, other), c.silence(other), left)
	}
	return text
}

func (c *connection) endVerb() string {
	switch {
	case c.end.Kind == dissect.Close:
		return "closed"
	case c.protocol == packet.SCTP:
		return "aborted"
	}
	return "reset"
}

func countOf(n int, noun string) string {
	if n == 0 {
		return ""
	}
	return units.Plural(n, noun)
}
