package safe_test

import (
	"encoding/json"
	"strings"
	"testing"
	"unicode"
	"unicode/utf8"

	"github.com/diamscope/diamscope/internal/text/safe"
)

func TestText(t *testing.T) {
	for in, want := range map[string]string{
		"plain é 世界":      "plain é 世界",
		"\x1b[2J\t\n\x7f": `\x1b[2J\x09\x0a\x7f`,
		"\u009b\u202e":    `\u009b\u202e`,
		"\U000e0001":      `\U000e0001`,
		"\xff\xc3":        `\xff\xc3`,
	} {
		if got := safe.Text(in); got != want {
			t.Errorf("Text(%q) = %q, want %q", in, got, want)
		}
	}
}

func TestCell(t *testing.T) {
	for in, want := range map[string]string{
		"gw-1;2;3": "gw-1;2;3",
		"=1+1":     "'=1+1",
		`" @x`:     `'" @x`,
		"gw;-2;+3": "gw;'-2;'+3",
		"\t=1":     `\x09=1`,
	} {
		if got := safe.Cell(in); got != want {
			t.Errorf("Cell(%q) = %q, want %q", in, got, want)
		}
	}
}

func FuzzJSON(f *testing.F) {
	f.Add("a\"\\\x00\u009b\u202e\U000e0001é")
	f.Add("\xff")
	f.Fuzz(func(t *testing.T, in string) {
		encoded := safe.AppendJSON(nil, in)
		var out string
		if err := json.Unmarshal(encoded, &out); err != nil || utf8.ValidString(in) && out != in {
			t.Errorf("%q becomes %s, which reads as %q: %v", in, encoded, out, err)
		}
		if strings.ContainsFunc(string(encoded)+safe.Text(in), func(r rune) bool { return !unicode.IsGraphic(r) }) {
			t.Errorf("%q keeps a control character", in)
		}
	})
}
