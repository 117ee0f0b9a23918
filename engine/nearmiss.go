package engine

import (
	"fmt"
	"slices"

	"github.com/diamscope/diamscope/engine/finding"
	"github.com/diamscope/diamscope/engine/internal/flow"
	"github.com/diamscope/diamscope/engine/internal/rule"
	"github.com/diamscope/diamscope/internal/text/units"
)

// Miss is a condition that a packet fails.
type Miss struct{ Subject, Wanted, Seen string }

func (m Miss) String() string { return m.Subject + ": wanted " + m.Wanted + ", seen " + m.Seen }

func missOf(c rule.Condition, v *rule.View) Miss { return Miss{c.Subject(), c.Wanted(), c.Seen(v)} }

// NearMiss is a flow that a rule with no hits almost takes.
type NearMiss struct {
	Miss
	Flow    string
	Frame   uint64 // the packet that was tried: the flow's first in its direction
	Packets uint64 // in that direction that fared like it; 0 if no longer known
	TakenBy string // the rule that has the flow instead, or ""
	// Outranked means that every condition holds, but TakenBy comes first.
	Outranked bool
}

type nearMisses struct {
	flows   int // that miss by a condition, including those with no sample
	samples []nearSample
	kept    [len(keptNearMisses)]uint8
}

type nearSample struct {
	NearMiss
	key       flow.Key
	direction rule.Direction
	turned    bool
}

// keptNearMisses is how many samples of each rank a rule keeps.
var keptNearMisses = [...]uint8{8, 8, 8, 2}

// rank puts first the flows that are likeliest to be meant for the rule: those
// that no rule takes, then those that fit it but for their ends.
func (s *nearSample) rank() int {
	switch {
	case s.Outranked:
		return 3
	case s.TakenBy == "":
		return 0
	case s.turned:
		return 1
	}
	return 2
}

// triedPerFlow keeps a session with thousands of idle rules from slowing each
// new flow. Successive flows try successive rules.
const triedPerFlow = 16

// tryHitless tries a flow's first packet on the rules that have no hits.
func (e *Engine) tryHitless(s *session, key *flow.Key, directions rule.Directions, direction rule.Direction, winner int) {
	if !s.hitlessKnown {
		for position := range s.set.Rules {
			s.hitless = append(s.hitless, int32(position))
		}
		s.hitlessKnown = true
	}
	// The list is a queue: a rule that is tried goes to the back, and one found
	// to have hits leaves.
	for left, tried := len(s.hitless), 0; left > 0 && tried < triedPerFlow; left-- {
		position := s.hitless[0]
		if s.hitless = s.hitless[1:]; s.tallies[position] == nil {
			s.hitless = append(s.hitless, position)
			e.tryRule(s, int(position), winner, nearSample{key: *key, direction: direction}, directions)
			tried++
		}
	}
}

func (e *Engine) tryRule(s *session, position, winner int, sample nearSample, directions rule.Directions) {
	v, conditions := &e.view, s.set.Rules[position].Conditions
	v.Direction = sample.direction
	if sample.turned = e.closestMisses(conditions, v, directions); len(e.misses) > 1 && !sample.turned {
		return
	}
	if sample.Frame, sample.Outranked = e.now.Frame, len(e.misses) == 0; winner < len(s.tried) {
		sample.TakenBy = s.tried[winner].name
	}
	near := &s.tried[position].extras().nearMisses
	known := slices.IndexFunc(near.samples, func(known nearSample) bool { return known.key == sample.key })
	if known >= 0 && (near.samples[known].turned || !sample.turned) {
		return
	}
	if !sample.Outranked && (known < 0 || near.samples[known].Outranked) {
		near.flows++
		s.nearly = true
	}
	if known < 0 && near.kept[sample.rank()] == keptNearMisses[sample.rank()] {
		return
	}
	switch {
	case sample.turned && len(e.misses) > 1:
		sample.Miss = Miss{"direction", rule.Directions(1 << (v.Direction ^ 1)).Wanted(), rule.Both.Seen(v)}
	case len(e.misses) == 1:
		sample.Miss = missOf(e.misses[0], v)
	}
	if known >= 0 { // the other direction tells more
		near.samples[known] = sample
		return
	}
	near.kept[sample.rank()]++
	near.samples = append(near.samples, sample)
}

// closestMisses leaves in e.misses the conditions that the packet fails, in
// whichever of its directions fails fewest. It reports whether the rule would
// match if the packet's ends were taken the other way round.
func (e *Engine) closestMisses(conditions rule.All, v *rule.View, directions rule.Directions) (turned bool) {
	e.misses = conditions.Misses(e.misses[:0], v)
	if len(e.misses) == 0 {
		return false
	}
	v.Direction ^= 1
	if directions == rule.Both {
		if other := conditions.Misses(e.misses, v)[len(e.misses):]; len(other) < len(e.misses) {
			e.misses = append(e.misses[:0], other...)
			return false
		}
	} else {
		turned = conditions.Match(v)
	}
	v.Direction ^= 1
	return turned
}

// nearMissesOf returns an entry's samples, the most telling first.
func (e *Engine) nearMissesOf(en *entry) (misses []NearMiss) {
	if en.extra == nil {
		return nil
	}
	byRank := func(a, b nearSample) int { return a.rank() - b.rank() }
	for _, sample := range slices.SortedStableFunc(slices.Values(en.extra.nearMisses.samples), byRank) {
		reversed := false
		if f := e.flows.Find(&sample.key); f != nil {
			sample.Packets, reversed = f.Packets[sample.direction], f.Reversed
		}
		sample.Flow = describeTuple(&sample.key.Tuple, reversed)
		misses = append(misses, sample.NearMiss)
	}
	return misses
}

func (e *Engine) noteNearMisses(s *session, log *findingLog) {
	for _, en := range s.entries {
		if en.extra == nil || en.extra.nearMisses.flows == 0 {
			continue
		}
		f := log.aboutRule(finding.NearMiss, s, en.name, "", 0)
		if f == nil {
			continue
		}
		miss := e.nearMissesOf(en)[0]
		if f.Severity = finding.Warning; miss.TakenBy != "" {
			f.Severity = finding.Info
		}
		f.Frame, f.Clause = miss.Frame, "RFC 5777 §4.1"
		if en.latest.family == familyGx {
			f.Clause = "TS 29.212 §5.3.53"
		}
		who := fmt.Sprintf("Frame %d misses", miss.Frame)
		if miss.Packets > 1 {
			who = fmt.Sprintf("Frame %d and %s more miss", miss.Frame, units.Count(miss.Packets-1))
		}
		f.Text = fmt.Sprintf("%s has no hits. %s it on %s alone: wanted %s, seen %s.", ruleName(en.name), who, miss.Subject, miss.Wanted, miss.Seen)
	}
}
