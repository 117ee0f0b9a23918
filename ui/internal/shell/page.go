package shell

import (
	"fmt"
	"slices"

	"github.com/diamscope/diamscope/internal/report"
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
	panes.Draw(c, []widget.Pane{{Title: p.title, Draw: func(c paint.Canvas, _ bool) {
		t := widget.NewText(c)
		p.write(t)
		p.Draw(c, t.Lines)
	}}}, func() { panes.Place(c, 0) })
}

func (s *Shell) pageKeys() keys.Table {
	p := s.page
	table := slices.Concat(keys.Table{keys.Bind("Esc Enter e ? L", "close", "", func() { s.page = nil })}, p.Keys(), s.reloadKeys())
	table[1].Hint = "scroll"
	return append(table, keys.Bind("c", "copy", "", func() {
		t := &widget.Text{Width: report.PageWidth}
		p.write(t)
		s.Copy("the page", t.String())
	}))
}

// section is keys under a heading.
type section struct {
	title string
	keys  keys.Table
}

// help lists the keys that work now, and then those of the other views.
func (s *Shell) help() {
	current := s.views.Current
	motions := new(widget.List).Keys()
	sections := []section{{current.String(), s.views.AllKeys(current)}, {"Everywhere", s.commonKeys()}, {"Moving", motions}}
	for id := range view.Count {
		if id != current {
			sections = append(sections, section{id.String(), s.views.AllKeys(id)})
		}
	}
	sections = append(sections, section{"Typing", new(prompt).keys()})
	s.Open("Keys", func(t *widget.Text) {
		const column = 19
		for _, section := range sections {
			t.Gap()
			t.Add(paint.Bold, section.title)
			listed := map[string]bool{}
			for _, b := range motions {
				listed[b.Keys+b.Help] = section.title != "Moving"
			}
			for _, b := range section.keys {
				if !listed[b.Keys+b.Help] {
					listed[b.Keys+b.Help] = true
					t.Hang(column, paint.Text(paint.Accent, fmt.Sprintf("  %-*s", column-2, b.Keys)), paint.Text(paint.Plain, b.Help))
				}
			}
		}
		t.Gap()
		t.Add(paint.Bold, "Mouse")
		t.Hang(2, paint.Text(paint.Plain, "  Click a view, a pane, a row, a byte, a hint or a heading of the rules table. A double click is Enter, and the wheel scrolls."))
	})
}
