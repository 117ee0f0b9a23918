package dict

import (
	"fmt"
	"slices"
	"strings"

	"github.com/diamscope/diamscope/dissect/diameter"
)

// Type is the data format of an AVP.
type Type uint8

// The formats of RFC 6733 §4.2 and §4.3, and QoSFilterRule of RFC 7155.
const (
	OctetString Type = iota
	Integer32
	Integer64
	Unsigned32
	Unsigned64
	Float32
	Float64
	Grouped
	Address
	Time
	UTF8String
	DiameterIdentity
	DiameterURI
	Enumerated
	IPFilterRule
	QoSFilterRule
)

var typeNames = [...]string{
	"OctetString", "Integer32", "Integer64", "Unsigned32", "Unsigned64", "Float32", "Float64", "Grouped",
	"Address", "Time", "UTF8String", "DiameterIdentity", "DiameterURI", "Enumerated", "IPFilterRule", "QoSFilterRule",
}

func typeNamed(name string) (Type, bool) {
	i := slices.Index(typeNames[:], name)
	return Type(max(i, 0)), i >= 0
}

func (t Type) String() string {
	if int(t) >= len(typeNames) {
		return fmt.Sprintf("Type(%d)", uint8(t))
	}
	return typeNames[t]
}

// Size is the length of a value in bytes, or 0 if it varies.
func (t Type) Size() int {
	switch t {
	case Integer32, Unsigned32, Float32, Time, Enumerated:
		return 4
	case Integer64, Unsigned64, Float64:
		return 8
	}
	return 0
}

// IsText reports whether values are UTF-8 or ASCII by definition.
func (t Type) IsText() bool {
	switch t {
	case UTF8String, DiameterIdentity, DiameterURI, IPFilterRule, QoSFilterRule:
		return true
	}
	return false
}

// AVP is the definition of an attribute.
type AVP struct {
	Code diameter.Code
	Name string
	// Aliases are other spellings of Name, such as Wireshark's.
	Aliases []string
	Type    Type
	// Values are the named values, or the named bits of a mask. Where a number
	// has several names, the first is the one shown.
	Values []Value

	style style
}

// Value is a named value. For a bit of a mask, Number is the bit's value.
type Value struct {
	Number int64
	Name   string
}

// IsMask reports whether Values are bits, which combine.
func (a *AVP) IsMask() bool { return a.style == styleMask }

// ValueName returns the name of n, or "" if it has none.
func (a *AVP) ValueName(n int64) string {
	for _, v := range a.Values {
		if v.Number == n {
			return v.Name
		}
	}
	return ""
}

// ValueNumber returns the value that has this name in any letter case.
func (a *AVP) ValueNumber(name string) (int64, bool) {
	for _, v := range a.Values {
		if strings.EqualFold(v.Name, name) {
			return v.Number, true
		}
	}
	return 0, false
}
