package shell

import (
	"slices"
	"strconv"
	"strings"

	"github.com/diamscope/diamscope/internal/text/units"
	"github.com/diamscope/diamscope/ui/internal/keys"
	"github.com/diamscope/diamscope/ui/internal/paint"
	"github.com/diamscope/diamscope/ui/internal/view"
)

func (s *Shell) keys() keys.Table {
	switch {
	case s.terminal.Asking(): // the dialog acts on these itself
		return keys.Table{keys.Bind("Enter", "choose", "", nil), keys.Bind("Esc", "cancel", "", nil)}
	case s.prompt != nil:
		return s.prompt.keys()
	case s.page != nil:
		return slices.Concat(s.pageKeys(), s.playerKeys(), s.viewKeys(), s.leavingKeys())
	}
	return append(s.views.Current.View.Keys(), s.commonKeys()...)
}

func (s *Shell) commonKeys() keys.Table {
	panes := &s.views.Current.Panes
	searchHint := "filter"
	if s.views.Current.Searchable {
		searchHint = "search"
	}
	backHint, back := s.views.Back()
	escape := keys.Bind("Esc", backHint, "go back the way you came; cancel; clear the filter", back)
	return slices.Concat(keys.Table{escape}, s.playerKeys(), s.reloadKeys(), keys.Table{
		keys.Bind("Tab", "pane", "the next pane", func() { panes.Cycle(1) }),
		keys.Bind("Shift-Tab", "", "the pane before", func() { panes.Cycle(-1) }),
		keys.Bind(`\ z`, "", "zoom the pane", func() { panes.Zoomed = !panes.Zoomed }),
		keys.Bind("}", "", "make the first pane taller", func() { panes.Resize(2) }),
		keys.Bind("{", "", "make it shorter", func() { panes.Resize(-2) }),
		keys.Bind("/", searchHint, "display filter; in "+s.searchableViews()+", search", s.askFilter),
		keys.Bind("E", "errors", "only failed answers, unanswered requests and findings; again for all", s.views.ToggleErrors),
		keys.Bind("f Ctrl-F", "", "find text in the packets", s.askFind),
		keys.Bind(": Ctrl-G", "", "go to a frame or a time", s.askFrame),
		keys.Bind("s", "save", "save all, the filtered or marked rows, or one subscriber", s.askSave),
		keys.Bind("T", "time", "times: relative, time of day, date, delta", s.views.NextTimeFormat),
		keys.Bind("X", "", "stop the capture, and keep what it has", s.askStop),
		keys.Bind("M", "", "leave the mouse to the terminal, or take it back", s.toggleMouse),
	}, s.viewKeys(), s.leavingKeys())
}

// searchableViews reads like "Rules, Sessions and Findings".
func (s *Shell) searchableViews() string {
	var names []string
	for _, tab := range s.views.Tabs {
		if tab.Searchable {
			names = append(names, tab.Name)
		}
	}
	last := len(names) - 1
	return strings.Join(names[:last], ", ") + " and " + names[last]
}

func (s *Shell) viewKeys() (table keys.Table) {
	for _, tab := range s.views.Tabs {
		table = append(table, keys.Bind(strconv.Itoa(tab.Number), "", tab.Name, func() { s.choose(tab) }))
	}
	return table
}

func (s *Shell) leavingKeys() keys.Table {
	return keys.Table{
		keys.Bind("Ctrl-L", "", "draw the screen again", s.terminal.Repair),
		keys.Bind("Ctrl-Z", "", "suspend; the shell's fg comes back", s.terminal.Suspend),
		keys.Bind("? F1", "help", "this help", s.help),
		keys.Bind("q Ctrl-C", "quit", "quit; q asks first if a live capture is not saved", s.quit),
	}
}

func (s *Shell) choose(tab *view.Tab) {
	s.views.Switch(tab)
	s.page = nil
	s.viewChosen = true
}

func (s *Shell) toggleMouse() {
	s.noMouse = !s.noMouse
	s.terminal.UseMouse(!s.noMouse)
	if s.noMouse {
		s.Say(paint.Plain, "The mouse selects text now. M takes it back.")
	}
}

func (s *Shell) quit() {
	switch frames := s.hub.Status.Frames; {
	case s.saving != nil:
		s.confirm(s.saving.path+" is still being written. Quit and leave it incomplete?", s.terminal.Quit)
	case s.Live && !s.Recorded && frames > s.savedFrames:
		s.offer("Quit, and discard "+units.Plural(frames-s.savedFrames, "unsaved frame")+"?",
			keys.Bind("n", "", "no, stay", func() {}),
			keys.Bind("s", "", "save first", s.askSave),
			keys.Bind("y", "", "yes, quit", s.terminal.Quit))
	default:
		s.terminal.Quit()
	}
}

func (s *Shell) askStop() {
	if s.hub.Status.Done {
		s.Say(paint.Plain, "The capture has already ended.")
		return
	}
	s.confirm("Stop the capture? It cannot be started again.", func() {
		s.hub.Analysis.Stop()
		s.stopped = true
		s.hub.Frozen = false
	})
}
