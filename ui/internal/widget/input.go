package widget

import (
	"strings"
	"unicode/utf8"

	"github.com/rivo/uniseg"

	"github.com/diamscope/diamscope/ui/internal/keys"
	"github.com/diamscope/diamscope/ui/internal/paint"
)

// Input edits one line. Unlike tview's field it tells where its cursor is, which
// completion needs, and can mark a fault in place.
type Input struct {
	Text   string
	Cursor int // in bytes, at the start of a rune or at the end
}

// Set replaces the text, and puts the cursor at its end.
func (in *Input) Set(text string) { *in = Input{Text: text, Cursor: len(text)} }

// Replace puts text in the place of what is between start and the cursor.
func (in *Input) Replace(start int, text string) {
	in.Text = in.Text[:start] + text + in.Text[in.Cursor:]
	in.Cursor = start + len(text)
}

func (in *Input) before() int {
	_, size := utf8.DecodeLastRuneInString(in.Text[:in.Cursor])
	return in.Cursor - size
}

func (in *Input) after() int {
	cluster, _, _, _ := uniseg.FirstGraphemeClusterInString(in.Text[in.Cursor:], -1)
	return in.Cursor + len(cluster)
}

// Keys edit as a shell does.
func (in *Input) Keys() keys.Table {
	return keys.Table{
		keys.Bind("Left Ctrl-B", "", "back a character", func() { in.Cursor = in.before() }),
		keys.Bind("Right Ctrl-F", "", "on a character", func() { in.Cursor = in.after() }),
		keys.Bind("Home Ctrl-A", "", "to the start", func() { in.Cursor = 0 }),
		keys.Bind("End Ctrl-E", "", "to the end", func() { in.Cursor = len(in.Text) }),
		keys.Bind("Backspace Ctrl-H", "", "delete backwards", func() { in.Replace(in.before(), "") }),
		keys.Bind("Delete Ctrl-D", "", "delete forwards", func() { in.Text = in.Text[:in.Cursor] + in.Text[in.after():] }),
		keys.Bind("Ctrl-W", "", "delete a word", func() {
			in.Replace(strings.LastIndexByte(strings.TrimRight(in.Text[:in.Cursor], " "), ' ')+1, "")
		}),
		keys.Bind("Ctrl-U", "clear", "delete to the start", func() { in.Replace(0, "") }),
		keys.Bind("Ctrl-K", "", "delete to the end", func() { in.Text = in.Text[:in.Cursor] }),
	}
}

// Draw shows the text around the cursor, with the bytes from faultStart to faultEnd marked.
func (in *Input) Draw(c paint.Canvas, style paint.Style, faultStart, faultEnd int) {
	const ahead = 4 // columns kept after the cursor
	first := in.Cursor
	column := 0
	for first > 0 {
		_, size := utf8.DecodeLastRuneInString(in.Text[:first])
		width := paint.Text(style, in.Text[first-size:first]).Width()
		if column+width > c.Width-ahead {
			break
		}
		first -= size
		column += width
	}
	faultStart = min(max(faultStart, first), len(in.Text))
	faultEnd = min(max(faultEnd, faultStart), len(in.Text))
	fault := paint.Text(paint.Bad|paint.Underline, in.Text[faultStart:faultEnd])
	c.Print(paint.Text(style, in.Text[first:faultStart]), fault, paint.Text(style, in.Text[faultEnd:]))
	c.From(column).ShowCursor()
}
