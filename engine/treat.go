package engine

import (
	"github.com/diamscope/diamscope/dissect/packet"
	"github.com/diamscope/diamscope/engine/internal/meter"
	"github.com/diamscope/diamscope/engine/internal/rule"
)

var dropping = rule.Treatment{Action: rule.Drop}

// treat counts a packet for the rule at a position, and decides its treatment.
func (e *Engine) treat(s *session, position int, t *tally, h *packet.Headers, direction rule.Direction) Outcome {
	e.count(t, direction, h.Length)
	outcome := outcomeUnmatched | Outcome(s.unmatchedAction[direction])
	if position < len(s.set.Plans) {
		outcome = e.applyPlan(s, &s.set.Plans[position][direction&1], t, h, direction)
	}
	if outcome.action() == rule.Drop {
		t.droppedPackets++
		t.droppedBytes += uint64(h.Length)
	}
	return outcome | Outcome(direction)*outcomeDown
}

// applyPlan ranks Congestion-Treatment above Excess-Treatment, and that above
// the action. The rule's meter runs regardless.
func (e *Engine) applyPlan(s *session, plan *rule.Plan, t *tally, h *packet.Headers, direction rule.Direction) Outcome {
	now := e.now.Time
	treatment, by := &plan.Normal, stageNormal
	var reason Outcome
	switch {
	case plan.GateClosed:
		by = stageGate
	case plan.DropsOffsetOne && h.FragmentOffset == 1:
		treatment, by = &dropping, stageFragment
	case plan.Normal.Meter != nil || s.apn != nil:
		if reason = e.meter(s, plan, t, h.Length, direction); reason != 0 {
			treatment, by = &plan.Excess, stageExcess
			if second := plan.Excess.Meter; second != nil {
				if by = stageRed; t.rarely().second[direction].Admit(second, now, h.Length) == meter.Conforms {
					by = stageYellow
				}
			}
		}
	}

	if h.ECN() == packet.CE {
		t.congest(e.now, e.options.CongestionHold)
	}
	if t.congestedAt(now) {
		t.rare.congested++
		if plan.Congested.Action != rule.Unspecified {
			treatment, by = &plan.Congested, stageCongested
			if spec, m := treatment.Meter, &t.rare.congestion[direction]; spec != nil {
				if result := m.Admit(spec, now, h.Length); result != meter.Conforms && reason == 0 {
					reason = refused(congestionBucket, result, m.Tokens(spec, now))
				}
			}
		}
		reason |= outcomeCongested
	}
	if reason.Excess() {
		t.excess++
	}
	return treated(treatment, by) | reason
}

// meter runs the rule's meter and the APN's. A packet that either refuses takes
// tokens from neither. It returns the reason for a refusal, or 0.
func (e *Engine) meter(s *session, plan *rule.Plan, t *tally, size uint32, direction rule.Direction) Outcome {
	now := e.now.Time
	spec, own := plan.Normal.Meter, &t.meters[direction]
	if spec != nil {
		if result := own.Check(spec, now, size); result != meter.Conforms {
			return refused(ruleBucket, result, own.Tokens(spec, now))
		}
	}
	if s.apn != nil && s.apn.specs[direction] != nil && !plan.Guaranteed {
		shared, m := s.apn.specs[direction], &s.apn.meters[direction]
		if result := m.Admit(shared, now, size); result != meter.Conforms {
			return refused(apnBucket, result, m.Tokens(shared, now))
		}
	}
	if spec != nil {
		own.Take(spec, size)
	}
	return 0
}
