package paint

import (
	"slices"
	"strings"
	"testing"
	"unicode"
)

func TestWrap(t *testing.T) {
	line := Line{Text(Bold, "one two "), Text(Plain, "three 界界界界界界 x")}
	var got []string
	for _, l := range line.Wrap(9, 2) {
		got = append(got, strings.TrimRight(l.String(), " "))
	}
	if want := []string{"one two", "  three", "  界界界", "  界界界", "  x"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func (f *Frame) text() (text string) {
	for _, c := range f.cells {
		text += c.text
	}
	return text
}

func TestWideCharactersAreNeverHalved(t *testing.T) {
	var f Frame
	c := f.Begin(6, 1)
	c.Print(Text(Plain, "界界界界"))
	if f.text() != "界界… " {
		t.Errorf("cut to %q", f.text())
	}
	c.From(1).Print(Text(Plain, "ab"))
	if f.text() != " ab … " {
		t.Errorf("overdrawn to %q", f.text())
	}
}

// FuzzPrint wants any bytes to stay in their rectangle, and to be text there.
func FuzzPrint(f *testing.F) {
	for _, seed := range []string{
		"", "plain words", "\x1b]52;c;x\a", "a\u202eb", "e\u0301\u0301界", "\u0301", "\xff\x9b", "👩\u200d👩", "\u2e3b",
	} {
		f.Add(seed, uint8(5))
	}
	f.Fuzz(func(t *testing.T, text string, width uint8) {
		var frame Frame
		c := frame.Begin(int(width)+2, 1)
		c.Fill(Plain, "|")
		for _, line := range Styled(Plain, text).Wrap(int(width), 1) {
			c.Sub(1, 0, int(width), 1).Print(line...)
		}
		got := frame.text()
		if got[0] != '|' || got[len(got)-1] != '|' || strings.ContainsFunc(got, func(r rune) bool { return !unicode.IsGraphic(r) }) {
			t.Errorf("drew %q", got)
		}
	})
}
