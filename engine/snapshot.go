package engine

import (
	"cmp"
	"iter"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/engine/internal/rule"
	"github.com/diamscope/diamscope/internal/text/units"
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
	FromFile    bool
	Subscriber  Subscriber
	Terminals   []netip.Prefix
	Terminal    string // Terminals, or what stands in for them, as short text

	Started, Ended Stamp
	EndReason      string // "" while it is live
	Messages       int
	Rules          int
	Predefined     int // rules whose packets, if any, are among the unmatched

	UnmatchedPackets, UnmatchedBytes uint64
	Usage                            *Usage // nil if none was reported
}

// Counters are what a rule has taken.
type Counters struct {
	UpPackets, DownPackets uint64
	Bytes, Flows           uint64
	Excess, CE, Congested  uint64 // packets
	Dropped                uint64 // packets whose treatment is drop
	FlowsEstimated         bool
}

// Packets is the sum of both directions.
func (c *Counters) Packets() uint64 { return c.UpPackets + c.DownPackets }

// Rule is a rule's figures.
type Rule struct {
	ID            RuleID
	Name          string // "" for a session's unmatched packets
	State         State
	HasPrecedence bool
	Precedence    uint32
	Action        string // "shape 2 Mbit/s"
	Frame         uint64 // of the message that installed it; 0 for a rule file
	Counters
	NearMisses int // flows, while it has no hits
	// Annotated is false if its Detail surely has no Cause, QoS or NearMisses.
	Annotated bool

	FirstHit Stamp
	LastHit  capture.Time
	// Recent is the bytes of each of the last whole seconds, the latest last.
	// Once the capture is over, they are the rule's own last seconds.
	Recent [RecentSeconds]uint64
	// Congestion is the treatment while the rule is congested, and "" otherwise.
	Congestion string
}

// MeanRate is bytes a second from the first hit to the last, or over one second
// if they are closer than that.
func (r *Rule) MeanRate() float64 {
	return float64(r.Bytes) / max(r.LastHit.Sub(r.FirstHit.Time), time.Second).Seconds()
}

// Sessions yields the sessions in the order they appeared.
func (e *Engine) Sessions() iter.Seq[Session] {
	return func(yield func(Session) bool) {
		e.sessions.all(func(s *session) bool { return yield(s.snapshot()) })
	}
}

// Session returns one session, unless it has been retired.
func (e *Engine) Session(id SessionID) (Session, bool) {
	if s := e.sessions.byID(id); s != nil {
		return s.snapshot(), true
	}
	return Session{}, false
}

func (s *session) snapshot() Session {
	sub := s.subscriber
	snapshot := Session{
		ID: s.id, Name: s.name, Application: s.application, FromFile: s.started.Frame == 0,
		Subscriber: Subscriber{sub.sessions[0].id, sub.names[byIMSI], sub.names[byMSISDN], sub.names[byName]},
		Terminals:  slices.Clip(s.terminals), Terminal: s.terminalLabel(),
		Started: s.started, Ended: s.ended, EndReason: s.endReason,
		Messages: len(s.messages) + s.omittedMessages, Rules: len(s.entries), Predefined: s.predefined(),
		Usage: s.usage.snapshot(),
	}
	if s.unmatched != nil {
		snapshot.UnmatchedPackets, _ = s.unmatched.amount(Packets)
		snapshot.UnmatchedBytes, _ = s.unmatched.amount(Bytes)
	}
	return snapshot
}

func (s *session) terminalLabel() string {
	switch {
	case s.label != "":
	case len(s.terminals) > 0:
		if s.label = units.Prefix(s.terminals[0]); len(s.terminals) > 1 {
			s.label += " +"
		}
	case s.source == boundToAll:
		s.label = "(any)"
	case len(s.bound) > 0 || s.macs != nil:
		s.label = "(by rule)"
	}
	return s.label
}

func prefixesText(prefixes []netip.Prefix) string {
	texts := make([]string, len(prefixes))
	for i, p := range prefixes {
		texts[i] = units.Prefix(p)
	}
	return strings.Join(texts, ", ")
}

