package widget

import (
	"slices"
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
	Cursor int // in bytes
}

// Set replaces the text, and puts the cursor at its end.
func (in *Input) Set(text string) { in.Text, in.Cursor = text, len(text) }

// Replace puts text in the place of what is between start and the cursor.
func (in *Input) Replace(start int, text string) {
	in.Text, in.Cursor = in.Text[:start]+text+in.Text[in.Cursor:], start+len(text)
}

// Type inserts a key's character, and reports whether it has one.
func (in *Input) Type(key keys.Key) bool {
	if key == "Space" {
		key = " "
	}
	typed := utf8.RuneCountInString(string(key)) == 1
	if typed {
		in.Replace(in.Cursor, string(key))
	}
	return typed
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
	first, column := in.Cursor, 0
	for first > 0 {
		_, size := utf8.DecodeLastRuneInString(in.Text[:first])
		width := paint.Text(style, in.Text[first-size:first]).Width()
		if column+width > c.Width-ahead {
			break
		}
		first, column = first-size, column+width
	}
	cuts := []int{first, faultStart, faultEnd, len(in.Text)}
	for i := range cuts {
		cuts[i] = min(max(cuts[i], first), len(in.Text))
	}
	slices.Sort(cuts)
	part := func(i int) string { return in.Text[cuts[i]:cuts[i+1]] }
	c.Print(paint.Text(style, part(0)), paint.Text(paint.Bad|paint.Underline, part(1)), paint.Text(style, part(2)))
	c.From(column).ShowCursor()
}
