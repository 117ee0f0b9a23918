package peer

import (
	"cmp"
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/dissect"
	"github.com/diamscope/diamscope/dissect/packet"
	"github.com/diamscope/diamscope/engine/finding"
	"github.com/diamscope/diamscope/engine/internal/session"
	"github.com/diamscope/diamscope/engine/internal/signal"
	"github.com/diamscope/diamscope/internal/spec/avp"
	"github.com/diamscope/diamscope/internal/text/units"
)

// connection is a TCP connection or an SCTP association, or an attempt at one. It
// holds facts only. Its state is worked out when it is read, so that frames may
// come a little out of order.
type connection struct {
	peer        *Peer
	ends        path            // the first that it was seen on, by Side
	nodes       [2]node         // by Side
	id          uint64          // the dissector's; 0 until it has had a message
	protocol    packet.Protocol // 0 if only its messages were seen
	began, last session.Stamp

	attempt   uint32 // as in dissect.ConnectionEvent
	attempts  int    // its SYNs or INITs
	sawAccept bool   // the server's answer to them was seen
	accepted  bool   // by that, or by what followed
	inService bool   // its capabilities were exchanged, by the CEA or by what followed

	heard      [2]session.Stamp // the latest message from each Side
	refusal    refusal
	disconnect session.Stamp // its DPR
	end        end
	events     []Event // what the fields above do not tell; at most maxEvents

	newest *request // of those that wait, or nil
	ids    [2]identifiers

	// previous was open on the same path when this began, and next began after it for the same Peer.
	// Opposite is the latest that the server opened to the client. Each may be nil.
	previous, next, opposite *connection
}

// refusal is a CEA with an error.
type refusal struct {
	At     session.Stamp
	By     Side
	Result signal.Result
}

// end is the first packet that ended a connection. It is zero while there is none.
type end struct {
	At     session.Stamp
	Kind   dissect.ConnectionEventKind
	By     Side
	Unread bool       // as in dissect.ConnectionEvent
	Router netip.Addr // likewise
}

// path is two ends.
type path [2]netip.AddrPort

// either returns the same for both directions.
func either(a, b netip.AddrPort) path {
	if a.Compare(b) > 0 {
		return path{b, a}
	}
	return path{a, b}
}

type connectionTable struct {
	connections []*connection // as they began; at most maxConnections
	byID        map[uint64]*connection
	byPath      map[path]*connection          // the latest, by either
	byAddresses map[[2]netip.Addr]*connection // the latest, by client and server
	current     *connection                   // that of the last message, or nil
}

const maxConnections = 1 << 15

func newConnectionTable() connectionTable {
	return connectionTable{byID: map[uint64]*connection{}, byPath: map[path]*connection{}, byAddresses: map[[2]netip.Addr]*connection{}}
}

func (x *Exchanges) open(client, server netip.AddrPort, at session.Stamp) *connection {
	if len(x.connections) >= maxConnections {
		x.retireOldest(at)
	}
	p := x.peer(Key{Client: client.Addr(), Server: server}, at.Frame)
	c := &connection{peer: p, ends: path{client, server}, began: at, last: at}
	c.nodes[Client].address, c.nodes[Server].address = client.Addr(), server.Addr()
	if n := len(p.connections); n > 0 {
		p.connections[n-1].next = c
	}
	p.connections = append(p.connections, c)
	x.connections = append(x.connections, c)
	x.byPath[either(client, server)] = c
	if opposite := x.byAddresses[[2]netip.Addr{server.Addr(), client.Addr()}]; opposite != nil && client.Addr() != server.Addr() {
		c.opposite, opposite.opposite = opposite, c
	}
	x.byAddresses[[2]netip.Addr{client.Addr(), server.Addr()}] = c
	return c
}

// connectionOf returns the connection of a message, which is new if its handshake was not seen.
func (x *Exchanges) connectionOf(m *signal.Message) *connection {
	if x.current != nil && x.current.id == m.Connection {
		return x.current
	}
	c := x.byID[m.Connection]
	if c == nil {
		c = x.firstMessage(m)
		c.id = m.Connection
		x.byID[c.id] = c
	}
	x.current = c
	return c
}

