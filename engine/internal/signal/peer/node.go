package peer

import (
	"cmp"
	"net/netip"
	"slices"

	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/engine/internal/signal"
	"github.com/diamscope/diamscope/internal/spec/avp"
)

// node is one side of a connection. One address may have several, as on loopback.
type node struct {
	address netip.Addr
	// own is the Origin-Host of its CER, CEA, watchdogs and DPR, which no relay passes on. It may be nil.
	own *host
	// origins is the first few Origin-Hosts of its other messages, and latest that of the last, or nil.
	origins []*host
	latest  *host
	// forwards is set once it is known to pass on other hosts' messages.
	forwards bool
	asked    bool // it has sent a request that is not hop-by-hop
	offer    offer
}

const maxOrigins = 16

// isHopByHop reports whether a command is between neighbours only (RFC 6733 §5).
func isHopByHop(command diameter.Command) bool {
	return command == avp.CmdCapabilities || command == avp.CmdWatchdog || command == avp.CmdDisconnectPeer
}

// identify returns the Origin-Host of a message, and learns from it who its sender is.
func (x *Exchanges) identify(a *arrival) *host {
	n := &a.connection.nodes[a.from]
	h := n.latest
	if h == nil || h.name != string(a.OriginHost) {
		h = x.host(a.OriginHost, a.at.Frame)
	}
	switch {
	case h.name == "" || !a.connection.peer.HasAddresses():
	case isHopByHop(a.Command()):
		n.own = h
		x.noteName(n.address, h)
	case h != n.latest:
		n.latest = h
		if len(n.origins) < maxOrigins && !slices.Contains(n.origins, h) {
			n.origins = append(n.origins, h)
		}
	}
	if n.own != nil && n.latest != nil && n.own != n.latest || len(n.origins) > 1 {
		n.forwards = true
	}
	if n.name() != "" {
		a.connection.peer.named[a.from] = n
	}
	return h
}

func (x *Exchanges) noteName(address netip.Addr, h *host) {
	if len(x.names) == maxRows {
		return
	}
	if known, ok := x.names[address]; ok && known != h || address.IsLoopback() {
		h = nil
	}
	x.names[address] = h
}

// NameOf returns the one host that is known at an address, or else the address.
func (x *Exchanges) NameOf(address netip.Addr) string {
	if h := x.names[address]; h != nil && h.name != "" {
		return h.name
	}
	return address.String()
}

// detectRelay notices a request that its sender has been sent by another node.
func (x *Exchanges) detectRelay(a *arrival) {
	n := &a.connection.nodes[a.from]
	if isHopByHop(a.Command()) || !a.connection.peer.HasAddresses() {
		return
	}
	n.forwards = n.forwards || a.Has(avp.RouteRecord)
	// The search is slow, so it is made for a node's first request alone.
	if n.asked || len(x.pending) > maxSearched {
		return
	}
	n.asked = true
	for _, r := range x.pending {
		sender, receiver := &r.connection.nodes[r.from], &r.connection.nodes[r.from.other()]
		same := r.endToEnd == a.EndToEnd() && r.command == a.Command() && r.origin == a.origin
		if same && receiver.address == n.address && sender.address != n.address {
			receiver.forwards, n.forwards = true, true
		}
	}
}

// name returns the host name that a node has shown to be its own, or "".
func (n *node) name() string {
	switch {
	case n.own != nil:
		return n.own.name
	case !n.forwards && n.latest != nil:
		return n.latest.name
	}
	return ""
}

// name returns the host name of one side of a connection, or "". Where that has
// shown none, it is the one that the side had on other connections.
func (x *Exchanges) name(c *connection, side Side) string {
	n := &c.nodes[side]
	if name := n.name(); name != "" {
		return name
	}
	if named := c.peer.named[side]; named != nil && named.name() != "" && (named.own != nil || !n.forwards) {
		return named.name()
	}
	// Another port of a server's address may well be another host.
	if h := x.names[n.address]; h != nil && (side == Client || n.forwards) {
		return h.name
	}
	return ""
}

func (x *Exchanges) nameOrAddress(c *connection, side Side) string {
	if !c.peer.HasAddresses() {
		return [...]string{Client: "the client", Server: "the server"}[side]
	}
	return cmp.Or(x.name(c, side), c.nodes[side].address.String())
}

// label reads like "pcrf.example (10.9.0.2:3868)".
func (x *Exchanges) label(c *connection, side Side) string {
	if !c.peer.HasAddresses() {
		return x.nameOrAddress(c, side)
	}
	address := c.ends[side].String()
	if side == Client {
		address = c.ends[side].Addr().String()
	}
	if name := x.name(c, side); name != "" {
		return name + " (" + address + ")"
	}
	return address
}

// sender names the host that a message is from, and the relay that passed it on.
func (x *Exchanges) sender(c *connection, side Side, origin *host) string {
	switch {
	case origin == nil || origin.name == "":
		return x.label(c, side)
	case c.nodes[side].forwards && origin.name != x.name(c, side):
		return origin.name + " by way of " + x.label(c, side)
	}
	return origin.name
}

// Route names the nodes that a message of a connection went between, and its Origin-Host.
// A node with no name is given by its address, or as "" if that is not known.
func (x *Exchanges) Route(connection uint64, hop signal.Hop) (from, to, origin string) {
	if c := x.byID[connection]; c != nil && c.peer.HasAddresses() {
		from, to = x.nameOrAddress(c, senderOf(hop)), x.nameOrAddress(c, senderOf(hop).other())
	}
	return from, to, x.hosts[hop.Origin].name
}

// Addresses returns those of a connection's client and server, unless it is forgotten.
func (x *Exchanges) Addresses(connection uint64) []string {
	c := x.byID[connection]
	if c == nil || !c.peer.HasAddresses() {
		return nil
	}
	return []string{c.ends[Client].Addr().String(), c.ends[Server].Addr().String()}
}
