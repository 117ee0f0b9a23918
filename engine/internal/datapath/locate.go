package datapath

import (
	"slices"

	"github.com/diamscope/diamscope/dissect"
	"github.com/diamscope/diamscope/dissect/packet"
	"github.com/diamscope/diamscope/engine/internal/rule"
	"github.com/diamscope/diamscope/engine/internal/session"
	"github.com/diamscope/diamscope/engine/internal/slots"
	"github.com/diamscope/diamscope/internal/sys/prefetch"
)

// match is a session whose terminal is at one end of a packet, or at both.
type match struct {
	key        Key
	headers    *packet.Headers
	state      *state
	guess      *Flow // probably the key's record, or nil
	hash       slots.Hash
	packet     uint8 // its place in the run
	directions rule.Directions
	way        rule.Direction // Up if the packet goes from the key's first end
	// indexes says that the record may tell the flow's next packets their sessions:
	// its own, and other unless that is the zero Ref.
	indexes bool
	other   session.Ref
	flags   sightingFlags // that its sighting starts with

	// byCredit is the outcome that a restriction forces, or passesRestriction, or 0.
	byCredit Outcome

	// What the session has counted of the packet at another point.
	counted        bool
	countedPayload uint32
}

// locator finds the sessions and flows of a run. With many flows nearly every
// read misses the cache, so each pass asks for the memory that the next one reads.
type locator struct {
	sessions *session.Table
	states   *session.Store[state]
	flows    *flowTable

	matches  []match
	hashes   [MaxRun]slots.Hash
	known    [MaxRun]*Flow // the record that tells each packet's session, or nil
	ways     [MaxRun]rule.Direction
	carriers [MaxRun]packet.Headers
	found    []session.Ref
	crowd    map[session.ID]int // the places among matches, when a packet has very many
	wanted   prefetch.List
}

// locate returns the matches of a run, in packet order.
func (l *locator) locate(run []dissect.Packet) []match {
	prefetch.Slice(run)
	l.findKnownFlows(run)
	for i := range run {
		switch p, f := &run[i], l.known[i]; {
		case f != nil:
			prefetch.Add(&l.wanted, l.states.At(f.Session.Slot))
			if f.other != 0 {
				prefetch.Add(&l.wanted, l.states.At(f.other-1))
			}
		case needsSession(p):
			l.sessions.Prefixes().Prefetch(&l.wanted, p.Version, p.Src)
			l.sessions.Prefixes().Prefetch(&l.wanted, p.Version, p.Dst)
		}
	}
	l.wanted.Fetch()

	l.matches = l.matches[:0]
	for i := range run {
		switch p, f := &run[i], l.known[i]; {
		case f != nil:
			l.matchByRecord(f, &p.Headers, i)
		case needsSession(p):
			l.matchByAddress(&p.Headers, i)
		}
	}
	l.wanted.Fetch()
	l.guessOtherFlows()
	return l.matches
}

func needsSession(p *dissect.Packet) bool { return !p.Piece && p.Repeats == 0 }

// findKnownFlows looks each packet up by its own tuple. A record says nothing of
// sessions that are bound without IP, so while there are any, none is used.
func (l *locator) findKnownFlows(run []dissect.Packet) {
	clear(l.known[:len(run)])
	if l.sessions.AnyWithoutIP() || l.flows.count == 0 {
		return
	}
	for i := range run {
		if needsSession(&run[i]) {
			l.hashes[i] = hashPacket(&run[i].Headers)
			prefetch.Add(&l.wanted, l.flows.byTuple.Home(l.hashes[i]))
		}
	}
	l.wanted.Fetch()
	for i := range run {
		if needsSession(&run[i]) {
			l.known[i] = l.flows.guess(&l.flows.byTuple, l.hashes[i])
			l.known[i].prefetch(&l.wanted)
		}
	}
	l.wanted.Fetch()
	for i, f := range l.known[:len(run)] {
		if f == nil {
			continue
		}
		way, ok := f.carries(&run[i].Headers)
		l.ways[i] = way
		if !ok || f.epoch != l.sessions.Epoch(&run[i].Headers) {
			l.known[i] = nil
		}
	}
}

