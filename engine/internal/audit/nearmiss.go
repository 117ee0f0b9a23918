package audit

import (
	"fmt"
	"slices"

	"github.com/diamscope/diamscope/engine/finding"
	"github.com/diamscope/diamscope/engine/internal/datapath"
	"github.com/diamscope/diamscope/engine/internal/findings"
	"github.com/diamscope/diamscope/engine/internal/rule"
	"github.com/diamscope/diamscope/engine/internal/session"
	"github.com/diamscope/diamscope/internal/text/units"
)

// NearMisses asks: which flows does a rule with no hits almost take?
type NearMisses struct {
	datapath *datapath.Datapath
	states   *session.Store[nearMissState]
	misses   []rule.Condition // room for one rule's
}

type nearMissState struct {
	generation uint32 // of the rule set that queue is for
	// queue has the positions of the rules that may have no hits. One that is
	// tried goes to the back, and one found to have hits leaves.
	queue []int32
	rules map[*session.Entry]*ruleMisses
}

type ruleMisses struct {
	flows   int // that miss by a condition, including those with no sample
	samples []NearMiss
	ranked  [len(maxSamples)]uint8 // how many samples each rank has had
}

// NearMiss is a flow that a rule almost takes.
type NearMiss struct {
	rule.Miss
	Frame     uint64 // the packet that was tried: the flow's first in its direction
	TakenBy   string // the rule that has the flow instead, or ""
	Outranked bool   // every condition holds, but TakenBy comes first

	// Samples fills these in.
	Flow    string
	Packets uint64

	key       datapath.Key
	direction rule.Direction
	swapped   bool // it would match with its ends the other way round
}

// maxSamples is how many samples of each rank a rule keeps.
var maxSamples = [...]uint8{8, 8, 8, 2}

// rank puts first the flows that are likeliest to be meant for the rule: those
// that no rule takes, then those that fit it but for their ends.
func (m *NearMiss) rank() int {
	switch {
	case m.Outranked:
		return 3
	case m.TakenBy == "":
		return 0
	case m.swapped:
		return 1
	}
	return 2
}

// triedPerFlow keeps a session with thousands of idle rules from slowing each
// new flow. Successive flows try successive rules.
const triedPerFlow = 16

func newNearMisses(env Env) *NearMisses {
	return &NearMisses{datapath: env.Datapath, states: session.NewStore[nearMissState](env.Sessions)}
}

// FirstPacket implements datapath.Observer. It tries the packet on the rules that have no hits.
func (a *NearMisses) FirstPacket(p *datapath.Classified) {
	s := p.Session
	st := a.states.At(s.Slot)
	if st.generation != s.Generation {
		st.generation, st.queue = s.Generation, st.queue[:0]
		traffic := a.datapath.Traffic(s)
		for position, en := range s.Order {
			if traffic.Rule(en.Number) == nil {
				st.queue = append(st.queue, int32(position))
			}
		}
	}
	if p.Winner < len(s.Order) {
		delete(st.rules, s.Order[p.Winner])
	}
	direction := p.View.Direction
	for left, tried := len(st.queue), 0; left > 0 && tried < triedPerFlow; left-- {
		position := st.queue[0]
		st.queue = st.queue[1:]
		if a.datapath.Counters(s, s.Order[position].Number) == nil {
			st.queue = append(st.queue, position)
			p.View.Direction = direction
			a.try(st, p, position)
			tried++
		}
	}
}

