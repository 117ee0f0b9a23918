// Package view has the five views, and the ways between them.
package view

import (
	"slices"

	"github.com/diamscope/diamscope/dissect/dict"
	"github.com/diamscope/diamscope/engine"
	"github.com/diamscope/diamscope/ui/internal/feed"
	"github.com/diamscope/diamscope/ui/internal/keys"
	"github.com/diamscope/diamscope/ui/internal/paint"
	"github.com/diamscope/diamscope/ui/internal/widget"
)

// ID is a view's key, less one.
type ID int

// The views.
const (
	Packets ID = iota
	Rules
	Sessions
	Stats
	Findings
	Count
)

func (id ID) String() string {
	return [...]string{"Packets", "Rules", "Sessions", "Stats", "Findings"}[id]
}

// Shell is what surrounds the views.
type Shell interface {
	// Say shows a message until the next key.
	Say(style paint.Style, text string)
	// Open shows a page over the view.
	Open(title string, write func(*widget.Text))
	Copy(what, text string)
}

// View is one of the five.
type View interface {
	Draw(paint.Canvas)
	// Keys depend on the pane that has the focus.
	Keys() keys.Table
	Panes() *widget.Panes
	// bookmark returns a way back to what is selected now.
	bookmark() (restore func())
	// session is that of the selection, or 0.
	session() engine.SessionID
}

// Set is the views of one analysis.
type Set struct {
	Current ID
	// Search narrows the Rules, Sessions and Findings views to the rows that hold it.
	Search [Count]string
	// Topic is text that names the rule to select until the user picks one.
	Topic string

	hub      *feed.Hub
	shell    Shell
	live     bool
	packets  *packets
	rules    *rules
	sessions *sessions
	stats    *stats
	findings *findings
	trail    []step
}

// step is a link that the user has followed.
type step struct {
	undo func()
	// How the view stood when it was first drawn. Back undoes what came later first.
	drawn, explaining bool
	focus             int
}

// NewSet returns views that must be released before their analysis is closed.
// Live ones follow the newest packet.
func NewSet(hub *feed.Hub, shell Shell, live bool) *Set {
	s := &Set{hub: hub, shell: shell, live: live}
	s.packets, s.rules, s.sessions, s.stats, s.findings = newPackets(s), newRules(s), newSessions(s), newStats(s), newFindings(s)
	s.Attach()
	return s
}

// Attach starts to read the rows of the hub's analysis. Selections stay as they were.
func (s *Set) Attach() { s.packets.attach() }

// Release stops reading rows.
func (s *Set) Release() { s.packets.rows.Close() }

// BeginFrame comes before any of the views is drawn.
func (s *Set) BeginFrame() {
	s.packets.drawn = s.packets.progress()
	if n := len(s.trail); n > 0 && !s.trail[n-1].drawn {
		s.trail[n-1] = step{s.trail[n-1].undo, true, s.packets.explaining, s.View(s.Current).Panes().Focus}
	}
}

// Changed reports whether there are rows to draw that the hub has not told of. They
// lag its status: they are indexed after they are counted, and filtered later still.
func (s *Set) Changed() bool {
	return s.Current == Packets && (s.packets.progress() != s.packets.drawn || s.packets.finder.cancel != nil)
}

// View returns one of the views.
func (s *Set) View(id ID) View {
	return [...]View{s.packets, s.rules, s.sessions, s.stats, s.findings}[id]
}

// Selected returns the session of what is selected, if it has one.
func (s *Set) Selected() (session engine.Session, ok bool) {
	id := s.View(s.Current).session()
	s.hub.Analysis.Inspect(func(e *engine.Engine) { session, ok = e.Session(id) })
	return session, ok
}

func (s *Set) dictionary() *dict.Dictionary { return s.hub.Analysis.Dictionary() }

// Switch goes to a view, and forgets the way back.
func (s *Set) Switch(id ID) { s.Current, s.trail = id, nil }

// longestTrail bounds the steps that Back can retrace.
const longestTrail = 100

// visit goes to a view. Back then returns both views to where they are now.
func (s *Set) visit(id ID) {
	from, search := s.Current, s.Search
	here, there := s.View(from).bookmark(), s.View(id).bookmark()
	s.trail = append(s.trail, step{undo: func() {
		there()
		here()
		s.Current, s.Search = from, search
	}})
	s.Current, s.trail = id, slices.Delete(s.trail, 0, max(len(s.trail)-longestTrail, 0))
}

// Back returns the innermost thing there is to undo, and a word for it, or nil.
func (s *Set) Back() (hint string, undo func()) {
	var last step
	if len(s.trail) > 0 {
		last = s.trail[len(s.trail)-1]
	}
	switch panes := s.View(s.Current).Panes(); {
	case s.packets.finder.cancel != nil:
		return "cancel", s.packets.finder.stop
	case panes.Zoomed:
		return "unzoom", func() { panes.Zoomed = false }
	case panes.Focus != listPane && panes.Focus != last.focus:
		return "back", func() { panes.Focus = listPane }
	case s.Current == Packets && s.packets.explaining && !last.explaining:
		return "back", func() { s.packets.explaining = false }
	case last.undo != nil:
		return "back", func() {
			s.trail = s.trail[:len(s.trail)-1]
			last.undo()
		}
	case s.Current == Packets && s.packets.filter != "":
		return "clear filter", func() { s.packets.mustFilter("") }
	case s.Search[s.Current] != "":
		return "clear search", func() { s.Search[s.Current] = "" }
	}
	return "", nil
}

// wide is the width from which panes stand side by side.
const wide = 120

// Exploring reports whether the user has followed a link, and has yet to come back.
func (s *Set) Exploring() bool { return len(s.trail) > 0 }

// AllKeys returns a view's keys in each of its panes, for the help.
func (s *Set) AllKeys(id ID) (all keys.Table) {
	v := s.View(id)
	focus := v.Panes().Focus
	for pane := range [...]int{bytesPane, definitionPane, notesPane, commandsPane, listPane + 1}[id] + 1 {
		v.Panes().Focus = pane
		all = append(all, v.Keys()...)
	}
	v.Panes().Focus = focus
	return all
}
