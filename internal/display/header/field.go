// Package header is the table of header fields. Field trees and display filters
// both read it, so what one shows the other finds. The names are Wireshark's.
package header

import (
	"encoding/binary"
	"math/bits"
	"slices"

	"github.com/diamscope/diamscope/dissect/dict"
	"github.com/diamscope/diamscope/internal/display/value"
)

// Format is the layout of a header, or of a part of one.
type Format struct {
	Name, Label string // Name is "" if filters have none for it
	Fields      []Field
	// Part is the format of its options or chunks, which split finds. Both are
	// nil if it has none. The first field of a part is its type.
	Part  *Format
	split func(dst []Part, h Header) []Part
}

// Header is one header in a packet.
type Header struct {
	*Format
	Data    []byte // the header and its payload, as far as they were captured
	Size    int    // of the header, at the start of Data
	missing int    // bytes of a TCP payload that were not captured, or -1 if that is not known
}

// Part is an option or a chunk: the bytes [Start, End) of its header's Data.
type Part struct {
	Start, End int
	Fault      string // why it is malformed, or ""; only the last part has one
}

// Parts appends the options or chunks of h.
func (h Header) Parts(dst []Part) []Part {
	if h.split == nil {
		return dst
	}
	return h.split(dst, h)
}

// Of returns a part of h as a header of its own.
func (h Header) Of(p Part) Header {
	return Header{Format: h.Part, Data: h.Data[p.Start:p.End], Size: p.End - p.Start}
}

// Field is one field of a Format.
type Field struct {
	Name   string // in filters, or ""
	Either string // the name that a source and its destination share, such as ip.addr; or ""
	Label  string // in trees, or "" for one that they leave out
	Topic  string // its name in explain, or ""
	Nested bool   // shown under the last field that is not
	Key    bool   // shown in its header's summary

	Offset, Size int // in bytes; a number has at most 8
	Type         value.Type
	Hex          uint8  // as in value.Value
	Mask         uint64 // its bits in those bytes, or 0 for all
	// Names, unless nil, returns its named values; the first name of a number is the one shown.
	Names func(*dict.Dictionary) []dict.Value

	// These are zero in most fields.
	scale  uint64                          // multiplies the masked number
	when   func(b []byte) bool             // whether it is present; b reaches at least to its end
	place  func(h Header) (start, end int) // finds its bytes, instead of Offset and Size
	derive func(h Header) (uint64, bool)   // computes its value, instead of reading its bytes
}

// Range returns where f lies in h.Data.
func (f *Field) Range(h *Header) (start, end int) {
	if f.place != nil {
		return f.place(*h)
	}
	return f.Offset, f.Offset + f.Size
}

// Read sets v to f's value. It reports false if h lacks the field.
func (f *Field) Read(h *Header, v *value.Value) bool {
	start, end := f.Range(h)
	if start >= end || end > len(h.Data) || f.when != nil && !f.when(h.Data) {
		return false
	}
	if f.Type.HasBytes() {
		*v = value.Value{Type: f.Type, Bytes: h.Data[start:end]}
		return true
	}
	n, ok := uint64(0), true
	for _, b := range h.Data[start:end] {
		n = n<<8 | uint64(b)
	}
	switch {
	case f.derive != nil:
		n, ok = f.derive(*h)
	case f.Mask != 0:
		n = n & f.Mask >> bits.TrailingZeros64(f.Mask) * max(f.scale, 1)
	}
	*v = value.Value{Type: f.Type, Hex: f.Hex, Number: n}
	return ok
}

// Max is the largest number that a filter may compare f with, or 0 for any.
func (f *Field) Max() uint64 {
	if f.derive != nil {
		return 0
	}
	return 1<<(8*f.Size) - 1
}

// Formats lists the formats of all layers.
var Formats = []*Format{
	&ethernet, &vlan, &serviceVLAN, &llc, &cooked, &cooked2, &loopback, &exportedPDU, &ARP, &mpls,
	&ipv4, &ipv6, &hopByHop, &routing, &fragmentHeader, &destinationOptions, &ah, &otherExtension, &esp, &ICMP, &ICMPv6,
	&TCP, &UDP, &udpLite, &SCTP, &dccp, &GTP, &vxlan, &geneve, &gre, &erspan,
	&pppoe, &pppoeDiscovery, &PPP, &L2TP, &l2tpOverIP, &nflog,
}

// word reads 16 bits in network order.
func word(b []byte, at int) int { return int(binary.BigEndian.Uint16(b[at:])) }

// first reports whether a header's first byte is one of kinds.
func first(b []byte, kinds ...byte) bool { return slices.Contains(kinds, b[0]) }

func payload(h Header) (start, end int) { return h.Size, len(h.Data) }