func (a *NearMisses) try(st *nearMissState, p *datapath.Classified, position int32) {
	s, v := p.Session, &p.View
	direction := v.Direction
	misses, swapped := s.Set.Rules[position].Conditions.ClosestMisses(a.misses, v, p.Directions)
	a.misses = misses
	if len(misses) > 1 && !swapped {
		return
	}
	sample := NearMiss{Frame: p.Frame, Outranked: len(misses) == 0, key: *p.Key, direction: direction, swapped: swapped}
	if p.Winner < len(s.Order) {
		sample.TakenBy = s.Order[p.Winner].Name
	}
	kept := st.missesOf(s.Order[position]).add(sample)
	switch {
	case kept == nil:
	case len(misses) > 1:
		kept.Miss = rule.Miss{Subject: "direction", Wanted: v.Direction.Opposite().Only().Wanted(), Seen: rule.Both.Seen(v)}
	case len(misses) == 1:
		kept.Miss = rule.MissOf(misses[0], v)
	}
}

func (st *nearMissState) missesOf(en *session.Entry) *ruleMisses {
	if st.rules == nil {
		st.rules = map[*session.Entry]*ruleMisses{}
	}
	if st.rules[en] == nil {
		st.rules[en] = new(ruleMisses)
	}
	return st.rules[en]
}

// add counts a flow once, and returns where its sample is kept, or nil.
func (r *ruleMisses) add(sample NearMiss) *NearMiss {
	known := slices.IndexFunc(r.samples, func(m NearMiss) bool { return m.key == sample.key })
	if known >= 0 && (r.samples[known].swapped || !sample.swapped) {
		return nil
	}
	if !sample.Outranked && (known < 0 || r.samples[known].Outranked) {
		r.flows++
	}
	if known >= 0 { // the other direction tells more
		r.samples[known] = sample
		return &r.samples[known]
	}
	if r.ranked[sample.rank()] == maxSamples[sample.rank()] {
		return nil
	}
	r.ranked[sample.rank()]++
	r.samples = append(r.samples, sample)
	return &r.samples[len(r.samples)-1]
}

// Count returns how many flows miss a rule by one condition, and whether it has
// any Samples. A rule with hits has neither.
func (a *NearMisses) Count(s *session.Session, en *session.Entry) (flows int, hasSamples bool) {
	misses := a.states.Get(s.Slot).rules[en]
	if misses == nil || a.datapath.Counters(s, en.Number) != nil {
		return 0, false
	}
	return misses.flows, true
}

// Samples returns some of the flows that a rule almost takes, the most telling first.
func (a *NearMisses) Samples(s *session.Session, en *session.Entry) []NearMiss {
	if _, hasSamples := a.Count(s, en); !hasSamples {
		return nil
	}
	samples := slices.Clone(a.states.Get(s.Slot).rules[en].samples)
	slices.SortStableFunc(samples, func(a, b NearMiss) int { return a.rank() - b.rank() })
	for i := range samples {
		sample := &samples[i]
		reversed := false
		if f := a.datapath.Flow(&sample.key); f != nil {
			sample.Packets, reversed = f.Packets[sample.direction], f.Reversed
		}
		sample.Flow = sample.key.Text(reversed)
	}
	return samples
}

func (a *NearMisses) raise(s *session.Session, log *findings.Log) {
	if len(a.states.Get(s.Slot).rules) == 0 {
		return
	}
	for _, en := range s.Entries {
		o := findings.Occurrence{Kind: finding.NearMiss, Rule: en.Name, Session: s.Name, Clause: en.Latest.Family.FilterClause}
		flows, _ := a.Count(s, en)
		_, state := s.Shown(en, s.Ended.Time)
		if flows == 0 || state == session.Rejected || log.CountRepeat(o) {
			continue
		}
		miss := a.Samples(s, en)[0]
		o.Frame, o.Benign = miss.Frame, miss.TakenBy != ""
		who := fmt.Sprintf("Frame %d misses", miss.Frame)
		if miss.Packets > 1 {
			who = fmt.Sprintf("Frame %d and %s more miss", miss.Frame, units.Count(miss.Packets-1))
		}
		log.Raise(o, "Rule %.80q has no hits. %s it on %s alone: wanted %s, seen %s.", en.Name, who, miss.Subject, miss.Wanted, miss.Seen)
	}
}
