package peer

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/engine/internal/session"
	"github.com/diamscope/diamscope/internal/spec/avp"
	"github.com/diamscope/diamscope/internal/text/phrase"
	"github.com/diamscope/diamscope/internal/text/units"
)

// EventKind is engine.PeerEventKind, where each is explained.
type EventKind uint8

// The kinds of event.
const (
	Handshake EventKind = iota
	Goodbye
	Warning
	Restarted
	Failure
)

// Event is one line of a Peer's history.
type Event struct {
	At   session.Stamp
	Kind EventKind
	// Text follows the name of Side, if it has one. History puts that in, since it may be learnt later.
	Text    string
	Side    Side
	HasSide bool
}

const maxEvents = 16

// note keeps a connection's first events and its latest.
func (c *connection) note(e Event) {
	if len(c.events) == maxEvents {
		c.events = slices.Delete(c.events, maxEvents/2, maxEvents/2+1)
	}
	c.events = append(c.events, e)
}

// History returns what happened between two nodes, in capture order. A run of equal events is one.
func (x *Exchanges) History(p *Peer, now capture.Time) (history []Event) {
	for _, c := range p.connections {
		if c.isStray() {
			continue
		}
		for _, e := range slices.Concat(c.transportEvents(now), c.events, c.missedWatchdogs(now)) {
			if e.HasSide {
				e.Text = x.nameOrAddress(c, e.Side) + " " + e.Text
			}
			history = append(history, e)
		}
	}
	slices.SortStableFunc(history, func(a, b Event) int { return cmp.Compare(a.At.Frame, b.At.Frame) })
	return joinRuns(history)
}

func joinRuns(events []Event) (joined []Event) {
	for len(events) > 0 {
		first, n := events[0], 1
		for n < len(events) && events[n].Text == first.Text {
			n++
		}
		if last := events[n-1].At; n > 1 {
			first.Text += fmt.Sprintf(" (%s times in %s, until frame %d)", units.Count(n), units.Duration(last.Time.Sub(first.At.Time)), last.Frame)
		}
		joined = append(joined, first)
		events = events[n:]
	}
	return joined
}

// transportEvents tells how a connection began and ended.
func (c *connection) transportEvents(now capture.Time) []Event {
	connection, connect, reset := c.words()
	event := func(at session.Stamp, kind EventKind, side Side, format string, args ...any) Event {
		return Event{At: at, Kind: kind, Side: side, HasSide: true, Text: fmt.Sprintf(format, args...)}
	}
	state := c.state(now)
	switch {
	case c.accepted:
	case c.end.Router.IsValid():
		return []Event{{At: c.end.At, Kind: Failure, Text: c.end.icmpText()}}
	case state == Refused:
		return []Event{event(c.end.At, Failure, Server, "refuses the %s with %s", connect, reset)}
	case state == Unreachable:
		return []Event{event(c.began, Failure, Server, "does not reply to %s", units.Plural(c.attempts, connect))}
	default:
		return []Event{event(c.began, Handshake, Client, "sends %s", connect)}
	}
	events := []Event{event(c.began, Handshake, Client, "opens a %s from port %d", connection, c.ends[Client].Port())}
	if c.attempts == 0 && !c.sawAccept {
		events[0] = event(c.began, Handshake, Client, "is already connected, from port %d", c.ends[Client].Port())
	}
	if c.end.At.Frame == 0 {
		return events
	}
	kind := Goodbye
	if state == Lost {
		kind = Failure
	}
	return append(events, event(c.end.At, kind, c.end.By, "has %s the %s%s", c.endVerb(), connection, phrase.After(", ", c.endRemark(state))))
}

func (c *connection) endRemark(state State) string {
	switch {
	case c.disconnect.Frame != 0 || state == Refused:
		return ""
	case c.lostElection():
		return "as the nodes have another the other way"
	case c.end.Unread:
		return "whose last messages cannot be read"
	case c.id == 0:
		return "before any message"
	}
	return "with no DPR"
}

func (c *connection) missedWatchdogs(now capture.Time) (events []Event) {
	for r := range c.requests {
		if r.command == avp.CmdWatchdog && r.isUnanswered(now) {
			events = append(events, Event{At: r.at, Kind: Warning, Side: r.from.other(), HasSide: true, Text: "does not answer a watchdog"})
		}
	}
	return events
}
