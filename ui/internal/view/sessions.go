package view

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/diamscope/diamscope/engine"
	"github.com/diamscope/diamscope/internal/analysis"
	"github.com/diamscope/diamscope/internal/report"
	"github.com/diamscope/diamscope/internal/text/phrase"
	"github.com/diamscope/diamscope/internal/text/units"
	"github.com/diamscope/diamscope/ui/internal/feed"
	"github.com/diamscope/diamscope/ui/internal/keys"
	"github.com/diamscope/diamscope/ui/internal/paint"
	"github.com/diamscope/diamscope/ui/internal/widget"
)

// The panes below the table.
const (
	ladderPane = iota + 1
	notesPane
)

// sessions is the table of sessions by subscriber, and the selected subscriber's time line.
type sessions struct {
	*Set
	panes  widget.Panes
	picker picker[engine.SessionID]
	order  *feed.Feed[string, []engine.SessionID]
	rows   *feed.Memo[engine.SessionID, engine.Session]

	ladders  *feed.Feed[ladderQuery, []report.Line]
	rungs    []report.Line // without the heading
	ladder   widget.List
	ladderOf engine.SessionID
	follow   bool // the ladder's cursor keeps to the newest line
	details  *feed.Feed[engine.SessionID, engine.SessionDetail]
	notes    widget.Page
}

type ladderQuery struct {
	session engine.SessionID
	width   int
}

func newSessions(s *Set) *sessions {
	v := &sessions{
		Set: s, order: feed.New(s.hub, fetchSessions), rows: feed.NewMemo[engine.SessionID, engine.Session](s.hub), ladders: feed.New(s.hub, fetchLadder),
		details: feed.New(s.hub, func(_ context.Context, a *analysis.Analysis, id engine.SessionID) (detail engine.SessionDetail) {
			a.Inspect(func(e *engine.Engine) { detail = e.SessionDetail(id) })
			return detail
		}),
	}
	v.picker.Columns = []widget.Column{
		{Title: "Subscriber", Optional: true, Least: 15}, {Title: "MSISDN", Optional: true, Spare: 6}, {Title: "Terminal", Optional: true, Least: 15},
		{Title: "App", Least: 6}, {Title: "Session-Id", Least: 12, Spare: 2}, {Title: "Start", Right: true, Spare: 5},
		{Title: "Msgs", Right: true, Spare: 3}, {Title: "Rules", Right: true, Spare: 1},
		{Title: "Reported", Right: true, Optional: true}, {Title: "Observed", Right: true, Optional: true}, {Title: "State", Least: 5, Spare: 4},
	}
	v.picker.Entered, v.ladder.Entered = v.picker.with(func(engine.SessionID) { v.panes.Focus = ladderPane }), v.showRung
	v.ladder.Moved = func() { v.follow = v.running() && v.ladder.AtEnd() }
	return v
}

func (v *sessions) running() bool { return v.live && !v.hub.Status.Done }

// fetchSessions keeps each subscriber's sessions together.
func fetchSessions(ctx context.Context, a *analysis.Analysis, text string) []engine.SessionID {
	var found [][2]engine.SessionID
	words := newSearch(text)
	eachSession(ctx, a, false, func(s *engine.Session, _ []engine.Rule) {
		if len(words) == 0 || words.matches(append(analysis.Names(s), s.Name, report.ApplicationName(s, a.Dictionary()), sessionState(s))...) {
			found = append(found, [...]engine.SessionID{s.Subscriber.ID, s.ID})
		}
	})
	slices.SortFunc(found, func(a, b [2]engine.SessionID) int { return slices.Compare(a[:], b[:]) })
	ids := make([]engine.SessionID, len(found))
	for i := range found {
		ids[i] = found[i][1]
	}
	return ids
}

// mostOnALadder is how many of a subscriber's sessions, around the selected one, share a time line.
const mostOnALadder = 100

