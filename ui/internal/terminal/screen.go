package terminal

import (
	"cmp"
	"strings"
	"unicode/utf8"

	"github.com/gdamore/tcell/v2"
)

// screen keeps tview from doing work that a terminal over SSH would pay for.
type screen struct {
	tcell.Screen
	changed bool // since the last Show
	ascii   bool // the locale is not UTF-8
}

// Init has been done by Open, since tview would hide its error.
func (*screen) Init() error { return nil }

// Clear would have every character sent again with each frame.
func (*screen) Clear() {}

// EnableMouse asks for buttons only, and not for every movement.
func (s *screen) EnableMouse(...tcell.MouseFlags) { s.Screen.EnableMouse(tcell.MouseButtonEvents) }

// Show sends nothing when nothing was drawn.
func (s *screen) Show() {
	if s.changed {
		s.changed = false
		s.Screen.Show()
	}
}

// Put and SetContent keep to ASCII in a locale that is not UTF-8, such as a server's LANG=C.
// tcell would draw lines with the alternate character set, which many terminals show as letters.
func (s *screen) Put(x, y int, text string, style tcell.Style) (string, int) {
	if s.ascii && len(text) > 1 {
		r, _ := utf8.DecodeRuneInString(text)
		text = cmp.Or(fallback(r), text)
	}
	return s.Screen.Put(x, y, text, style)
}

func (s *screen) SetContent(x, y int, primary rune, combining []rune, style tcell.Style) {
	s.Put(x, y, string(primary)+string(combining), style)
}

var fallbacks = map[string]string{
	">": "▶▷▸→≥", "<": "◀←≤", "v": "▾↓", "^": "↑▲", "~": "…", "=": "━‖⇄↻", "-": "─╌–—−", "|": "│▐", "x": "✗×", "+": "✓┬┤┌┐└┘", "!": "≠",
	"*": "●◆■", `"`: "“”", "'": "’", ".": "░·", "_": "▁▂", "o": "▃▄▅◇", "#": "▆▇█", "u": "µ", "S": "§",
}

// fallback returns "" for a character that is none of the screen's own signs.
func fallback(r rune) string {
	for ascii, signs := range fallbacks {
		if strings.ContainsRune(signs, r) {
			return ascii
		}
	}
	return ""
}
