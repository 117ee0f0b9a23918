package datapath

import (
	"github.com/diamscope/diamscope/dissect"
	"github.com/diamscope/diamscope/dissect/packet"
	"github.com/diamscope/diamscope/engine/internal/rule"
	"github.com/diamscope/diamscope/engine/internal/session"
)

// Forwarded is a packet with a verdict, or a part of one, that has been seen on both
// sides of the gateway. It is valid only during the call that it is given to.
type Forwarded struct {
	Verdict   Verdict
	At        session.Stamp // of the verdict
	Plan      *rule.Plan    // that its rule has now, for its direction; nil if it is unmatched
	NearFrame uint64
	Far       session.Stamp
	DSCP      uint8  // on the far side
	Size      uint32 // of the part
	// Burst is the most that left at once with it: its super-packet.
	Burst uint32
	// ByTunnelAlone says that it entered or left GTP-U with its TTL unchanged.
	ByTunnelAlone bool
	// APN is the session's meter for its direction, or nil.
	APN *APNMeter

	counters *Counters
}

// RuleEgress returns that of the packet's rule and direction.
func (f *Forwarded) RuleEgress() *Egress {
	if f.counters.egress == nil {
		f.counters.egress = new([2]Egress)
	}
	return &f.counters.egress[f.Verdict.Outcome.Direction()]
}

// side is what a sighting tells of where it was made.
type side struct {
	ttl, dscp uint8
	inGTPU    bool
	onLink    bool // it has link addresses, which a tun interface has not
}

func sideOf(h *packet.Headers) side {
	return side{ttl: h.TTL, dscp: h.DSCP(), inGTPU: h.Tunnel == packet.TunnelGTPU, onLink: h.Has&packet.HasSrcMAC != 0}
}

func sideOfTwin(twin *dissect.Match) side {
	return side{ttl: twin.TTL, dscp: twin.DSCP, inGTPU: twin.InGTPU}
}

func stampOfTwin(twin *dissect.Match) session.Stamp {
	return session.Stamp{Frame: twin.Frame - uint64(twin.Ago), Time: twin.Time}
}

type observed struct {
	side
	at session.Stamp
}

// crosses reports whether near and far are proved to lie before and beyond the
// gateway. Two capture points may well be on one side, and their clocks may
// differ, so the proof is a router's hop or the end of the GTP-U tunnel.
func (d *Datapath) crosses(st *state, s *sighting, near, far observed) bool {
	up, inOrder := s.outcome.Direction() == rule.Up, near.at.Frame < far.at.Frame
	switch {
	case far.ttl > near.ttl:
		return false
	case near.inGTPU == far.inGTPU && far.ttl < near.ttl:
		// Outside the tunnel a hop is no proof: a user plane may lie behind its host's routing.
		return far.inGTPU || !st.InGTPU
	case near.inGTPU == far.inGTPU:
		// A bridge leaves only its marking, and only the clock tells who marked.
		return !st.InGTPU && inOrder && far.dscp != near.dscp
	case near.inGTPU != up:
		return false
	case far.ttl < near.ttl:
		return true
	case d.routesTunnels:
		// This is the tun interface of a gateway that enforces as it routes.
		return false
	}
	// Out of order, the packet may be on a terminal's own tun interface, or on its
	// way from the tunnel of one terminal to that of another.
	return inOrder || (!up || far.onLink) && !d.isBetweenTerminals(s)
}

func (d *Datapath) isBetweenTerminals(s *sighting) bool {
	for _, other := range d.sightings.of(s.frame) {
		if other.outcome.Direction() != s.outcome.Direction() {
			return true
		}
	}
	return false
}

