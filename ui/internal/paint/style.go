package paint

import "github.com/gdamore/tcell/v2"

// Style is one tone, with any of the effects.
type Style uint8

// The tones. They are the terminal's own colours on its own background, so they
// suit light and dark themes alike.
const (
	Plain Style = iota
	Faint
	Good
	Notice
	Bad
	Accent
	Signalling
)

// The effects.
const (
	Bold Style = 1 << (iota + 3)
	Underline
	Reverse

	effects = Bold | Underline | Reverse
)

var colours = [Bold]tcell.Color{
	Good: tcell.ColorGreen, Notice: tcell.ColorOlive, Bad: tcell.ColorMaroon,
	Accent: tcell.ColorTeal, Signalling: tcell.ColorPurple,
}

// With adds effects. Reverse takes the tone away, so that a selected row is one even bar.
func (s Style) With(effect Style) Style {
	if effect&Reverse != 0 {
		s &= effects
	}
	return s | effect
}

func (s Style) resolve(colour bool) tcell.Style {
	tone := s &^ effects
	style := tcell.StyleDefault.Dim(tone == Faint && s&Bold == 0).Reverse(s&Reverse != 0).Underline(s&Underline != 0)
	if colour {
		return style.Foreground(colours[tone]).Bold(s&Bold != 0)
	}
	return style.Bold(s&Bold != 0 || tone == Bad)
}
