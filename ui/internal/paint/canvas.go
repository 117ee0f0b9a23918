// Package paint draws safe text into rectangles of a frame, and sends the
// terminal only the cells that changed. It replaces tview's widgets, which
// read tags in their text and take tens of milliseconds over a large table.
package paint

import "slices"

// Canvas is a rectangle of a frame. What is drawn outside it is left out.
type Canvas struct {
	frame         *Frame
	x, y          int   // of its corner in the frame
	Width, Height int   // never negative, and within the frame
	effect        Style // is added to all that is drawn
}

// Sub returns the part of a rectangle that lies within c.
func (c Canvas) Sub(x, y, width, height int) Canvas {
	x, y = min(max(x, 0), c.Width), min(max(y, 0), c.Height)
	c.x, c.y = c.x+x, c.y+y
	c.Width, c.Height = max(min(width, c.Width-x), 0), max(min(height, c.Height-y), 0)
	return c
}

// Row returns one row of c.
func (c Canvas) Row(y int) Canvas { return c.Sub(0, y, c.Width, 1) }

// From returns c from a column on.
func (c Canvas) From(x int) Canvas { return c.Sub(x, 0, c.Width, c.Height) }

// SplitRows divides c above a row.
func (c Canvas) SplitRows(y int) (above, below Canvas) {
	return c.Sub(0, 0, c.Width, y), c.Sub(0, y, c.Width, c.Height)
}

// SplitColumns divides c at a column, which it fills with a divider.
func (c Canvas) SplitColumns(x int) (left, right Canvas) {
	divider := c.Sub(x, 0, 1, c.Height)
	divider.Fill(Faint, "│")
	divider.Row(0).Fill(Faint, "┬")
	return c.Sub(0, 0, x, c.Height), c.From(x + 1)
}

// With blanks c, and returns it with an effect on all that is drawn there.
func (c Canvas) With(effect Style) Canvas {
	c.effect = effect
	c.Fill(Plain, " ")
	return c
}

// Fill covers c with a character of one column.
func (c Canvas) Fill(style Style, character string) {
	filler := cell{Text(style, character).text, style | c.effect}
	for y := range c.Height {
		for x := range c.Width {
			c.frame.set(c.x+x, c.y+y, filler)
		}
	}
}

// Print draws spans on the first row, ending in an ellipsis if they do not fit.
// It returns the rest of the row.
func (c Canvas) Print(spans ...Span) Canvas {
	if c.Height == 0 || c.Width == 0 {
		return c
	}
	if Line(spans).Width() <= c.Width {
		return c.From(c.put(spans))
	}
	end := c.Sub(0, 0, c.Width-1, 1).put(spans)
	c.From(end).put(Styled(Faint, "…"))
	return c.From(c.Width)
}

// PrintRight draws spans at the end of the first row, and returns what is before them.
func (c Canvas) PrintRight(spans ...Span) Canvas {
	x := c.Width - Line(spans).Width()
	c.From(x).Print(spans...)
	return c.Sub(0, 0, x, c.Height)
}

// PrintLines draws a line on each row.
func (c Canvas) PrintLines(lines []Line) {
	for y, line := range lines[:min(len(lines), c.Height)] {
		c.Row(y).Print(line...)
	}
}

// put draws as much as fits, and returns its width.
func (c Canvas) put(spans []Span) (x int) {
	for _, span := range spans {
		style := span.style | c.effect
		for rest := span.text; rest != ""; {
			cluster, after, width := nextCluster(rest)
			if x+width > c.Width {
				return x
			}
			for range width {
				c.frame.set(c.x+x, c.y, cell{cluster, style})
				x++
				cluster = ""
			}
			rest = after
		}
	}
	return x
}

// ShowCursor puts the terminal's cursor at c's first cell.
func (c Canvas) ShowCursor() { c.frame.cursorX, c.frame.cursorY = c.x, c.y }

// Gesture is what a mouse does.
type Gesture uint8

// The gestures. A DoubleClick follows the Click of its second press.
const (
	Click Gesture = iota
	DoubleClick
	WheelUp
	WheelDown
)

// Mouse is a gesture at a place, counted from the corner of the canvas that gets it.
type Mouse struct {
	Gesture Gesture
	X, Y    int
}

type target struct {
	Canvas
	handle func(Mouse)
}

// OnMouse gives handle the gestures within c, until the next frame.
func (c Canvas) OnMouse(handle func(Mouse)) {
	c.frame.targets = append(c.frame.targets, target{c, handle})
}

// OnClick is OnMouse for clicks alone.
func (c Canvas) OnClick(handle func()) {
	c.OnMouse(func(m Mouse) {
		if m.Gesture == Click {
			handle()
		}
	})
}

// ForgetMouse removes the mouse handlers of all that has been drawn so far.
func (c Canvas) ForgetMouse() {
	c.frame.targets = slices.Delete(c.frame.targets, 0, len(c.frame.targets))
}
