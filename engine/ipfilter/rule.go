// Package ipfilter parses the text rules of Diameter: IPFilterRule (RFC 6733
// §4.3.1) and QoSFilterRule (RFC 7155 §4.1.1). It also takes what real nodes
// send: protocol names, ports with "ip", host bits under a mask, and any
// letter case and spacing.
package ipfilter

import (
	"fmt"
	"net/netip"

	"github.com/diamscope/diamscope/dissect/packet"
)

// Action is a rule's first word.
type Action uint8

// The actions. Tag and Meter are those of QoSFilterRule.
const (
	Permit Action = iota
	Deny
	Tag
	Meter
)

// Rule is one parsed rule.
type Rule struct {
	Action      Action
	In          bool // from the terminal
	AnyProtocol bool
	Protocol    packet.Protocol
	From, To    End

	Fragment, Established, Setup bool
	IPOptions, TCPOptions        []Presence // by option type
	TCPFlags                     []Presence // by the flag's bit
	ICMPTypes                    []Span

	DSCP     uint8   // of Tag, and of Meter below the rate
	Rate     float64 // bits a second
	OverDSCP uint8
	OverDrop bool
}

// End is one side of a rule. With neither Prefix nor Assigned it is "any".
type End struct {
	Prefix   netip.Prefix // without host bits
	Assigned bool
	Negated  bool
	Ports    []Span
}

// Span is an inclusive range.
type Span struct{ Low, High uint16 }

// Presence asks that an option or flag be there, or not.
type Presence struct {
	Value  uint8
	Absent bool
}

// Error points at the word that could not be read.
type Error struct {
	Offset int    // of Word in the text
	Word   string // "" at the end of the text
	Text   string
}

func (e *Error) Error() string {
	if e.Word == "" {
		return "at the end: " + e.Text
	}
	return fmt.Sprintf("at %.40q (column %d): %s", e.Word, e.Offset+1, e.Text)
}
