package peer

import (
	"slices"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/dissect/packet"
	"github.com/diamscope/diamscope/internal/spec/avp"
)

// Summary is a Peer's figures. Its fields are explained at engine.Peer.
type Summary struct {
	Hosts        [2]string   // by Side
	Behind       [2][]string // likewise
	State        State
	Silent       bool
	Connections  int
	Failures     int
	Transports   []packet.Protocol
	Applications []diameter.Application
	Total        Step // with the watchdogs
	Watchdogs    uint64
	Times        *Histogram // valid until the next message
}

// Summarize returns the figures of a Peer by now.
func (x *Exchanges) Summarize(p *Peer, now capture.Time) Summary {
	s := Summary{
		Connections: p.retired, Transports: slices.Clone(p.transports), Applications: p.sharedApplications(),
		Total: p.commands.total, Watchdogs: p.watchdogs.total.Requests, Times: &p.commands.times,
	}
	s.Total.add(p.watchdogs.total)
	if p.isIdle() && p.watchdogs.times.Count > 0 {
		s.Times = &p.watchdogs.times
	}
	state, latest := p.state(now)
	if latest != nil {
		s.Hosts = [2]string{x.name(latest, Client), x.name(latest, Server)}
	}
	s.State = state
	s.Silent = state == Open && latest != nil && (latest.isSilent(Client, now) || latest.isSilent(Server, now))
	for _, c := range p.connections {
		if c.isStray() {
			continue
		}
		s.Connections++
		for side := range c.nodes {
			s.addHosts(Side(side), &c.nodes[side])
		}
		if c.state(now) >= Lost {
			s.Failures++
		}
		for r := range c.requests {
			if r.isUnanswered(now) {
				s.Total.Unanswered++
			}
		}
	}
	return s
}

func (s *Summary) addHosts(side Side, n *node) {
	add := func(h *host) {
		if h != nil && h.name != s.Hosts[side] && len(s.Behind[side]) < maxOrigins && !slices.Contains(s.Behind[side], h.name) {
			s.Behind[side] = append(s.Behind[side], h.name)
		}
	}
	add(n.own)
	for _, h := range n.origins {
		add(h)
	}
}

// isIdle reports whether the nodes have only kept their connection.
func (p *Peer) isIdle() bool { return len(p.used) == 0 }

// Chart returns the sum of some peers from the capture's start until now, in at
// most a number of steps. It has watchdogs only if the peers have nothing else.
func (x *Exchanges) Chart(peers []*Peer, now capture.Time, steps int) Series {
	withWatchdogs := !slices.ContainsFunc(peers, func(p *Peer) bool { return !p.isIdle() })
	var sum Series
	sum.cover(now.Sub(x.Start), maxSteps)
	for _, p := range peers {
		sum.merge(&p.commands.series)
		if withWatchdogs {
			sum.merge(&p.watchdogs.series)
		}
		for _, c := range p.connections {
			for r := range c.requests {
				if r.isUnanswered(now) && (withWatchdogs || r.command != avp.CmdWatchdog) {
					sum.add(r.at.Time.Sub(x.Start), Step{Unanswered: 1})
				}
			}
		}
	}
	sum.cover(0, max(steps, 2))
	return sum
}
