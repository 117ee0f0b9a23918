package datapath

import (
	"cmp"

	"github.com/diamscope/diamscope/dissect"
	"github.com/diamscope/diamscope/dissect/packet"
	"github.com/diamscope/diamscope/engine/finding"
	"github.com/diamscope/diamscope/engine/internal/findings"
	"github.com/diamscope/diamscope/engine/internal/rule"
	"github.com/diamscope/diamscope/engine/internal/session"
	"github.com/diamscope/diamscope/internal/text/units"
)

// evaluateAgain takes a packet of which some or all may have been seen at another
// point. A session counts what it has not counted there, and compares the rest.
func (d *Datapath) evaluateAgain(p *dissect.Packet, own []match, twins []dissect.Match) {
	ago := p.Repeats // of the first sighting that counted
	var late *dissect.Match
	d.uncounted = d.uncounted[:0]
	for i := range twins {
		twin := &twins[i]
		switch {
		case twin.Kind == dissect.MatchLate:
			late = twin
		case twin.Kind == dissect.MatchSame:
			d.compareAll(p, twin, i > 0)
			ago = cmp.Or(ago, twin.Ago)
			for j := range own {
				if !own[j].state.atNode || d.countedAtNode(&own[j], p.Frame-uint64(twin.Ago)) {
					own[j].noteCounted(twin)
				}
			}
		case d.isTranslation(p, own, twin):
			if d.compareAll(p, twin, i > 0) {
				ago = cmp.Or(ago, twin.Ago)
			}
			d.noteTranslation(p, own, twin)
			d.uncounted = append(d.uncounted, twin)
		}
	}

	before, evaluated := len(d.verdicts), false
	for j := range own {
		m := &own[j]
		if m.counted && m.countedPayload >= payloadOf(&p.Headers) {
			continue
		}
		evaluated = true
		var s *sighting
		if len(d.uncounted) > 0 && !m.counted && m.directions == rule.OnlyDown && !m.state.atNode {
			s = d.evaluateAsArrived(m, p, d.uncounted[0])
		} else {
			s = d.evaluate(m, p)
		}
		if m.state.atNode && ago != 0 && !m.counted {
			d.sightings.later.add(p.Frame-uint64(ago), d.sightings.next-1)
			p.Repeats = 0 // it counts here
		}
		if late != nil {
			d.noteLate(s, late)
		}
		// Behind NAT, the first sighting of a downlink packet had no session.
		for _, twin := range d.uncounted {
			if !m.counted && !m.state.atNode {
				d.noteJoined(s, p, twin.Offloaded)
				d.compare(s, observed{side: sideOfTwin(twin), at: stampOfTwin(twin)}, p, twin)
			}
		}
	}
	switch {
	case len(d.verdicts) > before:
		d.Totals.Judged++
	case evaluated:
	case ago != 0:
		d.repeatVerdicts(p, ago)
	default:
		d.withoutSession(p)
	}
}

func (m *match) noteCounted(twin *dissect.Match) {
	m.counted = true
	m.countedPayload += twin.Payload
}

// repeatVerdicts gives a further sighting the verdicts of the first.
func (d *Datapath) repeatVerdicts(p *dissect.Packet, ago uint32) {
	d.Totals.Repeats++
	translated := p.Repeats == 0
	p.Repeats = ago
	for n, first := range d.sightings.of(p.Frame - uint64(ago)) {
		if first.rule != withoutRules {
			verdict := first.verdict()
			verdict.Frame = p.Frame
			d.verdicts = append(d.verdicts, verdict)
		}
		// The dissector ties further sightings on this side of NAT to this one.
		if translated {
			*d.sightings.add(p.Time) = sighting{frame: p.Frame, time: p.Time, flags: alias, previous: n}
		}
	}
}

