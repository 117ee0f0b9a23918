package view

import (
	"context"
	"slices"
	"time"

	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/dissect/tree"
	"github.com/diamscope/diamscope/engine"
	"github.com/diamscope/diamscope/internal/analysis"
	"github.com/diamscope/diamscope/internal/analysis/row"
	"github.com/diamscope/diamscope/internal/display/describe"
	"github.com/diamscope/diamscope/internal/report"
	"github.com/diamscope/diamscope/internal/text/units"
	"github.com/diamscope/diamscope/ui/internal/paint"
	"github.com/diamscope/diamscope/ui/internal/widget"
)

// inspector shows one row: its fields, its bytes, and why it got its verdicts.
type inspector struct {
	*Set
	at  analysis.Position
	row *row.Row // a copy; nil if there is none, or it cannot be read
	err error
	// isMessage and isRequest are of row, in any protocol.
	isMessage, isRequest bool

	topic   string // the AVP that a lesson's caption is about
	fields  widget.Tree
	bytes   widget.Hex
	why     widget.Page
	whyText *widget.Text // nil until it is asked for

	ruleOf map[*tree.Node]engine.RuleID // the nodes of fields that are rules

	waiting  bool   // fields has a placeholder until the row's tree is built
	building bool   // the tree of this row or an earlier one is being built
	onBuilt  func() // or nil
}

func (in *inspector) init(s *Set) {
	in.Set = s
	in.fields.Opens = func(n *tree.Node, depth int) bool {
		isTopic := func(n *tree.Node) bool { return n.Name == in.topic }
		if in.topic != "" && widget.FindNode([]*tree.Node{n}, isTopic) != nil {
			return true
		}
		return depth == 0 && (n.Buffer == tree.InMessage || n.Filter == "gtpv2" || n.Filter == "pfcp") || holdsRules(n)
	}
	in.fields.Note = in.note
	in.bytes.Clicked = in.selectByte
}

func (in *inspector) load(reader *analysis.Reader, at analysis.Position) {
	if in.row != nil && in.at == at {
		return
	}
	r, err := reader.Row(at)
	in.at = at
	in.err = err
	in.whyText = nil
	in.why.Top = 0
	if err != nil {
		in.row, in.isMessage = nil, false
		in.fields.Set([]*tree.Node{{Name: "Frame", Fault: err.Error()}})
		return
	}
	in.row = r.Clone()
	in.isMessage, in.isRequest = describe.IsMessage(r)
	in.ruleOf = nil
	in.waiting = len(r.Message) > largeMessage
	in.onBuilt = nil
	if !in.waiting {
		in.show(buildTree(in.hub.Analysis, in.row, in.Look.Zone))
		return
	}
	reading := "reading " + units.Plural(len(r.Message), "byte") + "…"
	in.fields.Set([]*tree.Node{{Name: "Diameter", Value: reading, Buffer: tree.InMessage, End: len(r.Message)}})
	in.buildInBackground()
}

// largeMessage is the size in bytes above which building a tree would hold up the keys.
const largeMessage = 32 << 10

func buildTree(a *analysis.Analysis, r *row.Row, zone *time.Location) ([]*tree.Node, map[*tree.Node]engine.RuleID) {
	roots := describe.TreeInZone(r, a.Dictionary(), zone)
	return roots, ruleNodes(a, r, roots)
}

func (in *inspector) show(roots []*tree.Node, ruleOf map[*tree.Node]engine.RuleID) {
	in.ruleOf = ruleOf
	in.waiting = false
	in.fields.Set(roots, preferredNodes(roots, in.topic)...)
	if in.onBuilt != nil {
		in.onBuilt()
	}
}

// buildInBackground builds one tree at a time, so that scrolling past large messages does not start many.
func (in *inspector) buildInBackground() {
	if in.building || !in.waiting || in.row == nil {
		return
	}
	a := in.hub.Analysis
	r, zone := in.row, in.Look.Zone
	in.building = true
	in.hub.Go(func(context.Context) func() {
		roots, ruleOf := buildTree(a, r, zone)
		return func() {
			in.building = false
			if in.row == r {
				in.show(roots, ruleOf)
			}
			in.buildInBackground()
		}
	})
}

