package view

import (
	"time"

	"github.com/diamscope/diamscope/dissect/dict"
	"github.com/diamscope/diamscope/engine"
	"github.com/diamscope/diamscope/internal/config"
	"github.com/diamscope/diamscope/ui/internal/feed"
	"github.com/diamscope/diamscope/ui/internal/paint"
	"github.com/diamscope/diamscope/ui/internal/widget"
)

// Shell is what surrounds the views.
type Shell interface {
	// Say shows a message until the next key.
	Say(style paint.Style, text string)
	// Open shows a page over the view.
	Open(title string, write func(*widget.Text))
	Copy(what, text string)
	// AskColumns lets the user edit the columns of the packet list.
	AskColumns()
}

// Set is the views of one analysis. It belongs to the goroutine that draws.
type Set struct {
	Tabs    []*Tab // in the order of the registry
	Current *Tab   // never nil
	// Topic is text that names the rule to select until the user picks one.
	Topic string
	Look  *Look // never nil

	hub       *feed.Hub
	shell     Shell
	live      bool     // frames arrive as time passes
	packets   *packets // owns the display filter and the reader of rows, which all views use
	ruleRows  *feed.Memo[engine.RuleID, ruleRow]
	reference timeReference
	history   []link // the latest last; at most maxHistory
}

// Look is how the views show things. The user's keys change it.
type Look struct {
	config.Look
	Zone *time.Location // never nil
}

const maxHistory = 100

// link is a jump that the user has made, and Back can undo.
type link struct {
	undo func()
	// How the view was when it was first drawn. Back first undoes what changed after that.
	drawn, explaining bool
	focus             int
}

// NewSet returns views that must be released before their analysis is closed.
// Live ones follow the newest packet.
func NewSet(hub *feed.Hub, shell Shell, live bool, look *Look) *Set {
	s := &Set{Look: look, hub: hub, shell: shell, live: live, ruleRows: feed.EngineMemo(hub, readRule)}
	for _, tab := range registry {
		tab.Set = s
		tab.View = tab.create(&tab)
		s.Tabs = append(s.Tabs, &tab)
	}
	s.Current = s.Tabs[0]
	s.packets = viewOf[*packets](s)
	s.Attach()
	if err := s.SetColumns(look.Columns); err != nil {
		shell.Say(paint.Notice, "The usual columns are shown, as "+err.Error())
		_ = s.SetColumns(nil) // those need no dictionary
	}
	return s
}

// Attach starts to read the rows of the hub's analysis. Selections stay as they were.
func (s *Set) Attach() { s.packets.attach() }

// Release stops reading rows.
func (s *Set) Release() { s.packets.rows.Close() }

// BeginFrame comes before any of the views is drawn.
func (s *Set) BeginFrame() {
	s.packets.drawn = s.packets.progress()
	if n := len(s.history); n > 0 && !s.history[n-1].drawn {
		last := &s.history[n-1]
		last.drawn = true
		last.explaining = s.packets.explaining
		last.focus = s.Current.Panes.Focus
	}
}

func (s *Set) inPackets() bool { return s.Current == s.packets.Tab }

// Changed reports whether there are rows to draw that the hub has not reported. They
// lag its status: they are indexed after they are counted, and filtered later still.
func (s *Set) Changed() bool {
	return s.inPackets() && (s.packets.progress() != s.packets.drawn || s.packets.finder != nil)
}

// Selected returns the session of what is selected, if it has one.
func (s *Set) Selected() (session engine.Session, ok bool) {
	id := s.Current.View.session()
	s.hub.Analysis.Inspect(func(e *engine.Engine) { session, ok = e.Session(id) })
	return session, ok
}

func (s *Set) dictionary() *dict.Dictionary { return s.hub.Analysis.Dictionary() }

// Switch goes to a view, and forgets the way back.
func (s *Set) Switch(t *Tab) {
	s.Current = t
	s.history = nil
}

// HasHistory reports whether the user has followed a link, and has yet to come back.
func (s *Set) HasHistory() bool { return len(s.history) > 0 }

// visit follows a link to t. Back then returns both views to where they are now.
func (t *Tab) visit() {
	restoreSource, restoreTarget := t.Current.snapshot(), t.snapshot()
	t.history = append(t.history, link{undo: func() {
		restoreTarget()
		restoreSource()
	}})
	t.history = t.history[max(len(t.history)-maxHistory, 0):]
	t.Current = t
}

// visitList is visit for a link to a row, which no search may hide.
func (t *Tab) visitList() {
	t.visit()
	t.Search = ""
	t.Panes.Focus = listPane
}

// snapshot returns a function that makes t the current tab again, as it is now.
func (t *Tab) snapshot() (restore func()) {
	saved := *t
	restoreView := t.View.bookmark()
	return func() {
		t.Search = saved.Search
		t.Panes.Focus, t.Panes.Zoomed = saved.Panes.Focus, saved.Panes.Zoomed
		restoreView()
		t.Current = t
	}
}

// Back returns the innermost thing there is to undo, and a word for it. That is "" if there is nothing.
func (s *Set) Back() (hint string, undo func()) {
	var last link
	if len(s.history) > 0 {
		last = s.history[len(s.history)-1]
	}
	switch panes := &s.Current.Panes; {
	case s.packets.finder != nil:
		return "cancel", s.packets.stopFinding
	case panes.Zoomed:
		return "unzoom", func() { panes.Zoomed = false }
	case panes.Focus != listPane && panes.Focus != last.focus:
		return "back", func() { panes.Focus = listPane }
	case s.inPackets() && s.packets.explaining && !last.explaining:
		return "back", func() { s.packets.explaining = false }
	case last.undo != nil:
		return "back", func() {
			s.history = s.history[:len(s.history)-1]
			last.undo()
		}
	case s.isFiltered() && s.packets.filter != "":
		return "clear", func() { s.packets.mustFilter("") }
	case s.Current.Search != "":
		return "clear", func() { s.Current.Search = "" }
	}
	return "", func() {}
}

// wide is the width from which panes are placed side by side.
const wide = 120
