package terminal

import (
	"os"
	"regexp"
	"strconv"
	"time"

	"github.com/gdamore/tcell/v2"

	"github.com/diamscope/diamscope/internal/config"
	"github.com/diamscope/diamscope/ui/internal/paint"
)

// replyTime is how long a terminal has to tell its background before black is painted. A later reply still counts.
const replyTime = 300 * time.Millisecond

// chooseTheme never waits for the terminal: the theme changes when its reply comes.
func (t *Terminal) chooseTheme(wanted config.Theme) {
	switch colours := t.screen.Colors(); {
	case os.Getenv("NO_COLOR") != "" || colours < 8:
		t.frame.SetTheme(paint.Mono)
	case wanted == config.TerminalTheme || colours < 256:
		t.frame.SetTheme(paint.Palette)
	case wanted == config.LightTheme:
		t.frame.SetTheme(paint.Light)
	case wanted == config.DarkTheme || t.tty == nil:
		t.frame.SetTheme(paint.Dark)
	default:
		t.frame.SetTheme(paint.Dark)
		_, _ = t.tty.Write([]byte("\x1b]11;?\x1b\\")) // if this fails, so does drawing
		time.AfterFunc(replyTime, func() {
			t.Post(func() {
				if !t.backgroundKnown {
					t.frame.SetTheme(paint.OnBlack)
					t.Redraw()
				}
			})
		})
	}
}

func (t *Terminal) backgroundReported(theme paint.Theme) {
	t.Post(func() {
		t.backgroundKnown = true
		t.frame.SetTheme(theme)
		t.Redraw()
	})
}

// watchedTty looks in a terminal's input for the colour of its background, which tcell skips.
type watchedTty struct {
	tcell.Tty
	report func(paint.Theme)
	recent []byte // the end of the input so far, as a reply may come in pieces
}

var backgroundReply = regexp.MustCompile(`\x1b\]11;rgba?:([[:xdigit:]]{1,4})/([[:xdigit:]]{1,4})/([[:xdigit:]]{1,4})[/\a\x1b]`)

func (w *watchedTty) Read(p []byte) (int, error) {
	const longestReply = 32
	n, err := w.Tty.Read(p)
	w.recent = append(w.recent[max(len(w.recent)-longestReply, 0):], p[:n]...)
	if reply := backgroundReply.FindSubmatch(w.recent); reply != nil {
		w.recent = nil
		w.report(themeFor(reply[1:]))
	}
	return n, err
}

// themeFor suits a background whose red, green and blue are in hex.
func themeFor(channels [][]byte) paint.Theme {
	brightness := 0.0
	for i, weight := range [...]float64{0.299, 0.587, 0.114} {
		level, _ := strconv.ParseUint(string(channels[i]), 16, 16)
		full := 1<<(4*len(channels[i])) - 1
		brightness += weight * float64(level) / float64(full)
	}
	if brightness > 0.5 {
		return paint.Light
	}
	return paint.Dark
}
