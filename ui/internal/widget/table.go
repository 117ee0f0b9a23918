package widget

import (
	"cmp"

	"github.com/diamscope/diamscope/ui/internal/paint"
)

// Column describes a column of a table. It is as wide as the widest cell it has
// shown, if there is room.
type Column struct {
	Title    string
	Right    bool // of figures
	Optional bool // hidden until a cell has text
	// Least is how far it may be narrowed; with 0 it never is.
	Least int
	// Spare columns are left out where there is no room, the highest first.
	Spare int
}

// Table is a list of rows with headings.
type Table struct {
	List
	Columns []Column
	// Headed, if set, is called with the column whose heading is clicked.
	Headed func(column int)
	// Mark, unless it is "", follows the heading of column Marked, which is never left out.
	Mark   string
	Marked int

	widest []int
}

// Row has a cell for each column, or one cell that spans them all.
type Row []paint.Line

// Cells makes a row in one style.
func Cells(style paint.Style, texts ...string) Row {
	row := make(Row, len(texts))
	for i, text := range texts {
		row[i] = paint.Styled(style, text)
	}
	return row
}

// Refit forgets how wide the cells have been.
func (t *Table) Refit() { clear(t.widest) }

// HasText reports whether a cell of a column has had any.
func (t *Table) HasText(column int) bool { return column < len(t.widest) && t.widest[column] > 0 }

func (t *Table) heading(column int) paint.Span {
	if t.isMarked(column) {
		return paint.Text(paint.Accent|paint.Bold, t.Columns[column].Title+t.Mark)
	}
	return paint.Text(paint.Bold, t.Columns[column].Title)
}

func (t *Table) isMarked(column int) bool { return t.Mark != "" && t.Marked == column }

// Draw draws the headings and the rows that show.
func (t *Table) Draw(c paint.Canvas, focused bool, row func(i int) Row) {
	head, body := c.SplitRows(1)
	first, end := t.Window(body.Height)
	if t.widest == nil {
		t.widest = make([]int, len(t.Columns))
	}
	rows, headings := make([]Row, end-first), make(Row, len(t.Columns))
	for i := range rows {
		rows[i] = row(first + i)
		for column, cell := range rows[i] {
			if len(rows[i]) > 1 {
				t.widest[column] = max(t.widest[column], cell.Width())
			}
		}
	}
	for column := range headings {
		headings[column] = paint.Line{t.heading(column)}
	}
	widths, gap := t.layOut(c.Width-Margins, headings)
	each := func(c paint.Canvas, cells Row, then func(paint.Canvas, int)) {
		for column, cell := range cells {
			if widths[column] == 0 {
				continue
			}
			room := c.Sub(0, 0, widths[column], 1)
			if len(cells) == 1 {
				room = c
			}
			if c = c.From(widths[column] + gap); t.Columns[column].Right {
				room.PrintRight(cell...)
			} else {
				room.Print(cell...)
			}
			then(room, column)
		}
	}
	each(head.From(1), headings, func(c paint.Canvas, column int) {
		if t.Headed != nil {
			c.OnClick(func() { t.Headed(column) })
		}
	})
	t.List.Draw(body, focused, func(c paint.Canvas, i int) { each(c, rows[i-first], func(paint.Canvas, int) {}) })
}

// layOut returns each column's width, which is 0 for one that is left out, and the gap between them.
func (t *Table) layOut(room int, headings Row) (widths []int, gap int) {
	widths, wanted, all := make([]int, len(t.Columns)), make([]int, len(t.Columns)), 0
	for i, column := range t.Columns {
		if !column.Optional || t.widest[i] > 0 {
			wanted[i] = max(t.widest[i], headings[i].Width())
			widths[i], all = min(wanted[i], cmp.Or(column.Least, wanted[i])), all+wanted[i]+2
		}
	}
	const roomy = 130
	if gap = 1; room >= min(all, roomy) {
		gap = 2
	}
	room += gap
	for _, width := range widths {
		if width > 0 {
			room -= width + gap
		}
	}
	for spare := t.sparest(widths); room < 0 && spare >= 0; spare = t.sparest(widths) {
		room, widths[spare] = room+widths[spare]+gap, 0
	}
	// A figure that is cut would be a wrong one, so it is text that gives way.
	for text := t.widestText(widths); room < 0 && text >= 0; text = t.widestText(widths) {
		room, widths[text] = room+1, widths[text]-1
	}
	for grown := true; grown; {
		grown = false
		for i := range widths {
			if room > 0 && widths[i] > 0 && widths[i] < wanted[i] {
				widths[i], room, grown = widths[i]+1, room-1, true
			}
		}
	}
	return widths, gap
}

// widestText returns the column to narrow next, or -1.
func (t *Table) widestText(widths []int) int {
	found, widest := -1, 1
	for i, column := range t.Columns {
		if column.Least > 0 && widths[i] > widest {
			found, widest = i, widths[i]
		}
	}
	return found
}

// sparest returns the column to leave out next, or -1.
func (t *Table) sparest(widths []int) int {
	found, highest := -1, 0
	for i, column := range t.Columns {
		if widths[i] > 0 && column.Spare > highest && !t.isMarked(i) {
			found, highest = i, column.Spare
		}
	}
	return found
}
