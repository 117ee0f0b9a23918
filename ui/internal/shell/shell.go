// Package shell is what surrounds the views: the header, the prompts and hints,
// the help, and the keys that work everywhere.
package shell

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/diamscope/diamscope/engine"
	"github.com/diamscope/diamscope/internal/analysis"
	"github.com/diamscope/diamscope/internal/lesson"
	"github.com/diamscope/diamscope/internal/pace"
	"github.com/diamscope/diamscope/internal/units"
	"github.com/diamscope/diamscope/ui/internal/feed"
	"github.com/diamscope/diamscope/ui/internal/keys"
	"github.com/diamscope/diamscope/ui/internal/paint"
	"github.com/diamscope/diamscope/ui/internal/terminal"
	"github.com/diamscope/diamscope/ui/internal/view"
	"github.com/diamscope/diamscope/ui/internal/widget"
)

// Config says what is shown.
type Config struct {
	Source    string
	Inputs    []string
	Live      bool
	Player    *pace.Player
	Captions  []lesson.Caption
	LoadRules func() (*engine.RuleFile, error)
}

// Shell is a terminal.Program.
type Shell struct {
	Config
	terminal  *terminal.Terminal
	hub       *feed.Hub
	metronome *feed.Metronome
	views     *view.Set

	prompt  *prompt // or nil
	page    *page   // or nil
	message paint.Line

	caption                   int // the index of the one on show, or -1
	captionWidth, captionRows int
	steered                   bool // the user has picked a view, so captions no longer do
	noMouse                   bool
	stopped                   bool // by the user, before the end
	speed                     speedometer
	replayTo                  uint64 // the frames that a reload has to read again
	failure                   error
	saving                    *saving // or nil
	filters                   history
	searches                  history
}

// New takes over an analysis, which Close releases.
func New(t *terminal.Terminal, a *analysis.Analysis, config Config) *Shell {
	s := &Shell{Config: config, terminal: t, hub: feed.NewHub(t, a), caption: -1}
	s.views = view.NewSet(s.hub, s, config.Live || config.Player != nil)
	s.metronome = feed.StartMetronome(s.hub, s.tick)
	s.tick()
	return s
}

// Filter applies a display filter, and leaves no way back to the one before.
func (s *Shell) Filter(text string) error {
	current := s.views.Current
	defer s.views.Switch(current)
	s.filters.add(text)
	return s.views.SetFilter(text)
}

// Close ends the capture, and returns why it failed if it did.
func (s *Shell) Close() error {
	a := s.hub.Analysis
	a.Stop()
	s.metronome.Stop()
	s.hub.Halt()
	s.views.Release()
	return errors.Join(cmp.Or(s.failure, a.Wait()), s.saving.unfinished(), a.Close())
}

// tick looks for what is new.
func (s *Shell) tick() {
	clock := feed.Still
	if s.Player != nil && !s.Player.State().Paused {
		clock = feed.Playing
	} else if s.Player == nil && s.Live {
		clock = feed.Running
	}
	s.hub.Tick(clock)
	status := &s.hub.Status
	if status.Err != nil && s.failure == nil {
		s.failure = status.Err
		s.Open("The capture failed", func(t *widget.Text) {
			for line := range strings.Lines(s.failure.Error()) {
				t.Add(paint.Bad, strings.TrimSpace(line))
			}
			t.Gap()
			t.Add(paint.Plain, "The figures up to that point stand. Esc shows them, and q quits.")
		})
	}
	changed := [...]bool{s.views.Tick(), s.followLesson(), s.Live && s.speed.sample(status.Frames, time.Now()), s.saving != nil}
	if slices.Contains(changed[:], true) {
		s.terminal.Redraw()
	}
}

// Say shows a message until the next key.
func (s *Shell) Say(style paint.Style, text string) { s.message = paint.Styled(style, text) }

// longestCopy is about what terminals accept in one OSC 52 sequence.
const longestCopy = 512 << 10

// Copy sends text to the clipboard.
func (s *Shell) Copy(what, text string) {
	if len(text) > longestCopy {
		s.Say(paint.Notice, fmt.Sprintf("That is %s, and at most %s can be copied. diamscope list -V prints it all.", units.Bytes(uint64(len(text))), units.Bytes(longestCopy)))
		return
	}
	s.terminal.Copy(text)
	s.Say(paint.Good, "Sent "+what+" to the terminal's clipboard (OSC 52).")
}

// The least size at which every part has a row.
const (
	leastWidth  = 40
	leastHeight = 10
)

// Draw draws everything.
func (s *Shell) Draw(c paint.Canvas) {
	s.hub.BeginFrame()
	s.metronome.Rouse()
	if c.Width < leastWidth || c.Height < leastHeight {
		widget.Empty(c, fmt.Sprintf("The window must be at least %d×%d. q quits.", leastWidth, leastHeight))
		return
	}
	c = s.drawHeader(c)
	c, hints := c.SplitRows(c.Height - 1)
	c = s.drawCaption(c)
	whole := c
	if s.page != nil {
		s.page.draw(c)
	} else {
		s.views.View(s.views.Current).Draw(s.drawBar(c))
	}
	if s.prompt != nil {
		c.ForgetMouse()
		s.prompt.draw(whole)
	}
	s.drawHints(hints, whole)
}

