package engine

import (
	"time"

	"github.com/diamscope/diamscope/dissect"
	"github.com/diamscope/diamscope/dissect/packet"
	"github.com/diamscope/diamscope/engine/finding"
	"github.com/diamscope/diamscope/engine/internal/flow"
	"github.com/diamscope/diamscope/engine/internal/rule"
	"github.com/diamscope/diamscope/engine/internal/ruleset"
)

// This file is the per-packet path. In the steady state it does not allocate.

// judgeRun judges a run of packets that claimRun has been through.
func (e *Engine) judgeRun(run []dissect.Packet, out *Results) {
	claims := e.claims
	for i := range run {
		p := &run[i]
		e.now = Stamp{p.Frame, p.Time}
		if uint64(p.Time-e.second) >= uint64(time.Second) {
			e.second = startOfSecond(p.Time)
		}
		e.totals.Last = max(e.totals.Last, p.Time)
		e.tunnels = e.tunnels || p.Tunnel == packet.TunnelGTPU
		switch {
		case p.Repeats != 0:
			e.repeat(p, out)
		case p.Fault == packet.FaultCut && p.Has&packet.HasIP == 0:
			e.noteCutPacket()
		}
		judged := uint64(0)
		for ; len(claims) > 0 && int(claims[0].packet) == i; claims = claims[1:] {
			c := &claims[0]
			if c.session.stale {
				e.settle(c.session)
			}
			if c.session.set == nil {
				e.countUnruled(c)
				continue
			}
			verdict := e.recent.next(c.headers)
			if e.take(c, verdict); out != nil {
				out.Verdicts = append(out.Verdicts, *verdict)
			}
			judged = 1
		}
		e.totals.Judged += judged
	}
	e.totals.Frames += uint64(len(run))
}

// look points the engine's view at a packet of a session.
func (e *Engine) look(s *session, h *packet.Headers, at Stamp) *rule.View {
	v := &e.view
	v.Headers, v.Time, v.Zone, v.Assigned, v.Unseen = h, at.Time, s.zone, s.terminals, nil
	return v
}

// take gives a packet to the first of a session's rules that matches it.
func (e *Engine) take(c *claim, verdict *Verdict) {
	s, h, f := c.session, c.headers, c.guess
	if f == nil || !f.Is(&c.key) {
		if f = e.flows.Find(&c.key); f == nil {
			f = e.flows.Add(&c.key)
		}
	}
	f.Used = true

	cached := &f.Starts[c.way&1]
	position, direction := cached.Position(), c.way
	first := cached.Generation != s.generation
	if first || !cached.Certain() || c.directions == rule.Both {
		position, direction = e.match(c, cached, first)
	}

	t := s.tallies[position]
	if t == nil {
		t = e.firstHit(s, position)
	}
	verdict.Frame, verdict.Rule, verdict.Size = e.now.Frame, s.id.Unmatched()+RuleID(t.number), h.Length
	verdict.Outcome = e.treat(s, position, t, h, direction)
	if f.Counted != t.number+1 {
		f = e.recordFor(s, t, f, direction != c.way)
	}
	countFlow(f, h, direction)
	if h.Tunnel == packet.TunnelGTPU {
		s.tunnelled = true
	}
	if first {
		e.tryHitless(s, &c.key, c.directions, direction, position)
	}
}

// match runs the conditions that a flow's cache cannot answer for.
func (e *Engine) match(c *claim, cached *flow.Start, first bool) (position int, direction rule.Direction) {
	s := c.session
	v := e.look(s, c.headers, e.now)
	if v.Direction = c.way; first {
		*cached = flow.Start{Generation: s.generation}
		if c.directions != rule.Both {
			cached.Start = s.set.Start(v)
		}
	}
	if position = cached.Position(); !cached.Certain() || c.directions == rule.Both {
		position = search(s.set, v, c.directions, position)
	}
	if v.Unseen != nil {
		e.noteUnseen(s, v.Unseen)
	}
	return position, v.Direction
}

