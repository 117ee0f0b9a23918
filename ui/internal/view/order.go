package view

import (
	"cmp"

	"github.com/diamscope/diamscope/ui/internal/keys"
	"github.com/diamscope/diamscope/ui/internal/widget"
)

// order is how a table is sorted. The zero value is the table's own order.
type order struct {
	byColumn bool
	column   int
	reversed bool
}

// sortKey is a cell's place in an order: great figures first, and then text from A to Z.
type sortKey struct {
	figure float64
	text   string
}

func (o order) compare(a, b sortKey) int {
	c := cmp.Or(cmp.Compare(b.figure, a.figure), cmp.Compare(a.text, b.text))
	if o.reversed {
		return -c
	}
	return c
}

// sortBy sorts by a column, or turns the order round if it already does.
func (o *order) sortBy(column int) {
	*o = order{byColumn: true, column: column, reversed: o.byColumn && o.column == column && !o.reversed}
}

// step goes to the next column that has text, or from the last back to the table's own order.
func (o *order) step(t *widget.Table, by int) {
	places := len(t.Columns) + 1
	column := len(t.Columns)
	if o.byColumn {
		column = o.column
	}
	for column = (column + by + places) % places; column < len(t.Columns) && !t.HasText(column); {
		column = (column + by + places) % places
	}
	*o = order{}
	if column < len(t.Columns) {
		o.sortBy(column)
	}
}

// mark shows the order in the table's headings.
func (o order) mark(t *widget.Table) {
	t.Marked = o.column
	switch {
	case !o.byColumn:
		t.Mark = ""
	case t.Columns[o.column].Right != o.reversed:
		t.Mark = "↓"
	default:
		t.Mark = "↑"
	}
}

func (o *order) keys(t *widget.Table) keys.Table {
	return keys.Table{
		keys.Bind("> o", "sort", "sort by the next column", func() { o.step(t, 1) }),
		keys.Bind("<", "", "sort by the column before", func() { o.step(t, -1) }),
		keys.Bind("O", "", "turn the order round", func() { o.reversed = !o.reversed }),
	}
}
