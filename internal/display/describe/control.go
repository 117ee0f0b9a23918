package describe

import (
	"slices"

	"github.com/diamscope/diamscope/dissect/tree"
	"github.com/diamscope/diamscope/internal/analysis/row"
	"github.com/diamscope/diamscope/internal/control"
	"github.com/diamscope/diamscope/internal/control/ie"
	"github.com/diamscope/diamscope/internal/display/header"
	"github.com/diamscope/diamscope/internal/text/phrase"
	"github.com/diamscope/diamscope/internal/text/units"
)

// Control returns the GTPv2-C or PFCP payload of a row, or a nil protocol. It
// leaves out a message that an ICMP error quotes.
func Control(r *row.Row) (*ie.Protocol, []byte) {
	var stack header.Stack
	stack.Load(&r.Frame, r.Datagram)
	p, data := stack.Control()
	if p == nil || stack.Layers[len(stack.Layers)-1].Quoted {
		return nil, nil
	}
	return p, data
}

// IsMessage reports whether a row is a message of any protocol, and whether it is a request.
func IsMessage(r *row.Row) (isMessage, isRequest bool) {
	if r.Message != nil {
		return true, r.Message.IsRequest()
	}
	if p, data := Control(r); p != nil {
		for m := range p.Read(data) {
			return true, !m.IsResponse()
		}
	}
	return false, false
}

// controlLine words the messages of a GTPv2-C or PFCP packet. The first gives the row its kind.
func (p *packetRow) controlLine(line Line, protocol *ie.Protocol, data []byte) Line {
	line.Protocol = protocol.Label
	isCut := p.inner.Extent().End > len(p.inner.Data)
	for m := range protocol.Read(data) {
		text := phrase.Clauses(m.Name(), m.Outcome(), protocol.Summarize(m))
		if m.Start == 0 {
			line.Kind = controlKind(m)
		}
		if m.Start == 0 && p.Request != 0 {
			text += "  " + units.Duration(p.ResponseTime)
		}
		switch err := m.Fault(); {
		case isCut && m.Missing > 0:
			text += "  [cut: " + err.Error() + "]"
		case err != nil:
			text += "  [" + err.Error() + "]"
			line.Kind = Malformed
		}
		line.Info = phrase.Join("  +  ", line.Info, text)
	}
	line.Info = phrase.Clauses(line.Info, p.tunnel())
	return line
}

func controlKind(m *ie.Message) Kind {
	switch {
	case m.Failed():
		return ErrorAnswer
	case m.IsResponse():
		return Answer
	}
	return Request
}

// linkControl puts what the engine knows of a row's first GTPv2-C or PFCP message after its header.
func linkControl(layers []*tree.Node, r *row.Row) {
	for _, p := range control.Protocols {
		if i := slices.IndexFunc(layers, func(n *tree.Node) bool { return n.Filter == p.Name }); i >= 0 {
			isElement := func(n *tree.Node) bool { return n.Detail != "" }
			insertLinks(layers[i], isElement, r, p.Name+".response_to", p.Name+".response_time")
		}
	}
}
