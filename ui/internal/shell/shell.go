// Package shell is what surrounds the views: the header, the prompts and hints,
// the help, and the keys that work everywhere.
package shell

import (
	"cmp"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/diamscope/diamscope/engine"
	"github.com/diamscope/diamscope/internal/analysis"
	"github.com/diamscope/diamscope/internal/demo/lesson"
	"github.com/diamscope/diamscope/internal/demo/pace"
	"github.com/diamscope/diamscope/internal/text/safe"
	"github.com/diamscope/diamscope/internal/text/units"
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
	Piped     bool
	Recorded  bool
	Player    *pace.Player
	Captions  []lesson.Caption
	LoadRules func() (*engine.RuleFile, error)
	Look      view.Look
	// Restart, if set, plays the lesson afresh.
	Restart func() (*analysis.Analysis, *pace.Player, error)
}

// Shell is a terminal.Program.
type Shell struct {
	Config
	terminal *terminal.Terminal
	hub      *feed.Hub
	ticker   *feed.Ticker
	views    *view.Set

	prompt  *prompt    // or nil
	page    *page      // or nil
	message paint.Line // shows in place of the hints until the next key; or nil

	caption                   int  // the index of the one on show, or -1
	captionWidth, captionRows int  // the rows that the longest caption takes at a width
	viewChosen                bool // the user has picked a view, so captions no longer do
	commentsShown             int  // of those on the capture as a whole
	noMouse                   bool
	stopped                   bool // by the user, before the end
	speed                     speedometer
	replayTo                  uint64  // the frames that a reload has to read again
	savedFrames               uint64  // how many there were when all rows were last saved
	failure                   error   // of the capture, once it has been shown
	saving                    *saving // or nil
	filters                   history
	searches                  history
}

// New takes over an analysis, which Close releases.
func New(t *terminal.Terminal, a *analysis.Analysis, config Config) *Shell {
	s := &Shell{Config: config, terminal: t, hub: feed.NewHub(t, a), caption: -1}
	s.views = view.NewSet(s.hub, s, config.Live || config.Player != nil, &s.Look)
	s.ticker = feed.StartTicker(s.hub, s.tick)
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
	s.ticker.Stop()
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
			t.Add(paint.Plain, "The figures up to that point stand. Esc shows them, and then q quits.")
		})
	}
	if len(status.Comments) > s.commentsShown {
		s.Say(paint.Notice, "Comment: "+strings.Join(status.Comments[s.commentsShown:], "; "))
		s.commentsShown = len(status.Comments)
		s.terminal.Redraw()
	}
	newRows := s.views.Changed()
	newCaption := s.followLesson()
	newSpeed := s.speed.sample(status.Frames, time.Now())
	if newRows || newCaption || newSpeed && s.Live || s.saving != nil {
		s.terminal.Redraw()
	}
}

// Say shows a message until the next key.
func (s *Shell) Say(style paint.Style, text string) { s.message = paint.Styled(style, text) }

// maxCopy is about what terminals accept in one OSC 52 sequence.
const maxCopy = 512 << 10

// Copy sends lines to the clipboard. They are made safe, as they may be pasted into a terminal.
func (s *Shell) Copy(what, text string) {
	lines := strings.Split(text, "\n")
	for i := range lines {
		lines[i] = safe.Text(lines[i])
	}
	text = strings.Join(lines, "\n")
	if len(text) > maxCopy {
		s.Say(paint.Notice, fmt.Sprintf("That is %s, and at most %s can be copied. diamscope list -V prints it all.",
			units.Bytes(uint64(len(text))), units.Bytes(maxCopy)))
		return
	}
	s.terminal.Copy(text)
	s.Say(paint.Good, "Sent "+what+" to the terminal's clipboard (OSC 52).")
}

// The smallest size at which every part has a row.
const (
	minWidth  = 40
	minHeight = 10
)

// Draw draws everything.
func (s *Shell) Draw(c paint.Canvas) {
	s.hub.BeginFrame()
	s.views.BeginFrame()
	s.ticker.Wake()
	if c.Width < minWidth || c.Height < minHeight {
		widget.Empty(c, fmt.Sprintf("The window must be at least %d×%d. q quits.", minWidth, minHeight))
		return
	}
	c = s.drawHeader(c)
	c, hints := c.SplitRows(c.Height - 1)
	c = s.drawCaption(c)
	whole := c
	if s.page != nil {
		s.page.draw(c)
	} else {
		s.views.Current.View.Draw(s.drawBar(c))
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
		return
	}
	bound := s.keys().Press(key)
	if !bound && s.prompt != nil {
		s.prompt.typed(key)
	}
}

// Paste puts text in the prompt. With none open it does nothing, as its letters would be commands.
func (s *Shell) Paste(text string) {
	if s.prompt != nil {
		s.prompt.pasted(text)
	}
}
