package session

import (
	"net/netip"
	"slices"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/engine/internal/prefix"
	"github.com/diamscope/diamscope/engine/internal/rule"
)

// Endpoint is the receiving end of a GTP-U tunnel. A TEID is unique only at its address.
type Endpoint struct {
	Address netip.Addr
	TEID    uint32
}

// Tunnel is an endpoint, and the direction of the packets that are sent to it.
type Tunnel struct {
	Endpoint
	Direction rule.Direction
}

// Tunnels is how the packets of a session reach the one node that holds it. Such
// a session is not found by address alone: a packet may pass several nodes, and
// counts once at each. Only SettledAt may change once it is set.
type Tunnels struct {
	In, Out []Tunnel // that packets arrive in, and leave in
	// Bare is the directions in which packets arrive outside any tunnel.
	Bare rule.Directions
	// SettledAt is when the node is sure to have applied the latest change to its rules.
	SettledAt capture.Time
}

// TunnelEnd is one session's use of an endpoint.
type TunnelEnd struct {
	Session   *Session
	Direction rule.Direction
	Out       bool
}

// tunnelTable finds the sessions that have Tunnels.
type tunnelTable struct {
	ends      map[Endpoint][]TunnelEnd // the oldest first
	terminals prefix.Table[Ref]
	bound     int // sessions
	judging   int // of those, the ones that take packets
}

// Receives reports whether packets of a direction arrive with a TEID, at whichever address.
func (t *Tunnels) Receives(teid uint32, direction rule.Direction) bool {
	return slices.ContainsFunc(t.In, func(in Tunnel) bool { return in.TEID == teid && in.Direction == direction })
}

func (t *Tunnels) takePackets() bool { return len(t.In) > 0 || t.Bare != 0 }

// SetTunnels binds the session by tunnel from now on.
func (s *Session) SetTunnels(tunnels *Tunnels) {
	s.unbind()
	s.Tunnels = tunnels
	s.Bind()
	s.notify()
}

// AnyTunnels reports whether some session finds its packets by its Tunnels.
func (t *Table) AnyTunnels() bool { return t.tunnels.judging > 0 }

// TunnelEnds returns the uses of an endpoint, the oldest first, only to be read.
func (t *Table) TunnelEnds(e Endpoint) []TunnelEnd { return t.tunnels.ends[e] }

// TunnelPrefixes returns the sessions that have Tunnels by their terminals, only to be read.
func (t *Table) TunnelPrefixes() *prefix.Table[Ref] { return &t.tunnels.terminals }

func (s *Session) bindTunnels() {
	t := &s.table.tunnels
	if t.ends == nil {
		t.ends = map[Endpoint][]TunnelEnd{}
	}
	for i, tunnel := range slices.Concat(s.Tunnels.In, s.Tunnels.Out) {
		t.ends[tunnel.Endpoint] = append(t.ends[tunnel.Endpoint], TunnelEnd{Session: s, Direction: tunnel.Direction, Out: i >= len(s.Tunnels.In)})
	}
	for _, address := range s.Terminals {
		s.joinHolders(s.table.Covering(address))
		s.joinTunnelled(address)
		t.terminals.Add(address, s.Ref)
		s.bound = append(s.bound, address)
	}
	s.tunnelsBound = true
	t.bound++
	if s.Tunnels.takePackets() {
		t.judging++
	}
}

func (s *Session) unbindTunnels() {
	t := &s.table.tunnels
	for _, tunnel := range slices.Concat(s.Tunnels.In, s.Tunnels.Out) {
		t.ends[tunnel.Endpoint] = slices.DeleteFunc(t.ends[tunnel.Endpoint], func(e TunnelEnd) bool { return e.Session == s })
		if len(t.ends[tunnel.Endpoint]) == 0 {
			delete(t.ends, tunnel.Endpoint)
		}
	}
	for _, address := range s.bound {
		t.terminals.Remove(address, s.Ref)
	}
	s.bound, s.tunnelsBound = s.bound[:0], false
	t.bound--
	if s.Tunnels.takePackets() {
		t.judging--
	}
}

// joinTunnelled joins the subscriber of the sessions with Tunnels that have an address.
func (s *Session) joinTunnelled(address netip.Prefix) {
	if s.table.tunnels.bound > 0 {
		s.joinHolders(s.table.tunnels.terminals.Covering(nil, address))
	}
}

// joinHolders passes over a holder whose network merely has the terminal in it.
func (s *Session) joinHolders(holders []Ref) {
	const maxLinked = 16
	for _, ref := range holders[max(len(holders)-maxLinked, 0):] {
		if other := s.table.At(ref); other.HasOwnAddress() && s.SharesTerminal(other.Terminals) {
			s.table.merge(s.Subscriber, other.Subscriber)
		}
	}
}

// SharesTerminal reports whether one of some addresses is the terminal's: the
// same in IPv4, and in IPv6 a part of it or the other way round.
func (s *Session) SharesTerminal(addresses []netip.Prefix) bool {
	for _, own := range s.Terminals {
		if slices.ContainsFunc(addresses, func(p netip.Prefix) bool { return p == own || p.Addr().Is6() && p.Overlaps(own) }) {
			return true
		}
	}
	return false
}