// AppendRules appends a session's rules: by precedence, and of equals in the
// order they are tried.
func (e *Engine) AppendRules(rules []Rule, id SessionID) []Rule {
	s := e.sessions.byID(id)
	if s == nil {
		return rules
	}
	for _, en := range s.orderedEntries() {
		rules = append(rules, e.ruleSnapshot(s, en))
	}
	return rules
}

func (s *session) orderedEntries() []*entry {
	inOrder := func(a, b *entry) int {
		return compareVersions(cmp.Or(a.current(), a.latest), cmp.Or(b.current(), b.latest))
	}
	if slices.IsSortedFunc(s.entries, inOrder) {
		return s.entries
	}
	return slices.SortedFunc(slices.Values(s.entries), inOrder)
}

// Rule returns one rule, or with SessionID.Unmatched the packets that no rule took.
func (e *Engine) Rule(id RuleID) (Rule, bool) {
	s, en := e.find(id)
	switch {
	case en != nil:
		return e.ruleSnapshot(s, en), true
	case s == nil || id.number() != 0:
		return Rule{}, false
	}
	r := Rule{ID: id, Action: s.unmatchedSummary()}
	if !s.live() {
		r.State = Ended
	}
	e.addCounters(&r, s.unmatched)
	return r, true
}

func (s *session) unmatchedSummary() string {
	switch up, down := s.unmatchedAction[rule.Up], s.unmatchedAction[rule.Down]; {
	case up != down:
		return "↑" + up.String() + " ↓" + down.String()
	case up == rule.Unspecified:
		return ""
	default:
		return up.String()
	}
}

func (e *Engine) find(id RuleID) (*session, *entry) {
	s := e.sessions.byID(id.Session())
	if s == nil || id.number() == 0 || id.number() > len(s.entries) {
		return s, nil
	}
	return s, s.entries[id.number()-1]
}

// clock is the time that a session's states are shown for.
func (e *Engine) clock(s *session) capture.Time {
	if !s.live() {
		return s.ended.Time
	}
	return e.present()
}

func (e *Engine) ruleSnapshot(s *session, en *entry) Rule {
	v, state := en.shown(s, e.clock(s))
	r := Rule{
		ID: s.id.Unmatched() + RuleID(en.number), Name: en.name, State: state, Action: v.rule.Summary(), Frame: v.installed,
		HasPrecedence: v.rule.Precedence != rule.NoPrecedence, Precedence: uint32(v.rule.Precedence),
	}
	if en.extra != nil {
		x := en.extra
		r.NearMisses = x.nearMisses.flows
		r.Annotated = x.cause != nil || x.nearMisses.samples != nil || x.beside != [rule.Authorized]*version{}
	}
	e.addCounters(&r, en.tally)
	if en.tally != nil && state == Active && en.tally.congestedAt(e.present()) {
		r.Congestion = v.rule.Plans[rule.Down].Congested.String()
	}
	return r
}

func (e *Engine) addCounters(r *Rule, t *tally) {
	if t == nil {
		return
	}
	r.Counters = Counters{
		UpPackets: t.packets[rule.Up], DownPackets: t.packets[rule.Down], Bytes: t.bytes[rule.Up] + t.bytes[rule.Down],
		Flows: t.flows, FlowsEstimated: t.estimated, Excess: t.excess, Dropped: t.droppedPackets,
	}
	if t.sawCE {
		r.CE, r.Congested = t.rare.ce, t.rare.congested
	}
	r.FirstHit, r.LastHit = t.first, t.last
	now := e.present()
	if e.finished {
		now = t.last.Add(time.Second)
	}
	for i, bytes := range t.recent(now) {
		r.Recent[i] = uint64(bytes)
	}
}

// Installed reports whether a frame brought a rule that a live session still has.
func (e *Engine) Installed(id SessionID, frame uint64) bool {
	s := e.sessions.byID(id)
	return s != nil && s.live() && slices.ContainsFunc(s.entries, func(en *entry) bool {
		v := en.current()
		return v.held() && v.installed == frame
	})
}
