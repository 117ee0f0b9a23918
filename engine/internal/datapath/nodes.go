package datapath

import (
	"slices"

	"github.com/diamscope/diamscope/dissect"
	"github.com/diamscope/diamscope/dissect/packet"
	"github.com/diamscope/diamscope/engine/internal/rule"
	"github.com/diamscope/diamscope/engine/internal/session"
)

// This file finds the sessions that have Tunnels. Each is one node's, so a packet
// that has counted elsewhere may still count for it.

// nodeLocator is room for one packet's search.
type nodeLocator struct {
	matches []match
	ends    []session.TunnelEnd // of the packet's tunnel
	found   []session.Ref
	outer   packet.Headers
	bare    packet.Headers // the packet as it arrived, if it is seen only as it leaves
}

func terminalAddress(h *packet.Headers, direction rule.Direction) packet.Addr {
	if direction == rule.Up {
		return h.Src
	}
	return h.Dst
}

// addNodeMatches returns a packet's matches with those of the nodes that it is arriving at.
func (d *Datapath) addNodeMatches(own []match, p *dissect.Packet) []match {
	l := &d.nodes
	l.matches, l.ends = append(l.matches[:0], own...), l.ends[:0]
	switch {
	case p.Piece || p.Has&packet.HasIP == 0:
	case p.Tunnel != packet.TunnelGTPU:
		d.matchBare(&p.Headers, rule.Up)
		d.matchBare(&p.Headers, rule.Down)
	default:
		d.findEnds(&p.Headers)
		d.matchEnds(&p.Headers)
	}
	return l.matches
}

func (d *Datapath) addNodeMatch(s *session.Session, h *packet.Headers, direction rule.Direction) {
	m := match{headers: h, state: d.states.At(s.Slot), directions: direction.Only()}
	m.key.Session = s.Ref
	m.way = m.key.set(h, m.directions)
	d.nodes.matches = append(d.nodes.matches, m)
}

// matchBare gives a packet to the one node that takes it bare. If several would,
// only the tunnel that it leaves in can tell which did.
func (d *Datapath) matchBare(h *packet.Headers, direction rule.Direction) {
	l := &d.nodes
	l.found = d.sessions.TunnelPrefixes().Lookup(l.found[:0], h.Version, terminalAddress(h, direction))
	var only *session.Session
	for _, ref := range l.found {
		switch s := d.sessions.At(ref); {
		case !s.Tunnels.Bare.Has(direction):
		case only != nil && only != s:
			return
		default:
			only = s
		}
	}
	if only != nil {
		d.addNodeMatch(only, h, direction)
	}
}

// findEnds finds the uses of a packet's tunnel. If NAT has changed its outer
// address, the TEID and the terminal's address must do.
func (d *Datapath) findEnds(h *packet.Headers) {
	l := &d.nodes
	h.Carrier(&l.outer)
	l.ends = append(l.ends, d.sessions.TunnelEnds(session.Endpoint{Address: l.outer.Dst.IP(l.outer.Version), TEID: h.TunnelID})...)
	if len(l.ends) > 0 {
		return
	}
	for direction := range rule.Direction(2) {
		isThis := func(t session.Tunnel) bool { return t.TEID == h.TunnelID && t.Direction == direction }
		l.found = d.sessions.TunnelPrefixes().Lookup(l.found[:0], h.Version, terminalAddress(h, direction))
		for _, ref := range l.found {
			s := d.sessions.At(ref)
			if isIn := s.Tunnels.Receives(h.TunnelID, direction); isIn || slices.ContainsFunc(s.Tunnels.Out, isThis) {
				l.ends = append(l.ends, session.TunnelEnd{Session: s, Direction: direction, Out: !isIn})
			}
		}
	}
}

