package view

import (
	"context"
	"slices"
	"strconv"

	"github.com/diamscope/diamscope/engine"
	"github.com/diamscope/diamscope/engine/finding"
	"github.com/diamscope/diamscope/internal/analysis"
	"github.com/diamscope/diamscope/internal/report"
	"github.com/diamscope/diamscope/internal/text/phrase"
	"github.com/diamscope/diamscope/internal/text/units"
	"github.com/diamscope/diamscope/ui/internal/feed"
	"github.com/diamscope/diamscope/ui/internal/keys"
	"github.com/diamscope/diamscope/ui/internal/paint"
	"github.com/diamscope/diamscope/ui/internal/widget"
)

// findings is what is wrong, the gravest first.
type findings struct {
	*Set
	panes  widget.Panes
	picker picker[findingKey]
	feed   *feed.Feed[struct{}, []finding.Finding]
	listed []finding.Finding
	page   widget.Page
}

// findingKey is what stays the same while a finding's count and sentence change.
type findingKey struct {
	kind  finding.Kind
	frame uint64
	rule  string
	twin  int // how many before it share the rest
}

func newFindings(s *Set) *findings {
	v := &findings{Set: s, feed: feed.New(s.hub, func(_ context.Context, a *analysis.Analysis, _ struct{}) (all []finding.Finding) {
		a.Inspect(func(e *engine.Engine) { all = e.Findings() })
		return all
	})}
	v.picker.Columns = []widget.Column{
		{Title: "Severity"}, {Title: "Kind", Spare: 2}, {Title: "Frame", Right: true}, {Title: "Count", Right: true},
		{Title: "Clause", Least: 30, Spare: 3}, {Title: "Finding", Least: 70},
	}
	v.picker.Entered = v.with(func(f *finding.Finding) {
		if f.Kind == finding.NearMiss {
			v.showWhy(f.Frame)
		} else {
			v.showFrame(f.Frame, 0)
		}
	})
	return v
}

var severityStyles = [...]paint.Style{finding.Info: paint.Plain, finding.Warning: paint.Notice, finding.Error: paint.Bad}

// Badge is the number of findings in the tone of the gravest, or nothing.
func (s *Set) Badge() paint.Span {
	all, _ := s.findings.feed.Get(struct{}{})
	if len(all) == 0 {
		return paint.Span{}
	}
	return paint.Text(severityStyles[all[0].Severity]|paint.Bold, "("+units.Count(len(all))+")")
}

func (v *findings) Panes() *widget.Panes { return &v.panes }

func (v *findings) bookmark() func() { return v.picker.bookmark(&v.panes) }

// session is that of the selected finding's frame.
func (v *findings) session() engine.SessionID {
	if len(v.listed) == 0 {
		return 0
	}
	at, ok := v.packets.reader.Find(v.listed[v.picker.Cursor].Frame)
	if r, err := v.packets.reader.Row(at); ok && err == nil {
		return sessionOf(r)
	}
	return 0
}

func (v *findings) Draw(c paint.Canvas) {
	all, ready := v.feed.Get(struct{}{})
	words, twins := newSearch(v.Search[Findings]), map[findingKey]int{}
	var listed []findingKey
	v.listed = v.listed[:0]
	for _, f := range all {
		key := findingKey{kind: f.Kind, frame: f.Frame, rule: f.Rule}
		twins[key]++
		if key.twin = twins[key]; words.matches(f.Severity.String(), string(f.Kind), f.Text, f.Clause, f.Session) {
			v.listed, listed = append(v.listed, f), append(listed, key)
		}
	}
	if v.picker.update(listed, 0); len(listed) == 0 {
		v.drawEmpty(c, "Faults in the rules, the signalling, the enforcement and the capture itself are listed here.", ready, v.feed.Current())
		return
	}
	f := &v.listed[v.picker.Cursor]
	panes := []widget.Pane{{Draw: v.drawTable}, {Title: string(f.Kind), Draw: func(c paint.Canvas, _ bool) {
		v.page.Draw(c, describeFinding(widget.NewText(c), f).Lines)
	}}}
	v.panes.Draw(c, panes, func() {
		const sentence = 9 // rows
		table, below := c.SplitRows(listHeight(len(listed), 4, max(c.Height-sentence, 2)))
		v.panes.Place(table, listPane)
		v.panes.Place(below, listPane+1)
	})
}

func (v *findings) drawTable(c paint.Canvas, focused bool) {
	v.picker.Draw(c, focused, func(i int) widget.Row {
		f, frame := &v.listed[i], ""
		if f.Frame != 0 {
			frame = strconv.FormatUint(f.Frame, 10)
		}
		return slices.Concat(widget.Cells(severityStyles[f.Severity], f.Severity.String(), string(f.Kind)),
			widget.Cells(paint.Plain, frame, units.Count(f.Count)), widget.Cells(paint.Faint, f.Clause), widget.Cells(paint.Plain, f.Text))
	})
}

func describeFinding(t *widget.Text, f *finding.Finding) *widget.Text {
	t.Add(paint.Plain, f.Text)
	t.Gap()
	t.Add(paint.Faint, "Rests on "+f.Clause+".")
	if f.Count > 1 {
		t.Add(paint.Faint, "Seen "+units.Count(f.Count)+" times; this is the first.")
	}
	if f.Session != "" {
		t.Add(paint.Faint, phrase.List("Session "+f.Session, phrase.After("rule ", f.Rule)))
	}
	return t
}

// with makes an action of something that needs a finding with a frame.
func (v *findings) with(do func(*finding.Finding)) func() {
	return v.picker.with(func(key findingKey) {
		if key.frame == 0 {
			v.shell.Say(paint.Notice, "This finding belongs to no one frame.")
			return
		}
		do(&v.listed[v.picker.Cursor])
	})
}

func (v *findings) Keys() keys.Table {
	pane := v.picker.Keys()
	if v.panes.Focus != listPane {
		pane = v.page.Keys()
	}
	return append(pane,
		keys.Bind("Enter", "frame", "the finding's frame", v.picker.Entered),
		keys.Bind("w", "why", "why that frame got its treatment", v.with(func(f *finding.Finding) { v.showWhy(f.Frame) })),
		keys.Bind("c", "copy", "copy the finding", v.picker.with(func(findingKey) {
			v.shell.Copy("the finding", describeFinding(&widget.Text{Width: report.PageWidth}, &v.listed[v.picker.Cursor]).String())
		})),
	).OnlyIf(len(v.listed) > 0)
}
