package rule

import (
	"fmt"
	"net/netip"
	"strconv"

	"github.com/diamscope/diamscope/dissect/packet"
	"github.com/diamscope/diamscope/engine/internal/prefix"
)

// The conditions on a flow's direction and 5-tuple.

func (Directions) perFlow() {}
func (Protocol) perFlow()   {}
func (*Addresses) perFlow() {}
func (*Ports) perFlow()     {}

// Match implements Condition.
func (s Directions) Match(v *View) bool { return s.Has(v.Direction) }

// Subject implements Condition.
func (Directions) Subject() string { return "direction" }

// Wanted implements Condition.
func (s Directions) Wanted() string {
	return [...]string{OnlyUp: "from the terminal", OnlyDown: "to the terminal", Both: "in either direction"}[s]
}

// Seen implements Condition.
func (Directions) Seen(v *View) string { return v.Direction.Only().Wanted() }

// Protocol asks for an IP protocol.
type Protocol packet.Protocol

// Match implements Condition.
func (p Protocol) Match(v *View) bool {
	return v.sees(p, packet.HasProtocol, v.Has&packet.HasIP != 0) && v.Protocol == packet.Protocol(p)
}

// Subject implements Condition.
func (Protocol) Subject() string { return "protocol" }

// Wanted implements Condition.
func (p Protocol) Wanted() string { return packet.Protocol(p).String() }

// Seen implements Condition.
func (Protocol) Seen(v *View) string {
	if v.Has&packet.HasProtocol == 0 {
		return v.lacking(true)
	}
	return v.Protocol.String()
}

// Addresses asks that one end have one of some IP addresses, or none of them.
type Addresses struct {
	End      End
	Ranges   []prefix.Range
	Assigned bool
	Negated  bool
}

// Match implements Condition.
func (c *Addresses) Match(v *View) bool {
	return v.Has&packet.HasIP != 0 && c.contains(v, v.Address(c.End)) != c.Negated
}

func (c *Addresses) contains(v *View, address packet.Addr) bool {
	for i := range c.Ranges {
		if c.Ranges[i].Contains(v.Version, address) {
			return true
		}
	}
	if !c.Assigned {
		return false
	}
	if len(v.Assigned) == 0 {
		// Nothing says what was assigned, so whatever stands at the terminal end was.
		return c.End == Terminal
	}
	return containsIP(v.Assigned, address.IP(v.Version))
}

func containsIP(prefixes []netip.Prefix, ip netip.Addr) bool {
	for _, p := range prefixes {
		if p.Contains(ip) {
			return true
		}
	}
	return false
}

// Subject implements Condition.
func (c *Addresses) Subject() string { return c.End.String() + " address" }

// Wanted implements Condition.
func (c *Addresses) Wanted() string {
	items := each(c.Ranges, prefix.Range.String)
	if c.Assigned {
		items = append(items, "as assigned")
	}
	return negatable(c.Negated, items)
}

// Seen implements Condition.
func (c *Addresses) Seen(v *View) string {
	if v.Has&packet.HasIP == 0 {
		return notIP
	}
	return v.Address(c.End).IP(v.Version).String()
}

// Span is an inclusive range of ports, VLAN ids or other small numbers.
type Span struct{ Low, High uint16 }

func (s Span) contains(n uint16) bool { return s.Low <= n && n <= s.High }

func (s Span) String() string {
	if s.Low == s.High {
		return strconv.Itoa(int(s.Low))
	}
	return fmt.Sprintf("%d-%d", s.Low, s.High)
}

func inSpans(spans []Span, n uint16) bool {
	for _, s := range spans {
		if s.contains(n) {
			return true
		}
	}
	return false
}

// Ports asks that one end have one of some ports.
type Ports struct {
	End   End
	Spans []Span
}

func expectsPorts(v *View) bool { return v.Protocol.HasPorts() && v.starts(v.Protocol) }

// Match implements Condition.
func (c *Ports) Match(v *View) bool {
	if v.Has&packet.HasPorts == 0 {
		return v.sees(c, packet.HasPorts, expectsPorts(v))
	}
	return inSpans(c.Spans, v.Port(c.End))
}

// Subject implements Condition.
func (c *Ports) Subject() string { return c.End.String() + " port" }

// Wanted implements Condition.
func (c *Ports) Wanted() string { return orList(each(c.Spans, Span.String)) }

// Seen implements Condition.
func (c *Ports) Seen(v *View) string {
	if v.Has&packet.HasPorts == 0 {
		return v.lacking(expectsPorts(v))
	}
	return strconv.Itoa(int(v.Port(c.End)))
}
