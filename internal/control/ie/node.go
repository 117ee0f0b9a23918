package ie

import (
	"encoding/hex"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"time"

	"github.com/diamscope/diamscope/internal/text/phrase"
	"github.com/diamscope/diamscope/internal/text/units"
)

// Node is a message or an element with all its fields decoded. Unlike a Walker
// it allocates, so it is for the rows that someone looks at.
type Node struct {
	Element         // of a message, only Start and End are set
	Label   string  // its name
	Header  []Value // the fields of its header
	Values  []Value // those of its content
	Members []Node
	Fault   string // why it is malformed, or ""
}

// Decode returns the message as a tree.
func (m *Message) Decode() Node {
	n := Node{Element: Element{Start: m.Start, End: m.End}, Label: m.Name()}
	m.Protocol.ReadHeader(&Reader{data: m.Bytes(), offset: m.Start, values: &n.Header})
	if err := m.ownFault(); err != nil {
		n.Fault = err.Error()
	}
	n.Members = decodeAll(m.Elements(), 1)
	return n
}

// DecodeElements returns the trees of a run of encoded elements.
func (p *Protocol) DecodeElements(encoded []byte) []Node { return decodeAll(p.Walk(encoded), 1) }

// Walk returns a walker over a run of encoded elements.
func (p *Protocol) Walk(encoded []byte) Walker { return Walker{protocol: p, rest: encoded} }

func decodeAll(w Walker, depth int) (nodes []Node) {
	for header := w; w.Next(); header = w {
		n := Node{Element: w.Element, Label: w.Name()}
		w.protocol.ReadElementHeader(&Reader{data: header.rest, offset: header.offset, values: &n.Header})
		if err := w.check(depth, &n.Values); err != nil {
			n.Fault = err.Error()
		}
		if w.IsGroup() && depth < MaxDepth {
			n.Members = decodeAll(w.Members(), depth+1)
		}
		nodes = append(nodes, n)
	}
	return nodes
}

// AppendValues appends every value of the tree, in the order of their bytes.
func (n *Node) AppendValues(values []Value) []Value {
	values = append(append(values, n.Header...), n.Values...)
	for i := range n.Members {
		values = n.Members[i].AppendValues(values)
	}
	return values
}

// Parts splits the element's values into its own and those of each part.
func (n *Node) Parts() (own []Value, parts [][]Value) {
	end := len(n.Values)
	for i, v := range slices.Backward(n.Values) {
		if v.StartsPart != "" {
			parts = append(parts, n.Values[i:end])
			end = i
		}
	}
	slices.Reverse(parts)
	return n.Values[:end], parts
}

// Summary is an element's content in a line. That of a group is its first members'.
func (n *Node) Summary() string {
	const shownMembers, shownBytes = 2, 16
	switch own, _ := n.Parts(); {
	case own != nil:
		return Summarize(own)
	case n.Members != nil:
		var parts []string
		for i := 0; i < len(n.Members) && len(parts) < shownMembers; i++ {
			if member := &n.Members[i]; member.Values != nil {
				parts = append(parts, member.Label+" "+member.Summary())
			}
		}
		return phrase.Join("; ", parts...)
	case len(n.Data) > shownBytes:
		return units.Plural(len(n.Data), "byte")
	}
	return phrase.After("0x", hex.EncodeToString(n.Data))
}

// Summarize lists the values that matter. It labels those that do not speak for themselves.
func Summarize(values []Value) string {
	shown := slices.DeleteFunc(slices.Clone(values), func(v Value) bool { return v.Minor || v.Kind == Flag && v.Number == 0 })
	parts := make([]string, len(shown))
	for i, v := range shown {
		switch {
		case v.Kind == Flag:
			parts[i] = v.Label
		case len(shown) == 1, !v.Labelled && (v.Kind > Time || v.Names.Of(v.Number) != ""):
			parts[i] = v.Brief()
		default:
			parts[i] = v.Label + " " + v.Brief()
		}
	}
	return phrase.List(parts...)
}

// Brief is a value's name if it has one, and otherwise the value.
func (v *Value) Brief() string {
	if name := v.Names.Of(v.Number); name != "" {
		return name
	}
	return v.plain()
}

// Show is a value as people read it: a named number has both.
func (v *Value) Show() string {
	if name := v.Names.Of(v.Number); name != "" {
		return name + " (" + v.plain() + ")"
	}
	return v.plain()
}

func (v *Value) plain() string {
	switch v.Kind {
	case Flag:
		return [...]string{"not set", "set"}[v.Number]
	case Time:
		return time.Unix(0, int64(v.Number)).UTC().Format("2006-01-02 15:04:05 UTC")
	case Text:
		return string(v.Bytes)
	case Bytes:
		return "0x" + hex.EncodeToString(v.Bytes)
	case MAC:
		return net.HardwareAddr(v.Bytes).String()
	case IPv4, IPv6:
		address, _ := netip.AddrFromSlice(v.Bytes)
		return address.String()
	}
	switch {
	case v.Hex > 0:
		return fmt.Sprintf("0x%0*x", int(v.Hex), v.Number)
	case v.Unit != "":
		return phrase.Words(units.Count(v.Number), v.Unit)
	}
	return fmt.Sprint(v.Number)
}