func (x *Exchanges) firstMessage(m *signal.Message) *connection {
	c := x.byPath[either(m.Src, m.Dst)]
	if c != nil && c.id == 0 && (c.accepted || c.end.At.Frame == 0) {
		return c
	}
	c = x.onOtherPath(m.Src, m.Dst, func(c *connection) bool { return c.accepted })
	if c != nil {
		return c
	}
	if x.isToServer(m) {
		return x.open(m.Src, m.Dst, x.env.Sessions.Now)
	}
	return x.open(m.Dst, m.Src, x.env.Sessions.Now)
}

// onOtherPath returns a new SCTP association with the ports of a packet and one of its addresses, or nil.
func (x *Exchanges) onOtherPath(src, dst netip.AddrPort, fits func(*connection) bool) *connection {
	const searched = 64
	for _, c := range slices.Backward(x.connections[max(len(x.connections)-searched, 0):]) {
		from := c.sideOf(src, dst)
		samePorts := c.ends[from].Port() == src.Port() && c.ends[from.other()].Port() == dst.Port()
		sharesEnd := c.ends[from] == src || c.ends[from.other()] == dst
		if c.protocol == packet.SCTP && c.id == 0 && c.end.At.Frame == 0 && samePorts && sharesEnd && fits(c) {
			return c
		}
	}
	return nil
}

// isToServer tells the sides of a connection from its first message, by the best evidence there is.
func (x *Exchanges) isToServer(m *signal.Message) bool {
	isAssigned := func(end netip.AddrPort) bool { return end.Port() == 3868 || end.Port() == 5658 || end.Port() == 5868 }
	toKnown := x.peersByKey[Key{Client: m.Src.Addr(), Server: m.Dst}] != nil
	fromKnown := x.peersByKey[Key{Client: m.Dst.Addr(), Server: m.Src}] != nil
	switch {
	case m.Command() == avp.CmdCapabilities:
		return m.IsRequest()
	case toKnown != fromKnown:
		return toKnown
	case isAssigned(m.Dst) != isAssigned(m.Src):
		return isAssigned(m.Dst)
	case m.Dst.Port() != m.Src.Port():
		return m.Dst.Port() < m.Src.Port()
	}
	return !m.FromServer()
}

func (c *connection) isFirstPath(src, dst netip.AddrPort) bool {
	return c.ends == path{src, dst} || c.ends == path{dst, src}
}

// sideOf returns who sent a packet, on any path of an SCTP association.
func (c *connection) sideOf(src, dst netip.AddrPort) Side {
	client, server := c.ends[Client], c.ends[Server]
	switch {
	case src == client || dst == server:
		return Client
	case src == server || dst == client:
		return Server
	case src.Port() != dst.Port() && src.Port() == client.Port():
		return Client
	case src.Port() == dst.Port() && src.Addr().Less(dst.Addr()) == client.Addr().Less(server.Addr()):
		return Client // a guess
	}
	return Server
}

// AddEvent applies a packet that opens or ends a connection.
func (x *Exchanges) AddEvent(e *dissect.ConnectionEvent) {
	at := session.Stamp{Frame: e.Frame, Time: e.Time}
	c := cmp.Or(x.byID[e.Connection], x.byPath[either(e.Src, e.Dst)])
	if c == nil && e.Protocol == packet.SCTP && e.Kind != dissect.Connect {
		c = x.onOtherPath(e.Src, e.Dst, func(c *connection) bool { return c.attempt == e.Attempt })
	}
	switch {
	case e.Kind == dissect.Connect:
		c = x.connect(c, e, at)
	case e.Kind == dissect.Accept:
		c = x.accept(c, e, at)
	case c == nil: // It ended before the capture saw it, and may well have had a DPR.
		return
	default:
		c.close(e, at)
	}
	c.protocol = e.Protocol
	if !slices.Contains(c.peer.transports, e.Protocol) {
		c.peer.transports = append(c.peer.transports, e.Protocol)
	}
}