// withTree runs do once the row's tree is there, unless another row is selected first.
func (in *inspector) withTree(do func()) {
	if in.row != nil && in.waiting {
		in.onBuilt = do
	} else {
		do()
	}
}

// preferredNodes returns what is most worth seeing in a tree, the best first.
func preferredNodes(roots []*tree.Node, topic string) []*tree.Node {
	message := widget.FindNode(roots, func(n *tree.Node) bool { return n.Buffer == tree.InMessage })
	if message == nil {
		return []*tree.Node{widget.FindNode(roots, func(n *tree.Node) bool { return n.Fault != "" })}
	}
	return []*tree.Node{
		widget.FindNode(message.Children, func(n *tree.Node) bool { return n.Fault != "" }),
		widget.FindNode(message.Children, func(n *tree.Node) bool { return n.Name == topic }),
		widget.FindNode(message.Children, holdsRules),
		widget.FindNode(message.Children, func(n *tree.Node) bool { return n.Start >= diameter.HeaderSize }),
		message,
	}
}

// note gives a rule's node its live counters.
func (in *inspector) note(n *tree.Node) paint.Line {
	id, ok := in.ruleOf[n]
	if !ok {
		return nil
	}
	r := in.ruleRows.Get(id)
	note := paint.Line{paint.Text(paint.Good, "  "+units.Plural(r.Packets(), "packet"))}
	if r.Packets() > 0 {
		note = append(note, paint.Text(paint.Good, ", "+units.Bytes(r.Bytes)))
	}
	if r.Excess > 0 {
		note = append(note, paint.Text(paint.Notice, ", "+countOf(r.Excess, "excess")))
	}
	if now := r.now(); now.Width() > 0 {
		note = slices.Concat(note, paint.Styled(paint.Plain, ", "), now)
	}
	return note
}

// selectedRule returns the rule that the selected node is, or lies in.
func (in *inspector) selectedRule() (engine.RuleID, bool) {
	selected := in.fields.Selected()
	for n, id := range in.ruleOf {
		if selected.Buffer == tree.InMessage && n.Start <= selected.Start && selected.End <= n.End {
			return id, true
		}
	}
	return 0, false
}

// buffer returns the bytes that a node's range is in.
func (in *inspector) buffer(n *tree.Node) (name string, data []byte) {
	switch {
	case in.row == nil:
		return "Bytes", nil
	case n.Buffer == tree.InMessage:
		return "Message", in.row.Message
	case n.Buffer == tree.InDatagram:
		return "Reassembled datagram", in.row.Datagram
	}
	return "Frame", in.row.Data
}

func (in *inspector) bytesPane() widget.Pane {
	n := in.fields.Selected()
	name, data := in.buffer(n)
	return widget.Pane{Title: name + ", " + units.Plural(len(data), "byte"), Draw: func(c paint.Canvas, _ bool) {
		if n.End-n.Start == len(data) { // to mark everything is to mark nothing
			in.bytes.Draw(c, data, 0, 0)
		} else {
			in.bytes.Draw(c, data, n.Start, n.End)
		}
	}}
}

// selectByte selects the smallest field that holds a byte of the buffer on show.
func (in *inspector) selectByte(offset int) {
	var smallest *tree.Node
	buffer := in.fields.Selected().Buffer
	widget.FindNode(in.fields.Roots(), func(n *tree.Node) bool {
		covers := n.Buffer == buffer && n.Start <= offset && offset < n.End
		if covers && (smallest == nil || n.End-n.Start < smallest.End-smallest.Start) {
			smallest = n
		}
		return false
	})
	in.fields.Reveal(func(n *tree.Node) bool { return n == smallest })
}

func (in *inspector) drawWhy(c paint.Canvas, _ bool) {
	if t := widget.NewText(c); in.whyText == nil || in.whyText.Width != t.Width {
		in.whyText = t
		why, err := in.packets.reader.Why(in.at)
		if err != nil {
			t.Add(paint.Bad, err.Error())
		} else {
			addReportLines(t, report.Why(&why, "", in.dictionary(), t.Width))
		}
	}
	in.why.Draw(c, in.whyText.Lines)
}
