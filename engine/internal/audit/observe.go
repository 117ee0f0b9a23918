package audit

import (
	"github.com/diamscope/diamscope/engine/internal/datapath"
	"github.com/diamscope/diamscope/engine/internal/rule"
	"github.com/diamscope/diamscope/engine/internal/session"
)

// This file is the packets' side of the usage audit.

func amount(c *datapath.Counters, unit Unit) (all, dropped uint64) {
	switch unit {
	case Bytes:
		return c.Bytes[rule.Up] + c.Bytes[rule.Down], c.DroppedBytes
	case Packets:
		return c.Packets[rule.Up] + c.Packets[rule.Down], c.DroppedPackets
	}
	return c.Flows, 0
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
		for _, en := range owner.Entries {
			if !scope.Covers(en) || en.Latest.State == session.Informative {
				continue
			}
			o.known = true
			if c := traffic.Rule(en.Number); c != nil {
				all, dropped := amount(c, unit)
				o.seen += all
				o.least += all - dropped
				hidden = hidden || unit == Flows && c.FlowsEstimated
			}
		}
		hidden = hidden || scope.Rule == "" && traffic.Rule(0) != nil && owner.Predefined() > 0
	}
	o.most, o.known = o.seen, o.known && !hidden
	return o
}

func (a *Usage) observeSession(s *session.Session, unit Unit) observation {
	traffic := a.env.Datapath.Traffic(s)
	o := observation{known: s.Source != session.NotBound && (unit != Flows || s.HasRules && !traffic.LostFlows)}
	var dropped uint64
	for c, isRule := range traffic.All {
		all, lost := amount(c, unit)
		o.most += all
		dropped += lost
		if isRule {
			o.seen += all
			o.least += all - lost
		}
	}
	if unit != Bytes && s.HasRules {
		return o // RFC 7660 counts what the filters take; octets are of the whole session
	}
	for _, other := range a.accounts.Get(s.Slot).related {
		theirs := a.trafficOf(other)
		for c := range theirs.All {
			_, lost := amount(c, unit)
			dropped += lost
		}
	}
	o.seen, o.least = o.most, o.most-min(dropped, o.most)
	return o
}
