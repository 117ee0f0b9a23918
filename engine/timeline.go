package engine

import (
	"bytes"
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/diamscope/diamscope/engine/internal/rule"
	"github.com/diamscope/diamscope/engine/internal/session"
	"github.com/diamscope/diamscope/engine/internal/signal"
	"github.com/diamscope/diamscope/internal/text/phrase"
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
	CreditChange // a grant, its exhaustion, a refusal or a final action
)

// Event is one thing that happened to a session.
type Event struct {
	Stamp
	Kind    EventKind
	Session SessionID
	Text    string
	Failure bool

	// The rest is for a message. From and To are the neighbours that it went between, by
	// name or address, or "" if they are not known. Behind a relay, Origin differs from From.
	From, To, Origin string
	Unanswered       bool // it is a request that has waited too long
	// Paired is set for an answer whose request was seen on the same leg. RelayTime is the
	// part of its ResponseTime that the relay From took, if its other leg was seen too.
	Paired                  bool
	ResponseTime, RelayTime time.Duration
}

// SessionDetail is what there is to say of one session beyond its figures.
type SessionDetail struct {
	Client, Server string // Origin-Hosts
	Notes          []string
	// Events is the session's messages, rule changes, first hits and episodes of
	// congestion, in capture order.
	Events []Event
}

// SessionDetail describes a session.
func (e *Engine) SessionDetail(id SessionID) SessionDetail {
	s := e.session(id)
	if s == nil {
		return SessionDetail{}
	}
	history := e.dispatcher.History(s)
	events := e.controlEvents(s)
	for i, leg := range e.dispatcher.Legs(&history, e.present()) {
		r := &history.Records[i]
		event := Event{
			Stamp: Stamp(r.At), Text: r.Text(e.names), Failure: r.Outcome().Failed(),
			From: leg.From, To: leg.To, Origin: leg.Origin, Unanswered: leg.Unanswered,
			Paired: leg.Paired, ResponseTime: leg.ResponseTime, RelayTime: leg.RelayTime,
		}
		if r.IsRequest == signal.ServerAsks(r.Command) {
			event.Kind = FromServer
		}
		events = append(events, event)
	}
	for _, en := range s.Entries {
		events = append(events, changeEvents(en)...)
		c := e.datapath.Counters(s, en.Number)
		if c != nil {
			events = append(events, Event{Stamp: Stamp(c.First), Kind: FirstHit, Text: en.Name + " first hit"})
		}
		for _, episode := range c.Episodes() {
			text := en.Name + " congested for " + units.Duration(episode.Until.Sub(episode.Start.Time))
			events = append(events, Event{Stamp: Stamp(episode.Start), Kind: Congestion, Text: text})
		}
	}
	for _, change := range e.credit.Events(s) {
		events = append(events, Event{Stamp: Stamp(change.At), Kind: CreditChange, Text: change.Text(e.names), Failure: change.Failure})
	}
	if !s.Live() && !s.EndCause.Routine {
		events = append(events, Event{Stamp: Stamp(s.Ended), Kind: SessionEnd, Text: "ended by " + s.EndCause.Text})
	}
	for i := range events {
		events[i].Session = id
	}
	slices.SortStableFunc(events, func(a, b Event) int { return cmp.Compare(a.Frame, b.Frame) })
	notes := e.sessionNotes(s)
	if omitted := history.Omitted + e.transactions.History(s).Omitted; omitted > 0 {
		notes = append(notes, "The time line leaves out "+units.Plural(omitted, "earlier message")+".")
	}
	return SessionDetail{Client: history.Client, Server: history.Server, Notes: notes, Events: events}
}

func changeEvents(en *session.Entry) (events []Event) {
	for v := en.Latest; v != nil; v = v.Previous {
		if v.Withdrawn.Frame != 0 && v.Held() {
			events = append(events, Event{Stamp: Stamp(v.Withdrawn), Kind: RuleChange, Text: en.Name + " withdrawn", Failure: true})
		}
		verb := verbOf(v)
		if verb == "" {
			continue
		}
		if v.Installed == v.At.Frame {
			verb += phrase.After(": ", v.Rule.Summary())
		}
		events = append(events, Event{Stamp: Stamp(v.At), Kind: RuleChange, Text: en.Name + " " + verb, Failure: v.State == session.Rejected || v.Rule.Fault != nil})
	}
	slices.Reverse(events)
	return events
}

// verbOf says what a version did, or "" if it changed nothing worth telling.
func verbOf(v *session.Version) string {
	was := v.Previous.AsOf(v.At.Frame)
	unchanged := was != nil && was.State == v.State && (!v.Held() || bytes.Equal(was.Rule.Source, v.Rule.Source) && bytes.Equal(was.Rule.Elements, v.Rule.Elements))
	switch {
	case unchanged || v.State == session.Ended:
		return ""
	case v.State == session.Informative && v.Rule.Semantics < rule.Authorized:
		return v.Rule.Semantics.String()
	case v.State != session.Active:
		return v.State.String()
	case v.Rule.Fault != nil:
		return "invalid"
	case v.Rule.Predefined:
		return "installed (predefined)"
	case was != nil && was.State == session.Active:
		return "changed"
	}
	return "installed"
}

func (e *Engine) sessionNotes(s *session.Session) (notes []string) {
	var addresses []string
	for _, p := range s.Terminals {
		addresses = append(addresses, units.Prefix(p))
	}
	switch terminal := "Terminal " + strings.Join(addresses, ", "); s.Source {
	case session.BoundBySignalling:
		notes = append(notes, terminal+".")
	case session.BoundByLink:
		notes = append(notes, terminal+", taken from another session of the subscriber.")
	case session.BoundByOption:
		notes = append(notes, terminal+", from --terminal.")
	case session.BoundByRules:
		notes = append(notes, "No address is signalled, so only rules that name the terminal are evaluated.")
	case session.BoundToAll:
		notes = append(notes, "Without --terminal, these rules judge every packet.")
	}
	notes = append(notes, takeoverNotes(s)...)
	for direction, spec := range s.AMBR() {
		if spec != nil {
			notes = append(notes, fmt.Sprintf("APN limit %v: %s.", rule.Direction(direction), units.Rate(spec.Rate)))
		}
	}
	notes = append(notes, e.pfcp.Notes(s)...)
	for _, p := range e.protocols {
		if annotator, ok := p.(signal.Annotator); ok {
			notes = append(notes, annotator.Notes(s)...)
		}
	}
	return notes
}
