package engine

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"

	"github.com/diamscope/diamscope/dissect/packet"
	"github.com/diamscope/diamscope/engine/internal/datapath"
	"github.com/diamscope/diamscope/engine/internal/rule"
	"github.com/diamscope/diamscope/engine/internal/session"
	"github.com/diamscope/diamscope/internal/text/units"
)

// Explanation says why a packet got its verdicts.
type Explanation struct {
	Sessions []Trial
	// Notes tell why no session judged the packet, or that it was not judged as it stands.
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
		s := e.session(verdict.Rule.Session())
		if s == nil {
			x.Notes = append(x.Notes, "A session that judged this packet is no longer kept.")
			continue
		}
		judged, note := e.asJudged(s, h, verdict)
		x.Sessions = append(x.Sessions, e.trial(s, &judged, at, verdict))
		if note != "" && !slices.Contains(x.Notes, note) {
			x.Notes = append(x.Notes, note)
		}
	}
	if len(verdicts) == 0 {
		x.Notes = e.whyNoSession(h, at)
	}
	return x
}

// asJudged returns the packet that a session saw in a frame, with a note if that
// is not what the frame shows.
func (e *Engine) asJudged(s *session.Session, h *packet.Headers, verdict Verdict) (judged packet.Headers, note string) {
	judged = *h
	if s.Tunnels != nil {
		if h.Tunnel == packet.TunnelGTPU && !s.Tunnels.Receives(h.TunnelID, datapath.Outcome(verdict.Outcome).Direction()) {
			judged.Tunnel = packet.NoTunnel
			return judged, "This packet is seen as it leaves the user plane. It is judged as it arrived there, outside any tunnel."
		}
		return judged, ""
	}
	if h.Version == 0 || !s.Owns(h.Src.IP(h.Version)) && !s.Owns(h.Dst.IP(h.Version)) {
		for outer := *h; outer.Length != verdict.Size && outer.Carrier(&outer); {
			if outer.Length == verdict.Size { // it is a terminal's own tunnel
				return outer, ""
			}
		}
		if s.Source != session.BoundToAll && !verdict.Outcome.Up() && e.datapath.Translate(&judged) {
			return judged, fmt.Sprintf("NAT sends this packet on to %v.", netip.AddrPortFrom(judged.Dst.IP(h.Version), judged.DstPort))
		}
	}
	if verdict.Size > h.Length {
		note = fmt.Sprintf("This is a super-packet. It counts as its segments, %s bytes with their headers.", units.Count(verdict.Size))
	}
	return judged, note
}

