package describe

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/dissect/dict"
	"github.com/diamscope/diamscope/dissect/tree"
	"github.com/diamscope/diamscope/internal/analysis/row"
	"github.com/diamscope/diamscope/internal/display/value"
	"github.com/diamscope/diamscope/internal/text/phrase"
	"github.com/diamscope/diamscope/internal/text/units"
)

// Tree returns the fields of r: its frame, its verdicts, its layers, the frames
// it was put together from, and its message. A node that has no bytes
// has an empty range.
func Tree(r *row.Row, d *dict.Dictionary) []*tree.Node { return TreeInZone(r, d, time.UTC) }

// TreeInZone is Tree with the frame's time in a zone.
func TreeInZone(r *row.Row, d *dict.Dictionary, zone *time.Location) []*tree.Node {
	nodes := []*tree.Node{frameNode(r, zone)}
	layers := tree.Layers(&r.Frame, r.Datagram, d)
	if layers == nil {
		nodes[0].Fault = unknownLink(r)
	}
	for comment := range r.Comments() {
		nodes = append(nodes, text("Comment", "frame.comment", string(comment)))
	}
	if r.Original != 0 {
		nodes = append(nodes, &tree.Node{Name: "Repeat", Value: fmt.Sprint("counted at frame ", r.Original), Filter: "repeat"})
	}
	for i := range r.Verdicts {
		nodes = append(nodes, verdictNode(&r.Verdicts[i]))
	}
	linkControl(layers, r)
	nodes = append(nodes, layers...)
	if len(r.Parts) > 0 {
		var frames []string
		for _, number := range r.Parts {
			frames = append(frames, strconv.FormatUint(number, 10))
		}
		nodes = append(nodes, &tree.Node{Name: "Reassembled", Value: "from this frame and " + shortList(frames)})
	}
	if r.Message != nil {
		nodes = append(nodes, messageNode(r, d))
	}
	return nodes
}

func number(name, field string, n uint64) *tree.Node {
	return &tree.Node{Name: name, Value: strconv.FormatUint(n, 10), Filter: value.Filter(field, value.Value{Number: n})}
}

func duration(name, field string, d time.Duration) *tree.Node {
	return &tree.Node{Name: name, Value: units.Duration(d), Filter: value.Filter(field, value.Value{Type: value.Duration, Number: uint64(d)})}
}

func text(name, field, s string) *tree.Node {
	return &tree.Node{Name: name, Value: s, Filter: value.Filter(field, value.Value{Type: value.Text, Bytes: []byte(s)})}
}

// withValues drops the nodes that have no value.
func withValues(nodes ...*tree.Node) []*tree.Node {
	return slices.DeleteFunc(nodes, func(n *tree.Node) bool { return n.Value == "" })
}

func frameNode(r *row.Row, zone *time.Location) *tree.Node {
	n := number("Frame", "frame.number", r.Number)
	var interfaceName, interfaceComment string
	if r.Interface != nil {
		interfaceName = r.Interface.Name
		interfaceComment = r.Interface.Comment
	}
	n.End = len(r.Data)
	n.Value += ", " + units.Plural(r.Length, "byte") + phrase.After(" on ", interfaceName)
	if len(r.Data) < r.Length {
		n.Value += ", " + units.Count(len(r.Data)) + " captured"
	}
	n.Children = withValues(
		&tree.Node{
			Name: "Time", Value: r.Time.UTC().In(zone).Format("2006-01-02 15:04:05.000000000 MST"),
			Filter: value.Filter("frame.time", value.Value{Type: value.Time, Number: uint64(r.Time)}),
		},
		duration("Since First Frame", "frame.time_relative", r.Elapsed),
		duration("Since Previous Frame", "frame.time_delta", r.Delta),
		number("Length", "frame.len", uint64(r.Length)),
		number("Captured Length", "frame.cap_len", uint64(len(r.Data))),
		text("Interface", "frame.interface_name", interfaceName),
		&tree.Node{Name: "Interface Comment", Value: interfaceComment},
		directionNode(r.Direction()),
	)
	return n
}

func directionNode(d capture.Direction) *tree.Node {
	n := number("Direction", "frame.packet_flags_direction", uint64(d))
	n.Value = [...]string{capture.Inbound: "inbound", capture.Outbound: "outbound"}[d]
	return n
}

func subscriberNodes(l *row.Label) (nodes []*tree.Node) {
	for _, name := range l.Subscriber {
		nodes = append(nodes, text("Subscriber", "subscriber", name))
	}
	return withValues(nodes...)
}

func verdictNode(v *row.Verdict) *tree.Node {
	label := cmp.Or(v.Label, &row.Label{})
	direction := "down, to the terminal"
	if v.Up {
		direction = "up, from the terminal"
	}
	rule, treatment := text("Rule", "rule.name", label.Rule), text("Treatment", "verdict", v.Action)
	treatment.Value = cmp.Or(v.Treatment, v.Action)
	n := &tree.Node{Name: "Verdict", Value: treatment.Value, Filter: treatment.Filter}
	if label.Rule != "" {
		n.Value, n.Filter = label.Rule+": "+n.Value, rule.Filter
	}
	n.Children = withValues(text("Session", "session", label.Session), rule, treatment, &tree.Node{Name: "Direction", Value: direction})
	if v.Excess {
		n.Children = append(n.Children, &tree.Node{Name: "Excess", Value: "over the rule's rate", Filter: "excess"})
	}
	if v.Congested {
		n.Children = append(n.Children, &tree.Node{Name: "Congested", Value: "the rule has seen CE", Filter: "congested"})
	}
	n.Children = append(n.Children, subscriberNodes(label)...)
	return n
}

func messageNode(r *row.Row, d *dict.Dictionary) *tree.Node {
	root := tree.Message(r.Message, d)
	isAVP := func(n *tree.Node) bool { return n.Start >= diameter.HeaderSize }
	insertLinks(root, isAVP, r, "diameter.answer_to", "diameter.resp_time")
	return root
}

// insertLinks puts a message's request and subscriber between its header and its body.
func insertLinks(root *tree.Node, inBody func(*tree.Node) bool, r *row.Row, requestField, timeField string) {
	var links []*tree.Node
	if r.Request != 0 {
		links = append(links, number("Request in Frame", requestField, r.Request), duration("Response Time", timeField, r.ResponseTime))
	}
	if r.Session != nil {
		subscribers := subscriberNodes(r.Session)
		links = append(links, subscribers[:min(1, len(subscribers))]...)
	}
	body := slices.IndexFunc(root.Children, inBody)
	if body < 0 {
		body = len(root.Children)
	}
	root.Children = slices.Insert(root.Children, body, links...)
}
