package datapath

import (
	"slices"
	"unsafe"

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
	byTuple    bool           // the flow's record told the session
	sole       bool           // the record may tell it to the flow's next packets
	flags      sightingFlags  // that its sighting starts with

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
	wanted   prefetch.List
}

// locate returns the matches of a run, in packet order.
func (l *locator) locate(run []dissect.Packet) []match {
	prefetch.Slice(run)
	l.findKnownFlows(run)
	for i := range run {
		if l.known[i] == nil {
			l.sessions.Prefixes().Prefetch(&l.wanted, run[i].Version, run[i].Src)
			l.sessions.Prefixes().Prefetch(&l.wanted, run[i].Version, run[i].Dst)
		}
	}
	l.wanted.Fetch(1)

	l.matches = l.matches[:0]
	for i := range run {
		switch p, f := &run[i], l.known[i]; {
		case p.Piece || p.Repeats != 0:
		case f != nil:
			m := l.newMatch(f.Session, &p.Headers, i, l.ways[i].Only())
			m.key.Tuple, m.way = f.Tuple, l.ways[i]
			m.guess, m.byTuple = f, true
		default:
			l.matchByAddress(&p.Headers, i)
		}
	}
	l.guessOtherFlows()
	l.prefetchCounters()
	return l.matches
}

// findKnownFlows looks each packet up by its own tuple. A record says nothing of
// sessions that are bound without IP, so while there are any, none is used.
func (l *locator) findKnownFlows(run []dissect.Packet) {
	clear(l.known[:len(run)])
	if l.sessions.AnyWithoutIP() || l.flows.count == 0 {
		return
	}
	for i := range run {
		l.hashes[i] = hashPacket(&run[i].Headers)
		prefetch.Add(&l.wanted, l.flows.byTuple.Home(l.hashes[i]))
	}
	l.wanted.Fetch(1)
	for i := range run {
		l.known[i] = l.flows.guess(&l.flows.byTuple, l.hashes[i])
		prefetch.Add(&l.wanted, l.known[i])
	}
	l.wanted.Fetch(int(unsafe.Sizeof(Flow{})))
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
	} else if len(l.found) == 1 {
		l.matches[first].sole = true
	}
	// A packet of no terminal may be inside a tunnel that a terminal runs itself.
	if len(l.matches) == first && terminalsRun(h.Tunnel) && h.Carrier(&l.carriers[place]) {
		l.matchByAddress(&l.carriers[place], place)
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
	// A few are searched, which spares a wait for the session's state. Further
	// sessions remember their place, or a crowded address would take quadratic time.
	const searched = 8
	for i := first; i < min(len(l.matches), first+searched); i++ {
		if l.matches[i].key.Session == s {
			l.matches[i].directions |= directions
			return
		}
	}
	if len(l.matches) >= first+searched {
		st := l.states.At(s.Slot)
		if i := int(st.matchAt); i >= first && i < len(l.matches) && l.matches[i].key.Session == s {
			l.matches[i].directions |= directions
			return
		}
		st.matchAt = uint32(len(l.matches))
	}
	l.newMatch(s, h, place, directions)
}

// newMatch leaves the tuple, way and guess to be set.
func (l *locator) newMatch(s session.Ref, h *packet.Headers, place int, directions rule.Directions) *match {
	l.matches = slices.Grow(l.matches, 1)[:len(l.matches)+1]
	m := &l.matches[len(l.matches)-1]
	m.key.Session, m.state = s, l.states.At(s.Slot)
	m.headers, m.packet = h, uint8(place)
	m.directions = directions
	m.byTuple, m.sole = false, false
	m.flags, m.counted = 0, false
	m.countedPayload = 0
	return m
}

// guessOtherFlows finds the records of the matches that were made by address.
func (l *locator) guessOtherFlows() {
	for i := range l.matches {
		m := &l.matches[i]
		prefetch.Add(&l.wanted, m.state)
		if !m.byTuple {
			m.way = m.key.set(m.headers, m.directions)
			m.hash = m.key.hash()
			prefetch.Add(&l.wanted, l.flows.byKey.Home(m.hash))
		}
	}
	l.wanted.Fetch(1)
	for i := range l.matches {
		if m := &l.matches[i]; !m.byTuple {
			m.guess = l.flows.guess(&l.flows.byKey, m.hash)
			prefetch.Add(&l.wanted, m.guess)
		}
	}
	l.wanted.Fetch(int(unsafe.Sizeof(Flow{})))
}

func (l *locator) prefetchCounters() {
	for i := range l.matches {
		prefetch.Add(&l.wanted, unsafe.SliceData(l.matches[i].state.Rules))
	}
	l.wanted.Fetch(128)
	for i := range l.matches {
		if m := &l.matches[i]; m.guess != nil {
			prefetch.Add(&l.wanted, m.state.Rule(m.guess.Rule()))
		}
	}
	l.wanted.Fetch(int(unsafe.Offsetof(Counters{}.excessMeters)))
}
