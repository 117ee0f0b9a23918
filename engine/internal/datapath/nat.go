package datapath

import (
	"time"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/dissect"
	"github.com/diamscope/diamscope/dissect/packet"
	"github.com/diamscope/diamscope/engine/internal/rule"
	"github.com/diamscope/diamscope/engine/internal/session"
)

// isTranslation reports whether p and a twin with one other end are one packet,
// inside and outside NAT. That end is then a terminal inside, and none outside.
func (d *Datapath) isTranslation(p *dissect.Packet, own []match, twin *dissect.Match) bool {
	direction := directionOf(twin)
	var isTerminal, wasTerminal, takesAll bool
	for i := range own {
		m := &own[i]
		takesAll = takesAll || d.takesAll(m.key.Session)
		isTerminal = isTerminal || m.directions&direction.Only() != 0 && m.flags&behindNAT == 0 && !d.takesAll(m.key.Session)
	}
	for _, first := range d.sightings.of(p.Frame - uint64(twin.Ago)) {
		wasTerminal = wasTerminal || first.outcome.Direction() == direction && first.flags&behindNAT == 0 && !d.takesAll(first.session)
	}
	if isTerminal == wasTerminal {
		return takesAll && !isTerminal
	}
	// The inside is where an uplink packet has the higher TTL, and where the tunnel is.
	isInside := p.Tunnel == packet.TunnelGTPU
	if p.TTL != twin.TTL {
		isInside = p.TTL > twin.TTL == (direction == rule.Up)
	}
	return isInside == isTerminal
}

func directionOf(twin *dissect.Match) rule.Direction {
	if twin.Kind == dissect.MatchOtherSource {
		return rule.Up
	}
	return rule.Down
}

func (d *Datapath) takesAll(ref session.Ref) bool {
	s := d.sessions.At(ref)
	return s != nil && s.Source == session.BoundToAll
}

// noteTranslation tells p's sessions what they have counted of it. From an uplink
// packet, it learns how the flow's downlink packets will be addressed outside.
func (d *Datapath) noteTranslation(p *dissect.Packet, own []match, twin *dissect.Match) {
	for _, first := range d.sightings.of(p.Frame - uint64(twin.Ago)) {
		for i := range own {
			if own[i].key.Session == first.session {
				own[i].noteCounted(twin)
			}
		}
		if len(own) > 0 || directionOf(twin) != rule.Up || twin.Ago != twin.LastAgo {
			continue
		}
		if f := d.flowOf(first, &p.Headers); f != nil && !f.Reversed {
			d.nat.learn(p, f)
			d.sightings.mayGrow = true // a forgotten downlink packet would now count twice
		}
	}
}

// evaluateAsArrived evaluates a downlink packet that has passed NAT, with the DSCP
// that it had before. That is the one which the gateway's rules saw.
func (d *Datapath) evaluateAsArrived(m *match, p *dissect.Packet, outside *dissect.Match) *sighting {
	arrived := &d.nat.arrived
	*arrived = *m.headers
	arrived.TOS = outside.DSCP<<2 | arrived.TOS&3
	own := m.headers
	m.headers = arrived
	s := d.evaluate(m, p)
	m.headers = own
	s.witness = sideOf(own)
	s.flags &^= byContent
	return s
}

// natTable has the translations of recent flows. A downlink packet can then count
// where it arrives, as without NAT, even if the gateway drops it.
type natTable struct {
	// When recent has limit translations, it replaces older.
	recent, older map[Tuple]translation
	limit         int

	locator             locator
	translated, arrived packet.Headers
}

// translation is the terminal's end of a flow, kept under its tuple outside.
type translation struct {
	address  packet.Addr
	port     uint16
	lastSeen capture.Time
}

// natTimeout is how long a translation outlasts its last uplink packet: the least
// that a NAT keeps one for UDP (RFC 4787 §4.3).
const natTimeout = 2 * time.Minute

func (t *natTable) learn(outside *dissect.Packet, f *Flow) {
	if outside.Has&packet.HasPorts == 0 {
		return // the tuple is then the same for all terminals
	}
	if t.recent == nil || len(t.recent) >= t.limit {
		t.older, t.recent = t.recent, map[Tuple]translation{}
	}
	var key Tuple
	key.set(&outside.Headers, rule.OnlyUp)
	t.recent[key] = translation{address: f.Addresses[0], port: f.Ports[0], lastSeen: outside.Time}
}

// Translate gives a downlink packet outside NAT its terminal's address and port,
// and reports whether they are known.
func (d *Datapath) Translate(h *packet.Headers) bool {
	inside, known := d.nat.lookup(h)
	if known {
		h.Dst, h.DstPort = inside.address, inside.port
	}
	return known
}

func (t *natTable) lookup(h *packet.Headers) (translation, bool) {
	var key Tuple
	key.set(h, rule.OnlyDown)
	inside, known := t.recent[key]
	if !known {
		inside, known = t.older[key]
	}
	return inside, known
}

// locate returns the sessions of a packet that has none by its own addresses.
func (t *natTable) locate(p *dissect.Packet) []match {
	// NAT reassembles fragments, and may cut them otherwise.
	if t.recent == nil || p.IsFragment() {
		return nil
	}
	inside, known := t.lookup(&p.Headers)
	if !known || p.Time.Sub(inside.lastSeen) > natTimeout {
		return nil
	}
	t.translated = p.Headers
	t.translated.Dst, t.translated.DstPort = inside.address, inside.port
	l := &t.locator
	l.matches = l.matches[:0]
	l.matchByAddress(&t.translated, 0)
	l.wanted.Fetch()
	for i := range l.matches {
		l.matches[i].flags = behindNAT
	}
	return l.matches
}
