// Package widget has the parts that views are made of. They know nothing of
// captures, and each costs only as much as the rows it shows.
package widget

import (
	"github.com/diamscope/diamscope/ui/internal/keys"
	"github.com/diamscope/diamscope/ui/internal/paint"
)

// List is a cursor in rows that scroll.
type List struct {
	Cursor int // below count, or 0 if there are no rows
	// Moved, if set, is called when the user moves the cursor, and Entered when they choose its row.
	Moved, Entered func()

	count  int // of rows
	top    int // the first row that shows; Window brings it into range
	height int // as last drawn
}

// Hold gives the list its number of rows, and puts the cursor on one of them
// without moving it on screen: it is the rows that have shifted.
func (l *List) Hold(cursor, count int) {
	rowsAbove := l.Cursor - l.top
	l.Show(cursor, count)
	l.scrollTo(rowsAbove)
}

// Show is Hold that scrolls only as far as it must.
func (l *List) Show(cursor, count int) {
	l.Cursor = max(min(cursor, count-1), 0)
	l.count = count
}

// Centre is Show that brings a row from out of sight to the middle.
func (l *List) Centre(cursor, count int) {
	l.Show(cursor, count)
	if l.Cursor < l.top || l.Cursor >= l.top+l.height {
		l.scrollTo(max(l.height-1, 0) / 2)
	}
}

// AtEnd reports whether the cursor is on the last row.
func (l *List) AtEnd() bool { return l.Cursor == l.count-1 }

func (l *List) scrollTo(rowsAbove int) { l.top = l.Cursor - rowsAbove }

// Move moves the cursor for the user.
func (l *List) Move(cursor int) {
	l.Show(cursor, l.count)
	if l.Moved != nil && l.count > 0 {
		l.Moved()
	}
}

func (l *List) page(rows int) {
	l.top += rows
	l.Move(l.Cursor + rows)
}

// Keys move the cursor.
func (l *List) Keys() keys.Table {
	return motions(func(rows int) { l.Move(l.Cursor + rows) }, l.page, l.height, l.count)
}

func motions(step, page func(rows int), height, count int) keys.Table {
	return keys.Table{
		keys.Bind("j Down", "", "down", func() { step(1) }),
		keys.Bind("k Up", "", "up", func() { step(-1) }),
		keys.Bind("PgDn", "", "a page down", func() { page(max(height-1, 1)) }),
		keys.Bind("PgUp", "", "a page up", func() { page(-max(height-1, 1)) }),
		keys.Bind("Ctrl-D", "", "half a page down", func() { page(max(height/2, 1)) }),
		keys.Bind("Ctrl-U", "", "half a page up", func() { page(-max(height/2, 1)) }),
		keys.Bind("g Home", "", "to the top (gg too)", func() { step(-count) }),
		keys.Bind("G End", "", "to the end", func() { step(count) }),
	}
}

// wheel returns the rows that a gesture scrolls by.
func wheel(m paint.Mouse) int {
	const notch = 3
	return [...]int{paint.WheelUp: -notch, paint.WheelDown: notch}[m.Gesture]
}

// Window scrolls the cursor into a height, and returns the rows that show.
func (l *List) Window(height int) (first, end int) {
	l.height = height
	l.top = max(min(l.top, l.Cursor, l.count-height), l.Cursor-height+1, 0)
	return l.top, max(min(l.top+height, l.count), l.top)
}

// Draw calls row for each row that shows, with a canvas that marks the cursor's.
func (l *List) Draw(c paint.Canvas, focused bool, row func(c paint.Canvas, i int)) {
	first, end := l.Window(c.Height)
	c.OnMouse(func(m paint.Mouse) {
		switch onRow := first+m.Y < end; {
		case wheel(m) != 0:
			l.page(wheel(m))
		case onRow && m.Gesture == paint.Click:
			l.Move(first + m.Y)
		case onRow && l.Entered != nil:
			l.Entered()
		}
	})
	c = scrollBar(c, first, l.count)
	for i := first; i < end; i++ {
		line := c.Row(i - first)
		if i == l.Cursor {
			effect, pointer := paint.Bold, "▷"
			if focused {
				effect, pointer = paint.Selected, "▶"
			}
			line = line.With(effect)
			line.Print(paint.Text(paint.Accent, pointer))
		}
		row(line.From(1), i)
	}
}

// Margins is the columns that a list or a page keeps for its cursor and scroll bar.
const Margins = 2

// scrollBar takes c's last column, and returns the others.
func scrollBar(c paint.Canvas, top, count int) paint.Canvas {
	if hidden := count - c.Height; hidden > 0 {
		size := max(c.Height*c.Height/count, 1)
		c.Sub(c.Width-1, (top*(c.Height-size)+hidden/2)/hidden, 1, size).Fill(paint.Faint, "▐")
	}
	return c.Sub(0, 0, c.Width-1, c.Height)
}