func (l *locator) matchByRecord(f *Flow, h *packet.Headers, place int) {
	way := l.ways[place]
	m := l.newMatch(f.Session, h, place, way.Only())
	m.key.Tuple, m.way = f.Tuple, way
	m.guess = f
	if f.other != 0 {
		slot := f.other - 1
		m = l.newMatch(session.Ref{ID: l.states.At(slot).id, Slot: slot}, h, place, way.Only())
		m.key.Tuple, m.way = f.Tuple, way
	}
}

func (l *locator) matchByAddress(h *packet.Headers, place int) {
	first := len(l.matches)
	l.found = l.sessions.Prefixes().Lookup(l.found[:0], h.Version, h.Src)
	senders := len(l.found)
	l.found = l.sessions.Prefixes().Lookup(l.found, h.Version, h.Dst)
	for i, s := range l.found {
		directions := rule.OnlyDown
		if i < senders {
			directions = rule.OnlyUp
		}
		l.addMatch(first, s, h, place, directions)
	}
	if l.sessions.AnyWithoutIP() {
		l.matchWithoutIP(first, h, place)
	} else if len(l.found) == len(l.matches)-first && (senders == 0 || senders == len(l.found)) {
		chooseRecord(l.matches[first:])
	}
	for i := first; i < len(l.matches); i++ {
		m := &l.matches[i]
		m.way = m.key.set(h, m.directions)
		prefetch.Add(&l.wanted, m.state)
	}
	// A packet of no terminal may be inside a tunnel that a terminal runs itself.
	if len(l.matches) == first && terminalsRun(h.Tunnel) && h.Carrier(&l.carriers[place]) {
		l.matchByAddress(&l.carriers[place], place)
	}
}

// chooseRecord is for sessions that all have one end of a packet. A record can
// tell two, as a subscriber has on Gx and Gy. Only a session with rules has records.
func chooseRecord(matches []match) {
	switch {
	case len(matches) == 1:
		matches[0].indexes = true
	case len(matches) != 2:
	case matches[0].state.hasRules():
		matches[0].indexes, matches[0].other = true, matches[1].key.Session
	default:
		matches[1].indexes, matches[1].other = true, matches[0].key.Session
	}
}

func (l *locator) matchWithoutIP(first int, h *packet.Headers, place int) {
	add := func(sessions []session.Ref, directions rule.Directions) {
		for _, s := range sessions {
			l.addMatch(first, s, h, place, directions)
		}
	}
	if h.Has != 0 {
		add(l.sessions.BoundToAll(), rule.Both)
	}
	if h.Has&packet.HasSrcMAC != 0 {
		l.found = l.sessions.AppendByMAC(l.found[:0], h.SrcMAC)
		add(l.found, rule.OnlyUp)
	}
	if h.Has&packet.HasEthernet != 0 {
		l.found = l.sessions.AppendByMAC(l.found[:0], h.DstMAC)
		add(l.found, rule.OnlyDown)
	}
}

func terminalsRun(t packet.Tunnel) bool {
	return t == packet.TunnelGRE || t == packet.TunnelVXLAN || t == packet.TunnelGeneve || t == packet.TunnelL2TP || t == packet.TunnelIPInIP
}

// addMatch adds to the matches of one packet, which start at first. A session
// that is among them already gains the directions.
func (l *locator) addMatch(first int, s session.Ref, h *packet.Headers, place int, directions rule.Directions) {
	// Only a few are searched, or a crowded address would take quadratic time.
	const searched = 8
	for i := first; i < min(len(l.matches), first+searched); i++ {
		if l.matches[i].key.Session == s {
			l.matches[i].directions |= directions
			return
		}
	}
	if len(l.matches) >= first+searched {
		if len(l.matches) == first+searched {
			clear(l.crowd)
		}
		if i, found := l.crowd[s.ID]; found {
			l.matches[i].directions |= directions
			return
		}
		l.crowd[s.ID] = len(l.matches)
	}
	l.newMatch(s, h, place, directions)
}

// newMatch leaves the tuple and way to be set.
func (l *locator) newMatch(s session.Ref, h *packet.Headers, place int, directions rule.Directions) *match {
	l.matches = slices.Grow(l.matches, 1)[:len(l.matches)+1]
	m := &l.matches[len(l.matches)-1]
	m.key.Session, m.state = s, l.states.At(s.Slot)
	m.headers, m.packet = h, uint8(place)
	m.directions = directions
	m.guess = nil
	m.indexes, m.other = false, session.Ref{}
	m.flags, m.counted = 0, false
	m.countedPayload = 0
	return m
}
