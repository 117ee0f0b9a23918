package widget

import (
	"cmp"

	"github.com/diamscope/diamscope/ui/internal/paint"
)

// Column describes a column of a table. It is as wide as the widest cell it has
// shown, if there is room.
type Column struct {
	Title     string
	Right     bool // of figures
	Optional  bool // hidden until a cell has text
	Whole     bool // a cell that is too wide loses its later spans, and is not cut within one
	MinWidth  int  // how far it may be narrowed; with 0 it never is
	DropOrder int  // where room is short, the highest is left out first; with 0 it never is
}

// Table is a list of rows with headings.
type Table struct {
	List
	Columns []Column
	// HeadingClicked, if set, is called with the column whose heading is clicked.
	HeadingClicked func(column int)
	// Mark, unless it is "", follows the heading of column Marked, which is never left out.
	Mark   string
	Marked int

	widest []int // the widest cell of each column so far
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

// SetColumns gives the table other columns.
func (t *Table) SetColumns(columns []Column) { t.Columns, t.widest = columns, nil }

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
	rows := make([]Row, end-first)
	headings := make(Row, len(t.Columns))
	for i := range rows {
		rows[i] = row(first + i)
		for column, cell := range rows[i] {
			if len(rows[i]) > 1 || len(t.Columns) == 1 {
				t.widest[column] = max(t.widest[column], cell.Width())
			}
		}
	}
	for column := range headings {
		headings[column] = paint.Line{t.heading(column)}
	}
	widths, gap := t.layOut(c.Width-Margins, headings)
	drawRow := func(c paint.Canvas, cells Row, clicked func(column int)) {
		for column, cell := range cells {
			if widths[column] == 0 {
				continue
			}
			room := c.Sub(0, 0, widths[column], 1)
			if len(cells) == 1 {
				room = c
			}
			c = c.From(widths[column] + gap)
			for t.Columns[column].Whole && len(cell) > 1 && cell.Width() > room.Width {
				cell = cell[:len(cell)-1]
			}
			if t.Columns[column].Right {
				room.PrintRight(cell...)
			} else {
				room.Print(cell...)
			}
			if clicked != nil {
				room.OnClick(func() { clicked(column) })
			}
		}
	}
	drawRow(head.From(1), headings, t.HeadingClicked)
	t.List.Draw(body, focused, func(c paint.Canvas, i int) { drawRow(c, rows[i-first], nil) })
}

// layOut returns each column's width, which is 0 for one that is left out, and the gap between them.
func (t *Table) layOut(room int, headings Row) (widths []int, gap int) {
	widths = make([]int, len(t.Columns))
	wanted := make([]int, len(t.Columns))
	total := 0
	for i, column := range t.Columns {
		if !column.Optional || t.widest[i] > 0 {
			wanted[i] = max(t.widest[i], headings[i].Width())
			widths[i] = min(wanted[i], cmp.Or(column.MinWidth, wanted[i]))
			total += wanted[i] + 2
		}
	}
	const roomy = 130
	gap = 1
	if room >= min(total, roomy) {
		gap = 2
	}
	room += gap
	for _, width := range widths {
		if width > 0 {
			room -= width + gap
		}
	}
	for room < 0 {
		drop, narrow := t.nextToShrink(widths)
		switch {
		case drop >= 0:
			room += widths[drop] + gap
			widths[drop] = 0
		case narrow >= 0:
			room++
			widths[narrow]--
		default:
			return widths, gap
		}
	}
	for before := 0; room != before; { // until a round widens no column
		before = room
		for i := range widths {
			if room > 0 && widths[i] > 0 && widths[i] < wanted[i] {
				widths[i]++
				room--
			}
		}
	}
	return widths, gap
}

// nextToShrink returns the column to leave out next and the one to narrow next, or -1 for none.
// Only text is narrowed, as a figure that is cut would be a wrong one.
func (t *Table) nextToShrink(widths []int) (drop, narrow int) {
	drop, narrow = -1, -1
	for i, column := range t.Columns {
		mayDrop := widths[i] > 0 && column.DropOrder > 0 && !t.isMarked(i)
		if mayDrop && (drop < 0 || column.DropOrder > t.Columns[drop].DropOrder) {
			drop = i
		}
		if column.MinWidth > 0 && widths[i] > 1 && (narrow < 0 || widths[i] > widths[narrow]) {
			narrow = i
		}
	}
	return drop, narrow
}
