package view

import (
	"fmt"
	"slices"
	"strings"

	"github.com/diamscope/diamscope/dissect/tree"
	"github.com/diamscope/diamscope/internal/analysis/row"
	"github.com/diamscope/diamscope/internal/display/describe"
	"github.com/diamscope/diamscope/internal/text/units"
	"github.com/diamscope/diamscope/ui/internal/paint"
	"github.com/diamscope/diamscope/ui/internal/widget"
)

// maxCompared bounds the fields on a comparison's page, which is laid out at every key.
const maxCompared = 2000

// compare shows the row that was marked last beside the selected one.
func (p *packets) compare() {
	others := slices.DeleteFunc(slices.Clone(p.marks), func(m mark) bool { return m.at == p.detail.at })
	if len(others) == 0 {
		p.shell.Say(paint.Notice, "Mark a row with x, select another, and D compares the two.")
		return
	}
	marked, err := p.reader.Row(others[len(others)-1].at)
	if err != nil {
		p.shell.Say(paint.Notice, "The marked row cannot be read: "+err.Error()+".")
		return
	}
	selected := p.detail.row
	fieldsOf := func(r *row.Row) []*tree.Node {
		if marked.Message != nil && selected.Message != nil {
			return []*tree.Node{tree.Message(r.Message, p.dictionary())}
		}
		return describe.TreeInZone(r, p.dictionary(), p.Look.Zone)
	}
	pairs := appendPairs(nil, fieldsOf(marked), fieldsOf(selected), 0)
	same := len(slices.DeleteFunc(slices.Clone(pairs), fieldPair.differs))
	heading := fieldPair{left: fmt.Sprint("Frame ", marked.Number), right: fmt.Sprint("Frame ", selected.Number)}
	title := fmt.Sprintf("%s of %s differ", units.Count(len(pairs)-same), units.Plural(len(pairs), "field"))
	shown := pairs
	if len(pairs) > maxCompared {
		shown = slices.DeleteFunc(pairs, func(f fieldPair) bool { return !f.differs() })
		shown = shown[:min(len(shown), maxCompared)]
		title += "; only " + units.Count(len(shown)) + " of those are shown"
	}
	p.shell.Open(title, func(t *widget.Text) {
		heading.write(t, paint.Bold, " ")
		for _, pair := range shown {
			if pair.differs() {
				pair.write(t, paint.Notice, "≠")
			} else {
				pair.write(t, paint.Plain, " ")
			}
		}
	})
}

// fieldPair is a field's value in each of two rows.
type fieldPair struct{ name, left, right string }

func (f fieldPair) differs() bool { return f.left != f.right }

// appendPairs pairs the nth field of a name with the nth of that name on the other side.
func appendPairs(pairs []fieldPair, left, right []*tree.Node, depth int) []fieldPair {
	absent := &tree.Node{Value: "(absent)"}
	add := func(name string, l, r *tree.Node) {
		pair := fieldPair{name: strings.Repeat(" ", depth) + name, left: l.Value, right: r.Value}
		if depth > 0 && len(l.Children) > 0 && len(r.Children) > 0 { // their members tell how they differ
			pair.left, pair.right = "", ""
		}
		pairs = appendPairs(append(pairs, pair), l.Children, r.Children, depth+1)
	}
	unpaired := map[string][]*tree.Node{}
	for _, r := range right {
		unpaired[r.Name] = append(unpaired[r.Name], r)
	}
	for _, l := range left {
		r := absent
		if namesakes := unpaired[l.Name]; len(namesakes) > 0 {
			r, unpaired[l.Name] = namesakes[0], namesakes[1:]
		}
		add(l.Name, l, r)
	}
	for _, r := range right {
		if namesakes := unpaired[r.Name]; len(namesakes) > 0 && namesakes[0] == r {
			unpaired[r.Name] = namesakes[1:]
			add(r.Name, absent, r)
		}
	}
	return pairs
}

// write wraps the name and the two values, each in its own column.
func (f fieldPair) write(t *widget.Text, style paint.Style, sign string) {
	const widestName = 40
	nameWidth := min(t.Width*2/5, widestName)
	valueWidth := (t.Width - nameWidth) / 2
	widths := [...]int{nameWidth, valueWidth, valueWidth}
	var columns [len(widths)][]paint.Line
	height := 0
	for i, text := range [...]string{sign + " " + f.name, f.left, f.right} {
		columns[i] = paint.Styled(style, text).Wrap(widths[i]-1, 2)
		height = max(height, len(columns[i]))
	}
	for y := range height {
		var line paint.Line
		end := 0
		for i, column := range columns {
			if y < len(column) {
				line = append(line, column[y]...)
			}
			end += widths[i]
			line = append(line, paint.Text(paint.Plain, strings.Repeat(" ", max(end-line.Width(), 0))))
		}
		t.Lines = append(t.Lines, line)
	}
}
