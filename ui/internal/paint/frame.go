package paint

import "github.com/gdamore/tcell/v2"

// Frame is the picture that is being drawn, and the one that the terminal has.
type Frame struct {
	theme            Theme
	width, height    int
	cells, shown     []cell   // row by row; each has width*height
	cursorX, cursorY int      // -1 to hide it
	targets          []target // of the mouse, in the order drawn
}

// cell has no text if a wide character on its left covers it.
type cell struct {
	text  string
	style Style
}

// Theme returns the theme in use.
func (f *Frame) Theme() Theme { return f.theme }

// SetTheme applies from the next Flush on.
func (f *Frame) SetTheme(theme Theme) {
	f.theme = theme
	f.Forget()
}

// Forget has the next Flush put every cell, as something else has drawn on the screen.
func (f *Frame) Forget() { clear(f.shown) }

// HasSize reports whether the last picture had a size.
func (f *Frame) HasSize(width, height int) bool { return width == f.width && height == f.height }

// Begin starts a blank picture.
func (f *Frame) Begin(width, height int) Canvas {
	if !f.HasSize(width, height) {
		f.width, f.height = width, height
		f.cells, f.shown = make([]cell, width*height), make([]cell, width*height)
	}
	for i := range f.cells {
		f.cells[i] = cell{text: " "}
	}
	f.cursorX, f.cursorY = -1, -1
	c := Canvas{frame: f, Width: width, Height: height}
	c.ForgetMouse()
	return c
}

func (f *Frame) set(x, y int, c cell) {
	i := y*f.width + x
	if x > 0 && f.cells[i].text == "" && c.text != "" {
		f.cells[i-1].text = " " // half a character cannot be shown
	}
	f.cells[i] = c
	if x+1 < f.width && f.cells[i+1].text == "" {
		f.cells[i+1].text = " "
	}
}

// Flush puts the cells that have changed on a screen.
func (f *Frame) Flush(screen tcell.Screen) {
	for i, c := range f.cells {
		if c != f.shown[i] && c.text != "" {
			screen.Put(i%f.width, i/f.width, c.text, f.theme.Resolve(c.style))
		}
	}
	copy(f.shown, f.cells)
	screen.ShowCursor(f.cursorX, f.cursorY)
}

// Point gives a gesture to everything that was drawn under it, the lowest first.
func (f *Frame) Point(m Mouse) {
	for _, t := range f.targets {
		if x, y := m.X-t.x, m.Y-t.y; x >= 0 && y >= 0 && x < t.Width && y < t.Height {
			t.handle(Mouse{Gesture: m.Gesture, X: x, Y: y})
		}
	}
}
