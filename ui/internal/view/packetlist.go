package view

import (
	"net/netip"
	"slices"
	"strconv"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/dissect/dict"
	"github.com/diamscope/diamscope/internal/analysis"
	"github.com/diamscope/diamscope/internal/analysis/row"
	"github.com/diamscope/diamscope/internal/display/describe"
	"github.com/diamscope/diamscope/internal/text/clock"
	"github.com/diamscope/diamscope/internal/text/phrase"
	"github.com/diamscope/diamscope/ui/internal/paint"
	"github.com/diamscope/diamscope/ui/internal/widget"
)

// listEntry is a row as the list shows it.
type listEntry struct {
	describe.Line
	frame     uint64
	time      capture.Time
	from, to  netip.AddrPort // of a message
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
	l := listEntry{Line: describe.Columns(r, d), frame: r.Number, time: r.Time, from: r.Src, to: r.Dst, length: r.Length, treatment: paint.Faint}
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

// listStyle is what decides how wide the list's cells are.
type listStyle struct {
	narrow    bool // times are short, and verdicts are in the Info column
	addresses bool
	named     int         // addresses that have a name
	clock     clock.Clock // its Origin is 0 until the first frame is known
}

func (p *packets) drawList(c paint.Canvas, focused bool) {
	var hosts hostNames
	if !p.Look.Addresses {
		hosts, _ = p.hosts.Get(struct{}{})
	}
	style := listStyle{narrow: c.Width < wide, addresses: p.Look.Addresses, named: len(hosts.byAddress), clock: p.clock()}
	if style != p.style {
		p.style = style
		p.table.Refit()
	}
	if i := slices.Index(p.Look.Columns, "Time"); i >= 0 {
		p.table.Columns[i].Title = p.clock().Title()
	}
	p.table.Draw(c, focused, func(i int) widget.Row { return p.cells(i, hosts) })
}

func (p *packets) cells(i int, hosts hostNames) (cells widget.Row) {
	at, _ := p.rows.At(i)
	l := p.entries.Get(at)
	style := kindStyles[l.Kind]
	if l.repeat {
		style = paint.Faint
	}
	number := paint.Styled(style, strconv.FormatUint(l.frame, 10))
	if p.markIndex(at) >= 0 {
		style |= paint.Bold | paint.Underline
		number = append(paint.Styled(paint.Notice, "◆"), number...)
	}
	source, destination := hosts.of(&l)
	// Messages have no verdict and packets little to say, so where room is short they share a column.
	shared := p.style.narrow && slices.Contains(p.Look.Columns, "Rule") && slices.Contains(p.Look.Columns, "Info")
	verdict, info := paint.Styled(l.treatment, l.verdict), paint.Styled(style, l.Info)
	if shared && l.verdict != "" {
		verdict, info = nil, append(paint.Styled(l.treatment, l.verdict+"  "), info...)
	}
	builtIn := map[string]paint.Line{
		"No.": number, "Time": paint.Styled(style, p.timeCell(i, &l)),
		"Source": paint.Styled(style, source), "Destination": paint.Styled(style, destination),
		"Protocol": paint.Styled(style, l.Protocol), "Length": paint.Styled(style, strconv.Itoa(l.length)),
		"Rule": verdict, "Info": info,
	}
	for _, name := range p.Look.Columns {
		cell, ok := builtIn[name]
		if !ok {
			cell = paint.Styled(style, p.fields.Get(at)[name])
		}
		cells = append(cells, cell)
	}
	return cells
}

func (p *packets) timeCell(i int, l *listEntry) string {
	c := p.clock()
	decimals := 6
	if p.style.narrow && c.Format != clock.Delta {
		decimals = 3
	}
	previous := l.time
	switch above, ok := p.rows.At(i - 1); {
	case l.frame == 0: // it could not be read
		return ""
	case c.Format == clock.Relative && l.frame == p.reference.frame:
		return "*REF*"
	case c.Format == clock.Delta && ok:
		previous = p.entries.Get(above).time
	}
	return c.Text(l.time, previous, decimals)
}