// Press acts on a key.
func (s *Shell) Press(key keys.Key) {
	s.message = nil
	if key == "Ctrl-C" {
		s.terminal.Quit()
	} else if !s.keys().Press(key) && s.prompt != nil {
		s.prompt.typed(key)
	}
}

// Paste puts text in the prompt. With none open it does nothing, as its letters would be commands.
func (s *Shell) Paste(text string) {
	if s.prompt != nil {
		s.prompt.pasted(text)
	}
}

func (s *Shell) keys() keys.Table {
	switch {
	case s.prompt != nil:
		return s.prompt.keys()
	case s.page != nil:
		return slices.Concat(s.pageKeys(), s.playerKeys(), s.viewKeys(), s.leavingKeys())
	}
	return append(s.views.View(s.views.Current).Keys(), s.commonKeys()...)
}

func (s *Shell) commonKeys() keys.Table {
	panes, searchHint := s.views.View(s.views.Current).Panes(), "filter"
	if s.searchable() {
		searchHint = "search"
	}
	backHint, back := s.views.Back()
	if back == nil {
		back = func() {}
	}
	return slices.Concat(keys.Table{keys.Bind("Esc", backHint, "go back the way you came; cancel; clear the filter", back)}, s.playerKeys(), s.reloadKeys(), keys.Table{
		keys.Bind("Tab", "pane", "the next pane", func() { panes.Cycle(1) }),
		keys.Bind("Shift-Tab", "", "the pane before", func() { panes.Cycle(-1) }),
		keys.Bind(`\ z`, "", "zoom the pane", func() { panes.Zoomed = !panes.Zoomed }),
		keys.Bind("/", searchHint, "display filter; in Rules, Sessions and Findings, search", s.askFilter),
		keys.Bind("f Ctrl-F", "", "find text in the packets", s.askFind),
		keys.Bind(": Ctrl-G", "", "go to a frame", s.askFrame),
		keys.Bind("s", "save", "save all, the filtered rows or one subscriber", s.askSave),
		keys.Bind("X", "", "stop the capture, and keep what it has", s.askStop),
		keys.Bind("M", "", "leave the mouse to the terminal, or take it back", s.toggleMouse),
	}, s.viewKeys(), s.leavingKeys())
}

func (s *Shell) viewKeys() (table keys.Table) {
	for id := range view.Count {
		table = append(table, keys.Bind(strconv.Itoa(int(id)+1), "", id.String(), func() { s.choose(id) }))
	}
	return table
}

func (s *Shell) leavingKeys() keys.Table {
	return keys.Table{
		keys.Bind("Ctrl-L", "", "draw the screen again", s.terminal.Repair),
		keys.Bind("? F1", "help", "this help", s.help),
		keys.Bind("q Ctrl-C", "quit", "quit", s.quit),
	}
}

func (s *Shell) choose(id view.ID) {
	s.views.Switch(id)
	s.page, s.steered = nil, true
}

func (s *Shell) toggleMouse() {
	s.noMouse = !s.noMouse
	if s.terminal.UseMouse(!s.noMouse); s.noMouse {
		s.Say(paint.Plain, "The mouse selects text now. M takes it back.")
	}
}

func (s *Shell) quit() {
	if s.saving == nil {
		s.terminal.Quit()
		return
	}
	s.confirm(s.saving.path+" is still being written. Quit and leave it incomplete?", s.terminal.Quit)
}

func (s *Shell) askStop() {
	if s.hub.Status.Done {
		s.Say(paint.Plain, "The capture has already ended.")
		return
	}
	s.confirm("Stop the capture? It cannot be started again.", func() {
		s.hub.Analysis.Stop()
		s.stopped, s.hub.Frozen = true, false
	})
}

func (s *Shell) reloadKeys() keys.Table {
	hint := "reload"
	if s.LoadRules == nil {
		hint = ""
	}
	return keys.Table{keys.Bind("r", hint, "read the rule file again, and evaluate the capture anew", s.reload)}
}

func (s *Shell) reload() {
	switch {
	case s.LoadRules == nil:
		s.Say(paint.Notice, "There is no rule file to reload. Start with --rules FILE.")
		return
	case s.saving != nil:
		s.Say(paint.Notice, "The rules can be reloaded once "+s.saving.path+" is written.")
		return
	}
	rules, err := s.LoadRules()
	if err != nil {
		s.Open("The rule file was not reloaded", func(t *widget.Text) {
			for line := range strings.Lines(err.Error()) {
				t.Hang(2, paint.Text(paint.Bad, strings.TrimRight(line, "\n")))
			}
			t.Gap()
			t.Add(paint.Plain, "The rules from before still stand. r tries again.")
		})
		return
	}
	before := s.hub.Status
	s.hub.Halt()
	s.views.Release()
	s.hub.Watch(s.hub.Analysis.Reevaluate(rules))
	s.views.Attach()
	s.page, s.replayTo, s.speed = nil, before.Frames, speedometer{}
	if s.Say(paint.Good, "Reloaded "+rules.Name+"."); before.RolledOut > 0 {
		s.replayTo = 0
		s.Say(paint.Notice, fmt.Sprintf("Reloaded %s. The figures now leave out the %s that had rolled out.", rules.Name, units.Plural(before.RolledOut, "row")))
	}
}
