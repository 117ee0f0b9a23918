package widget

import (
	"math"
	"strings"

	"github.com/diamscope/diamscope/ui/internal/paint"
)

var eighths = [...]string{" ", "▁", "▂", "▃", "▄", "▅", "▆", "▇", "█"}

// Sparkline draws values against the mean of those above zero, which is a low line: a steady one at
// full height would be a solid block. It is "" if all are zero.
func Sparkline(values []uint64) string {
	const meanLevel, topLevel = 2, 7 // it stops short of a full cell, so that the lines of a table stay apart
	var sum, busy float64
	for _, v := range values {
		sum += float64(v)
		busy += float64(min(v, 1))
	}
	if sum == 0 {
		return ""
	}
	var out strings.Builder
	for _, v := range values {
		level := int(math.Round(meanLevel * float64(v) * busy / sum))
		if v > 0 {
			level = min(max(level, 1), topLevel)
		}
		out.WriteString(eighths[level])
	}
	return out.String()
}

// Gauge draws a part of a whole, from 0 to 1.
func Gauge(style paint.Style, part float64, width int) paint.Line {
	full := 0
	if part > 0 { // and so not NaN
		full = int(math.Round(min(part, 1) * float64(width)))
	}
	return paint.Line{paint.Text(style, strings.Repeat("█", full)), paint.Text(paint.Faint, strings.Repeat("░", width-full))}
}

// Chart is bars over time.
type Chart struct {
	Bars  []Bar
	Limit float64 // drawn as a line, unless it is 0
	// Level labels a value, and Time the start of a bar.
	Level func(float64) string
	Time  func(bar int) string
}

// Bar is one step of a chart.
type Bar struct {
	Value float64
	Style paint.Style
	Mark  string // a character for the axis beneath it, or ""
}

// ChartMargin is the columns of a chart that are not for bars.
const ChartMargin = len(" 1.25 Mbit/s |") + 1

// Draw uses c's last two rows for the axis and its labels.
func (ch *Chart) Draw(c paint.Canvas) {
	height := c.Height - 2
	plot := c.Sub(ChartMargin-1, 0, c.Width-ChartMargin, c.Height)
	if height < 1 || len(ch.Bars) == 0 {
		return
	}
	top := ch.Limit
	for _, bar := range ch.Bars {
		top = max(top, bar.Value)
	}
	edge := func(bar int) int { return bar * plot.Width / len(ch.Bars) }
	label := func(y int, style paint.Style, text, tick string) {
		c.Sub(0, y, ChartMargin-1, 1).With(paint.Plain).PrintRight(paint.Text(style, text+" "), paint.Text(paint.Faint, tick))
	}
	for y := range height {
		label(y, paint.Plain, "", "│")
	}
	label(0, paint.Plain, ch.Level(top), "┤")
	label(height, paint.Plain, "0", "└")
	plot.Row(height).Fill(paint.Faint, "─")

	limitRow := -1
	if ch.Limit > 0 {
		limitRow = height - int(math.Ceil(ch.Limit/top*float64(height)))
		label(limitRow, paint.Bad, ch.Level(ch.Limit), "┤")
		plot.Row(limitRow).Fill(paint.Bad, "╌")
	}
	for i, bar := range ch.Bars {
		column := plot.Sub(edge(i), 0, edge(i+1)-edge(i), c.Height)
		level := 0 // in eighths of a row
		if bar.Value > 0 {
			level = int(math.Ceil(bar.Value / top * float64(8*height)))
		}
		for y := height - 1; level > 0 && y >= 0; y-- {
			column.Row(y).Fill(bar.Style, eighths[min(level, 8)])
			if y == limitRow && level > 8 {
				column.Row(y).Fill(bar.Style|paint.Reverse, "╌")
			}
			level -= 8
		}
		if bar.Mark != "" {
			column.Row(height).Fill(bar.Style, bar.Mark)
		}
	}
	for i := 0; i < len(ch.Bars); i += barsApart(edge(1)) {
		text := paint.Text(paint.Faint, ch.Time(i))
		if room := c.Row(height + 1).From(ChartMargin - 1 + edge(i)); text.Width() <= room.Width {
			room.Print(text)
		}
	}
}

// barsApart is a round number of bars that leaves room for a label.
func barsApart(thickness int) int {
	const label = 10
	for _, bars := range [...]int{1, 2, 5} {
		if bars*thickness >= label {
			return bars
		}
	}
	return label
}
