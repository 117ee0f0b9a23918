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
		table = append(table, keys.Bind("L", "", "read the lesson's captions so far", s.readCaptions))
	}
	return table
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