func fetchLadder(_ context.Context, a *analysis.Analysis, q ladderQuery) []report.Line {
	var histories []report.History
	var totals engine.Totals
	var all int
	a.Inspect(func(e *engine.Engine) {
		ids := e.SessionsOf(q.session)
		first := max(min(slices.Index(ids, q.session)-mostOnALadder/2, len(ids)-mostOnALadder), 0)
		histories, totals, all = report.HistoryOf(e, ids[first:min(first+mostOnALadder, len(ids))]...), e.Totals(), len(ids)
	})
	lines := report.Ladder(histories, totals, a.Dictionary(), q.width)
	if all > mostOnALadder {
		text := fmt.Sprintf("Only the nearest %d of this subscriber's %s are drawn.", mostOnALadder, units.Plural(all, "session"))
		lines = slices.Insert(lines, 1, report.Line{Text: text, Tone: report.Notice})
	}
	return lines
}

func sessionState(s *engine.Session) string {
	if s.EndReason != "" {
		return "ended"
	}
	return "live"
}

func (v *sessions) row(id engine.SessionID) engine.Session {
	return v.rows.Get(id, func() (s engine.Session) {
		v.hub.Analysis.Inspect(func(e *engine.Engine) { s, _ = e.Session(id) })
		return s
	})
}

func (v *sessions) Panes() *widget.Panes { return &v.panes }

func (v *sessions) bookmark() func() { return v.picker.bookmark(&v.panes) }

func (v *sessions) session() engine.SessionID {
	id, _ := v.picker.selected()
	return id
}

func (v *sessions) Draw(c paint.Canvas) {
	ids, ready := v.order.Get(v.Search[Sessions])
	if v.picker.update(ids, 0); len(ids) == 0 {
		const advice = "A session is the Diameter messages that share a Session-Id. Capture the link to the policy server, usually port 3868."
		v.drawEmpty(c, advice, ready, v.order.Current())
		return
	}
	panes := []widget.Pane{{Draw: v.drawTable}, {Title: "Time line", Draw: v.drawLadder}, {Title: "Session", Draw: v.drawNotes}}
	v.panes.Draw(c, panes, func() {
		table, below := c.SplitRows(listHeight(len(ids), 2, c.Height/3))
		if v.panes.Place(table, listPane); c.Width < wide {
			v.panes.Place(below, ladderPane, notesPane)
			return
		}
		ladder, notes := below.SplitColumns(c.Width * 2 / 3)
		v.panes.Place(ladder, ladderPane)
		v.panes.Place(notes, notesPane)
	})
}

func (v *sessions) drawTable(c paint.Canvas, focused bool) {
	v.picker.Draw(c, focused, func(i int) widget.Row {
		s := v.row(v.picker.keys[i])
		var msisdn, reported, observed string
		if s.Subscriber.IMSI != "" {
			msisdn = s.Subscriber.MSISDN
		}
		usage, state := paint.Plain, paint.Good
		if s.Usage != nil && s.Usage.ReportedBytes > 0 {
			reported, observed = units.Bytes(s.Usage.ReportedBytes), units.Bytes(s.Usage.ObservedBytes)
			if slices.ContainsFunc(s.Usage.Lines, func(l engine.UsageLine) bool { return l.Known && !l.Agrees }) {
				usage = paint.Notice
			}
		}
		start := v.since(s.Started.Time)
		if s.FromFile {
			start = ""
		}
		if s.EndReason != "" {
			state = paint.Faint
		}
		return slices.Concat(
			widget.Cells(paint.Plain, s.Subscriber.String(), msisdn, s.Terminal, report.ApplicationName(&s, v.dictionary()), s.Name, start, units.Count(s.Messages)),
			widget.Row{count(paint.Plain, uint64(s.Rules))}, widget.Cells(usage, reported, observed), widget.Cells(state, sessionState(&s)))
	})
}

