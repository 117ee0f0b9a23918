package tree

import (
	"cmp"
	"encoding/hex"
	"slices"
	"strings"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/dissect/dict"
	"github.com/diamscope/diamscope/internal/display/header"
	"github.com/diamscope/diamscope/internal/display/payload"
	"github.com/diamscope/diamscope/internal/display/value"
	"github.com/diamscope/diamscope/internal/text/phrase"
	"github.com/diamscope/diamscope/internal/text/units"
)

// Layers returns a node for each header of f, from the outside in, and one for
// the payload. If f is the fragment that completes a datagram, that datagram's
// headers follow its own; otherwise datagram is nil.
func Layers(f *capture.Frame, datagram []byte, d *dict.Dictionary) []*Node {
	var stack header.Stack
	stack.Load(f, datagram)
	var nodes []*Node
	for i, l := range stack.Layers {
		at := origin{InFrame, l.Start}
		if i >= stack.InFrame {
			at.buffer = InDatagram
		}
		h := stack.At(i)
		n := at.layer(h, d)
		n.Fault = l.Fault
		if l.Quoted {
			n.Name += " (quoted)"
		}
		nodes = append(nodes, n)
		isLast := i == len(stack.Layers)-1 || i == stack.InFrame-1
		if p, data := stack.Control(); p != nil && i == len(stack.Layers)-1 {
			nodes = append(nodes, origin{at.buffer, at.offset + h.Size}.control(p, data)...)
		} else if p := payload.Recognize(h); p != nil && i == len(stack.Layers)-1 {
			nodes = append(nodes, at.carried(p, h)...)
		} else if isLast && h.Size < len(h.Data) && h.Format != &header.SCTP {
			nodes = append(nodes, at.payload(h, stack.IsFragment(i)))
		}
	}
	return nodes
}

// origin is where a header starts.
type origin struct {
	buffer Buffer
	offset int
}

func (o origin) node(name string, start, end int) *Node {
	return &Node{Name: name, Buffer: o.buffer, Start: o.offset + start, End: o.offset + end}
}

func (o origin) layer(h header.Header, d *dict.Dictionary) *Node {
	n := o.node(h.Label, 0, h.Size)
	n.Filter = h.Name
	n.Children = o.fields(h, d)
	n.Value = summarize(h, d)
	var kinds []string
	for _, p := range h.Parts(nil) {
		part, kind := origin{o.buffer, o.offset + p.Start}.part(h.Of(p), d)
		part.Fault = p.Fault
		n.End = max(n.End, part.End)
		n.Children = append(n.Children, part)
		kinds = append(kinds, kind)
	}
	switch h.Format {
	case &header.SCTP:
		n.Value = phrase.Words(n.Value, phrase.List(kinds...))
	case &header.TCP:
		n.Value += phrase.Around(" [", h.FlagsSet(), "]")
	}
	return n
}

// part is an option or a chunk, named by its first field.
func (o origin) part(h header.Header, d *dict.Dictionary) (n *Node, kind string) {
	n = o.node(h.Label, 0, h.Size)
	kind = h.Text(h.Fields[0].Name, d)
	n.Value = phrase.Words(kind, summarize(h, d))
	n.Children = o.fields(h, d)
	if n.Children != nil {
		n.Filter = n.Children[0].Filter
	}
	return n, kind
}

func (o origin) fields(h header.Header, d *dict.Dictionary) (nodes []*Node) {
	var flags *Node // the last field that is not nested, if it was captured
	for i := range h.Fields {
		f, v := &h.Fields[i], value.Value{}
		if !f.Nested {
			flags = nil
		}
		if f.Label == "" || f.Nested && flags == nil || !f.Read(&h, &v) {
			continue
		}
		start, end := f.Range(&h)
		n := o.node(f.Label, start, end)
		n.Value, n.Topic = show(f, v, d), f.Topic
		if f.Name != "" {
			n.Filter = value.Filter(f.Name, v)
		}
		if !f.Nested {
			nodes = append(nodes, n)
			flags = n
			continue
		}
		if flags.Children == nil {
			flags.Value += phrase.Around(" (", h.FlagsSet(), ")")
		}
		flags.Children = append(flags.Children, n)
	}
	return nodes
}

func show(f *header.Field, v value.Value, d *dict.Dictionary) string {
	const shownBytes = 16
	switch {
	case v.Type == value.Flag:
		return [...]string{"not set", "set"}[v.Number]
	case v.Type == value.Bytes && len(v.Bytes) > shownBytes:
		return units.Plural(len(v.Bytes), "byte")
	case v.Type == value.Bytes:
		return "0x" + hex.EncodeToString(v.Bytes)
	}
	text, name := f.Show(v, d)
	if name == "" {
		return text
	}
	return name + " (" + text + ")"
}

// summarize gives a header's source, destination and key fields.
func summarize(h header.Header, d *dict.Dictionary) string {
	var ends, keys []string
	for i := range h.Fields {
		f, v := &h.Fields[i], value.Value{}
		isEnd := strings.HasPrefix(f.Label, "Source") || strings.HasPrefix(f.Label, "Destination")
		if !f.Key && (!isEnd || f.Either == "") || !f.Read(&h, &v) {
			continue
		}
		switch text, name := f.Show(v, d); {
		case f.Key:
			keys = append(keys, cmp.Or(name, f.Label+" "+text))
		case strings.HasPrefix(f.Label, "Source"):
			ends = slices.Insert(ends, 0, text)
		default:
			ends = append(ends, text)
		}
	}
	return phrase.Words(strings.Join(ends, " → "), strings.Join(keys, ", "))
}

func (o origin) payload(h header.Header, isFragment bool) *Node {
	n := o.node("Payload", h.Size, len(h.Data))
	n.Value = units.Plural(n.End-n.Start, "byte")
	if isFragment {
		n.Name = "Fragment"
	}
	return n
}
