package datapath

import "github.com/diamscope/diamscope/engine/internal/rule"

// Amount is a quantity of traffic.
type Amount struct{ Packets, Bytes uint64 }

func (a *Amount) add(b Amount) {
	a.Packets += b.Packets
	a.Bytes += b.Bytes
}

// Evidence is what the capture shows of how a gateway could have counted a
// rule's packets, beyond their number.
type Evidence struct {
	// Stopped is the part of Counters.Crossed whose verdict is drop.
	Stopped Amount
	// Diverted is not dropped, but need not be counted: it is redirected, or passes a restriction.
	Diverted Amount
	// Local never leaves the terminal's link. None of it has the verdict drop.
	Local Amount
	// Surplus is counted here but perhaps not by the gateway: the headers of a
	// super-packet's segments, and packets that may have counted at two points.
	Surplus Amount
	// Shortfall is the reverse: the most headers that packets of unknown MSS may hide.
	Shortfall Amount
}

// Evidence returns a copy of what is known.
func (c *Counters) Evidence() Evidence {
	if c.evidence == nil {
		return Evidence{}
	}
	return *c.evidence
}

func (c *Counters) addEvidence() *Evidence {
	if c.evidence == nil {
		c.evidence = new(Evidence)
	}
	return c.evidence
}

// Total returns the packets of both directions.
func (c *Counters) Total() Amount {
	return Amount{Packets: c.Packets[rule.Up] + c.Packets[rule.Down], Bytes: c.Bytes[rule.Up] + c.Bytes[rule.Down]}
}

// Compared returns how many of a session's packets were seen on both sides of the gateway.
func (t *Traffic) Compared() (packets uint64) {
	for c := range t.All {
		packets += min(c.Crossed.Packets, c.Total().Packets)
	}
	return packets
}

// IsEmpty reports whether a session has had no packet.
func (t *Traffic) IsEmpty() bool { return t.Rules == nil && t.WithoutRules == nil }
