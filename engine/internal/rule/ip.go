package rule

import (
	"fmt"
	"slices"

	"github.com/diamscope/diamscope/dissect/dict"
	"github.com/diamscope/diamscope/dissect/packet"
)

// The conditions on the rest of the IP header.

func ifIP(v *View, seen string) string {
	if v.Has&packet.HasIP == 0 {
		return notIP
	}
	return seen
}

// DSCPs asks for one of some Diffserv codepoints.
type DSCPs []uint8

// Match implements Condition.
func (c DSCPs) Match(v *View) bool { return v.Has&packet.HasIP != 0 && slices.Contains(c, v.DSCP()) }

// Subject implements Condition.
func (DSCPs) Subject() string { return "DSCP" }

// Wanted implements Condition.
func (c DSCPs) Wanted() string { return orList(each(c, dict.DSCPName)) }

// Seen implements Condition.
func (DSCPs) Seen(v *View) string { return ifIP(v, dict.DSCPName(v.DSCP())) }

// ECN asks for an ECN codepoint.
type ECN uint8

// Match implements Condition.
func (c ECN) Match(v *View) bool { return v.Has&packet.HasIP != 0 && v.ECN() == uint8(c) }

// Subject implements Condition.
func (ECN) Subject() string { return "ECN" }

// Wanted implements Condition.
func (c ECN) Wanted() string { return [...]string{"Not-ECT", "ECT(1)", "ECT(0)", "CE"}[c] }

// Seen implements Condition.
func (ECN) Seen(v *View) string { return ifIP(v, ECN(v.ECN()).Wanted()) }

// TOS asks for a value under a mask in the ToS or Traffic Class octet.
type TOS struct{ Value, Mask uint8 }

// Match implements Condition.
func (c TOS) Match(v *View) bool {
	return v.Has&packet.HasIP != 0 && (v.DSCP()<<2|v.ECN())&c.Mask == c.Value&c.Mask
}

// Subject implements Condition.
func (TOS) Subject() string { return "ToS" }

// Wanted implements Condition.
func (c TOS) Wanted() string {
	if c.Mask == 0xfc {
		return tosText(c.Value & c.Mask)
	}
	return fmt.Sprintf("0x%02x under mask 0x%02x", c.Value, c.Mask)
}

// Seen implements Condition.
func (TOS) Seen(v *View) string { return ifIP(v, tosText(v.DSCP()<<2|v.ECN())) }

func tosText(tos uint8) string { return fmt.Sprintf("0x%02x (DSCP %s)", tos, dict.DSCPName(tos>>2)) }

// Fragmentation asks for a state of the fragment fields.
type Fragmentation uint8

// The states. The first two have the values of Fragmentation-Flag.
const (
	DontFragment Fragmentation = iota
	MoreFragments
	LaterFragment
)

// Match implements Condition.
func (c Fragmentation) Match(v *View) bool {
	return [...]bool{v.DontFragment && v.Version == 4, v.MoreFragments, v.FragmentOffset != 0}[c]
}

// Subject implements Condition.
func (Fragmentation) Subject() string { return "fragmentation" }

// Wanted implements Condition.
func (c Fragmentation) Wanted() string { return [...]string{"DF", "MF", "at an offset"}[c] }

// Seen implements Condition.
func (Fragmentation) Seen(v *View) string {
	var states []Fragmentation
	for state := range LaterFragment + 1 {
		if state.Match(v) {
			states = append(states, state)
		}
	}
	return ifIP(v, orNone(joinEach(states, ", ", Fragmentation.Wanted)))
}

// FlowLabel asks for an IPv6 flow label.
type FlowLabel uint32

// Match implements Condition.
func (c FlowLabel) Match(v *View) bool { return v.Version == 6 && v.FlowLabel == uint32(c) }

// Subject implements Condition.
func (FlowLabel) Subject() string { return "flow label" }

// Wanted implements Condition.
func (c FlowLabel) Wanted() string { return fmt.Sprintf("0x%05x", uint32(c)) }

// Seen implements Condition.
func (FlowLabel) Seen(v *View) string {
	if v.Version != 6 {
		return "none (not IPv6)"
	}
	return FlowLabel(v.FlowLabel).Wanted()
}

// SPI asks for an IPsec security parameter index.
type SPI uint32

func expectsSPI(v *View) bool { return v.starts(packet.ESP) || v.starts(packet.AH) }

// Match implements Condition.
func (c SPI) Match(v *View) bool {
	if v.Has&packet.HasSPI == 0 {
		return expectsSPI(v) && v.sees(c, packet.HasSPI, true)
	}
	return v.SPI == uint32(c)
}

// Subject implements Condition.
func (SPI) Subject() string { return "SPI" }

// Wanted implements Condition.
func (c SPI) Wanted() string { return fmt.Sprintf("0x%08x", uint32(c)) }

// Seen implements Condition.
func (SPI) Seen(v *View) string {
	if v.Has&packet.HasSPI == 0 {
		return v.lacking(expectsSPI(v))
	}
	return SPI(v.SPI).Wanted()
}
