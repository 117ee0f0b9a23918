// Package datapath takes each packet to its flow, and the flow to its rule, meters
// and counters. It knows no signalling protocol. In the steady state it does not allocate.
//
// A run of packets is first located (locate.go): each packet finds its sessions,
// through its flow's record if it can and else by address. Then each is
// classified (classify.go) and treated (treat.go), unless it has been counted at
// another capture point (repeat.go). A session that one node holds is found by its
// tunnels instead (nodes.go).
package datapath

import (
	"time"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/dissect"
	"github.com/diamscope/diamscope/dissect/packet"
	"github.com/diamscope/diamscope/engine/finding"
	"github.com/diamscope/diamscope/engine/internal/findings"
	"github.com/diamscope/diamscope/engine/internal/session"
)

// Options configure a Datapath.
type Options struct {
	CongestionHold time.Duration
	MaxFlows       int
}

// Totals count the packets as a whole.
type Totals struct {
	Judged       uint64 // packets that a session with rules judged
	Repeats      uint64 // further sightings of packets that counted elsewhere
	Last         capture.Time
	SawGTPU      bool
	SawBothSides bool // a packet was seen on both sides of the gateway
	SawCut       bool // a packet was cut before its addresses
}

// Observer is told of the packets that audits ask about.
type Observer interface {
	// FirstPacket is the first in one direction of a flow since its session's rules last changed.
	FirstPacket(*Classified)
	// Forwarded is a packet of a rule, seen again beyond the gateway.
	Forwarded(*Forwarded)
	// RetractTunnelEnds takes back each Forwarded that was ByTunnelAlone.
	RetractTunnelEnds()
	// Tunnelled is a packet in GTP-U that is the first there of its flow, or of its
	// session's rules. It reports whether it wants all the session's others too.
	Tunnelled(*Tunnelled) (wantsAll bool)
	// Stray is a packet in GTP-U, or of IPv6, that has no session.
	Stray(*dissect.Packet)
}

// Verdict is what one session does with the packet of one frame.
type Verdict struct {
	Frame   uint64
	Outcome Outcome
	Session session.Ref
	Rule    uint32 // the entry's Number, or 0 for an unmatched packet
	Size    uint32
}

// Datapath evaluates the user packets of one capture.
type Datapath struct {
	Totals Totals
	// Observer must be set before the first run.
	Observer Observer

	options   Options
	sessions  *session.Table
	log       *findings.Log
	states    *session.Store[state]
	flows     flowTable
	sightings sightingRing
	nat       natTable
	strays    strayTable
	// routesTunnels is set once a packet's TTL has fallen between GTP-U and the other side.
	routesTunnels bool

	now    session.Stamp // of the packet being evaluated
	second capture.Time  // the start of the one that now is in

	// Room for one run, kept so that it need not be allocated.
	locator    locator
	classified Classified
	forwarded  Forwarded
	tunnelled  Tunnelled
	nodes      nodeLocator
	verdicts   []Verdict
	uncounted  []*dissect.Match // twins across NAT, which may have counted for no session
}

// New returns a datapath that follows the sessions of a table.
func New(options Options, sessions *session.Table, log *findings.Log) *Datapath {
	d := &Datapath{options: options, sessions: sessions, log: log, states: session.NewStore[state](sessions)}
	d.flows = newFlowTable(options.MaxFlows, sessions, d.flowEvicted)
	d.locator = locator{sessions: sessions, states: d.states, flows: &d.flows, crowd: map[session.ID]int{}}
	d.nat = natTable{limit: max(options.MaxFlows/2, 1), locator: d.locator}
	d.strays.before = session.NewStore[Span](sessions)
	sessions.OnChange(d.sessionChanged)
	sessions.OnEnd(d.strays.sessionEnded)
	return d
}

// MaxRun is how many packets are located before any is classified: enough for
// memory to arrive meanwhile, and few enough for it to stay in the nearest cache.
const MaxRun = 64

// Run evaluates up to MaxRun packets, among which no session starts, ends or is
// signalled. twins starts with their ties to earlier sightings, and what is left
// of it is returned. The verdicts are in frame order, and valid until the next run.
func (d *Datapath) Run(packets []dissect.Packet, twins []dissect.Match) ([]Verdict, []dissect.Match) {
	d.verdicts = d.verdicts[:0]
	matches := d.locator.locate(packets)
	d.locator.prefetchCounters(d.Totals.SawBothSides)
	anyNodes := d.sessions.AnyTunnels()
	for i := range packets {
		p := &packets[i]
		d.advance(p)
		n := 0
		for n < len(matches) && int(matches[n].packet) == i {
			n++
		}
		own := matches[:n]
		matches = matches[n:]
		if n == 0 && p.Repeats == 0 && !p.Piece {
			own = d.nat.locate(p)
		}
		if anyNodes {
			own = d.addNodeMatches(own, p)
		}

		n = 0
		for n < len(twins) && twins[n].Frame == p.Frame {
			n++
		}
		if n > 0 || p.Repeats != 0 {
			d.evaluateAgain(p, own, twins[:n])
			twins = twins[n:]
			continue
		}
		before := len(d.verdicts)
		for j := range own {
			d.evaluate(&own[j], p)
		}
		switch {
		case len(d.verdicts) > before:
			d.Totals.Judged++
		case len(own) == 0:
			d.withoutSession(p)
		}
	}
	return d.verdicts, twins
}

func (d *Datapath) withoutSession(p *dissect.Packet) {
	switch {
	case p.Has&packet.HasIP != 0 && !p.Piece:
		d.strays.add(p)
		if p.Tunnel == packet.TunnelGTPU || p.Version == 6 {
			d.Observer.Stray(p)
		}
	case p.Has&packet.HasIP == 0 && p.Fault == packet.FaultCut:
		d.raiseCutPacket()
	}
}

func (d *Datapath) advance(p *dissect.Packet) {
	d.now = session.Stamp{Frame: p.Frame, Time: p.Time}
	if uint64(p.Time-d.second) >= uint64(time.Second) {
		d.second = startOfSecond(p.Time)
	}
	d.Totals.Last = max(d.Totals.Last, p.Time)
	d.Totals.SawGTPU = d.Totals.SawGTPU || p.Tunnel == packet.TunnelGTPU
}

func (d *Datapath) raiseCutPacket() {
	d.Totals.SawCut = true
	o := findings.Occurrence{Kind: finding.UnseenHeader, Subject: "IP header", Frame: d.now.Frame, Clause: "the capture's snaplen"}
	d.log.Raise(o, "A packet is cut before its IP addresses, so no session can count it. Capture with a larger snaplen (-s 0).")
}

func (d *Datapath) flowEvicted(f *Flow) {
	s := d.sessions.At(f.Session)
	if s == nil || !s.Live() || d.states.At(s.Slot).LostFlows {
		return
	}
	d.states.At(s.Slot).LostFlows = true
	d.log.Limit(d.now.Frame, finding.Info, "The flow table is full, so idle flows are forgotten and count again if they return. "+
		"Flow counts marked ~ are estimates; packets and bytes stay exact. Raise --max-flows.")
}
