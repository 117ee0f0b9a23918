package widget

import (
	"slices"

	"github.com/diamscope/diamscope/ui/internal/paint"
)

// Pane is a part of a view that can have the focus.
type Pane struct {
	Title string // "" for none
	Draw  func(c paint.Canvas, focused bool)
}

// Panes is which of a view's panes has the focus.
type Panes struct {
	Focus  int  // an index of the view's panes
	Zoomed bool // the focused pane fills the view

	extra int    // rows that the user has added to the first pane, or taken from it
	panes []Pane // as last drawn
	front int    // the one that shows, of those that share a place
}

// Cycle moves the focus by some panes.
func (p *Panes) Cycle(by int) {
	if n := len(p.panes); n > 0 {
		p.Focus = (p.Focus + by + n) % n
	}
}

// Resize moves the divider below the first pane down by some rows.
func (p *Panes) Resize(rows int) { p.extra += rows }

// Split divides c below the first pane, which has some rows until the user resizes it.
func (p *Panes) Split(c paint.Canvas, rows int) (first, below paint.Canvas) {
	const least = 3
	p.extra = max(min(p.extra, max(c.Height-least-rows, 0)), min(least-rows, 0))
	return c.SplitRows(rows + p.extra)
}

// Draw draws the focused pane if it is zoomed. Otherwise it calls layOut, which
// gives each pane its place with Place.
func (p *Panes) Draw(c paint.Canvas, panes []Pane, layOut func()) {
	p.panes = panes
	p.Focus = min(p.Focus, len(panes)-1)
	if p.Zoomed {
		p.Place(c, p.Focus)
	} else {
		layOut()
	}
}

// Place draws a pane. Several panes share the place as tabs.
func (p *Panes) Place(c paint.Canvas, panes ...int) {
	shown := panes[0]
	if len(panes) > 1 {
		if slices.Contains(panes, p.Focus) {
			p.front = p.Focus
		}
		if slices.Contains(panes, p.front) {
			shown = p.front
		}
	}
	c.OnClick(func() { p.Focus = shown })
	if p.panes[shown].Title != "" {
		var title paint.Canvas
		title, c = c.SplitRows(1)
		p.drawTitles(title, panes, shown)
	}
	p.panes[shown].Draw(c, shown == p.Focus)
}

func (p *Panes) drawTitles(c paint.Canvas, panes []int, shown int) {
	c.Fill(paint.Faint, "─")
	if p.Zoomed {
		c = c.PrintRight(paint.Text(paint.Faint, ` zoomed: \ ─`))
	} else if len(panes) > 1 {
		c = c.PrintRight(paint.Text(paint.Accent|paint.Bold, " Tab "), paint.Text(paint.Faint, "─"))
	}
	room := c.Width
	for _, i := range panes[1:] {
		room -= paint.Text(paint.Plain, p.panes[i].Title).Width() + len("-  ")
	}
	for _, i := range panes {
		style := paint.Faint
		switch i {
		case p.Focus:
			style = paint.Accent | paint.Bold | paint.Reverse
		case shown:
			style = paint.Bold
		}
		title := paint.Text(style, " "+p.panes[i].Title+" ")
		tab := c.Sub(1, 0, min(title.Width(), room-1), 1)
		tab.Print(title)
		tab.OnClick(func() { p.Focus = i })
		room = c.Width
		c = c.From(tab.Width + 1)
	}
}
