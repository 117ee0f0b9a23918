package engine

import (
	"encoding/binary"
	"slices"
	"unsafe"

	"github.com/diamscope/diamscope/dissect"
	"github.com/diamscope/diamscope/dissect/packet"
	"github.com/diamscope/diamscope/engine/internal/flow"
	"github.com/diamscope/diamscope/engine/internal/rule"
	"github.com/diamscope/diamscope/engine/internal/slots"
	"github.com/diamscope/diamscope/internal/sys/prefetch"
)

// runLength is how many packets find their sessions before any is judged: enough
// for memory to arrive meanwhile, and few enough for it to stay in the nearest cache.
const runLength = 64

// holder is a session as the table of terminals has it, so that a flow's key
// can be made without waiting for the session itself.
type holder struct {
	*session
	id SessionID
}

// claim is a session whose terminal is at one end of a packet, or both.
type claim struct {
	key        flow.Key
	session    *session
	headers    *packet.Headers
	guess      *flow.Flow // probably the key's
	hash       slots.Hash
	packet     uint8 // its place in the run
	directions rule.Directions
	way        rule.Direction // Up if the packet goes from the key's first end
}

// claimRun finds the sessions of a run of packets in which no binding changes.
// Each pass asks for the memory that the next one reads.
func (e *Engine) claimRun(run []dissect.Packet) {
	wanted := &e.wanted
	prefetch.Slice(run)
	for i := range run {
		e.terminals.Prefetch(wanted, run[i].Version, run[i].Src)
		e.terminals.Prefetch(wanted, run[i].Version, run[i].Dst)
	}
	wanted.Fetch(1)

	e.claims = e.claims[:0]
	for i := range run {
		if p := &run[i]; !p.Piece && p.Repeats == 0 {
			e.claimPacket(&p.Headers, uint8(i))
		}
	}
	claims := e.claims
	for i := range claims {
		c := &claims[i]
		c.way = setTuple(&c.key.Tuple, c.headers, c.directions)
		c.hash = c.key.Hash()
		e.flows.Prefetch(wanted, c.hash)
	}
	wanted.Fetch(1)

	for i := range claims {
		prefetch.Add(wanted, claims[i].session)
	}
	wanted.Fetch(int(unsafe.Sizeof(hotSession{})))
	for i := range claims {
		claims[i].guess = e.flows.Guess(claims[i].hash)
		prefetch.Add(wanted, claims[i].guess)
	}
	wanted.Fetch(int(unsafe.Sizeof(flow.Flow{})))
	for i := range claims {
		prefetch.Add(wanted, unsafe.SliceData(claims[i].session.tallies))
	}
	wanted.Fetch(128)

	for i := range claims {
		if c := &claims[i]; c.guess != nil {
			if position, tallies := c.guess.Starts[c.way&1].Position(), c.session.tallies; position < len(tallies) {
				prefetch.Add(wanted, tallies[position])
			}
		}
	}
	wanted.Fetch(int(unsafe.Offsetof(tally{}.flows)))
}

func (e *Engine) claimPacket(h *packet.Headers, place uint8) {
	first := len(e.claims)
	e.found = e.terminals.Lookup(e.found[:0], h.Version, h.Src)
	senders := len(e.found)
	e.found = e.terminals.Lookup(e.found, h.Version, h.Dst)
	for i, found := range e.found {
		directions := rule.OnlyDown
		if i < senders {
			directions = rule.OnlyUp
		}
		e.addClaim(first, found, h, place, directions)
	}
	for _, s := range e.unaddressed {
		if directions := e.claimsByLink(s, h); directions != 0 {
			e.addClaim(first, holder{s, s.id}, h, place, directions)
		}
	}
	// A packet of no terminal may be inside a tunnel that a terminal runs itself.
	if len(e.claims) == first && terminalsRun(h.Tunnel) && h.Carrier(&e.carriers[place]) {
		e.claimPacket(&e.carriers[place], place)
	}
}

func terminalsRun(t packet.Tunnel) bool {
	return t == packet.TunnelGRE || t == packet.TunnelVXLAN || t == packet.TunnelGeneve
}

func (e *Engine) claimsByLink(s *session, h *packet.Headers) (directions rule.Directions) {
	if s.source == boundToAll && h.Has != 0 {
		return rule.Both
	}
	for direction := range rule.Direction(2) {
		e.view.Headers, e.view.Direction = h, direction
		if slices.ContainsFunc(s.macs, func(c *rule.MACs) bool { return c.Match(&e.view) }) {
			directions |= 1 << direction
		}
	}
	return directions
}

// addClaim adds to the claims on one packet, which start at first.
func (e *Engine) addClaim(first int, by holder, h *packet.Headers, place uint8, directions rule.Directions) {
	// A few are searched, which spares a wait for the session's memory. Further
	// sessions remember their place, or a crowded address would take quadratic time.
	const searched = 8
	for i := first; i < min(len(e.claims), first+searched); i++ {
		if e.claims[i].session == by.session {
			e.claims[i].directions |= directions
			return
		}
	}
	if len(e.claims) >= first+searched {
		if i := int(by.claim); i >= first && i < len(e.claims) && e.claims[i].session == by.session {
			e.claims[i].directions |= directions
			return
		}
		by.claim = uint32(len(e.claims))
	}
	e.claims = slices.Grow(e.claims, 1)[:len(e.claims)+1] // claimRun sets what is not set here
	c := &e.claims[len(e.claims)-1]
	c.session, c.key.Session, c.headers, c.packet, c.directions = by.session, uint32(by.id), h, place, directions
}

// setTuple puts the terminal's end first, or the lower end if both are the
// terminal's. It returns Up if the packet goes from the first end.
func setTuple(t *flow.Tuple, h *packet.Headers, directions rule.Directions) rule.Direction {
	src, dst, srcPort, dstPort := h.Src, h.Dst, h.SrcPort, h.DstPort
	if h.Version == 0 {
		src, dst, srcPort, dstPort = macAddr(h.SrcMAC), macAddr(h.DstMAC), h.EtherType, h.EtherType
	}
	way := rule.Direction(directions >> 1) // no branch, as it could not be predicted
	if directions == rule.Both && (src.Less(dst) || dst == src && srcPort <= dstPort) {
		way = rule.Up
	}
	t.Addresses[way&1], t.Addresses[^way&1], t.Ports[way&1], t.Ports[^way&1] = src, dst, srcPort, dstPort
	t.Protocol, t.Version, t.Has = h.Protocol, h.Version, h.Has&(packet.HasProtocol|packet.HasPorts)
	return way
}

func macAddr(mac packet.MAC) packet.Addr {
	return packet.Addr{Lo: uint64(binary.BigEndian.Uint16(mac[:]))<<32 | uint64(binary.BigEndian.Uint32(mac[2:]))}
}
