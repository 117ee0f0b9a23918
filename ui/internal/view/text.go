package view

import (
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/diamscope/diamscope/internal/report"
	"github.com/diamscope/diamscope/internal/text/units"
	"github.com/diamscope/diamscope/ui/internal/paint"
	"github.com/diamscope/diamscope/ui/internal/widget"
)

var tones = [...]paint.Style{
	report.Heading: paint.Bold, report.Good: paint.Good,
	report.Bad: paint.Bad, report.Notice: paint.Notice, report.Faint: paint.Faint,
}

func reportLine(l report.Line) paint.Line { return paint.Styled(tones[l.Tone], l.Text) }

func addReportLines(t *widget.Text, lines []report.Line) {
	for _, line := range lines {
		t.Lines = append(t.Lines, reportLine(line))
	}
}

// count writes a figure, faintly if it is zero.
func count(style paint.Style, n uint64) paint.Line {
	if n == 0 {
		style = paint.Faint
	}
	return paint.Styled(style, units.Count(n))
}

// countOf is "3 excess", or "" for none.
func countOf(n uint64, what string) string {
	if n == 0 {
		return ""
	}
	return units.Count(n) + " " + what
}

func seconds(d time.Duration, decimals int) string {
	return strconv.FormatFloat(d.Seconds(), 'f', decimals, 64)
}

// search finds words, in any letter case, each in any of several texts.
type search []string

func newSearch(text string) search { return strings.Fields(strings.ToLower(text)) }

func (s search) matches(texts ...string) bool {
	for _, word := range s {
		if !slices.ContainsFunc(texts, func(text string) bool { return containsFold(text, word) }) {
			return false
		}
	}
	return true
}

// containsFold reports whether text has a word in any letter case. The word must be in lower case.
func containsFold(text, word string) bool { return strings.Contains(strings.ToLower(text), word) }

// PageText returns what write writes as text for the clipboard.
func PageText(write func(*widget.Text)) string {
	t := &widget.Text{Width: report.PageWidth}
	write(t)
	return t.String()
}