// matchEnds gives a packet to the session that receives from its tunnel, and to the
// one that took it bare and sent it there. Of several it takes the likeliest, and then the newest.
func (d *Datapath) matchEnds(h *packet.Headers) {
	l := &d.nodes
	var receiver, sender session.TunnelEnd
	for _, end := range l.ends {
		switch s := end.Session; {
		case !end.Out:
			if receiver.Session == nil || hasTerminal(end, h) || !hasTerminal(receiver, h) {
				receiver = end
			}
		case !s.Tunnels.Bare.Has(end.Direction) || !hasTerminal(end, h):
		case sender.Session == nil || l.isSender(s) || !l.isSender(sender.Session):
			sender = end
		}
	}
	if receiver.Session != nil {
		d.addNodeMatch(receiver.Session, h, receiver.Direction)
	}
	if sender.Session != nil && sender.Session != receiver.Session {
		l.bare = *h
		l.bare.Tunnel, l.bare.Has = packet.NoTunnel, h.Has&^packet.HasQFI
		d.addNodeMatch(sender.Session, &l.bare, sender.Direction)
	}
}

func hasTerminal(end session.TunnelEnd, h *packet.Headers) bool {
	return end.Session.Owns(terminalAddress(h, end.Direction).IP(h.Version))
}

// isSender reports whether the packet comes from an address that a session's node receives at.
func (l *nodeLocator) isSender(s *session.Session) bool {
	source := l.outer.Src.IP(l.outer.Version)
	return slices.ContainsFunc(s.Tunnels.In, func(t session.Tunnel) bool { return t.Address == source })
}

// countedAtNode reports whether a match's session has counted the packet that a frame first showed.
func (d *Datapath) countedAtNode(m *match, frame uint64) bool {
	for _, s := range d.sightings.of(frame) {
		if s.session == m.key.Session && s.outcome.Direction() == m.way {
			return true
		}
	}
	return false
}

// noteLeaving is for a packet that a node has counted only as it left. That it left is proved.
func (d *Datapath) noteLeaving(s *sighting, p *dissect.Packet) {
	s.witness = sideOf(&p.Headers)
	s.flags |= leaving
	d.addPoint(s, &p.Headers)
	c := d.countersOf(s)
	if c.Plans == nil || !d.isSettled(s) {
		return
	}
	f := d.describeForwarded(s, c)
	f.NearFrame, f.Far = s.frame, d.now
	f.Size, f.Burst = s.size, s.size
	f.DSCP, f.ByTunnelAlone = p.DSCP(), false
	d.Observer.Forwarded(f)
}

func (d *Datapath) isSettled(s *sighting) bool {
	return s.time >= d.sessions.At(s.session).Tunnels.SettledAt
}

// compareAtNode is compare for a session with Tunnels. The counted sighting is
// the arrival, so another can only be beyond the node or prove nothing.
func (d *Datapath) compareAtNode(s *sighting, other observed, p *dissect.Packet, twin *dissect.Match) {
	if s.flags&leaving != 0 || s.flags&crossed != 0 && twin.Point != s.farPoint || other.at.Frame < s.frame {
		return
	}
	direction := s.outcome.Direction()
	leaves := slices.ContainsFunc(d.nodes.ends, func(end session.TunnelEnd) bool {
		return end.Out && end.Session.Ref == s.session && end.Direction == direction
	})
	changesForm := s.witness.inGTPU != other.inGTPU && s.witness.inGTPU == (direction == rule.Up) && other.ttl <= s.witness.ttl
	if leaves || changesForm && other.at.Time >= s.time {
		d.forward(s, observed{side: s.witness, at: session.Stamp{Frame: s.frame, Time: s.time}}, other, p, twin)
	}
}

// laterSightings has the sightings that counted at a further frame of their
// packet, by its first frame. When recent is full it replaces older.
type laterSightings struct{ recent, older map[uint64][]uint32 }

func (l *laterSightings) add(frame uint64, number uint32) {
	const maxFrames = 1 << 18
	if l.recent == nil || len(l.recent) == maxFrames {
		l.recent, l.older = map[uint64][]uint32{}, l.recent
	}
	l.recent[frame] = append(l.recent[frame], number)
}

// yield is for sightingRing.of.
func (l *laterSightings) yield(r *sightingRing, frame uint64, yield func(uint32, *sighting) bool) {
	for _, numbers := range [...][]uint32{l.older[frame], l.recent[frame]} {
		for _, n := range numbers {
			if r.holds(n) && !yield(n, r.at(n)) {
				return
			}
		}
	}
}