// compareAll sets p beside what each session made of its twin, and reports
// whether there was any. joined says that p has an earlier twin too.
func (d *Datapath) compareAll(p *dissect.Packet, twin *dissect.Match, joined bool) (found bool) {
	for _, first := range d.sightings.of(p.Frame - uint64(twin.Ago)) {
		found = true
		if d.states.At(first.session.Slot).id != first.session.ID {
			continue // it has been retired
		}
		d.noteJoined(first, p, joined)
		if p.Tunnel != packet.NoTunnel {
			d.addPoint(first, &p.Headers)
		}
		if twin.LastAgo == twin.Ago || d.hasRuleOf(first, p.Frame-uint64(twin.LastAgo)) {
			d.compare(first, observed{side: sideOf(&p.Headers), at: d.now}, p, twin)
		}
	}
	return found
}

// noteJoined allows for a gateway that counted no headers for a segment, if that
// was part of a super-packet at another point.
func (d *Datapath) noteJoined(s *sighting, p *dissect.Packet, joined bool) {
	if joined && s.flags&segmented == 0 {
		d.countersOf(s).addEvidence().Surplus.add(extraHeaders(2, p.Length-payloadOf(&p.Headers)))
	}
}

// hasRuleOf reports whether the packet of a frame went to the same rule as s. Of
// two equal packets that did not, there is no telling which was seen again.
func (d *Datapath) hasRuleOf(s *sighting, frame uint64) bool {
	for _, other := range d.sightings.of(frame) {
		if other.session == s.session && other.rule == s.rule {
			return true
		}
	}
	return false
}

// countersOf returns the counters of a sighting, to be changed.
func (d *Datapath) countersOf(s *sighting) *Counters {
	st := d.states.At(s.session.Slot)
	if d.now.Time.Sub(s.time) > session.FlightTime {
		st.LateChanges++
	}
	if s.rule == withoutRules {
		return st.WithoutRules
	}
	return st.Rules[s.rule]
}

// flowOf returns the record that counted a sighting, or nil if it is gone.
func (d *Datapath) flowOf(s *sighting, h *packet.Headers) *Flow {
	if s.rule == withoutRules {
		return nil
	}
	f := d.flows.at(int(s.flow))
	// NAT leaves the remote end as it is.
	remote, port := h.Dst, h.DstPort
	if s.outcome.Direction() == rule.Down {
		remote, port = h.Src, h.SrcPort
	}
	end := 1
	if f.Reversed {
		end = 0
	}
	if f.Session != s.session || f.Rule() != s.rule || f.Addresses[end] != remote || f.Ports[end] != port {
		return nil
	}
	return f
}

// addPoint gives a flow the tunnel that only a later sighting shows. A packet
// between two terminals has the bearer of each on its own side of the gateway.
func (d *Datapath) addPoint(first *sighting, h *packet.Headers) {
	st, direction := d.states.At(first.session.Slot), first.outcome.Direction()
	tells := st.watched
	if !first.witness.inGTPU || direction != rule.Up {
		if f := d.flowOf(first, h); f != nil {
			tells = tells || f.Points[direction].ID != h.TunnelID
			f.Points[direction] = pointOf(h)
		}
	}
	if tells && h.Tunnel == packet.TunnelGTPU && first.rule != withoutRules {
		d.tellTunnel(st, first, h)
	}
}

// noteLate is for a packet that has counted twice, as its sightings lie too far apart.
func (d *Datapath) noteLate(s *sighting, twin *dissect.Match) {
	c := d.countersOf(s)
	c.addEvidence().Surplus.add(Amount{Packets: uint64(segments(s.size, defaultMSS)), Bytes: uint64(s.size)})
	o := findings.Occurrence{Kind: finding.ClockSkew, Subject: "points", Frame: d.now.Frame, Clause: "the capture's clocks"}
	if d.log.CountRepeat(o) {
		return
	}
	o.Session = d.sessions.At(s.session).Name
	d.log.Raise(o, "The packet of frame %d is seen across the gateway %s away. That is more than %v, so it counts twice and is not compared. "+
		"If the two sides were captured by different clocks, move one file with --time-shift.",
		d.now.Frame-uint64(twin.Ago), units.Duration(d.now.Time.Sub(twin.Time).Abs()), maxDelay)
}
