package shell

import (
	"fmt"
	"slices"

	"github.com/diamscope/diamscope/ui/internal/keys"
	"github.com/diamscope/diamscope/ui/internal/paint"
	"github.com/diamscope/diamscope/ui/internal/view"
	"github.com/diamscope/diamscope/ui/internal/widget"
)

// page is text that lies over the view.
type page struct {
	widget.Page
	title string
	write func(*widget.Text)
}

// Open shows a page over the view.
func (s *Shell) Open(title string, write func(*widget.Text)) {
	s.page = &page{title: title, write: write}
}

func (p *page) draw(c paint.Canvas) {
	var panes widget.Panes
	panes.Draw(c, []widget.Pane{p.Pane(p.title, p.write)}, func() { panes.Place(c, 0) })
}

func (s *Shell) pageKeys() keys.Table {
	p := s.page
	motions := p.Keys()
	motions[0].Hint = "scroll"
	table := slices.Concat(keys.Table{keys.Bind("Esc q Enter e ? L", "close", "", func() { s.page = nil })}, motions, s.reloadKeys())
	return append(table, keys.Bind("c", "copy", "", func() { s.Copy("the page", view.PageText(p.write)) }))
}

// help lists the keys that work now, and then those of the other views.
func (s *Shell) help() {
	type section struct {
		title string
		keys  keys.Table
	}
	current := s.views.Current
	motions := new(widget.List).Keys()
	sections := []section{
		{current.Name, current.AllKeys().Without(motions)},
		{"Everywhere", s.commonKeys()},
		{"Moving", motions},
	}
	for _, tab := range s.views.Tabs {
		if tab != current {
			sections = append(sections, section{tab.Name, tab.AllKeys().Without(motions)})
		}
	}
	sections = append(sections, section{"Typing", new(prompt).keys()})
	s.Open("Keys", func(t *widget.Text) {
		const column = 19
		for _, section := range sections {
			t.Add(paint.Bold, section.title)
			for _, b := range section.keys {
				t.Hang(column, paint.Text(paint.Accent, fmt.Sprintf("  %-*s", column-2, b.Keys)), paint.Text(paint.Plain, b.Help))
			}
			t.Gap()
		}
		t.Add(paint.Bold, "Mouse")
		t.Hang(2, paint.Text(paint.Plain, "  Click a view, a pane, a row, a byte, a hint or a heading to sort by. "+
			"A double click is Enter, and the wheel scrolls."))
	})
}
