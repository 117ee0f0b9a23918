// Package tree turns frames and Diameter messages into trees of fields, each
// with the range of its bytes. Trees are for the rows that someone looks at:
// unlike the rest of dissection they allocate freely.
package tree

// Node is one line of a field tree. Its strings may hold captured text, so
// whoever shows them must make them safe first.
type Node struct {
	Name  string // "Source Port", "Filter-Rule"
	Value string // as people read it; for a group, a one-line summary
	// Detail is an AVP's header, for a status line or a verbose listing:
	// "code 1005, vendor 3GPP (10415), flags VM-, length 17". An information element
	// has the like, and other nodes none.
	Detail string
	// Filter is a display filter that selects this field with this value, or "".
	Filter string
	// Topic is what explain knows this field as, or "".
	Topic string
	Fault string // why the field is malformed

	// The field's bytes are [Start, End) of Buffer.
	Buffer     Buffer
	Start, End int

	Children []*Node
}

// Buffer names the bytes that a node's range is in.
type Buffer uint8

// The buffers of a row.
const (
	InFrame    Buffer = iota
	InDatagram        // the IP packet put together from fragments
	InMessage         // the Diameter message
)
