package view

import (
	"fmt"
	"slices"
	"strconv"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/engine"
	"github.com/diamscope/diamscope/engine/finding"
	"github.com/diamscope/diamscope/internal/text/phrase"
	"github.com/diamscope/diamscope/internal/text/units"
	"github.com/diamscope/diamscope/ui/internal/feed"
	"github.com/diamscope/diamscope/ui/internal/keys"
	"github.com/diamscope/diamscope/ui/internal/paint"
	"github.com/diamscope/diamscope/ui/internal/widget"
)

// findingPane is below the table.
const findingPane = listPane + 1

// findings lists what is wrong, the most severe first.
type findings struct {
	*Tab
	picker[findingKey]
	feed   *feed.Feed[struct{}, []finding.Finding]
	listed []finding.Finding // one for each row
	page   widget.Page
	times  *feed.Memo[uint64, capture.Time] // by frame
}

// findingKey is what stays the same while a finding's count and sentence change.
type findingKey struct {
	kind  finding.Kind
	frame uint64
	rule  string
	nth   int // of the findings that have the same other fields
}

func newFindings(t *Tab) View {
	v := &findings{Tab: t}
	v.feed = feed.OfEngine(t.hub, func(e *engine.Engine, _ struct{}) []finding.Finding { return e.Findings() })
	v.times = feed.NewMemo(t.hub, t.frameTime)
	v.Badge = v.badge
	v.Columns = []widget.Column{
		{Title: "Severity"},
		{Title: "Kind", DropOrder: 2},
		{Title: "Frame", Right: true},
		{Title: "Time", Right: true, DropOrder: 1},
		{Title: "Count", Right: true},
		{Title: "Clause", MinWidth: 30, DropOrder: 3},
		{Title: "Finding", MinWidth: 40},
	}
	v.Entered = v.withFrame(v.enter)
	return v
}

// enter lists a finding's occurrences, or shows the only one.
func (v *findings) enter(frame uint64) {
	switch f := &v.listed[v.Cursor]; {
	case f.Count > 1:
		v.showPackets(fmt.Sprintf("finding == %q && finding.first == %d", f.Kind, frame))
	case f.Kind == finding.NearMiss:
		v.showWhy(frame)
	default:
		v.GoTo(frame)
	}
}

// badge is the number of findings in the tone of the most severe, or nothing.
func (v *findings) badge() paint.Span {
	all, _ := v.feed.Get(struct{}{})
	if len(all) == 0 {
		return paint.Span{}
	}
	return paint.Text(severityStyles[all[0].Severity]|paint.Bold, "("+units.Count(len(all))+")")
}

var severityStyles = [...]paint.Style{finding.Info: paint.Plain, finding.Warning: paint.Notice, finding.Error: paint.Bad}

// session is that of the selected finding's frame.
func (v *findings) session() engine.SessionID {
	if len(v.listed) == 0 {
		return 0
	}
	at, ok := v.packets.reader.Find(v.listed[v.Cursor].Frame)
	if r, err := v.packets.reader.Row(at); ok && err == nil {
		return sessionOf(r)
	}
	return 0
}

func (v *findings) Draw(c paint.Canvas) {
	all, ready := v.feed.Get(struct{}{})
	words := newSearch(v.Search)
	seen := map[findingKey]int{}
	var listed []findingKey
	v.listed = v.listed[:0]
	for _, f := range all {
		key := findingKey{kind: f.Kind, frame: f.Frame, rule: f.Rule}
		seen[key]++
		key.nth = seen[key]
		if words.matches(f.Severity.String(), string(f.Kind), f.Text, f.Clause, f.Session) {
			v.listed = append(v.listed, f)
			listed = append(listed, key)
		}
	}
	v.update(listed, 0)
	if len(listed) == 0 {
		const advice = "Faults in the rules, the signalling, the enforcement and the capture itself are listed here."
		v.drawEmpty(c, advice, ready, v.feed.Current())
		return
	}
	panes := []widget.Pane{{Draw: v.drawTable}, v.page.Pane(string(v.listed[v.Cursor].Kind), v.describe)}
	v.Panes.Draw(c, panes, func() {
		const sentence = 9 // rows
		table, below := v.Panes.Split(c, listHeight(len(listed), 4, max(c.Height-sentence, 2)))
		v.Panes.Place(table, listPane)
		v.Panes.Place(below, findingPane)
	})
}

func (v *findings) describe(t *widget.Text) {
	f := &v.listed[v.Cursor]
	t.Add(paint.Plain, f.Text)
	t.Gap()
	t.Add(paint.Faint, "Rests on "+f.Clause+".")
	if f.Count > 1 {
		t.Add(paint.Faint, "Seen "+units.Count(f.Count)+" times; this is the first. Enter lists them.")
	}
	if f.Session != "" {
		t.Add(paint.Faint, phrase.List("Session "+f.Session, phrase.After("rule ", f.Rule)))
	}
}

func (v *findings) drawTable(c paint.Canvas, focused bool) {
	v.picker.Draw(c, focused, func(i int) widget.Row {
		f := &v.listed[i]
		frame, when := "", ""
		if f.Frame != 0 {
			frame = strconv.FormatUint(f.Frame, 10)
		}
		if t := v.times.Get(f.Frame); t != 0 {
			when = v.since(t)
		}
		return slices.Concat(widget.Cells(severityStyles[f.Severity], f.Severity.String(), string(f.Kind)),
			widget.Cells(paint.Plain, frame, when, units.Count(f.Count)),
			widget.Cells(paint.Faint, f.Clause), widget.Cells(paint.Plain, f.Text))
	})
}

// withFrame makes an action of something that needs the selected finding's frame.
func (v *findings) withFrame(do func(frame uint64)) func() {
	return v.with(func(key findingKey) {
		if key.frame == 0 {
			v.shell.Say(paint.Notice, "This finding belongs to no one frame.")
			return
		}
		do(key.frame)
	})
}

func (v *findings) Keys() keys.Table {
	pane := v.picker.Keys()
	if v.Panes.Focus != listPane {
		pane = v.page.Keys()
	}
	return append(pane,
		keys.Bind("Enter", "frames", "the frames of all the finding's occurrences", v.Entered),
		keys.Bind("w", "why", "why that frame got its treatment", v.withFrame(v.showWhy)),
		keys.Bind("c", "copy", "copy the finding", v.with(func(findingKey) { v.shell.Copy("the finding", PageText(v.describe)) })),
	).OnlyIf(len(v.listed) > 0)
}
