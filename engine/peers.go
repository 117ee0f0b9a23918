package engine

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/dissect/packet"
	"github.com/diamscope/diamscope/engine/internal/signal/peer"
)

// PeerID numbers the pairs of nodes from 1, as they appeared.
type PeerID uint32

// PeerState is that of a pair's latest connection. A greater one is worse.
type PeerState uint8

// The states of a peer.
const (
	PeerOpen         = PeerState(peer.Open)
	PeerConnecting   = PeerState(peer.Connecting)   // its first attempt has not yet waited 3 s
	PeerDisconnected = PeerState(peer.Disconnected) // after a DPR, or closed where none was due or could be seen
	PeerLost         = PeerState(peer.Lost)         // reset, or closed with no DPR
	PeerRefused      = PeerState(peer.Refused)      // by the transport, or by a CEA with an error
	PeerUnreachable  = PeerState(peer.Unreachable)  // no reply, or an ICMP error
)

func (s PeerState) String() string {
	return [...]string{"open", "connecting", "disconnected", "lost", "refused", "unreachable"}[s]
}

// Peer is a pair of nodes, over all their connections. The client is the one that connects.
type Peer struct {
	ID     PeerID
	Client netip.Addr
	Server netip.AddrPort
	// ClientHost and ServerHost are the nodes' own names, or "".
	ClientHost, ServerHost string
	// BehindClient and BehindServer are the first few other hosts that speak from that
	// address: through a relay, or on connections of their own.
	BehindClient, BehindServer []string

	State PeerState
	// Silent says that the connection is open, but one node has stopped answering.
	Silent      bool
	Connections int // with the attempts that failed
	Failures    int // those of the remembered connections that were lost, refused or unreachable
	Transports  []packet.Protocol
	// Applications are those that are in use, and those that both nodes offer.
	Applications []diameter.Application

	// These count both directions. Requests includes Watchdogs, and Errors are answers.
	Requests, Watchdogs, Unanswered, Errors uint64
	// Paired is how many answers the times are taken from. Those are the watchdogs'
	// only if the nodes exchange nothing else.
	Paired           uint64
	Median, P99, Max time.Duration
}

// Peers returns the pairs of nodes, the worst first. Messages with no addresses are of none.
func (e *Engine) Peers() (peers []Peer) {
	for _, p := range e.exchanges.Peers() {
		if !p.HasAddresses() {
			continue
		}
		s := e.exchanges.Summarize(p, e.present())
		peers = append(peers, Peer{
			ID: PeerID(p.Number), Client: p.Client, Server: p.Server,
			ClientHost: s.Hosts[peer.Client], ServerHost: s.Hosts[peer.Server],
			BehindClient: s.Behind[peer.Client], BehindServer: s.Behind[peer.Server],
			State: PeerState(s.State), Silent: s.Silent, Connections: s.Connections, Failures: s.Failures,
			Transports: s.Transports, Applications: s.Applications,
			Requests: s.Total.Requests, Watchdogs: s.Watchdogs, Unanswered: s.Total.Unanswered, Errors: s.Total.Errors,
			Paired: s.Times.Count, Median: s.Times.Percentile(50), P99: s.Times.Percentile(99), Max: s.Times.Max,
		})
	}
	slices.SortStableFunc(peers, func(a, b Peer) int {
		return cmp.Or(cmp.Compare(b.outage(), a.outage()), cmp.Compare(b.Unanswered+b.Errors, a.Unanswered+a.Errors), cmp.Compare(b.Requests, a.Requests))
	})
	return peers
}

// outage is 2 for a peer that is down, 1 for one that has been, and otherwise 0.
func (p *Peer) outage() int {
	if p.State >= PeerLost || p.Silent {
		return 2
	}
	return min(p.Failures, 1)
}

// PeerEventKind sorts the events of a peer's history.
type PeerEventKind uint8

// The kinds of peer event.
const (
	PeerHandshake = PeerEventKind(peer.Handshake) // a connection, a CER or a CEA
	PeerGoodbye   = PeerEventKind(peer.Goodbye)   // a DPR, a DPA, or a close that is no fault
	PeerWarning   = PeerEventKind(peer.Warning)   // a missed watchdog, or an ICMP error
	PeerRestarted = PeerEventKind(peer.Restarted)
	PeerFailure   = PeerEventKind(peer.Failure) // a loss or a refusal
)

func (k PeerEventKind) String() string {
	return [...]string{"handshake", "goodbye", "warning", "restart", "failure"}[k]
}

// PeerEvent is one thing that happened between two nodes.
type PeerEvent struct {
	Stamp
	Kind PeerEventKind
	Text string // may quote captured text
}

// PeerHistory returns what happened to a pair's connections, in capture order.
func (e *Engine) PeerHistory(id PeerID) (events []PeerEvent) {
	all := e.exchanges.Peers()
	if id == 0 || int(id) > len(all) {
		return nil
	}
	for _, event := range e.exchanges.History(all[id-1], e.present()) {
		events = append(events, PeerEvent{Stamp: Stamp(event.At), Kind: PeerEventKind(event.Kind), Text: event.Text})
	}
	return events
}

// PeerStep is the signalling of one step of time.
type PeerStep struct {
	Requests, Errors, Unanswered uint64
	Slowest                      time.Duration // of the answers to its requests
}

// PeerChart returns the signalling of a pair, or with id 0 of all, from the first
// frame on and in at most maxSteps steps. Watchdogs count only if there is nothing else.
func (e *Engine) PeerChart(id PeerID, maxSteps int) (length time.Duration, steps []PeerStep) {
	peers := e.exchanges.Peers()
	if int(id) > len(peers) {
		peers = nil
	} else if id != 0 {
		peers = peers[id-1 : id]
	}
	series := e.exchanges.Chart(peers, e.present(), maxSteps)
	for _, step := range series.Steps {
		steps = append(steps, PeerStep(step))
	}
	return series.Length(), steps
}
