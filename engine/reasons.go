package engine

import (
	"fmt"
	"slices"

	"github.com/diamscope/diamscope/engine/internal/datapath"
	"github.com/diamscope/diamscope/engine/internal/meter"
	"github.com/diamscope/diamscope/engine/internal/rule"
	"github.com/diamscope/diamscope/engine/internal/session"
	"github.com/diamscope/diamscope/internal/text/units"
)

// This file words why a packet got its treatment.

func unmatchedReasons(s *session.Session, rules []RuleTrial, verdict Verdict) []string {
	switch o := datapath.Outcome(verdict.Outcome); {
	case o.Stage() == datapath.StageCredit:
		return []string{"No rule takes it."}
	case o.Excess():
		return []string{unmatchedReason(s, rules, rule.Unspecified), excessReason(new(rule.Plan), verdict)}
	default:
		return []string{unmatchedReason(s, rules, o.Action())}
	}
}

// creditReasons names the state of a packet's credit, and the frame that set it.
func (e *Engine) creditReasons(s *session.Session, v *session.Version, verdict Verdict) (reasons []string) {
	if r := s.RestrictionAt(v, verdict.Frame); r != nil {
		o := datapath.Outcome(verdict.Outcome)
		effect := "The restriction's filters let this packet pass."
		switch {
		case o.Stage() == datapath.StageCredit && o.Action() == rule.Unspecified:
			effect = "The restriction's filters are kept in the gateway, so the capture cannot tell what they permit."
		case o.Stage() == datapath.StageCredit && o.Excused():
			effect = "So the verdict is " + o.Action().String() + ", though a correct gateway may let this packet through."
		case o.Stage() == datapath.StageCredit:
			effect = "So the verdict is " + o.Action().String() + " (" + r.Clause + ")."
		case o.Action() == rule.Drop:
			effect = "The packet is dropped in any case."
		}
		return []string{fmt.Sprintf("Since frame %d %s. %s", r.From.Frame, r.Cause, effect)}
	}
	for owner, q := range e.quotasOf(verdict.Rule) {
		if event := e.credit.EventAt(owner, q, verdict.Frame); event != nil {
			reasons = append(reasons, fmt.Sprintf("Credit as of frame %d: %s.", event.At.Frame, event.Text(e.names)))
		}
	}
	return reasons
}

func unmatchedReason(s *session.Session, rules []RuleTrial, action rule.Action) string {
	switch {
	case slices.ContainsFunc(rules, func(r RuleTrial) bool { return r.State == Predefined }):
		return "No signalled rule takes it. It may belong to a predefined rule, whose filters a rule file (--rules) can supply."
	case s.JoinedLate:
		return "No rule in the capture takes it. It may belong to one that was installed before the capture began."
	case s.HasBearer:
		return "No signalled rule takes it, so it is left to the default bearer. The gateway drops it only if it has no rule of its own for it."
	case action == rule.Unspecified:
		return "No rule takes it, and the signalling does not say what happens then."
	case slices.ContainsFunc(s.Entries, func(en *session.Entry) bool { return en.Latest.Family.Unmatched == session.UnmatchedOpposite }):
		return "No rule takes it, so it gets the opposite of the last rule for its direction: " + action.String() + " (RFC 6733 §4.3.1)."
	case action == rule.Drop:
		return "No rule takes it, and the gateway drops such packets."
	}
	return "No rule takes it, so it goes as best effort."
}

func (e *Engine) reasons(c *datapath.Counters, r *rule.Rule, verdict Verdict) (reasons []string) {
	o := datapath.Outcome(verdict.Outcome)
	plan := &r.Plans[o.Direction()]
	switch {
	case o.Stage() == datapath.StageGate:
		reasons = append(reasons, "The rule's Flow-Status closes the gate in this direction.")
	case o.Stage() == datapath.StageFragment:
		reasons = append(reasons, "A fragment at offset 1 is always dropped (RFC 6733 §4.3.1).")
	case o.Excess():
		reasons = append(reasons, excessReason(plan, verdict))
	case o.Stage() == datapath.StageCredit:
	case plan.Normal.Meter != nil:
		reasons = append(reasons, "It is within the rule's "+plan.Normal.Meter.String()+".")
	}
	switch o.Stage() {
	case datapath.StageYellow:
		reasons = append(reasons, "The second bucket has tokens for it, so it is yellow.")
	case datapath.StageRed:
		reasons = append(reasons, "The second bucket has no tokens for it either, so it is red.")
	case datapath.StageExcess:
		if o.Action() == rule.Unspecified {
			reasons = append(reasons, "The rule has no Excess-Treatment, so the gateway chooses.")
		}
	}
	if o.Congested() {
		reasons = append(reasons, e.congestionReason(c, verdict))
	}
	return reasons
}

func excessReason(plan *rule.Plan, verdict Verdict) string {
	bucket, result, tokens := datapath.Outcome(verdict.Outcome).Refusal()
	spec, owner := plan.Normal.Meter, "the rule's"
	switch bucket {
	case datapath.APNBucket:
		return fmt.Sprintf("It is excess: it needs %s tokens, and the bucket of the APN's aggregate rate held %s.", units.Count(verdict.Size), units.Count(tokens))
	case datapath.CongestionBucket:
		spec, owner = plan.Congested.Meter, "the Congestion-Treatment's"
	}
	switch {
	case spec == nil:
		return "It is excess."
	case result == meter.TooLarge:
		return fmt.Sprintf("It is excess: its %s bytes are more than the Maximum-Packet-Size of %s.", units.Count(verdict.Size), units.Count(spec.MaxSize))
	case result == meter.PeakShort:
		return "It is excess: it comes faster than the peak rate of " + units.Rate(spec.Peak) + "."
	}
	cost := uint64(spec.Cost(verdict.Size))
	return fmt.Sprintf("It is excess: it needs %s tokens and found %s, %s short, at %s %v.",
		units.Count(cost), units.Count(tokens), units.Count(cost-min(cost, tokens)), owner, spec)
}

func (e *Engine) congestionReason(c *datapath.Counters, verdict Verdict) string {
	since := ""
	for _, episode := range c.Episodes() {
		if episode.Start.Frame <= verdict.Frame {
			since = fmt.Sprintf(" since the CE packet of frame %d", episode.Start.Frame)
		}
	}
	text := "The rule is congested" + since + ", until " + units.Duration(e.options.CongestionHold) + " passes with no CE"
	if datapath.Outcome(verdict.Outcome).Stage() == datapath.StageCongested {
		return text + ", so the Congestion-Treatment applies."
	}
	return text + ". It has no Congestion-Treatment."
}
