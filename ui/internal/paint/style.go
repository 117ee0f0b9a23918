package paint

import "github.com/gdamore/tcell/v2"

// Style is one tone, with any of the effects.
type Style uint8

// The tones. A Theme gives them their colours.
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
	Selected // the bar of a list's cursor, on which a tone still shows

	effects = Bold | Underline | Reverse | Selected
)

// Theme is a set of colours.
type Theme uint8

// The themes. Dark and Light need 256 colours, and keep the terminal's background.
const (
	Mono    Theme = iota
	Palette       // the terminal's own first eight colours, whatever their contrast
	Dark
	Light
	OnBlack // Dark on a background of its own, for a terminal that does not tell its colour
)

// tones has a colour for each tone.
type tones [Bold]tcell.Color

// Those from 16 up are the same in every terminal's palette, so their contrast is known.
var (
	paletteTones = tones{Good: tcell.ColorGreen, Notice: tcell.ColorOlive, Bad: tcell.ColorMaroon, Accent: tcell.ColorTeal}
	onDark       = tones{
		Plain: tcell.Color253, Faint: tcell.Color248, Good: tcell.Color114, Notice: tcell.Color221,
		Bad: tcell.Color210, Accent: tcell.Color116, Signalling: tcell.Color183,
	}
	onLight = tones{
		Plain: tcell.Color16, Faint: tcell.Color240, Good: tcell.Color22, Notice: tcell.Color94,
		Bad: tcell.Color124, Accent: tcell.Color24, Signalling: tcell.Color90,
	}
)

// Resolve returns how a style looks in the theme.
func (t Theme) Resolve(s Style) tcell.Style {
	tone := s &^ effects
	selected := s&Selected != 0
	style := tcell.StyleDefault.Bold(s&Bold != 0).Underline(s&Underline != 0).Reverse(s&(Reverse|Selected) != 0)
	switch {
	case t == Mono || t == Palette:
		style = style.Dim(tone == Faint && s&(Bold|Selected) == 0).Bold(s&Bold != 0 || tone == Bad || tone == Signalling)
		if t == Mono || selected && tone != Bad {
			return style
		}
		return style.Foreground(paletteTones[tone])
	// A bar is in reverse video, so its colour is the foreground. Its tones are those of the opposite theme.
	case selected && t == Light:
		return style.Foreground(tcell.Color237).Background(onDark[tone])
	case selected:
		return style.Foreground(tcell.Color254).Background(onLight[tone])
	case t == OnBlack:
		return style.Foreground(onDark[tone]).Background(tcell.Color16)
	case tone == Plain:
		return style
	case t == Light:
		return style.Foreground(onLight[tone])
	}
	return style.Foreground(onDark[tone])
}
