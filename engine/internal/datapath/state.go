package datapath

import (
	"github.com/diamscope/diamscope/engine/internal/meter"
	"github.com/diamscope/diamscope/engine/internal/rule"
	"github.com/diamscope/diamscope/engine/internal/session"
)

// Traffic is what the datapath has counted of one session. Others only read it.
type Traffic struct {
	// Rules is indexed by entry Number, with the unmatched packets at 0. An
	// element is nil, or beyond the end, until its first hit.
	Rules []*Counters
	// WithoutRules counts the packets from while the session had no rules, or is nil.
	WithoutRules *Counters
	AMBR         *AMBR      // nil until a rate is signalled
	LostFlows    bool       // some of its flows were evicted
	InGTPU       bool       // some of its packets were seen in GTP-U
	SawRepeats   bool       // some of its packets were seen at two points
	AnyCrossed   bool       // Compared is not 0
	watched      bool       // the observer wants its next packet in GTP-U
	atNode       bool       // it has Tunnels
	marks        bool       // it has a second list
	toldUnseen   bool       // a header has been found missing in this generation
	id           session.ID // set by its first packet
	// LateChanges rises when counters change for a packet that is older than the FlightTime.
	LateChanges uint32
}

// AMBR is the meters of a session's APN-AMBR, by direction.
type AMBR [2]APNMeter

// APNMeter fills one cache line.
type APNMeter struct {
	Rate   *meter.Spec // nil for no limit
	Meter  meter.Meter
	Egress Egress
}

// Egress is room for the Observer to meter what leaves the gateway. The meter starts
// full when its rate changes.
type Egress struct {
	Meter meter.Meter
	Burst uint32 // the largest packet so far
}

// state has all that a steady packet needs of its session, in one cache line,
// so that it never reads the session itself. sessionChanged keeps it true.
type state struct {
	Traffic
	generation uint32 // the session's; 0 while it has no rule set
	defaults   [2]rule.Action
	stale      bool // the session's rule set must be rebuilt first
	restricted bool // a restriction may be in force
}

func (st *state) hasRules() bool { return st.generation != 0 || st.stale }

// Traffic returns what has been counted of a session.
func (d *Datapath) Traffic(s *session.Session) Traffic { return d.states.Get(s.Slot).Traffic }

// Counters returns those of an entry's Number, or nil if it has no hits.
func (d *Datapath) Counters(s *session.Session, number uint32) *Counters {
	return d.states.At(s.Slot).Rule(number)
}

// Rule returns the counters for an entry's Number, or nil if it has no hits.
func (t *Traffic) Rule(number uint32) *Counters {
	if int(number) >= len(t.Rules) {
		return nil
	}
	return t.Rules[number]
}

// All yields the counters that have each of the session's packets once.
func (t *Traffic) All(yield func(*Counters) bool) {
	for _, c := range t.Rules {
		if c != nil && !c.Secondary && !yield(c) {
			return
		}
	}
	if t.WithoutRules != nil {
		yield(t.WithoutRules)
	}
}

func (d *Datapath) sessionChanged(s *session.Session) {
	st := d.states.At(s.Slot)
	st.setAMBR(s.AMBR())
	st.stale = s.Stale
	st.defaults = s.Default
	st.watched, st.atNode = true, s.Tunnels != nil
	st.restricted, st.marks = s.Restricted(), s.Marking != nil
	if s.Set == nil {
		st.generation = 0
	}
	if s.Set == nil || s.Stale || st.generation == s.Generation {
		return
	}
	st.generation, st.toldUnseen = s.Generation, false
	for position, en := range s.Order {
		if c := st.Rule(en.Number); c != nil && c.Plans != s.Set.Plans[position] {
			c.setPlans(s.Set.Plans[position])
		}
	}
}

// setAMBR keeps a bucket's level if its rate is the same, and otherwise starts it full.
func (st *state) setAMBR(rates [2]*meter.Spec) {
	if rates == [2]*meter.Spec{} {
		st.AMBR = nil
		return
	}
	if st.AMBR == nil {
		st.AMBR = new(AMBR)
	}
	for direction, rate := range rates {
		if apn := &st.AMBR[direction]; !meter.Same(apn.Rate, rate) {
			*apn = APNMeter{Rate: rate, Egress: Egress{Burst: apn.Egress.Burst}}
		}
	}
}
