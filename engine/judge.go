package engine

import (
	"encoding/binary"
	"slices"

	"github.com/diamscope/diamscope/dissect/packet"
	"github.com/diamscope/diamscope/engine/finding"
	"github.com/diamscope/diamscope/engine/internal/flow"
	"github.com/diamscope/diamscope/engine/internal/rule"
	"github.com/diamscope/diamscope/engine/internal/ruleset"
)

// This file is the per-packet path. In the steady state it does not allocate.

// claim is a session whose terminal is at one end of a packet, or both.
type claim struct {
	session    *session
	directions rule.Directions
}

func (e *Engine) judge(h *packet.Headers, out *Results) {
	if h.Tunnel == packet.TunnelGTPU {
		e.tunnels = true
	}
	if h.Fault == packet.FaultCut && h.Has&packet.HasIP == 0 {
		e.noteCutPacket()
	}
	// A packet of no terminal may be inside a tunnel that a terminal runs itself.
	for e.claim(h); len(e.claims) == 0; e.claim(h) {
		if !terminalsRun(h.Tunnel) || !h.Carrier(&e.carrier) {
			return
		}
		h = &e.carrier
	}
	judged := false
	for _, c := range e.claims {
		s := c.session
		e.settle(s)
		if s.set == nil {
			s.countUnruled(h, c.directions, e.now)
			continue
		}
		verdict := e.take(s, h, c.directions)
		e.recent.add(verdict, h)
		if judged = true; out != nil {
			out.Verdicts = append(out.Verdicts, verdict)
		}
	}
	if judged {
		e.totals.Judged++
	}
}

func terminalsRun(t packet.Tunnel) bool {
	return t == packet.TunnelGRE || t == packet.TunnelVXLAN || t == packet.TunnelGeneve
}

// claim finds the sessions of a packet.
func (e *Engine) claim(h *packet.Headers) {
	e.claims = e.claims[:0]
	e.found = e.terminals.Lookup(e.found[:0], h.Version, h.Src)
	senders := len(e.found)
	e.found = e.terminals.Lookup(e.found, h.Version, h.Dst)
	for i, s := range e.found {
		if i < senders {
			e.addClaim(s, rule.OnlyUp)
		} else {
			e.addClaim(s, rule.OnlyDown)
		}
	}
	for _, s := range e.unaddressed {
		if s.source == boundToAll && (h.Has != 0 || h.Version != 0) {
			e.addClaim(s, rule.Both)
		}
		for direction := range rule.Direction(2) {
			e.view.Headers, e.view.Direction = h, direction
			if slices.ContainsFunc(s.macs, func(c *rule.MACs) bool { return c.Match(&e.view) }) {
				e.addClaim(s, 1<<direction)
			}
		}
	}
}

func (e *Engine) addClaim(s *session, directions rule.Directions) {
	for i := range e.claims {
		if e.claims[i].session == s {
			e.claims[i].directions |= directions
			return
		}
	}
	e.claims = append(e.claims, claim{s, directions})
}

// look points the engine's view at a packet of a session.
func (e *Engine) look(s *session, h *packet.Headers, at Stamp) *rule.View {
	v := &e.view
	v.Headers, v.Time, v.Zone, v.Assigned, v.Unseen = h, at.Time, s.zone, s.terminals, nil
	return v
}

// take gives a packet to the first of a session's rules that matches it.
func (e *Engine) take(s *session, h *packet.Headers, directions rule.Directions) Verdict {
	key := flow.Key{Session: uint32(s.id)}
	way := setTuple(&key.Tuple, h, directions)
	f := e.flows.Find(&key)
	if f == nil {
		f = e.flows.Add(&key)
	}
	f.Used = true

	cached := &f.Starts[way]
	position, direction := int(cached.Position), way
	first := cached.Generation != s.generation
	if first || !cached.Certain || directions == rule.Both {
		v := e.look(s, h, e.now)
		if v.Direction = way; first {
			cached.Start, cached.Generation = startOf(s.set, v, directions), s.generation
		}
		position = search(s.set, v, directions, int(cached.Position))
		direction = v.Direction
		if v.Unseen != nil {
			e.noteUnseen(s, v.Unseen)
		}
	}

	t := s.slots[position].tally
	if t == nil {
		t = e.firstHit(s, position)
	}
	outcome := e.treat(s, position, t, h, direction)
	if f.Counted != t.number+1 {
		f = e.recordFor(s, t, f, direction != way)
	}
	countFlow(f, h, direction)
	if h.Tunnel == packet.TunnelGTPU {
		s.tunnelled = true
	}
	if first {
		e.tryHitless(s, &key, directions, direction, position)
	}
	return Verdict{e.now.Frame, s.id.Unmatched() + RuleID(t.number), outcome, h.Length}
}

func startOf(set *ruleset.Set, v *rule.View, directions rule.Directions) ruleset.Start {
	if directions == rule.Both {
		return ruleset.Start{}
	}
	return set.Start(v)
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

// setTuple puts the terminal's end first, or the lower end if both are the
// terminal's. It returns Up if the packet goes from the first end.
func setTuple(t *flow.Tuple, h *packet.Headers, directions rule.Directions) rule.Direction {
	src, dst, srcPort, dstPort := h.Src, h.Dst, h.SrcPort, h.DstPort
	if h.Version == 0 {
		src, dst, srcPort, dstPort = macAddr(h.SrcMAC), macAddr(h.DstMAC), h.EtherType, h.EtherType
	}
	t.Protocol, t.Version, t.Has = h.Protocol, h.Version, h.Has&(packet.HasProtocol|packet.HasPorts)
	if directions == rule.OnlyDown || directions == rule.Both && (dst.Less(src) || dst == src && dstPort < srcPort) {
		t.Addresses, t.Ports = [2]packet.Addr{dst, src}, [2]uint16{dstPort, srcPort}
		return rule.Down
	}
	t.Addresses, t.Ports = [2]packet.Addr{src, dst}, [2]uint16{srcPort, dstPort}
	return rule.Up
}

func macAddr(mac packet.MAC) packet.Addr {
	return packet.Addr{Lo: uint64(binary.BigEndian.Uint16(mac[:]))<<32 | uint64(binary.BigEndian.Uint32(mac[2:]))}
}

func (e *Engine) firstHit(s *session, position int) *tally {
	slot := &s.slots[position]
	slot.tally = &tally{first: e.now}
	if slot.entry == nil {
		s.unmatched = slot.tally
		return slot.tally
	}
	slot.tally.number, slot.tally.rule, slot.entry.tally = slot.entry.number, s.set.Rules[position], slot.tally
	if slot.entry.extra != nil {
		slot.entry.extra.nearMisses = nearMisses{}
	}
	return slot.tally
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
	f.Packets[direction]++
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
	e.lossy = true
	if f := e.findings.count(finding.UnseenHeader, "IP header", "", e.now.Frame); f != nil {
		f.Severity, f.Clause = finding.Warning, "the capture's snaplen"
		f.Text = "A packet is cut before its IP addresses, so no session can count it. Capture with a larger snaplen (-s 0)."
	}
}
