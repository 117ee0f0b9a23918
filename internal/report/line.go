// Package report writes what an analysis found as text, JSON or CSV. The screen
// shows some of the same lines. All its output is safe for a terminal.
package report

import (
	"bufio"
	"fmt"
	"strings"

	"github.com/rivo/uniseg"

	"github.com/diamscope/diamscope/engine"
	"github.com/diamscope/diamscope/internal/text/safe"
)

// Line is a line of safe text, with what a screen needs to colour it and follow it.
type Line struct {
	Text    string
	Tone    Tone
	Frame   uint64 // that it is about, or 0
	Session engine.SessionID
}

// Tone says how a line is coloured.
type Tone uint8

// The tones.
const (
	Plain Tone = iota
	Heading
	Good
	Bad
	Notice
	Faint
)

// Print writes lines.
func Print(w *bufio.Writer, lines []Line) {
	for _, l := range lines {
		w.WriteString(strings.TrimRight(l.Text, " "))
		w.WriteByte('\n')
	}
}

// widthOf is the columns that safe text takes.
func widthOf(text string) int {
	if safe.IsPlain(text) {
		return len(text)
	}
	return uniseg.StringWidth(text)
}

// cut shortens safe text to a width, with an ellipsis.
func cut(text string, width int) string {
	if widthOf(text) <= width {
		return text
	}
	end := 0
	for g := uniseg.NewGraphemes(text); g.Next() && g.Width() < width; width -= g.Width() {
		_, end = g.Positions()
	}
	return text[:end] + "…"
}

// wrap breaks text at spaces into lines of a width, each after the first indented.
func wrap(text, first, indent string, width int) (lines []string) {
	line := first
	for i, word := range strings.Fields(safe.Text(text)) {
		switch {
		case i == 0:
			line += word
		case widthOf(line)+1+widthOf(word) <= width:
			line += " " + word
		default:
			lines = append(lines, line)
			line = indent + word
		}
	}
	return append(lines, line)
}

// PageWidth is where sentences are wrapped outside the screen.
const PageWidth = 100

func paragraph(w *bufio.Writer, text, first string) {
	// Most fit a line as they are, and a report may have one for each of very many sessions.
	if len(first)+len(text) <= PageWidth && safe.IsPlain(text) {
		w.WriteString(first)
		w.WriteString(text)
		w.WriteByte('\n')
		return
	}
	for _, l := range wrap(text, first, "    ", PageWidth) {
		fmt.Fprintln(w, l)
	}
}

func padRight(text string, width int) string {
	return text + strings.Repeat(" ", max(width-widthOf(text), 0))
}