func (e *Engine) trial(s *session.Session, h *packet.Headers, at Stamp, verdict Verdict) Trial {
	var held []*session.Entry
	trimmed := false
	for _, en := range s.Entries {
		v := en.Latest.AsOf(at.Frame)
		if v.Held() {
			held = append(held, en)
		}
		trimmed = trimmed || v == nil && en.Trimmed
	}
	// A session with two lists gives a verdict for each.
	if slices.ContainsFunc(held, func(en *session.Entry) bool { return en.Latest.Family.List == session.MainList }) {
		list := session.MainList
		if _, en := e.entry(verdict.Rule); en != nil {
			list = en.Latest.Family.List
		}
		held = slices.DeleteFunc(held, func(en *session.Entry) bool { return en.Latest.Family.List != list })
	}
	slices.SortFunc(held, func(a, b *session.Entry) int {
		return session.CompareVersions(a.Latest.AsOf(at.Frame), b.Latest.AsOf(at.Frame))
	})

	t := Trial{Session: e.sessionSnapshot(s), Verdict: verdict}
	direction := datapath.Outcome(verdict.Outcome).Direction()
	directions := direction.Only()
	if s.Source == session.BoundToAll || h.Version != 0 && s.Owns(h.Src.IP(h.Version)) && s.Owns(h.Dst.IP(h.Version)) {
		directions = rule.Both
	}
	var winner *session.Version
	for _, en := range held {
		v := en.Latest.AsOf(at.Frame)
		trial := RuleTrial{
			Name: en.Name, HasPrecedence: v.Rule.Precedence != rule.NoPrecedence, Precedence: uint32(v.Rule.Precedence),
			Action: v.Rule.Summary(), State: State(en.StateOf(v, at.Time)), Wins: en.Number == verdict.Rule.number(),
		}
		if trial.Wins {
			winner = v
			trial.State, t.Reasons = Active, e.reasons(e.datapath.Counters(s, en.Number), v.Rule, verdict)
		} else if v.Evaluated() {
			view := &rule.View{Headers: h, Direction: direction, Time: at.Time, Zone: s.Zone, Assigned: s.Terminals}
			misses, swapped := v.Rule.Conditions.ClosestMisses(nil, view, directions)
			trial.Turned = swapped
			for _, c := range misses {
				trial.Misses = append(trial.Misses, Miss(rule.MissOf(c, view)))
			}
		}
		t.Rules = append(t.Rules, trial)
	}
	if verdict.Rule.number() == 0 {
		t.Reasons = unmatchedReasons(s, t.Rules, verdict)
	}
	if winner != nil && s.MayPreempt(winner, session.Stamp(at)) {
		t.Reasons = append(t.Reasons, "This is uncertain: a predefined or application rule, whose filters were not signalled, may take the packet first.")
	}
	if winner != nil || verdict.Rule.number() == 0 {
		t.Reasons = append(t.Reasons, e.creditReasons(s, winner, verdict)...)
	}
	if trimmed {
		t.Reasons = append(t.Reasons, fmt.Sprintf("Some rules have changed more than %d times since, and are left out.", session.MaxVersions))
	}
	return t
}

func (e *Engine) whyNoSession(h *packet.Headers, at Stamp) []string {
	if h.Version == 0 {
		return []string{"This is no IP packet, and no rule names one of its link addresses as the terminal."}
	}
	src, dst := h.Src.IP(h.Version), h.Dst.IP(h.Version)
	notes := []string{fmt.Sprintf("No session with rules had %v or %v as its terminal at this frame.", src, dst)}
	const maxNotes = 6
	unaddressed := 0
	for s := range e.sessions.All {
		if s.Source == session.BoundByRules && s.Started.Frame <= at.Frame {
			unaddressed++
		}
		kind := "Diameter"
		if s.Tunnels != nil {
			kind = "PFCP"
		}
		for _, address := range [...]netip.Addr{src, dst} {
			if s.Owns(address) && len(notes) < maxNotes && !e.gtpv2.Has(s) {
				notes = append(notes, fmt.Sprintf("Session %.80q (%s) has %v, but %s.", s.Name, cmp.Or(e.names.Application(s.Application), kind), address, whyNotJudging(s, address, at)))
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

func whyNotJudging(s *session.Session, address netip.Addr, at Stamp) string {
	for _, t := range s.Takeovers() {
		if t.Address.Contains(address) && t.Frame <= at.Frame {
			return fmt.Sprintf("%.80q took it over in frame %d", t.By, t.Frame)
		}
	}
	switch {
	case s.Tunnels != nil && s.Started.Frame <= at.Frame && (s.Live() || s.Ended.Frame > at.Frame):
		return "here the packet is not arriving at its node, by a tunnel or a link that a PDR names"
	case s.Started.Frame > at.Frame:
		return fmt.Sprintf("it starts later, in frame %d", s.Started.Frame)
	case !s.Live() && s.Ended.Frame <= at.Frame:
		return fmt.Sprintf("it ended by %s in frame %d", s.EndCause.Text, s.Ended.Frame)
	case slices.ContainsFunc(s.Entries, func(en *session.Entry) bool { return en.Latest.AsOf(at.Frame).Evaluated() }):
		return "that address became known only later"
	}
	return "it had not been given rules"
}
