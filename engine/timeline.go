package engine

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/diamscope/diamscope/engine/internal/rule"
	"github.com/diamscope/diamscope/internal/text/units"
)

// EventKind sorts the events of a time line.
type EventKind uint8

// The kinds of event.
const (
	ToServer   EventKind = iota // a message
	FromServer                  // a message
	RuleChange
	FirstHit
	Congestion
	SessionEnd
)

// Event is one thing that happened to a session.
type Event struct {
	Stamp
	Kind    EventKind
	Session SessionID
	Text    string
	Failure bool
}

// SessionDetail is what there is to say of one session beyond its figures.
type SessionDetail struct {
	Client, Server string // Origin-Hosts
	Notes          []string
	// Events is the session's messages, rule changes, first hits and episodes of
	// congestion, in capture order.
	Events []Event
}

// SessionsOf returns the sessions of the subscriber that a session belongs to.
func (e *Engine) SessionsOf(id SessionID) (ids []SessionID) {
	if s := e.sessions.byID(id); s != nil {
		for _, linked := range s.subscriber.sessions {
			ids = append(ids, linked.id)
		}
	}
	return ids
}

// SessionDetail describes a session.
func (e *Engine) SessionDetail(id SessionID) SessionDetail {
	s := e.sessions.byID(id)
	if s == nil {
		return SessionDetail{}
	}
	var events []Event
	for i := range s.messages {
		events = append(events, e.messageEvent(&s.messages[i]))
	}
	for _, en := range s.entries {
		events = en.appendEvents(events)
	}
	if !s.live() && s.endReason != "its answer" {
		events = append(events, Event{Stamp: s.ended, Kind: SessionEnd, Text: "ended by " + s.endReason})
	}
	for i := range events {
		events[i].Session = id
	}
	slices.SortStableFunc(events, func(a, b Event) int { return cmp.Compare(a.Frame, b.Frame) })
	return SessionDetail{s.client, s.server, s.notes(), events}
}

func (e *Engine) messageEvent(m *loggedMessage) Event {
	event := Event{Stamp: m.at, Text: e.abbreviation(m.command, m.request), Failure: m.result >= 3000}
	if m.request == serverAsks(m.command) {
		event.Kind = FromServer
	}
	if m.requestType >= initialRequest && m.requestType <= eventRequest {
		event.Text += "-" + string("IUTE"[m.requestType-1])
	}
	switch {
	case event.Failure:
		event.Text += " " + strings.Replace(e.resultName(m.resultVendor, m.result), "DIAMETER_", "", 1)
	case m.result != 0:
		event.Text += fmt.Sprint(" ", m.result)
	}
	return event
}

func (en *entry) appendEvents(events []Event) []Event {
	start := len(events)
	for v := en.latest; v != nil; v = v.previous {
		if v.withdrawn.Frame != 0 && v.held() {
			events = append(events, Event{Stamp: v.withdrawn, Kind: RuleChange, Text: en.name + " withdrawn", Failure: true})
		}
		if verb := v.verb(); verb != "" {
			text := en.name + " " + verb
			if summary := v.rule.Summary(); summary != "" && v.installed == v.at.Frame {
				text += ": " + summary
			}
			events = append(events, Event{Stamp: v.at, Kind: RuleChange, Text: text, Failure: v.state == Rejected || v.rule.Fault != nil})
		}
	}
	slices.Reverse(events[start:])
	if en.tally == nil {
		return events
	}
	events = append(events, Event{Stamp: en.tally.first, Kind: FirstHit, Text: en.name + " first hit"})
	if en.tally.rare != nil {
		for _, episode := range en.tally.rare.episodes {
			text := en.name + " congested for " + units.Duration(episode.Until.Sub(episode.Start.Time))
			events = append(events, Event{Stamp: episode.Start, Kind: Congestion, Text: text})
		}
	}
	return events
}

// verb says what a version did, or "" if it changed nothing worth telling.
func (v *version) verb() string {
	was := v.previous
	for was != nil && was.withdrawn.Frame != 0 && was.withdrawn.Frame <= v.at.Frame {
		was = was.previous
	}
	switch {
	case was != nil && was.state == v.state && (!v.held() || string(was.rule.Source) == string(v.rule.Source)), v.state == Ended:
		return ""
	case v.state == Informative && v.rule.Semantics < rule.Authorized:
		return v.rule.Semantics.String()
	case v.state != Active:
		return v.state.String()
	case v.rule.Fault != nil:
		return "invalid"
	case v.rule.Opaque:
		return "installed (predefined)"
	case was != nil && was.state == Active:
		return "changed"
	}
	return "installed"
}

func (s *session) notes() (notes []string) {
	switch s.source {
	case boundBySignalling:
		notes = append(notes, "Terminal "+prefixesText(s.terminals)+".")
	case boundByLink:
		notes = append(notes, "Terminal "+prefixesText(s.terminals)+", taken from another session of the subscriber.")
	case boundByOption:
		notes = append(notes, "Terminal "+prefixesText(s.terminals)+", from --terminal.")
	case boundByRules:
		notes = append(notes, "No address is signalled, so only rules that name the terminal are evaluated.")
	case boundToAll:
		notes = append(notes, "Without --terminal, these rules judge every packet.")
	}
	notes = append(notes, s.takeoverNotes()...)
	for direction, name := range [...]string{"up", "down"} {
		if s.apn != nil && s.apn.specs[direction] != nil {
			notes = append(notes, "APN limit "+name+": "+units.Rate(s.apn.specs[direction].Rate)+".")
		}
	}
	for _, profile := range s.capabilities {
		notes = append(notes, fmt.Sprintf("QoS-Capability: profile %d of vendor %d.", profile.ID, profile.Vendor))
	}
	for _, description := range s.media {
		notes = append(notes, "Rx flow: "+description)
	}
	if s.omittedMessages > 0 {
		notes = append(notes, "The time line leaves out "+units.Plural(s.omittedMessages, "earlier message")+".")
	}
	return notes
}
