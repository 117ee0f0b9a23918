package view

import (
	"strconv"
	"time"

	"github.com/diamscope/diamscope/dissect/dict"
	"github.com/diamscope/diamscope/internal/analysis"
	"github.com/diamscope/diamscope/internal/analysis/row"
	"github.com/diamscope/diamscope/internal/display/describe"
	"github.com/diamscope/diamscope/internal/text/phrase"
	"github.com/diamscope/diamscope/ui/internal/paint"
	"github.com/diamscope/diamscope/ui/internal/widget"
)

var packetColumns = []widget.Column{
	{Title: "No.", Right: true},
	{Title: "Time", Right: true, DropOrder: 1},
	{Title: "Source", MinWidth: 15},
	{Title: "Destination", MinWidth: 15},
	{Title: "Protocol", MinWidth: 8, DropOrder: 2},
	{Title: "Length", Right: true, DropOrder: 3},
	{Title: "Rule", MinWidth: 20, Optional: true},
	{Title: "Info", MinWidth: 27},
}

// listEntry is a row as the list shows it.
type listEntry struct {
	describe.Line
	frame     uint64
	elapsed   time.Duration
	length    int
	verdict   string
	treatment paint.Style
	repeat    bool
}

func (p *packets) readEntry(at analysis.Position) listEntry {
	r, err := p.reader.Row(at)
	if err != nil {
		return listEntry{Line: describe.Line{Info: err.Error(), Kind: describe.Malformed}}
	}
	return newListEntry(r, p.dictionary())
}

func newListEntry(r *row.Row, d *dict.Dictionary) listEntry {
	l := listEntry{Line: describe.Columns(r, d), frame: r.Number, elapsed: r.Elapsed, length: r.Length, treatment: paint.Faint}
	l.repeat = r.Original != 0
	for _, v := range r.Verdicts {
		l.verdict = phrase.Join("; ", l.verdict, phrase.Join(": ", v.Rule, v.Treatment))
		// Of the tones used here, the more severe is the greater.
		l.treatment = max(l.treatment, treatmentStyle(&v))
	}
	if l.repeat {
		l.verdict, l.treatment = phrase.Words("↻"+strconv.FormatUint(r.Original, 10), l.verdict), paint.Faint
	}
	return l
}

func treatmentStyle(v *row.Verdict) paint.Style {
	switch {
	case v.Action == "drop":
		return paint.Bad
	case v.Excess || v.Congested || v.Action == "redirect":
		return paint.Notice
	case v.Rule == "":
		return paint.Faint
	}
	return paint.Good
}

var kindStyles = [...]paint.Style{
	describe.Other: paint.Faint, describe.User: paint.Plain, describe.Request: paint.Signalling,
	describe.Answer: paint.Accent, describe.ErrorAnswer: paint.Bad, describe.Malformed: paint.Bad,
}

func (p *packets) drawList(c paint.Canvas, focused bool) {
	// Messages have no verdict and packets little to say, so where room is short they share a column.
	narrow := c.Width < wide
	decimals := 6
	if narrow {
		decimals = 3
	}
	if narrow != p.narrow {
		p.narrow = narrow
		p.table.Refit()
	}
	p.table.Draw(c, focused, func(i int) widget.Row {
		at, _ := p.rows.At(i)
		l := p.entries.Get(at)
		style := kindStyles[l.Kind]
		if l.repeat {
			style = paint.Faint
		}
		cells := widget.Cells(style, strconv.FormatUint(l.frame, 10), seconds(l.elapsed, decimals), l.Source, l.Destination,
			l.Protocol, strconv.Itoa(l.length), "", l.Info)
		verdict, info := &cells[len(cells)-2], &cells[len(cells)-1]
		if !narrow {
			*verdict = paint.Styled(l.treatment, l.verdict)
		} else if l.verdict != "" {
			*info = append(paint.Styled(l.treatment, l.verdict+"  "), *info...)
		}
		return cells
	})
}
