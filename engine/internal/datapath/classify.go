package datapath

import (
	"github.com/diamscope/diamscope/dissect"
	"github.com/diamscope/diamscope/dissect/packet"
	"github.com/diamscope/diamscope/engine/finding"
	"github.com/diamscope/diamscope/engine/internal/findings"
	"github.com/diamscope/diamscope/engine/internal/rule"
	"github.com/diamscope/diamscope/engine/internal/ruleset"
	"github.com/diamscope/diamscope/engine/internal/session"
)

// Classified is a packet that has been tried against its session's rules. It is
// valid only during the call that it is given to.
type Classified struct {
	Session *session.Session
	Key     *Key
	// View is in the direction that the packet was taken in.
	View       rule.View
	Directions rule.Directions // in which the packet is the session's
	Winner     int             // a position in Session.Order, or its length
	Frame      uint64
}

// evaluate gives a packet to the first of one session's rules that matches it,
// and returns its sighting. That is valid until the next is added.
func (d *Datapath) evaluate(m *match, p *dissect.Packet) *sighting {
	st := m.state
	if st.stale {
		d.sessions.At(m.key.Session).RebuildRuleSet()
	}
	if st.generation == 0 {
		return d.evaluateWithoutRules(m, p)
	}

	f := d.mainRecord(m)
	if f.generation != st.generation {
		f.generation, f.starts = st.generation, [2]ruleset.Start{unknownStart, unknownStart}
	}
	start := &f.starts[m.way&1]
	number, direction := uint32(start.Position()), m.way
	if !start.Certain() || m.directions == rule.Both {
		number, direction = d.classify(m, start)
		if !start.Certain() {
			m.flags |= byContent
		}
	}
	m.byCredit = 0
	if st.restricted || st.marks {
		return d.evaluateFurther(m, p, f, number, direction)
	}
	return d.hit(m, p, f, number, direction)
}

// hit counts and treats a packet of a flow for the rule of a Number, and adds its verdict.
func (d *Datapath) hit(m *match, p *dissect.Packet, f *Flow, number uint32, direction rule.Direction) *sighting {
	st, h := m.state, m.headers
	c := st.Rules[number]
	if f.counted != number+1 {
		f = d.recordFor(f, number, direction != m.way)
	}
	st.InGTPU = st.InGTPU || h.Tunnel == packet.TunnelGTPU
	s := d.addSighting(m, c, number)
	s.flow = f.place
	tells := h.Tunnel == packet.TunnelGTPU && (st.watched || f.Points[direction&1].ID != h.TunnelID)
	if f.local || p.SegmentSize != 0 || h.Length > mtu {
		packets := d.treatWithDoubts(s, m, p, c, direction)
		d.countForFlow(f, h, direction, packets, s.size)
	} else {
		s.size = h.Length - m.countedPayload
		s.outcome = d.treat(m, c, s.size, direction)
		d.countForFlow(f, h, direction, 1, s.size)
	}
	if tells {
		d.tellTunnel(st, s, h)
	} else if h == &d.nodes.bare {
		d.noteLeaving(s, p)
	}
	d.verdicts = append(d.verdicts, s.verdict())
	return s
}

// evaluateWithoutRules counts a packet for a session's usage, and gives it no verdict.
func (d *Datapath) evaluateWithoutRules(m *match, p *dissect.Packet) *sighting {
	st := m.state
	m.byCredit = 0
	if st.WithoutRules == nil {
		st.WithoutRules = &Counters{First: d.now}
	}
	st.InGTPU = st.InGTPU || m.headers.Tunnel == packet.TunnelGTPU
	s := d.addSighting(m, st.WithoutRules, withoutRules)
	d.treatWithDoubts(s, m, p, st.WithoutRules, m.way)
	return s
}

func (d *Datapath) mainRecord(m *match) *Flow {
	// Even a right guess may have been evicted since, by an earlier packet of the run.
	f := m.guess
	if f == nil || !f.equals(&m.key) {
		f = d.flows.find(&m.key)
	}
	if f == nil {
		f = d.flows.add(&m.key)
	}
	f.used = true
	if m.indexes {
		d.index(f, m)
	}
	return f
}

// index lets f tell its next packets their sessions.
func (d *Datapath) index(f *Flow, m *match) {
	f.epoch, f.other = d.sessions.Epoch(m.headers), 0
	if m.other.ID != 0 {
		f.other = m.other.Slot + 1
		d.states.At(m.other.Slot).id = m.other.ID
	}
	if !f.indexed {
		d.flows.index(f)
	}
}

