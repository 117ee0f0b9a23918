package engine

import (
	"fmt"
	"net/netip"
	"slices"

	"github.com/diamscope/diamscope/dissect/packet"
	"github.com/diamscope/diamscope/engine/internal/meter"
	"github.com/diamscope/diamscope/engine/internal/rule"
	"github.com/diamscope/diamscope/internal/text/units"
)

// Explanation says why a packet got its verdicts.
type Explanation struct {
	Sessions []Trial
	// Notes tell why no session judged the packet, if none did.
	Notes []string
}

// Trial is one session's rules, as they stood, tried on one packet.
type Trial struct {
	Session Session
	Verdict Verdict
	Rules   []RuleTrial // in the order they are tried
	Reasons []string    // for the treatment
}

// RuleTrial is one rule tried on one packet.
type RuleTrial struct {
	Name          string
	HasPrecedence bool
	Precedence    uint32
	Action        string
	State         State // at that frame; only an Active rule is tried
	Wins          bool
	// Misses are the conditions that fail. A rule with none that does not win
	// comes after the winner.
	Misses []Miss
	// Turned means that it would match if the packet's ends were the other way round.
	Turned bool
}

// Why explains the verdicts that Evaluate gave a packet.
func (e *Engine) Why(h *packet.Headers, at Stamp, verdicts []Verdict) (x Explanation) {
	for _, verdict := range verdicts {
		s := e.sessions.byID(verdict.Rule.Session())
		if s == nil {
			x.Notes = append(x.Notes, "A session that judged this packet is no longer kept.")
			continue
		}
		judged := *h
		for judged.Length != verdict.Size && judged.Depth > 0 { // it is a terminal's own tunnel
			judged.Carrier(&judged)
		}
		x.Sessions = append(x.Sessions, e.trial(s, &judged, at, verdict))
	}
	if len(verdicts) == 0 {
		x.Notes = e.whyNoSession(h, at)
	}
	return x
}

func (e *Engine) trial(s *session, h *packet.Headers, at Stamp, verdict Verdict) Trial {
	type standing struct {
		*entry
		*version
	}
	var rules []standing
	forgotten := false
	for _, en := range s.entries {
		if v := en.versionAt(at.Frame); v.held() {
			rules = append(rules, standing{en, v})
		} else if v == nil && en.trimmed {
			forgotten = true
		}
	}
	slices.SortFunc(rules, func(a, b standing) int { return compareVersions(a.version, b.version) })

	t := Trial{Session: s.snapshot(), Verdict: verdict}
	directions := rule.Directions(1 << verdict.Outcome.direction())
	if s.source == boundToAll || h.Version != 0 && s.owns(h.Src.IP(h.Version)) && s.owns(h.Dst.IP(h.Version)) {
		directions = rule.Both
	}
	for _, r := range rules {
		trial := RuleTrial{
			Name: r.name, HasPrecedence: r.rule.Precedence != rule.NoPrecedence, Precedence: uint32(r.rule.Precedence),
			Action: r.rule.Summary(), State: r.effectiveState(r.entry, at.Time), Wins: int(r.number) == verdict.Rule.number(),
		}
		if trial.Wins {
			trial.State, t.Reasons = Active, e.reasons(r.entry, r.rule, verdict)
		} else if r.evaluated() {
			v := e.look(s, h, at)
			v.Direction = verdict.Outcome.direction()
			trial.Turned = e.closestMisses(r.rule.Conditions, v, directions)
			for _, c := range e.misses {
				trial.Misses = append(trial.Misses, missOf(c, v))
			}
		}
		t.Rules = append(t.Rules, trial)
	}
	if verdict.Rule.number() == 0 {
		t.Reasons = unmatchedReasons(s, t.Rules, verdict.Outcome)
	}
	if forgotten {
		t.Reasons = append(t.Reasons, fmt.Sprintf("Some rules have changed more than %d times since, and are left out.", keptVersions))
	}
	return t
}

func (s *session) owns(address netip.Addr) bool {
	return slices.ContainsFunc(s.terminals, func(p netip.Prefix) bool { return p.Contains(address) })
}

func unmatchedReasons(s *session, rules []RuleTrial, outcome Outcome) []string {
	switch {
	case slices.ContainsFunc(rules, func(r RuleTrial) bool { return r.State == Predefined }):
		return []string{"No signalled rule takes it. It may belong to a predefined rule, whose filters a rule file (--rules) can supply."}
	case s.joinedLate():
		return []string{"No rule in the capture takes it. It may belong to one that was installed before the capture began."}
	case outcome.action() == rule.Unspecified:
		return []string{"No rule takes it, and the signalling does not say what happens then."}
	case slices.ContainsFunc(s.entries, func(en *entry) bool { return en.latest.family == familyNAS }):
		return []string{"No rule takes it, so it gets the opposite of the last rule for its direction: " + outcome.action().String() + " (RFC 6733 §4.3.1)."}
	case outcome.action() == rule.Drop:
		return []string{"No rule takes it, and the gateway drops such packets."}
	}
	return []string{"No rule takes it, so it goes as best effort."}
}

