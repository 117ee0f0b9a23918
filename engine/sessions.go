package engine

import (
	"cmp"
	"iter"
	"net/netip"
	"slices"

	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/engine/internal/audit"
	"github.com/diamscope/diamscope/engine/internal/rule"
	"github.com/diamscope/diamscope/engine/internal/session"
)

// Subscriber is who a session belongs to.
type Subscriber struct {
	// ID is the same for all sessions of one subscriber. It changes when two
	// subscribers turn out to be one.
	ID                 SessionID
	IMSI, MSISDN, Name string
}

// String returns the best name there is, or "".
func (s Subscriber) String() string { return cmp.Or(s.IMSI, s.MSISDN, s.Name) }

// Session is a session's figures.
type Session struct {
	ID          SessionID
	Name        string // the Session-Id, or the rule file's name
	Application diameter.Application
	Protocol    Protocol
	Node        netip.Addr // the PFCP address of the user plane that holds a PFCP session
	FromFile    bool
	Subscriber  Subscriber
	Terminals   []netip.Prefix
	Terminal    string // Terminals, or what stands in for them, as short text

	Started, Ended Stamp
	EndReason      string // "" while it is live
	Messages       int
	Rules          int
	Predefined     int // rules whose packets, if any, are among the unmatched
	// DefaultBearer is true from the first successful answer of a Gx or Gxx session.
	// Its packets are then judged, with or without rules.
	DefaultBearer bool

	UnmatchedPackets, UnmatchedBytes uint64
	Usage                            *Usage // nil if none was reported
	Accounts                         int    // how many Engine.Credit returns

	// ComparedPackets were seen on both sides of the gateway. Only they can show
	// whether it enforces the rules. If there are none, NotCompared says why.
	ComparedPackets uint64
	NotCompared     string
}

// Usage is a session's reports.
type Usage struct {
	// The bytes of all scopes, and of all the terminal's packets up to the last report.
	ReportedBytes, ObservedBytes uint64
	Lines                        []UsageLine
	// Directions has the bytes that were reported for one direction, where Lines has their total too.
	Directions []UsageLine
	// Unjudged says why no difference is held against the gateway, or is "".
	Unjudged string
}

// UsageLine sets one figure that the client reported beside what the packets
// showed when it last did.
type UsageLine struct {
	Scope              string // "session", "rating group 9", "rule video"
	Unit               Unit
	Direction          string // "up" or "down", or "" for both
	Reported, Observed uint64
	Least, Most        uint64 // that an honest gateway may report
	// Known is false if the capture cannot tell which packets are in the scope.
	Known bool
	// Agrees allows for all that an honest gateway may count or leave out.
	Agrees bool
	Frame  uint64 // of the last report
}

// Unit is what a usage report counts.
type Unit uint8

// The units.
const (
	Bytes Unit = iota
	Packets
	Flows
)

func (u Unit) String() string { return audit.Unit(u).String() }

// Sessions yields the sessions in the order they appeared.
func (e *Engine) Sessions() iter.Seq[Session] {
	return func(yield func(Session) bool) {
		e.sessions.All(func(s *session.Session) bool { return yield(e.sessionSnapshot(s)) })
	}
}

// Session returns one session, unless it has been retired.
func (e *Engine) Session(id SessionID) (Session, bool) {
	if s := e.session(id); s != nil {
		return e.sessionSnapshot(s), true
	}
	return Session{}, false
}

// SessionsOf returns the sessions of the subscriber that a session belongs to.
func (e *Engine) SessionsOf(id SessionID) (ids []SessionID) {
	if s := e.session(id); s != nil {
		for _, linked := range s.Subscriber.Sessions {
			ids = append(ids, SessionID(linked.ID))
		}
	}
	return ids
}

func (e *Engine) session(id SessionID) *session.Session { return e.sessions.ByID(session.ID(id)) }

func (e *Engine) sessionSnapshot(s *session.Session) Session {
	sub, history := s.Subscriber, e.dispatcher.History(s)
	snapshot := Session{
		ID: SessionID(s.ID), Name: s.Name, Application: s.Application, FromFile: s.FromFile(),
		Subscriber: Subscriber{ID: SessionID(sub.Sessions[0].ID), IMSI: sub.Identities[session.IMSI], MSISDN: sub.Identities[session.MSISDN], Name: sub.UserName},
		Terminals:  slices.Clip(s.Terminals), Terminal: s.Label(),
		Started: Stamp(s.Started), Ended: Stamp(s.Ended),
		Messages: len(history.Records) + history.Omitted, Rules: len(s.Entries), Predefined: s.Predefined(),
		Usage: e.usage(s), Accounts: len(e.credit.Quotas(s)), DefaultBearer: hasDefaultBearer(s),
	}
	snapshot.ComparedPackets, snapshot.NotCompared = e.audits.Compared(s)
	snapshot.Protocol, snapshot.Node = e.protocolOf(s)
	if s.Tunnels != nil {
		control := e.transactions.History(s)
		snapshot.Messages = len(control.Records) + control.Omitted
	}
	if !s.Live() {
		snapshot.EndReason = s.EndCause.Text
	}
	if c := e.datapath.Counters(s, 0); c != nil {
		snapshot.UnmatchedPackets = c.Packets[rule.Up] + c.Packets[rule.Down]
		snapshot.UnmatchedBytes = c.Bytes[rule.Up] + c.Bytes[rule.Down]
	}
	return snapshot
}

func (e *Engine) usage(s *session.Session) *Usage {
	comparisons, total := e.audits.Usage.Compare(s)
	if comparisons == nil {
		return nil
	}
	usage := &Usage{ReportedBytes: total.Reported, ObservedBytes: total.Observed, Unjudged: e.audits.Usage.Unjudged(s)}
	for _, c := range comparisons {
		line := UsageLine{
			Scope: c.Scope.String(), Unit: Unit(c.Unit), Direction: c.Direction.String(), Reported: c.Reported, Observed: c.Observed,
			Least: c.Least, Most: c.Most, Known: c.Known, Agrees: c.Agrees, Frame: c.Frame,
		}
		hasTotal := slices.ContainsFunc(usage.Lines, func(l UsageLine) bool { return l.Scope == line.Scope && l.Unit == Bytes && l.Direction == "" })
		if c.Direction != audit.BothWays && hasTotal {
			usage.Directions = append(usage.Directions, line)
		} else {
			usage.Lines = append(usage.Lines, line)
		}
	}
	return usage
}