// compare sets a counted packet beside another sighting of it. p is the later of
// the two, and twin tells how much of it they share.
func (d *Datapath) compare(s *sighting, other observed, p *dissect.Packet, twin *dissect.Match) {
	st := d.states.At(s.session.Slot)
	st.SawRepeats = true
	if st.atNode {
		d.compareAtNode(s, other, p, twin)
		return
	}
	st.InGTPU = st.InGTPU || other.inGTPU
	witness := observed{side: s.witness, at: session.Stamp{Frame: s.frame + uint64(s.witnessDelay), Time: s.time}}
	if !d.routesTunnels && witness.inGTPU != other.inGTPU && witness.ttl != other.ttl {
		d.retractTunnelEnds()
	}
	switch {
	case s.flags&crossed != 0 && twin.Point != s.farPoint:
	case d.crosses(st, s, witness, other):
		d.forward(s, witness, other, p, twin)
	case d.crosses(st, s, other, witness):
		if s.flags&byContent != 0 && other.dscp != witness.dscp {
			s.flags |= misjudged
		}
		d.forward(s, other, witness, p, twin)
	case s.isBetterWitness(other.side):
		// An earlier frame cannot be told, and its packet is all but the same.
		s.witness, s.witnessDelay = other.side, uint32(max(other.at.Frame, s.frame)-s.frame)
	}
}

// isBetterWitness reports whether a side that proves nothing yet is likelier to
// do so with a third sighting: the one in the tunnel, or the furthest from it.
func (s *sighting) isBetterWitness(other side) bool {
	switch {
	case s.flags&crossed != 0 || s.witness.inGTPU:
		return false
	case other.inGTPU:
		return true
	case s.outcome.Direction() == rule.Up:
		return other.ttl < s.witness.ttl
	}
	return other.ttl > s.witness.ttl
}

func (d *Datapath) forward(s *sighting, near, far observed, p *dissect.Packet, twin *dissect.Match) {
	if s.flags&crossed == 0 {
		s.flags |= crossed
		s.farPoint, s.unproved = twin.Point, s.size
	}
	packets := segments(twin.Payload, uint32(p.SegmentSize))
	size := min(twin.Payload+packets*(p.Length-payloadOf(&p.Headers)), s.unproved)
	if size == 0 {
		return
	}
	s.unproved -= size
	d.Totals.SawBothSides = true
	c := d.countersOf(s)
	amount := Amount{Packets: uint64(packets), Bytes: uint64(size)}
	c.Crossed.add(amount)
	st := d.states.At(s.session.Slot)
	st.AnyCrossed = st.AnyCrossed || !c.Secondary
	if s.outcome.Action() == rule.Drop {
		c.addEvidence().Stopped.add(amount)
	}
	if s.rule == withoutRules || s.flags&misjudged != 0 || st.atNode && !d.isSettled(s) {
		return
	}
	f := d.describeForwarded(s, c)
	f.NearFrame, f.Far = near.at.Frame, far.at
	f.Size, f.Burst = size, max(s.size, p.Length)
	f.DSCP, f.ByTunnelAlone = far.dscp, near.inGTPU != far.inGTPU && near.ttl == far.ttl
	d.Observer.Forwarded(f)
}

// describeForwarded sets the fields that do not depend on how the packet was seen to leave.
func (d *Datapath) describeForwarded(s *sighting, c *Counters) *Forwarded {
	f, direction := &d.forwarded, s.outcome.Direction()
	f.Verdict, f.At = s.verdict(), session.Stamp{Frame: s.frame, Time: s.time}
	f.Plan, f.APN = nil, nil
	f.counters = c
	if c.Plans != nil {
		f.Plan = &c.Plans[direction]
	}
	if ambr := d.states.At(s.session.Slot).AMBR; ambr != nil {
		f.APN = &ambr[direction]
	}
	return f
}

// retractTunnelEnds is called when the gateway turns out to route what it takes
// out of GTP-U. What seemed its far side until now was within it.
func (d *Datapath) retractTunnelEnds() {
	d.routesTunnels = true
	for s := range d.sessions.All {
		if st := d.states.At(s.Slot); st.InGTPU {
			st.AnyCrossed = false
			st.LateChanges++
			for c := range st.All {
				c.Crossed = Amount{}
				if c.evidence != nil {
					c.evidence.Stopped = Amount{}
				}
			}
		}
	}
	r := &d.sightings
	for n := r.next - r.count; n != r.next; n++ {
		if s := r.at(n); s.flags&crossed != 0 && d.states.Get(s.session.Slot).InGTPU {
			s.flags &^= crossed
		}
	}
	d.Observer.RetractTunnelEnds()
}
