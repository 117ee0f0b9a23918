package peer

import (
	"net/netip"

	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/dissect/packet"
	"github.com/diamscope/diamscope/engine/internal/signal"
	"github.com/diamscope/diamscope/internal/spec/avp"
)

// Side is one end of a connection.
type Side uint8

// The client is the side that connects, whichever sends the requests.
const (
	Client Side = iota
	Server
)

func (s Side) other() Side { return Server - s }

func senderOf(hop signal.Hop) Side {
	if hop.FromClient {
		return Client
	}
	return Server
}

// Key is a pair of nodes. A client's port changes with each connection.
type Key struct {
	Client netip.Addr
	Server netip.AddrPort
}

// Peer is a pair of nodes, over all their connections.
type Peer struct {
	Key
	Number uint16 // from 1

	commands, watchdogs traffic                // watchdogs stand apart, so that they do not hide the rest
	used                []diameter.Application // in requests; at most maxApplications
	named               [2]*node               // by Side, the latest that has shown its name, or nil
	transports          []packet.Protocol
	connections         []*connection // those that are remembered, as they began
	retired             int           // how many are not
	retiredState        State         // of the latest of those
}

type peerTable struct {
	peers      []*Peer // by Number, less 1
	peersByKey map[Key]*Peer
}

func newPeerTable() peerTable {
	return peerTable{peersByKey: map[Key]*Peer{}}
}

// Peers returns all, as they appeared. Others only read them.
func (x *Exchanges) Peers() []*Peer { return x.peers }

func (x *Exchanges) peer(key Key, frame uint64) *Peer {
	if x.peersByKey[key] == nil && len(x.peers) >= maxRows {
		key = Key{}
		x.raiseLimit(frame, "pairs of nodes")
	}
	if p := x.peersByKey[key]; p != nil {
		return p
	}
	p := &Peer{Key: key, Number: uint16(len(x.peers) + 1)}
	x.peers = append(x.peers, p)
	x.peersByKey[key] = p
	return p
}

// HasAddresses is false for messages that were pasted from a log, which may be of any nodes.
func (p *Peer) HasAddresses() bool { return !p.Client.IsUnspecified() }

func (p *Peer) trafficOf(command diameter.Command) *traffic {
	if command == avp.CmdWatchdog {
		return &p.watchdogs
	}
	return &p.commands
}
