package rule

import (
	"fmt"
	"strings"

	"github.com/diamscope/diamscope/dissect/packet"
)

// The conditions on the TCP and ICMP headers.

// TCPFlags asks that all of Set be set, all of Clear be clear, and, if there
// are any, one of AnyOf be set.
type TCPFlags struct{ Set, Clear, AnyOf uint16 }

// Match implements Condition.
func (c *TCPFlags) Match(v *View) bool {
	return v.sees(c, packet.HasTCPFlags, v.starts(packet.TCP)) &&
		v.TCPFlags&c.Set == c.Set && v.TCPFlags&c.Clear == 0 && (c.AnyOf == 0 || v.TCPFlags&c.AnyOf != 0)
}

// Subject implements Condition.
func (*TCPFlags) Subject() string { return "TCP flags" }

// Wanted implements Condition.
func (c *TCPFlags) Wanted() string {
	var parts []string
	if c.Set != 0 {
		parts = append(parts, strings.Join(flagNames(c.Set), "+")+" set")
	}
	if c.AnyOf != 0 {
		parts = append(parts, orList(flagNames(c.AnyOf))+" set")
	}
	if c.Clear != 0 {
		parts = append(parts, strings.Join(flagNames(c.Clear), "+")+" clear")
	}
	return orAny(strings.Join(parts, ", "))
}

// Seen implements Condition.
func (*TCPFlags) Seen(v *View) string {
	if v.Has&packet.HasTCPFlags == 0 {
		return v.lacking(v.starts(packet.TCP))
	}
	return orNone(strings.Join(flagNames(v.TCPFlags), "+"))
}

func flagNames(flags uint16) []string {
	return bitNames(uint32(flags), "FIN", "SYN", "RST", "PSH", "ACK", "URG", "ECE", "CWR", "AE", "bit 9", "bit 10", "bit 11")
}

// ICMPType is a range of types and, if any are listed, their codes.
type ICMPType struct {
	Types, Codes []Span
	// Negated without Codes is any other type; with, that type with another code.
	Negated bool
}

func (t ICMPType) match(v *View) bool {
	sameType := inSpans(t.Types, uint16(v.ICMPType))
	if len(t.Codes) == 0 {
		return sameType != t.Negated
	}
	return sameType && inSpans(t.Codes, uint16(v.ICMPCode)) != t.Negated
}

func (t ICMPType) String() string {
	types := each(t.Types, Span.String)
	if len(t.Codes) == 0 {
		return negatable(t.Negated, types)
	}
	return orList(types) + " code " + negatable(t.Negated, each(t.Codes, Span.String))
}

// ICMP asks for one of some ICMP or ICMPv6 types.
type ICMP struct{ AnyOf []ICMPType }

func expectsICMP(v *View) bool { return v.starts(packet.ICMP) || v.starts(packet.ICMPv6) }

// Match implements Condition.
func (c *ICMP) Match(v *View) bool {
	if !v.sees(c, packet.HasICMP, expectsICMP(v)) {
		return false
	}
	for _, t := range c.AnyOf {
		if t.match(v) {
			return true
		}
	}
	return false
}

// Subject implements Condition.
func (*ICMP) Subject() string { return "ICMP type" }

// Wanted implements Condition.
func (c *ICMP) Wanted() string { return orList(each(c.AnyOf, ICMPType.String)) }

// Seen implements Condition.
func (*ICMP) Seen(v *View) string {
	if v.Has&packet.HasICMP == 0 {
		return v.lacking(expectsICMP(v))
	}
	return fmt.Sprintf("%d code %d", v.ICMPType, v.ICMPCode)
}
