package terminal

import "github.com/gdamore/tcell/v2"

// screen keeps tview from doing work that a terminal over SSH would pay for.
type screen struct {
	tcell.Screen
	changed bool // since the last Show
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

// fallbacks are for a locale that is not UTF-8, such as a server's LANG=C.
var fallbacks = map[string]string{
	">": "▶▷▸→", "<": "◀", "v": "▾↓", "^": "↑▲", "~": "…", "=": "━‖⇄↻", "-": "╌", "|": "▐", "x": "✗×", "+": "✓",
	"*": "●◆■", `"`: "“”", ".": "░·", "_": "▁▂", "o": "▃▄▅", "#": "▆▇█", "u": "µ", "S": "§",
}

func registerFallbacks(s tcell.Screen) {
	for ascii, characters := range fallbacks {
		for _, r := range characters {
			s.RegisterRuneFallback(r, ascii)
		}
	}
}
