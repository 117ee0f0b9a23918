package audit

import (
	"time"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/engine/internal/datapath"
	"github.com/diamscope/diamscope/engine/internal/session"
)

// This file is the packets' side of the usage audit.

// flightTime is how long a packet may take between the gateway's counter and the
// capture, or a report between the counter and the wire.
const flightTime = 250 * time.Millisecond

// observation is what the packets show. An honest gateway's report lies between least and most.
type observation struct {
	seen, least, most uint64
	known             bool
	last              capture.Time // of the latest packet
}

func (o observation) allows(n uint64) bool { return o.least <= n && n <= o.most }

// distance returns how far a figure lies outside the range.
func (o observation) distance(n uint64) uint64 { return max(less(o.least, n), less(n, o.most)) }

func (o *observation) add(other observation) {
	o.seen += other.seen
	o.least += other.least
	o.most += other.most
	o.last = max(o.last, other.last)
}

// less subtracts down to 0.
func less(a, b uint64) uint64 { return a - min(a, b) }

func (u Unit) of(a datapath.Amount) uint64 {
	if u == Bytes {
		return a.Bytes
	}
	return a.Packets
}

// observeCounters returns the range for one rule of a session, which was or was
// not captured on both sides of the gateway.
func (a *Usage) observeCounters(c *datapath.Counters, unit Unit, bothSides bool) observation {
	if unit == Flows {
		return observation{seen: c.Flows, least: c.Flows, most: c.Flows}
	}
	evidence, all := c.Evidence(), unit.of(c.Total())
	// With both sides, only what was seen to leave is sure to have been counted.
	sure := min(unit.of(c.Crossed), all)
	if !bothSides {
		inFlight := a.env.Datapath.Since(c, a.env.Sessions.Now.Time.Add(-flightTime))
		sure = less(all, unit.of(evidence.Local)+unit.of(inFlight))
	}
	return observation{
		seen: all, least: less(sure, stopped(c, unit, bothSides)+unit.of(evidence.Surplus)),
		most: all + unit.of(evidence.Shortfall), last: c.Last,
	}
}

// stopped returns what should have been dropped, of all that a gateway is sure to have had.
func stopped(c *datapath.Counters, unit Unit, bothSides bool) uint64 {
	switch {
	case unit == Flows:
		return 0
	case bothSides:
		return unit.of(c.Evidence().Stopped)
	}
	return unit.of(datapath.Amount{Packets: c.DroppedPackets, Bytes: c.DroppedBytes})
}

func (a *Usage) trafficOf(r *related) datapath.Traffic {
	if r.final != nil {
		return *r.final
	}
	return a.env.Datapath.Traffic(r.Session)
}

func (a *Usage) observe(s *session.Session, scope Scope, unit Unit) observation {
	if scope.IsSession() {
		return a.observeSession(s, unit)
	}
	var o observation
	hidden := false // packets may have gone to a rule that we cannot see
	for _, owner := range append([]*related{{Session: s}}, a.accounts.Get(s.Slot).related...) {
		traffic := a.trafficOf(owner)
		bothSides := traffic.Compared() > 0
		for _, en := range owner.Entries {
			if !scope.Covers(en) || en.Latest.State == session.Informative {
				continue
			}
			o.known = true
			if c := traffic.Rule(en.Number); c != nil {
				o.add(a.observeCounters(c, unit, bothSides))
				hidden = hidden || unit == Flows && c.FlowsEstimated
			}
		}
		hidden = hidden || scope.Rule == "" && traffic.Rule(0) != nil && owner.Predefined() > 0
	}
	o.known = o.known && !hidden
	return o
}

func (a *Usage) observeSession(s *session.Session, unit Unit) observation {
	traffic := a.env.Datapath.Traffic(s)
	o := observation{known: s.Source != session.NotBound && (unit != Flows || s.HasRules && !traffic.LostFlows)}
	bothSides := traffic.Compared() > 0
	// RFC 7660 counts what the filters take; octets are of the whole session.
	rulesOnly := unit != Bytes && s.HasRules
	for c, isRule := range traffic.All {
		part := a.observeCounters(c, unit, bothSides)
		if rulesOnly && !isRule {
			part.seen, part.least = 0, 0
		}
		o.add(part)
	}
	if rulesOnly {
		return o
	}
	for _, other := range a.accounts.Get(s.Slot).related {
		theirs := a.trafficOf(other)
		for c := range theirs.All {
			o.least = less(o.least, stopped(c, unit, bothSides))
		}
	}
	return o
}