func (e *Engine) reasons(en *entry, r *rule.Rule, verdict Verdict) (reasons []string) {
	o := verdict.Outcome
	plan := &r.Plans[o.direction()]
	switch {
	case o.stage() == stageGate:
		reasons = append(reasons, "The rule's Flow-Status closes the gate in this direction.")
	case o.stage() == stageFragment:
		reasons = append(reasons, "A fragment at offset 1 is always dropped (RFC 6733 §4.3.1).")
	case o.Excess():
		reasons = append(reasons, excessReason(plan, verdict))
	case plan.Normal.Meter != nil:
		reasons = append(reasons, "It is within the rule's "+plan.Normal.Meter.String()+".")
	}
	switch o.stage() {
	case stageYellow:
		reasons = append(reasons, "The second bucket has tokens for it, so it is yellow.")
	case stageRed:
		reasons = append(reasons, "The second bucket has no tokens for it either, so it is red.")
	case stageExcess:
		if o.action() == rule.Unspecified {
			reasons = append(reasons, "The rule has no Excess-Treatment, so the gateway chooses.")
		}
	}
	if o.Congested() {
		reasons = append(reasons, e.congestionReason(en.tally, verdict))
	}
	return reasons
}

func excessReason(plan *rule.Plan, verdict Verdict) string {
	o := verdict.Outcome
	spec, owner := plan.Normal.Meter, "the rule's"
	switch o.bucket() {
	case apnBucket:
		return fmt.Sprintf("It is excess: it needs %s tokens, and the bucket of the APN's aggregate rate held %s.", units.Count(verdict.Size), units.Count(o.tokens()))
	case congestionBucket:
		spec, owner = plan.Congested.Meter, "the Congestion-Treatment's"
	}
	switch {
	case spec == nil:
		return "It is excess."
	case o.result() == meter.TooLarge:
		return fmt.Sprintf("It is excess: its %s bytes are more than the Maximum-Packet-Size of %s.", units.Count(verdict.Size), units.Count(spec.MaxSize))
	case o.result() == meter.PeakShort:
		return "It is excess: it comes faster than the peak rate of " + units.Rate(spec.Peak) + "."
	}
	cost := uint64(spec.Cost(verdict.Size))
	return fmt.Sprintf("It is excess: it needs %s tokens and found %s, %s short, at %s %v.",
		units.Count(cost), units.Count(o.tokens()), units.Count(cost-min(cost, o.tokens())), owner, spec)
}

func (e *Engine) congestionReason(t *tally, verdict Verdict) string {
	since := ""
	for _, episode := range t.rare.episodes {
		if episode.Start.Frame <= verdict.Frame {
			since = fmt.Sprintf(" since the CE packet of frame %d", episode.Start.Frame)
		}
	}
	text := "The rule is congested" + since + ", until " + units.Duration(e.options.CongestionHold) + " passes with no CE"
	if verdict.Outcome.stage() == stageCongested {
		return text + ", so the Congestion-Treatment applies."
	}
	return text + ". It has no Congestion-Treatment."
}

func (e *Engine) whyNoSession(h *packet.Headers, at Stamp) []string {
	if h.Version == 0 {
		return []string{"This is no IP packet, and no rule names one of its link addresses as the terminal."}
	}
	src, dst := h.Src.IP(h.Version), h.Dst.IP(h.Version)
	notes := []string{fmt.Sprintf("No session with rules had %v or %v as its terminal at this frame.", src, dst)}
	const mostNotes = 6
	unaddressed := 0
	for s := range e.sessions.all {
		if s.source == boundByRules && s.started.Frame <= at.Frame {
			unaddressed++
		}
		for _, address := range [...]netip.Addr{src, dst} {
			if s.owns(address) && len(notes) < mostNotes {
				notes = append(notes, fmt.Sprintf("Session %s (%s) has %v, but %s.", quoted(s.name), e.options.Dictionary.Application(s.application), address, s.whyNotJudging(address, at)))
			}
		}
	}
	if len(notes) > 1 {
		return notes
	}
	avpName := "Framed-IP-Address"
	if h.Version == 6 {
		avpName = "Framed-IPv6-Prefix"
	}
	notes = append(notes, fmt.Sprintf("A session whose %s holds %v would take it as going up, and one that holds %v as going down.", avpName, src, dst))
	if unaddressed > 0 {
		notes = append(notes, fmt.Sprintf("There are rules in %s with no address: --terminal %v or --terminal %v would bind them.", units.Plural(unaddressed, "session"), src, dst))
	}
	return notes
}

func (s *session) whyNotJudging(address netip.Addr, at Stamp) string {
	for _, t := range s.takeover {
		if t.address.Contains(address) && t.frame <= at.Frame {
			return fmt.Sprintf("%s took it over in frame %d", quoted(t.by), t.frame)
		}
	}
	switch {
	case s.started.Frame > at.Frame:
		return fmt.Sprintf("it starts later, in frame %d", s.started.Frame)
	case !s.live() && s.ended.Frame <= at.Frame:
		return fmt.Sprintf("it ended by %s in frame %d", s.endReason, s.ended.Frame)
	case slices.ContainsFunc(s.entries, func(en *entry) bool { return en.versionAt(at.Frame).evaluated() }):
		return "that address became known only later"
	}
	return "it had not been given rules"
}
