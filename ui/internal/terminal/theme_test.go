package terminal

import (
	"io"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/gdamore/tcell/v2"

	"github.com/diamscope/diamscope/ui/internal/paint"
)

type typedTty struct {
	tcell.Tty
	input io.Reader
}

func (t typedTty) Read(p []byte) (int, error) { return t.input.Read(p) }

func TestBackgroundIsFoundAmongKeysAndInPieces(t *testing.T) {
	for input, want := range map[string][]paint.Theme{
		"jj\x1b]11;rgb:ffff/ffff/ffff\x1b\\q":   {paint.Light},
		"\x1b]11;rgb:fd/f6/e3\a":                {paint.Light},
		"\x1b]11;rgba:0000/2b2b/3636/ffff\a":    {paint.Dark},
		"\x1b]10;rgb:ffff/ffff/ffff\a11;rgb:ff": nil,
	} {
		var got []paint.Theme
		tty := &watchedTty{
			Tty:    typedTty{input: iotest.OneByteReader(strings.NewReader(input))},
			report: func(theme paint.Theme) { got = append(got, theme) },
		}
		passed, err := io.ReadAll(tty)
		if err != nil || string(passed) != input || !slices.Equal(got, want) {
			t.Errorf("%q gave themes %v and passed on %q (%v), want %v", input, got, passed, err, want)
		}
	}
}
