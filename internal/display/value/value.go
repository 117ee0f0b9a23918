// Package value holds the values of fields, typed as Wireshark types them, and
// writes them for tshark's readers and for display filters.
package value

import (
	"bytes"
	"cmp"
	"math"
)

// Type says how a Value is read.
type Type uint8

// The types up to Time are in Value.Number, the rest in Value.Bytes.
const (
	Unsigned Type = iota
	Signed
	Flag
	Float32 // like Float64, the bits of a float64
	Float64
	Duration // nanoseconds
	Time     // nanoseconds since 1970
	Text
	Bytes
	Address // the bytes of an AVP that holds an address
	MAC
	IPv4
	IPv6
	Protocol // a header and its payload
)

func (t Type) String() string {
	return [...]string{
		"a number", "a number", "a flag", "a number", "a number", "a time in seconds", "a date and time",
		"text", "a byte string", "an address", "a MAC address", "an IPv4 address", "an IPv6 address", "a protocol",
	}[t]
}

// IsInteger reports whether t is a whole number.
func (t Type) IsInteger() bool { return t <= Flag }

// HasBytes reports whether values of t are in Value.Bytes.
func (t Type) HasBytes() bool { return t >= Text }

// Comparable reports whether values of t can be compared with values of u.
func (t Type) Comparable(u Type) bool {
	switch {
	case t == u, t.IsInteger() && u.IsInteger(), t.isFloat() && u.isFloat():
		return true
	case t >= MAC && t <= IPv6 && u >= MAC && u <= IPv6:
		return false
	}
	return t.HasBytes() && u.HasBytes()
}

func (t Type) isFloat() bool { return t == Float32 || t == Float64 }

// Value is one occurrence of a field. It borrows Bytes.
type Value struct {
	Type   Type
	Hex    uint8 // how many hexadecimal digits it is written with, or 0 for decimal
	Number uint64
	Bytes  []byte
}

// OfFlag makes a Flag.
func OfFlag(set bool) Value {
	if set {
		return Value{Type: Flag, Number: 1}
	}
	return Value{Type: Flag}
}

// OfFloat makes a Float32 or Float64.
func OfFloat(t Type, f float64) Value { return Value{Type: t, Number: math.Float64bits(f)} }

func (v *Value) float() float64 { return math.Float64frombits(v.Number) }

func (v *Value) negative() bool { return v.Type != Unsigned && int64(v.Number) < 0 }

// Convert changes values in place, and returns those for which convert reports true.
func Convert(values []Value, convert func(*Value) bool) []Value {
	kept := values[:0]
	for i := range values {
		if convert(&values[i]) {
			kept = append(kept, values[i])
		}
	}
	return kept
}

// Compare orders two values whose types are Comparable.
func Compare(a, b *Value) int {
	switch {
	case a.Type.HasBytes():
		return bytes.Compare(a.Bytes, b.Bytes)
	case a.Type.isFloat():
		return cmp.Compare(a.float(), b.float())
	case a.negative() == b.negative():
		return cmp.Compare(a.Number, b.Number)
	case a.negative():
		return -1
	}
	return 1
}

// IP returns the IP address in an Address, or nil. Like Wireshark it accepts
// both layouts: with a family (RFC 6733) and bare, as RADIUS has them.
func (v *Value) IP() []byte {
	switch b := v.Bytes; {
	case len(b) == 4, len(b) == 16:
		return b
	case len(b) == 6 && b[0] == 0 && b[1] == 1, len(b) == 18 && b[0] == 0 && b[1] == 2:
		return b[2:]
	}
	return nil
}
