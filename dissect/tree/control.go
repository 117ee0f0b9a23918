package tree

import (
	"fmt"

	"github.com/diamscope/diamscope/internal/control"
	"github.com/diamscope/diamscope/internal/control/ie"
	"github.com/diamscope/diamscope/internal/display/header"
	"github.com/diamscope/diamscope/internal/display/value"
)

// Elements returns a node for each of some encoded information elements of a
// protocol, "gtpv2" or "pfcp". Their ranges are InMessage, by their place in encoded.
func Elements(protocol string, encoded []byte) []*Node {
	for _, p := range control.Protocols {
		if p.Name == protocol {
			return origin{buffer: InMessage}.elements(p.DecodeElements(encoded))
		}
	}
	return nil
}

// control returns a node for each message of a UDP payload that starts at o.
func (o origin) control(p *ie.Protocol, data []byte) (nodes []*Node) {
	for m := range p.Read(data) {
		decoded := m.Decode()
		n := o.node(p.Label, m.Start, m.End)
		n.Value, n.Filter = decoded.Label, p.Name
		n.Fault = decoded.Fault
		n.Children = append(o.values(decoded.Header), o.elements(decoded.Members)...)
		nodes = append(nodes, n)
	}
	return nodes
}

func (o origin) elements(elements []ie.Node) (nodes []*Node) {
	for i := range elements {
		e := &elements[i]
		n := o.node(e.Label, e.Start, e.End)
		n.Value, n.Fault = e.Summary(), e.Fault
		n.Detail = fmt.Sprintf("type %d, length %d", e.Type, len(e.Data))
		if e.Instance != 0 {
			n.Detail += fmt.Sprint(", instance ", e.Instance)
		}
		if len(e.Header) > 0 {
			n.Filter = filterOf(&e.Header[0])
		}
		own, parts := e.Parts()
		if len(own) == 1 && parts == nil { // the element is its one field
			n.Value, n.Filter = own[0].Show(), filterOf(&own[0])
		} else {
			n.Children = o.values(own)
		}
		for _, values := range parts {
			part := o.node(values[0].StartsPart, values[0].Start, values[len(values)-1].End)
			part.Value, part.Children = ie.Summarize(values), o.values(values)
			n.Children = append(n.Children, part)
		}
		n.Children = append(n.Children, o.elements(e.Members)...)
		nodes = append(nodes, n)
	}
	return nodes
}

func (o origin) values(values []ie.Value) (nodes []*Node) {
	for i := range values {
		v := &values[i]
		n := o.node(v.Label, v.Start, v.End)
		n.Value, n.Filter = v.Show(), filterOf(v)
		if last := len(nodes) - 1; last >= 0 && nodes[last].Name == "Flags" && nodes[last].Start == n.Start {
			nodes[last].Children = append(nodes[last].Children, n)
		} else {
			nodes = append(nodes, n)
		}
	}
	return nodes
}

func filterOf(v *ie.Value) string {
	if v.Name == "" {
		return ""
	}
	return value.Filter(v.Name, header.ControlValue(v))
}
