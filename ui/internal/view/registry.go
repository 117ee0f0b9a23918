// Package view has the views, and the links between them.
package view

import (
	"fmt"
	"slices"
	"strings"

	"github.com/diamscope/diamscope/engine"
	"github.com/diamscope/diamscope/ui/internal/keys"
	"github.com/diamscope/diamscope/ui/internal/paint"
	"github.com/diamscope/diamscope/ui/internal/widget"
)

// registry lists the views in the order of their tabs. The header, the number keys,
// the help and the links all come from it, so a new view is a file and a line here.
var registry = []Tab{
	{Number: 1, Name: "Packets", create: newPackets, lastPane: bytesPane},
	{Number: 2, Name: "Rules", create: newRules, lastPane: definitionPane, Searchable: true},
	{Number: 3, Name: "Sessions", create: newSessions, lastPane: notesPane, Searchable: true},
	{Number: 4, Name: "Stats", create: newStats, lastPane: commandsPane},
	{Number: 5, Name: "Findings", create: newFindings, lastPane: findingPane, Searchable: true},
	{Number: 6, Name: "Peers", create: newPeers, lastPane: peerChartPane, Searchable: true},
}

// listPane is every view's first.
const listPane = 0

// View is what a tab shows. Each view embeds its *Tab.
type View interface {
	Draw(paint.Canvas)
	// Keys depend on the pane that has the focus. They give the hints and the help too.
	Keys() keys.Table
	// bookmark returns a way back to the row that is selected now.
	bookmark() (restore func())
	// session is that of the selection, or 0.
	session() engine.SessionID
}

// Tab is a view with the state that all views have. Its address identifies it.
type Tab struct {
	Number     int // its key, which lessons also name it by; unique, from 1 to 9
	Name       string
	Searchable bool // "/" edits Search, and not the display filter
	create     func(*Tab) View
	lastPane   int // panes count from listPane

	*Set
	View   View
	Panes  widget.Panes
	Search string            // words that each row must have; "" unless Searchable
	Badge  func() paint.Span // nil, or set by create to give a count that follows the name
}

// viewOf returns the registered view of a type, for a link to it.
func viewOf[V View](s *Set) V {
	i := slices.IndexFunc(s.Tabs, func(t *Tab) bool {
		_, ok := t.View.(V)
		return ok
	})
	return s.Tabs[i].View.(V)
}

// Title reads like "2 Rules".
func (t *Tab) Title() string { return fmt.Sprint(t.Number, " ", t.Name) }

// AllKeys returns the view's keys in each of its panes, for the help.
func (t *Tab) AllKeys() (all keys.Table) {
	focus := t.Panes.Focus
	for pane := range t.lastPane + 1 {
		t.Panes.Focus = pane
		all = append(all, t.View.Keys()...)
	}
	t.Panes.Focus = focus
	return all
}

// drawEmpty says why the view has no rows. Only a snapshot that is ready can
// say that there are none, and only a current one that there will be none.
func (t *Tab) drawEmpty(c paint.Canvas, advice string, ready, current bool) {
	switch what := strings.ToLower(t.Name); {
	case !ready || t.hub.Status.Done && !current:
		widget.Empty(c, "Reading the "+what+".")
	case t.Search != "":
		widget.Empty(c, "No "+what+" have “"+t.Search+"”. Esc clears the search.")
	case t.hub.Status.Done:
		widget.Empty(c, "The capture has no "+what+".", "", advice)
	default:
		widget.Empty(c, "No "+what+" yet.", "", advice)
	}
}