// classify runs the conditions that the flow's record cannot answer for, and
// returns the Number of the rule that wins. That rule then has counters.
func (d *Datapath) classify(m *match, start *ruleset.Start) (number uint32, direction rule.Direction) {
	s := d.sessions.At(m.key.Session)
	v := &d.classified.View
	*v = rule.View{Headers: m.headers, Direction: m.way, Time: d.now.Time, Zone: s.Zone, Assigned: s.Terminals}
	isFirst := *start == unknownStart
	if isFirst {
		*start = 0
	}
	if isFirst && m.directions != rule.Both {
		*start = s.Set.Start(v)
	}
	position := start.Position()
	switch {
	case m.directions == rule.Both:
		position = firstEitherWay(s.Set, v)
	case !start.Certain():
		position = s.Set.First(v, position)
	}
	if v.Unseen != nil {
		d.raiseUnseen(s, m.state, v.Unseen)
	}
	var plans *[2]rule.Plan
	if position < len(s.Order) {
		number, plans = s.Order[position].Number, s.Set.Plans[position]
	}
	d.ensureCounters(s, number, plans)
	direction = v.Direction
	if !isFirst {
		return number, direction
	}
	if start.Certain() {
		*start = ruleset.CertainAt(int(number))
	}
	first := &d.classified
	first.Session, first.Key = s, &m.key
	first.Directions, first.Winner = m.directions, position
	first.Frame = d.now.Frame
	d.Observer.FirstPacket(first)
	return number, direction
}

// firstEitherWay tries a packet with the terminal at both ends both ways round,
// so that it counts once. It leaves the view in the direction that won.
func firstEitherWay(set *ruleset.Set, v *rule.View) int {
	v.Direction = rule.Down
	down := set.First(v, 0)
	v.Direction = rule.Up
	up := set.First(v, 0)
	if down < up {
		v.Direction = rule.Down
	}
	return min(up, down)
}

// ensureCounters returns the counters of an entry's Number, made at its first hit.
func (d *Datapath) ensureCounters(s *session.Session, number uint32, plans *[2]rule.Plan) *Counters {
	st := d.states.At(s.Slot)
	if int(number) >= len(st.Rules) {
		st.Rules = append(st.Rules, make([]*Counters, len(s.Entries)+1-len(st.Rules))...)
	}
	if st.Rules[number] == nil {
		st.Rules[number] = &Counters{First: d.now, Plans: plans}
	}
	return st.Rules[number]
}

// recordFor returns the record that counts a flow for a rule: the main one, if
// no other rule has that, or else a further one.
func (d *Datapath) recordFor(f *Flow, number uint32, reversed bool) *Flow {
	if f.counted != 0 {
		key := f.Key
		key.further = number + 1
		f = d.flows.find(&key)
		if f == nil {
			f = d.flows.add(&key)
		}
		f.used = true
	}
	if f.counted == 0 {
		f.counted, f.Reversed = number+1, reversed
		*d.Detail(f) = FlowDetail{First: d.now.Frame}
		st := d.states.At(f.Session.Slot)
		c := st.Rules[number]
		c.Flows++
		c.FlowsEstimated = c.FlowsEstimated || st.LostFlows
	}
	return f
}

func (d *Datapath) countForFlow(f *Flow, h *packet.Headers, direction rule.Direction, packets, bytes uint32) {
	f.Packets[direction&1] += uint64(packets)
	f.Bytes += uint64(bytes)
	if h.ECN() == packet.CE {
		d.Detail(f).CE += uint64(packets)
	}
	if h.Tunnel != packet.NoTunnel {
		f.Points[direction&1] = pointOf(h)
	}
}

func (d *Datapath) raiseUnseen(s *session.Session, st *state, c rule.Condition) {
	if st.toldUnseen {
		return // once for each set of rules is enough, and keeps this path cheap
	}
	st.toldUnseen = true
	remedy := "Capture with a larger snaplen (-s 0)."
	switch c.(type) {
	case *rule.MACs, *rule.Link:
		remedy = "Capture on the terminal's own Ethernet link: not on \"any\", and not inside GTP-U."
	}
	o := findings.Occurrence{Kind: finding.UnseenHeader, Subject: c.Subject(), Frame: d.now.Frame, Session: s.Name, Clause: "RFC 5777 §4.1"}
	d.log.Raise(o, "A rule asks for the %s, which was not captured, so it does not match. %s", c.Subject(), remedy)
}
