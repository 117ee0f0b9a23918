package shell

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/diamscope/diamscope/internal/text/units"
	"github.com/diamscope/diamscope/ui/internal/keys"
	"github.com/diamscope/diamscope/ui/internal/paint"
	"github.com/diamscope/diamscope/ui/internal/widget"
)

// drawHeader returns what is left of c.
func (s *Shell) drawHeader(c paint.Canvas) paint.Canvas {
	first, rest := c.SplitRows(1)
	source := first
	const minSource = 84 // columns that the source and its state need, to share a line with the tabs
	if room := c.Width - s.tabsWidth(); room >= minSource {
		source = first.Sub(0, 0, room-1, 1)
		s.drawTabs(first.From(source.Width))
	} else {
		var tabs paint.Canvas
		tabs, rest = rest.SplitRows(1)
		s.drawTabs(tabs)
	}
	// Of the program's name, the source's and the state, the state is cut last.
	state := s.state()
	name := paint.Text(paint.Bold, " "+s.Source)
	title := paint.Text(paint.Accent|paint.Bold, " diamscope ")
	if title.Width()+name.Width()+state.Width() <= source.Width {
		source = source.Print(title)
	}
	const minName = 12
	room := min(name.Width(), max(source.Width-state.Width(), minName))
	source.Sub(0, 0, room, 1).Print(name)
	source.From(room).Print(state...)
	return rest
}

// tabsWidth is the columns that the tabs need with their full names.
func (s *Shell) tabsWidth() (width int) {
	for _, tab := range s.views.Tabs {
		width += len(" " + tab.Title() + " ")
		if tab.Badge != nil {
			width += len("(1,000)")
		}
	}
	return width
}

func (s *Shell) drawTabs(c paint.Canvas) {
	short := c.Width < s.tabsWidth()
	for _, tab := range s.views.Tabs {
		label := paint.Styled(paint.Plain, " "+tab.Title()+" ")
		if tab == s.views.Current {
			label = paint.Styled(paint.Accent|paint.Bold|paint.Reverse, "["+tab.Title()+"]")
		} else if short {
			label = paint.Styled(paint.Plain, fmt.Sprintf(" %d ", tab.Number))
		}
		if tab.Badge != nil {
			label = append(label, tab.Badge())
		}
		c.Sub(0, 0, label.Width(), 1).OnClick(func() { s.choose(tab) })
		c = c.Print(label...)
	}
}

// state says how the capture is going. Whatever puts its figures in doubt comes first.
func (s *Shell) state() (line paint.Line) {
	status := &s.hub.Status
	add := func(style paint.Style, text string) { line = append(line, paint.Text(style, "  "+text)) }
	switch {
	case s.failure != nil:
		add(paint.Bad|paint.Bold, "✗ failed")
	case status.Done && s.stopped:
		add(paint.Notice, "■ stopped")
	case status.Done && (s.Live || s.Player != nil):
		add(paint.Plain, "■ ended")
	case status.Done:
		// A file that has been read needs no remark.
	case status.Frames < s.replayTo:
		add(paint.Notice, fmt.Sprintf("evaluating again %d%%", 100*status.Frames/s.replayTo))
	case s.Player != nil:
		add(s.playerState())
	case s.hub.Frozen:
		add(paint.Notice|paint.Bold, "‖ paused (still capturing)")
	case s.Live:
		add(paint.Good, "● live")
		add(paint.Plain, units.Scaled(s.speed.perSecond, "pkt/s"))
	case status.Size > 0:
		add(paint.Notice, fmt.Sprintf("loading %d%%", min(100*status.Read/status.Size, 99)))
	default:
		add(paint.Notice, "loading")
	}
	if status.Dropped > 0 {
		add(paint.Bad|paint.Bold, "dropped "+units.Count(status.Dropped))
	} else if s.Live && !s.Piped {
		add(paint.Plain, "dropped 0")
	}
	if s.saving != nil {
		add(paint.Notice, "saving "+s.saving.size())
	}
	add(paint.Plain, units.Plural(status.Frames, "frame"))
	if status.RolledOut > 0 {
		add(paint.Notice, units.Plural(status.RolledOut, "row")+" rolled out")
	}
	if status.RetiredSessions > 0 {
		add(paint.Notice, units.Plural(status.RetiredSessions, "old session")+" let go")
	}
	return line
}

// speedometer measures frames a second by the wall clock.
type speedometer struct {
	perSecond float64
	frames    uint64    // at the last sample
	at        time.Time // of the last sample; zero before the first
}

// sample reports whether the figure has changed.
func (m *speedometer) sample(frames uint64, now time.Time) bool {
	before := m.perSecond
	elapsed := now.Sub(m.at)
	if elapsed < time.Second {
		return false
	}
	if !m.at.IsZero() {
		m.perSecond = math.Round(float64(frames-m.frames) / elapsed.Seconds())
	}
	m.frames, m.at = frames, now
	return m.perSecond != before
}

// drawBar shows the filter or search that is in force, and returns what is left of c.
func (s *Shell) drawBar(c paint.Canvas) paint.Canvas {
	label, text, progress := s.views.Bar()
	if text == "" && s.prompt == nil {
		return c
	}
	bar, rest := c.SplitRows(1)
	bar.OnClick(s.askFilter)
	bar = bar.PrintRight(paint.Text(paint.Faint, "  "+progress+" "))
	bar.Print(paint.Text(paint.Bold, " "+label+": "), paint.Text(paint.Good, text))
	return rest
}

// leastNeededFirst returns the indexes of the hints that may be left out, which the last two never are.
func leastNeededFirst(hints keys.Table) (order []int) {
	const alwaysShown = 2
	lesser := []keys.Key{"c", "Tab", ">", "d", "T", "R"}
	for i := len(hints) - alwaysShown - 1; i >= 0; i-- {
		order = append(order, i)
	}
	rank := func(i int) int { return slices.Index(append(lesser, hints[i].First()), hints[i].First()) }
	slices.SortStableFunc(order, func(a, b int) int { return rank(a) - rank(b) })
	return order
}

// drawHints draws the keys that matter most or, in their place, the message. A
// long one spreads up over the body.
func (s *Shell) drawHints(c, body paint.Canvas) {
	if s.message != nil {
		lines := s.message.Wrap(c.Width-widget.Margins, 0)
		_, above := body.SplitRows(body.Height - len(lines) + 1)
		above.With(paint.Plain).From(1).PrintLines(lines)
		c.From(1).Print(lines[len(lines)-1]...)
		return
	}
	hints := s.keys().Hints()
	lines := make([]paint.Line, len(hints))
	width := 0
	for i, b := range hints {
		lines[i] = paint.Line{paint.Text(paint.Accent|paint.Bold, " "+string(b.First())), paint.Text(paint.Plain, " "+b.Hint+" ")}
		width += lines[i].Width()
	}
	for _, i := range leastNeededFirst(hints) {
		if width > c.Width+len(" ") {
			width -= lines[i].Width()
			lines[i] = nil
		}
	}
	last := &lines[len(lines)-1][1]
	*last = paint.Text(paint.Plain, strings.TrimSuffix(last.String(), " "))
	for i, line := range lines {
		c.Sub(0, 0, line.Width(), 1).OnClick(func() { s.Press(hints[i].First()) })
		c = c.Print(line...)
	}
}
