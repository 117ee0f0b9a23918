package shell

import (
	"fmt"

	"github.com/diamscope/diamscope/internal/demo/lesson"
	"github.com/diamscope/diamscope/ui/internal/keys"
	"github.com/diamscope/diamscope/ui/internal/paint"
	"github.com/diamscope/diamscope/ui/internal/view"
	"github.com/diamscope/diamscope/ui/internal/widget"
)

// playerKeys pause whatever is running, and steer a player.
func (s *Shell) playerKeys() keys.Table {
	running := !s.hub.Status.Done
	hint := func(text string, when bool) string {
		if running && when {
			return text
		}
		return ""
	}
	p := s.Player
	if p == nil {
		action := "pause"
		if s.hub.Frozen {
			action = "resume"
		}
		return keys.Table{keys.Bind("p Space", hint(action, s.Live), "hold the screen still while the capture goes on", func() {
			s.hub.Frozen = running && !s.hub.Frozen
		})}
	}
	paused := p.State().Paused
	action := "pause"
	if paused {
		action = "play"
	}
	table := keys.Table{
		keys.Bind("p Space", hint(action, true), "pause or play", p.TogglePause),
		keys.Bind(".", hint("step", paused), "pause, and play one frame", p.Step),
		keys.Bind("+", "", "play faster", p.Faster),
		keys.Bind("-", "", "play slower", p.Slower),
	}
	if len(s.Captions) > 0 {
		table = append(table, keys.Bind("]", hint("next", s.caption+1 < len(s.Captions)), "the lesson's next caption", s.nextCaption))
		if s.Restart != nil {
			previousHint, restartHint := "", ""
			if s.caption > 0 {
				previousHint = "previous"
			}
			if !running {
				restartHint = "restart"
			}
			table = append(table, keys.Bind("[", previousHint, "go back to its previous caption", s.previousCaption),
				keys.Bind("0", restartHint, "restart the lesson", func() { s.restartAt(0) }))
		}
		table = append(table, keys.Bind("L", "", "read the lesson's captions so far", s.readCaptions))
	}
	return table
}

func (s *Shell) nextCaption() {
	if s.caption+1 < len(s.Captions) {
		s.viewChosen = false
		s.Player.SkipTo(s.Captions[s.caption+1].At)
	}
}

// previousCaption passes over those that share the time of the one on show, as they never show.
func (s *Shell) previousCaption() {
	i := max(s.caption, 0)
	for now := s.Captions[i].At; i > 0 && s.Captions[i].At == now; {
		i--
	}
	s.restartAt(i)
}

// restartAt plays the lesson again up to a caption, so that every figure is as it was then.
func (s *Shell) restartAt(caption int) {
	if s.saving != nil {
		s.Say(paint.Notice, "The lesson can go back once "+s.saving.path+" is written.")
		return
	}
	next, player, err := s.Restart()
	if err != nil {
		s.Say(paint.Bad, err.Error())
		return
	}
	player.Resemble(s.Player)
	player.SkipTo(s.Captions[caption].At)
	s.hub.Halt()
	s.views.Release()
	_ = s.hub.Analysis.Close() // its figures are no longer wanted
	s.hub.Watch(next)
	s.views = view.NewSet(s.hub, s, true, &s.Look)
	s.Player = player
	s.page = nil
	s.viewChosen, s.stopped = false, false
	s.speed = speedometer{}
	s.caption = -1
	s.followLesson()
}

func (s *Shell) playerState() (paint.Style, string) {
	state := s.Player.State()
	at := ""
	if status := &s.hub.Status; status.Frames > 0 {
		at = fmt.Sprintf("  %.1f s", max(s.Player.Now(), status.Last).Sub(status.First).Seconds())
	}
	if state.Paused {
		return paint.Notice | paint.Bold, fmt.Sprintf("‖ paused ×%g%s", state.Speed, at)
	}
	return paint.Good, fmt.Sprintf("▶ playing ×%g%s", state.Speed, at)
}

// followLesson moves to the caption whose time has come, and reports whether that is a new one.
func (s *Shell) followLesson() bool {
	now := s.hub.Status.Last
	before := s.caption
	if s.Player != nil {
		now = max(now, s.Player.Now())
	}
	for s.caption+1 < len(s.Captions) && (s.caption < 0 || s.Captions[s.caption+1].At <= now) {
		s.caption++
		caption := s.Captions[s.caption]
		s.views.Topic = caption.Text
		s.views.FollowCaption(caption.Frame, caption.AVP)
		// Someone who has followed a link, or is typing, stays in their view.
		if tab := s.tabOf(caption); tab != nil && !s.viewChosen && s.prompt == nil && !s.views.HasHistory() {
			s.views.Switch(tab)
		}
	}
	return s.caption != before
}

// tabOf returns the tab that a caption is best seen in, or nil.
func (s *Shell) tabOf(caption lesson.Caption) *view.Tab {
	for _, tab := range s.views.Tabs {
		if tab.Number == caption.View {
			return tab
		}
	}
	return nil
}

// drawCaption takes the rows that the longest caption needs from the foot of c,
// so that the view keeps its size, and returns the rest.
func (s *Shell) drawCaption(c paint.Canvas) paint.Canvas {
	if s.caption < 0 {
		return c
	}
	if s.captionWidth != c.Width {
		s.captionWidth, s.captionRows = c.Width, 0
		for _, caption := range s.Captions {
			s.captionRows = max(s.captionRows, len(wrapCaption(caption, c)))
		}
	}
	caption := s.Captions[s.caption]
	rest, foot := c.SplitRows(c.Height - min(s.captionRows+1, c.Height/2))
	title, text := foot.SplitRows(1)
	title.Fill(paint.Signalling, "━")
	title.From(1).Print(paint.Text(paint.Signalling|paint.Bold, fmt.Sprintf(" Lesson, %d of %d ", s.caption+1, len(s.Captions))))
	if tab := s.tabOf(caption); tab != nil && tab != s.views.Current {
		title.PrintRight(paint.Text(paint.Signalling, " best seen in "+tab.Title()+" ━"))
	}
	text.From(1).PrintLines(wrapCaption(caption, c))
	return rest
}

func wrapCaption(caption lesson.Caption, c paint.Canvas) []paint.Line {
	return paint.Styled(paint.Plain, caption.Text).Wrap(c.Width-widget.Margins, 0)
}

func (s *Shell) readCaptions() {
	s.Open("The lesson so far", func(t *widget.Text) {
		for i, caption := range s.Captions[:s.caption+1] {
			t.Gap()
			t.Hang(4, paint.Text(paint.Bold, fmt.Sprintf("%2d. ", i+1)), paint.Text(paint.Plain, caption.Text))
		}
	})
}