// sameSighting is within how long two equal packets are one, seen at two capture points.
const sameSighting = 200 * time.Millisecond

// connect is given the latest connection on the path, or nil.
func (x *Exchanges) connect(old *connection, e *dissect.ConnectionEvent, at session.Stamp) *connection {
	if old == nil {
		old = new(connection)
	}
	ended, recent := old.end.At.Frame != 0, at.Time.Sub(old.last.Time).Abs() < sameSighting
	switch same := old.attempts > 0 && old.attempt == e.Attempt && old.ends[Client] == e.Src; {
	case same && recent:
		return old
	case same && !ended && !old.accepted:
		old.attempts++
		old.last = at
		return old
	}
	c := x.open(e.Src, e.Dst, at)
	c.attempt, c.attempts = e.Attempt, 1
	if old.accepted && !ended {
		c.previous = old
	}
	return c
}

func (x *Exchanges) accept(c *connection, e *dissect.ConnectionEvent, at session.Stamp) *connection {
	if c == nil || c.accepted && c.end.At.Frame != 0 && at.Time.Sub(c.last.Time) > sameSighting {
		c = x.open(e.Dst, e.Src, at)
	}
	if !c.accepted {
		c.end, c.last = end{}, at
	}
	c.accepted, c.sawAccept = true, true
	return c
}

func (c *connection) close(e *dissect.ConnectionEvent, at session.Stamp) {
	this := end{At: at, Kind: e.Kind, By: c.sideOf(e.Src, e.Dst), Unread: e.Unread, Router: e.Router}
	if e.Router.IsValid() && c.accepted { // TCP and SCTP go on trying
		c.note(Event{At: at, Kind: Warning, Text: this.icmpText()})
		return
	}
	if c.end.At.Frame != 0 {
		return
	}
	c.accepted = c.accepted || e.Kind == dissect.Close
	c.end, c.last = this, at
}

// provenAliveAt is told when a request was sent that has been answered. An end
// before then was none: a stray reset, or a DPR that was not followed through.
func (c *connection) provenAliveAt(t capture.Time) {
	if c.end.Kind == dissect.Reset && t > c.end.At.Time {
		c.end = end{}
	}
	if c.disconnect.Frame != 0 && t.Sub(c.disconnect.Time) > answerTimeout {
		c.disconnect = session.Stamp{}
	}
}

// retireOldest forgets the half of the connections that was active least recently.
// Their findings and counts stay.
func (x *Exchanges) retireOldest(now session.Stamp) {
	byActivity := slices.SortedFunc(slices.Values(x.connections), func(a, b *connection) int { return cmp.Compare(a.last.Frame, b.last.Frame) })
	limit := byActivity[len(byActivity)/2].last.Frame
	isOld := func(c *connection) bool { return c.last.Frame <= limit }
	for _, c := range x.connections {
		if isOld(c) {
			x.retire(c, now.Time)
		}
	}
	x.connections = slices.DeleteFunc(x.connections, isOld)
	for _, p := range x.peers {
		p.connections = slices.DeleteFunc(p.connections, isOld)
	}
	maps.DeleteFunc(x.byID, func(_ uint64, c *connection) bool { return isOld(c) })
	maps.DeleteFunc(x.byPath, func(_ path, c *connection) bool { return isOld(c) })
	maps.DeleteFunc(x.byAddresses, func(_ [2]netip.Addr, c *connection) bool { return isOld(c) })
	x.current = nil
	x.env.Log.Limit(now.Frame, finding.Info, "There are more than "+units.Count(maxConnections)+
		" connections, so the peers' histories leave out the oldest.")
}

func (x *Exchanges) retire(c *connection, now capture.Time) {
	x.raiseDown(c, x.env.Log, now)
	if !c.isStray() {
		c.peer.retired++
		c.peer.retiredState = c.state(now)
	}
	for c.newest != nil {
		x.forget(c.newest, now)
	}
	// No chain of old connections may be kept alive.
	c.previous, c.next = nil, nil
	c.opposite = nil
}
