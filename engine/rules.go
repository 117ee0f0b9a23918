package engine

import (
	"slices"
	"time"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/engine/internal/datapath"
	"github.com/diamscope/diamscope/engine/internal/rule"
	"github.com/diamscope/diamscope/engine/internal/session"
	"github.com/diamscope/diamscope/engine/internal/signal/gx"
)

// State is where a rule stands.
type State uint8

// The states.
const (
	Active      State = iota
	Pending           // it will apply later
	Removed           // by the server, or by its deactivation time
	Rejected          // by a failing answer or a failure report
	Ended             // with its session
	Invalid           // it cannot be understood
	Unbound           // its session has no address and it names none
	Predefined        // only its name was signalled
	Informative       // it is not authorized, so it is not evaluated
)

func (s State) String() string { return session.State(s).String() }

// RecentSeconds is how many seconds of throughput each rule keeps.
const RecentSeconds = datapath.RecentSeconds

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
	ID                           RuleID
	Name                         string // "" for a session's unmatched packets
	State                        State
	HasPrecedence                bool
	Precedence                   uint32
	Action                       string  // "shape 2 Mbit/s"
	QoS                          string  // "QCI 1, ARP 2, GBR 64 kbit/s"; for unmatched packets, the default bearer's
	QCI, ARP                     uint32  // 0 if not signalled; ARP is its Priority-Level
	GuaranteedUp, GuaranteedDown float64 // bytes a second
	RatingGroup                  uint32
	HasRatingGroup               bool
	MonitoringKey                string // "" for none
	Frame                        uint64 // of the message that installed it; 0 for a rule file
	Counters
	NearMisses int // flows, while it has no hits
	// Annotated is false if its Detail surely has no Cause, Chain, QoS or NearMisses.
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

// AppendRules appends a session's rules: by precedence, and of equals in the
// order they are tried.
func (e *Engine) AppendRules(rules []Rule, id SessionID) []Rule {
	if s := e.session(id); s != nil {
		for _, en := range s.OrderedEntries() {
			rules = append(rules, e.ruleSnapshot(s, en))
		}
	}
	return rules
}

// Rule returns one rule, or with SessionID.Unmatched the packets that no rule took.
func (e *Engine) Rule(id RuleID) (Rule, bool) {
	s, en := e.entry(id)
	switch {
	case en != nil:
		return e.ruleSnapshot(s, en), true
	case s == nil || id.number() != 0:
		return Rule{}, false
	}
	return e.unmatchedSnapshot(s), true
}

// entry returns the session of a rule and its entry, either of which may be nil.
func (e *Engine) entry(id RuleID) (*session.Session, *session.Entry) {
	s := e.session(id.Session())
	if s == nil || id.number() == 0 || int(id.number()) > len(s.Entries) {
		return s, nil
	}
	return s, s.Entries[id.number()-1]
}

// clock is the time that a session's states are shown for.
func (e *Engine) clock(s *session.Session) capture.Time {
	if !s.Live() {
		return s.Ended.Time
	}
	return e.present()
}

func (e *Engine) ruleSnapshot(s *session.Session, en *session.Entry) Rule {
	v, state := s.Shown(en, e.clock(s))
	nearMisses, hasSamples := e.audits.NearMisses.Count(s, en)
	qosLines, _ := e.qos.Lines(s, en)
	r := Rule{
		ID: ruleID(s.ID, en.Number), Name: en.Name, State: State(state), Action: v.Rule.Summary(), Frame: v.Installed,
		HasPrecedence: v.Rule.Precedence != rule.NoPrecedence, Precedence: uint32(v.Rule.Precedence),
		NearMisses: nearMisses, Annotated: hasSamples || qosLines != nil || e.rx.Cause(s, en) != nil || e.audits.Bearers.MayHaveChain(s, en),
	}
	r.setQoS(v.Rule.QoS, v.Rule.QoSText())
	r.setGroups(v.Rule.Groups)
	c := e.datapath.Counters(s, en.Number)
	e.addCounters(&r, c)
	if c != nil && state == session.Active && c.CongestedAt(e.present()) {
		r.Congestion = v.Rule.Plans[rule.Down].Congested.String()
	}
	return r
}

func (r *Rule) setQoS(qos rule.QoS, text string) {
	r.QoS = text
	r.QCI, r.ARP = qos.QCI, qos.ARP.Priority
	r.GuaranteedUp, r.GuaranteedDown = qos.Guaranteed[rule.Up], qos.Guaranteed[rule.Down]
}

func (r *Rule) setGroups(groups []rule.Group) {
	for _, g := range groups {
		switch g.Kind {
		case rule.RatingGroup:
			r.RatingGroup, r.HasRatingGroup = g.Number, true
		case rule.MonitoringKey:
			r.MonitoringKey = g.Key
		}
	}
}

func (e *Engine) addCounters(r *Rule, c *datapath.Counters) {
	if c == nil {
		return
	}
	r.Counters = Counters{
		UpPackets: c.Packets[rule.Up], DownPackets: c.Packets[rule.Down], Bytes: c.Bytes[rule.Up] + c.Bytes[rule.Down],
		Flows: c.Flows, FlowsEstimated: c.FlowsEstimated, Excess: c.Excess, Dropped: c.DroppedPackets,
	}
	if c.Congestion != nil {
		r.CE, r.Congested = c.Congestion.CE, c.Congestion.Packets
	}
	r.FirstHit, r.LastHit = Stamp(c.First), c.Last
	now := e.present()
	if e.finished {
		now = c.Last.Add(time.Second)
	}
	for i, bytes := range c.Recent(now) {
		r.Recent[i] = uint64(bytes)
	}
}

// Installed reports whether a frame brought a rule that a live session still has.
func (e *Engine) Installed(id SessionID, frame uint64) bool {
	s := e.session(id)
	return s != nil && s.Live() && slices.ContainsFunc(s.Entries, func(en *session.Entry) bool {
		v := en.Current()
		return v.Held() && v.Installed == frame
	})
}

// Export returns the AVPs of the rules that a session last had in force, in the
// order they are tried, as RuleFile.AVPs takes them.
func (e *Engine) Export(id SessionID) (avps []byte) {
	if s := e.session(id); s != nil {
		for _, en := range s.OrderedEntries() {
			if v := en.Current(); v != nil && v.State == session.Active && !v.Rule.Predefined {
				avps = append(avps, gx.ForRuleFile(v.Rule)...)
			}
		}
	}
	return avps
}
