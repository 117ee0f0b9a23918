package tree

import (
	"github.com/diamscope/diamscope/internal/display/header"
	"github.com/diamscope/diamscope/internal/display/payload"
)

// carried returns a node for each message in the payload of a header that starts at o.
func (o origin) carried(p *payload.Protocol, h header.Header) (nodes []*Node) {
	for _, m := range p.Decode(h) {
		n := o.decoded(&m.Part)
		n.Name, n.Filter = p.Label, p.Name
		n.Fault = m.Fault
		if p.IsGuess {
			n.Name += "?"
		}
		nodes = append(nodes, n)
	}
	return nodes
}

func (o origin) decoded(p *payload.Part) *Node {
	n := o.node(p.Label, p.Start, p.End)
	n.Value = p.Text
	n.Children = o.values(p.Values)
	if len(n.Children) > 0 {
		n.Filter = n.Children[0].Filter
	}
	if len(n.Children) > 0 && n.Children[0].Name == n.Name { // the part is that field
		n.Children = n.Children[1:]
	}
	for i := range p.Parts {
		n.Children = append(n.Children, o.decoded(&p.Parts[i]))
	}
	return n
}