// search returns the position of the rule that takes the packet, and leaves the
// view in the direction that it matched in. A packet with the terminal at both
// ends is tried both ways round, and counts once.
func search(set *ruleset.Set, v *rule.View, directions rule.Directions, from int) int {
	if directions != rule.Both {
		return set.First(v, from)
	}
	v.Direction = rule.Down
	down := set.First(v, 0)
	v.Direction = rule.Up
	if up := set.First(v, 0); up <= down {
		return up
	}
	v.Direction = rule.Down
	return down
}

func (e *Engine) firstHit(s *session, position int) *tally {
	t := &tally{first: e.now}
	if s.tallies[position] = t; position == len(s.tried) {
		s.unmatched = t
		return t
	}
	en := s.tried[position]
	t.number, en.tally, en.metered = en.number, t, s.set.Rules[position]
	if en.extra != nil {
		en.extra.nearMisses = nearMisses{}
	}
	return t
}

// recordFor returns the record that counts a flow for a rule: the flow's first,
// if no other rule has it, or else one of its own.
func (e *Engine) recordFor(s *session, t *tally, f *flow.Flow, reversed bool) *flow.Flow {
	if f.Counted != 0 {
		key := f.Key
		key.Rule = t.number + 1
		if f = e.flows.Find(&key); f != nil {
			f.Used = true
			return f
		}
		f = e.flows.Add(&key)
	}
	f.Counted, f.First, f.Reversed, f.Used = t.number+1, e.now.Frame, reversed, true
	t.flows++
	t.estimated = t.estimated || s.lostFlows
	return f
}

func countFlow(f *flow.Flow, h *packet.Headers, direction rule.Direction) {
	f.Packets[direction&1]++
	f.Bytes += uint64(h.Length)
	if h.ECN() == packet.CE {
		f.CE++
	}
	if h.Tunnel != packet.NoTunnel {
		f.Bearers[direction] = bearerOf(h)
	}
}

func bearerOf(h *packet.Headers) flow.Bearer {
	return flow.Bearer{ID: h.TunnelID, Tunnel: h.Tunnel, QFI: h.QFI, HasQFI: h.Has&packet.HasQFI != 0}
}

func (e *Engine) flowEvicted(f *flow.Flow) {
	if s := e.sessions.byID(SessionID(f.Session)); s != nil && s.live() && !s.lostFlows {
		s.lostFlows = true
		e.findings.limit(e.now.Frame, finding.Info, "The flow table is full, so idle flows are forgotten and count again if they return. "+
			"Flow counts marked ~ are estimates; packets and bytes stay exact. Raise --max-flows.")
	}
}

func (e *Engine) noteUnseen(s *session, c rule.Condition) {
	if s.unseenAt == s.generation {
		return // once for each set of rules is enough, and keeps this path cheap
	}
	s.unseenAt = s.generation
	if f := e.findings.count(finding.UnseenHeader, c.Subject(), "", e.now.Frame); f != nil {
		f.Severity, f.Clause, f.Session = finding.Warning, "RFC 5777 §4.1", s.name
		remedy := "Capture with a larger snaplen (-s 0)."
		switch c.(type) {
		case *rule.MACs, *rule.Link:
			remedy = "Capture on the terminal's own Ethernet link: not on \"any\", and not inside GTP-U."
		}
		f.Text = "A rule asks for the " + c.Subject() + ", which was not captured, so it does not match. " + remedy
	}
}

func (e *Engine) noteCutPacket() {
	e.totals.Lossy = true
	if f := e.findings.count(finding.UnseenHeader, "IP header", "", e.now.Frame); f != nil {
		f.Severity, f.Clause = finding.Warning, "the capture's snaplen"
		f.Text = "A packet is cut before its IP addresses, so no session can count it. Capture with a larger snaplen (-s 0)."
	}
}
