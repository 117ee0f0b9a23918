package report

import (
	"strings"
	"testing"

	"github.com/diamscope/diamscope/engine"
)

func TestLadderKeepsALabelThatIsLongerThanItsArrow(t *testing.T) {
	const label = "S6a ULA 2001"
	l := ladder{rails: make([]string, maxRails), gap: 11, width: 60}
	for client := range maxRails - 1 {
		for kind, head := range map[engine.EventKind]string{engine.ToServer: "▶│", engine.FromServer: "│◀"} {
			text, _ := l.draw(&rung{Event: engine.Event{Kind: kind, Text: label}, client: client, server: client + 1})
			if !strings.Contains(text, label) || !strings.Contains(text, head) || widthOf(text) > l.width {
				t.Errorf("from rail %d: %s", client, text)
			}
			for column, r := range []rune(text) {
				if r == '│' && column%l.gap != 0 {
					t.Errorf("a rail is out of line: %s", text)
				}
			}
		}
	}
}