func (v *sessions) drawLadder(c paint.Canvas, focused bool) {
	id := v.session()
	lines, ready := v.ladders.Get(ladderQuery{id, c.Width - widget.Margins})
	if v.rungs = nil; !ready {
		return
	}
	v.rungs = lines[1:]
	cursor := v.ladder.Cursor
	if id != v.ladderOf {
		v.ladderOf, cursor = id, slices.IndexFunc(v.rungs, func(l report.Line) bool { return l.Session == id })
		v.follow = v.running()
	}
	if v.follow {
		cursor = len(v.rungs) - 1
	}
	v.ladder.Centre(cursor, len(v.rungs))
	heading, c := c.SplitRows(1)
	heading.From(1).Print(reportLine(lines[0])...)
	v.ladder.Draw(c, focused, func(c paint.Canvas, i int) { c.Print(reportLine(v.rungs[i])...) })
}

func (v *sessions) drawNotes(c paint.Canvas, _ bool) {
	v.notes.Draw(c, v.describe(widget.NewText(c)).Lines)
}

func (v *sessions) describe(t *widget.Text) *widget.Text {
	s := v.row(v.session())
	t.Add(paint.Bold, sessionTitle(&s, v.dictionary()))
	if detail, ready := v.details.Get(s.ID); ready {
		if peers := phrase.List(phrase.After("client ", detail.Client), phrase.After("server ", detail.Server)); peers != "" {
			t.Add(paint.Plain, "Between "+strings.Replace(peers, ", server", " and server", 1)+".")
		}
		for _, note := range detail.Notes {
			t.Add(paint.Plain, note)
		}
	}
	if s.EndReason != "" {
		t.Add(paint.Plain, fmt.Sprintf("Ended by %s in frame %d, after %s.", s.EndReason, s.Ended.Frame, units.Duration(s.Ended.Time.Sub(s.Started.Time))))
	}
	if s.UnmatchedPackets > 0 {
		t.Add(paint.Plain, "No rule took "+units.Plural(s.UnmatchedPackets, "packet")+", "+units.Bytes(s.UnmatchedBytes)+".")
	}
	describeUsage(t, s.Usage)
	return t
}

func (v *sessions) showRung() {
	if v.ladder.Cursor < len(v.rungs) {
		if rung := v.rungs[v.ladder.Cursor]; rung.Frame != 0 {
			v.showFrame(rung.Frame, rung.Session)
		} else {
			v.shell.Say(paint.Notice, "This line belongs to no frame.")
		}
	}
}

func (v *sessions) showRules(id engine.SessionID) {
	var rules []engine.Rule
	v.hub.Analysis.Inspect(func(e *engine.Engine) { rules = e.AppendRules(nil, id) })
	if len(rules) == 0 {
		v.shell.Say(paint.Notice, "This session has no rules.")
		return
	}
	v.showRule(rules[0].ID)
}

func (v *sessions) Keys() keys.Table {
	with := v.picker.with
	pane := append(v.picker.Keys(), keys.Bind("Enter", "time line", "go to the subscriber's time line", v.picker.Entered))
	switch v.panes.Focus {
	case ladderPane:
		pane = append(v.ladder.Keys(), keys.Bind("Enter", "frame", "the frame of the selected line", v.showRung))
	case notesPane:
		pane = v.notes.Keys()
	}
	return append(pane,
		keys.Bind("P", "packets", "the session's messages and packets", with(func(id engine.SessionID) { v.showPackets(fmt.Sprint("session.id == ", id)) })),
		keys.Bind("R", "rules", "the session's rules", with(v.showRules)),
		keys.Bind("c", "", "copy the session and its time line", with(func(id engine.SessionID) {
			t := v.describe(&widget.Text{Width: report.PageWidth})
			t.Gap()
			for _, line := range fetchLadder(context.Background(), v.hub.Analysis, ladderQuery{id, t.Width}) {
				t.Lines = append(t.Lines, reportLine(line))
			}
			v.shell.Copy("the session", t.String())
		})),
	).OnlyIf(len(v.picker.keys) > 0)
}
