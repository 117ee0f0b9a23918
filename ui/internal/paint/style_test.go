package paint

import (
	"math"
	"testing"

	"github.com/gdamore/tcell/v2"
)

// luminance and contrast are as WCAG 2 defines them.
func luminance(c tcell.Color) float64 {
	linear := func(channel int32) float64 {
		v := float64(channel) / 255
		if v <= 0.04045 {
			return v / 12.92
		}
		return math.Pow((v+0.055)/1.055, 2.4)
	}
	r, g, b := c.RGB()
	return 0.2126*linear(r) + 0.7152*linear(g) + 0.0722*linear(b)
}

func contrast(a, b tcell.Color) float64 {
	return (max(luminance(a), luminance(b)) + 0.05) / (min(luminance(a), luminance(b)) + 0.05)
}

func TestEveryToneIsLegible(t *testing.T) {
	backgrounds := map[Theme][]int32{
		// Black, VS Code, Solarized, Ubuntu, Dracula, Nord, Gruvbox, Tango.
		Dark: {0x000000, 0x1e1e1e, 0x002b36, 0x300a24, 0x282a36, 0x2e3440, 0x282828, 0x2e3436},
		// White, Solarized, Tango, Gruvbox.
		Light:   {0xffffff, 0xfdf6e3, 0xeeeeec, 0xfbf1c7},
		OnBlack: {0x000000, 0xffffff},
	}
	for theme, papers := range backgrounds {
		for _, paper := range papers {
			for tone := Plain; tone <= Signalling; tone++ {
				for _, effect := range []Style{0, Reverse, Selected} {
					front, back, _ := theme.Resolve(tone | effect).Decompose()
					if !back.Valid() {
						back = tcell.NewHexColor(paper)
					}
					if got := contrast(front, back); front.Valid() && got < 4.5 {
						t.Errorf("theme %d, style %#x on %06x has a contrast of %.2f", theme, tone|effect, paper, got)
					}
				}
			}
		}
	}
}

func TestASelectedErrorStaysAnError(t *testing.T) {
	for theme := Mono; theme <= OnBlack; theme++ {
		if theme.Resolve(Bad|Selected) == theme.Resolve(Plain|Selected) {
			t.Errorf("in theme %d it looks like any selected row", theme)
		}
	}
}
