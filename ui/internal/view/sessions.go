package view

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/diamscope/diamscope/engine"
	"github.com/diamscope/diamscope/internal/analysis"
	"github.com/diamscope/diamscope/internal/report"
	"github.com/diamscope/diamscope/internal/text/clock"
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
	*Tab
	picker[engine.SessionID]
	order      order
	listed     *feed.Feed[sessionQuery, []engine.SessionID]
	signalling *feed.Memo[engine.SessionID, engine.Signalling]
	rows       *feed.Memo[engine.SessionID, engine.Session]
	credit     *feed.Memo[engine.SessionID, []engine.Credit]

	ladders  *feed.Feed[ladderQuery, []report.Line]
	rungs    []report.Line // the ladder's lines without its heading
	ladder   widget.List
	ladderOf engine.SessionID // as last drawn
	follow   bool             // the ladder's cursor keeps to the newest line
	details  *feed.Feed[engine.SessionID, engine.SessionDetail]
	notes    widget.Page
}

type ladderQuery struct {
	session engine.SessionID
	width   int
	times   clock.Clock
}

func newSessions(t *Tab) View {
	v := &sessions{Tab: t}
	v.listed = feed.New(t.hub, fetchSessions)
	v.ladders = feed.New(t.hub, fetchLadder)
	v.details = feed.OfEngine(t.hub, (*engine.Engine).SessionDetail)
	v.rows = feed.EngineMemo(t.hub, func(e *engine.Engine, id engine.SessionID) engine.Session {
		s, _ := e.Session(id)
		return s
	})
	v.signalling = feed.EngineMemo(t.hub, (*engine.Engine).Signalling)
	v.credit = feed.EngineMemo(t.hub, (*engine.Engine).Credit)
	for _, column := range sessionColumns {
		v.Columns = append(v.Columns, column.Column)
	}
	v.HeadingClicked = v.order.sortBy
	v.Entered = v.with(func(engine.SessionID) { v.Panes.Focus = ladderPane })
	v.ladder.Entered = v.showRung
	v.ladder.Moved = func() { v.follow = v.running() && v.ladder.AtEnd() }
	return v
}

func (v *sessions) running() bool { return v.live && !v.hub.Status.Done }

// maxOnLadder is how many of a subscriber's sessions, around the selected one, share a time line.
const maxOnLadder = 100

func fetchLadder(_ context.Context, a *analysis.Analysis, q ladderQuery) []report.Line {
	var histories []report.History
	var all int
	a.Inspect(func(e *engine.Engine) {
		ids := e.SessionsOf(q.session)
		first := max(min(slices.Index(ids, q.session)-maxOnLadder/2, len(ids)-maxOnLadder), 0)
		histories = report.HistoryOf(e, ids[first:min(first+maxOnLadder, len(ids))]...)
		all = len(ids)
	})
	lines := report.Ladder(histories, q.times, a.Dictionary(), q.width)
	if all > maxOnLadder {
		text := fmt.Sprintf("Only the nearest %d of this subscriber's %s sessions are drawn.", maxOnLadder, units.Count(all))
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

func (v *sessions) session() engine.SessionID {
	id, _ := v.selected()
	return id
}

func (v *sessions) Draw(c paint.Canvas) {
	ids, ready := v.listed.Get(sessionQuery{v.Search, v.order})
	v.order.mark(&v.Table)
	v.update(ids, 0)
	if len(ids) == 0 {
		const advice = "A session is the Diameter messages that share a Session-Id. " +
			"If the capture has none, the Findings view says why."
		v.drawEmpty(c, advice, ready, v.listed.Current())
		return
	}
	panes := []widget.Pane{{Title: units.Plural(len(ids), "session"), Draw: v.drawTable}, {Title: "Ladder", Draw: v.drawLadder}, v.notes.Pane("Session", v.describe)}
	v.Panes.Draw(c, panes, func() {
		table, below := v.Panes.Split(c, listHeight(len(ids)+1, 3, c.Height*3/8))
		v.Panes.Place(table, listPane)
		if c.Width < wide {
			v.Panes.Place(below, ladderPane, notesPane)
			return
		}
		ladder, notes := below.SplitColumns(c.Width * 2 / 3)
		v.Panes.Place(ladder, ladderPane)
		v.Panes.Place(notes, notesPane)
	})
}

func (v *sessions) drawTable(c paint.Canvas, focused bool) {
	v.picker.Draw(c, focused, func(i int) widget.Row {
		s := v.rows.Get(v.keys[i])
		var msisdn, reported, observed, compared string
		if s.ComparedPackets > 0 {
			compared = units.Count(s.ComparedPackets)
		}
		if s.Subscriber.IMSI != "" {
			msisdn = s.Subscriber.MSISDN
		}
		usage := paint.Plain
		if s.Usage != nil && s.Usage.ReportedBytes > 0 {
			reported, observed = units.Bytes(s.Usage.ReportedBytes), units.Bytes(s.Usage.ObservedBytes)
			if report.Differs(s.Usage) {
				usage = paint.Notice
			}
		}
		start := v.since(s.Started.Time)
		if s.FromFile {
			start = ""
		}
		state := paint.Good
		if s.EndReason != "" {
			state = paint.Faint
		}
		r := sessionRow{Session: &s, Signalling: v.signalling.Get(s.ID), dictionary: v.dictionary()}
		row := widget.Cells(paint.Plain, s.Subscriber.String(), msisdn, s.Terminal, r.APN, r.kind(), s.Name, start, units.Count(s.Messages))
		rules := count(paint.Plain, uint64(s.Rules))
		if s.Rules == 0 && s.DefaultBearer {
			rules = paint.Styled(paint.Plain, "default")
		}
		return append(row, rules,
			paint.Styled(usage, reported), paint.Styled(usage, observed), creditCell(v.credit.Get(s.ID)), paint.Styled(paint.Plain, compared),
			paint.Styled(state, sessionState(&s)), paint.Styled(r.result()))
	})
}

func (v *sessions) drawLadder(c paint.Canvas, focused bool) {
	id := v.session()
	lines, ready := v.ladders.Get(ladderQuery{session: id, width: c.Width - widget.Margins, times: v.clock()})
	v.rungs = nil
	if !ready {
		return
	}
	v.rungs = lines[1:]
	cursor := v.ladder.Cursor
	if id != v.ladderOf {
		v.ladderOf = id
		cursor = slices.IndexFunc(v.rungs, func(l report.Line) bool { return l.Session == id })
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

func (v *sessions) describe(t *widget.Text) {
	s := v.rows.Get(v.session())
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
		length := units.Duration(s.Ended.Time.Sub(s.Started.Time))
		t.Add(paint.Plain, fmt.Sprintf("Ended by %s in frame %d, after %s.", s.EndReason, s.Ended.Frame, length))
	}
	if s.UnmatchedPackets > 0 {
		t.Add(paint.Plain, "No rule took "+units.Plural(s.UnmatchedPackets, "packet")+", "+units.Bytes(s.UnmatchedBytes)+".")
	}
	if report.HasRuleRows(&s) || s.Usage != nil {
		t.Add(paint.Plain, report.Compared(&s))
	}
	v.describeCredit(t, v.credit.Get(s.ID))
	describeUsage(t, s.Usage)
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
	v.hub.Analysis.Inspect(func(e *engine.Engine) {
		s, _ := e.Session(id)
		rules = report.AppendRulesAndUnmatched(nil, e, &s)
	})
	if len(rules) == 0 {
		v.shell.Say(paint.Notice, "This session has no rules.")
		return
	}
	v.showRule(rules[0].ID)
}

func (v *sessions) Keys() keys.Table {
	pane := append(v.picker.Keys(), keys.Bind("Enter", "ladder", "go to the ladder, the subscriber's time line", v.Entered))
	switch v.Panes.Focus {
	case ladderPane:
		pane = append(v.ladder.Keys(), keys.Bind("Enter", "frame", "the frame of the selected line", v.showRung))
	case notesPane:
		pane = v.notes.Keys()
	}
	return append(append(pane, v.order.keys(&v.Table)...),
		keys.Bind("P", "packets", "the session's messages and packets", v.with(func(id engine.SessionID) {
			v.showPackets(fmt.Sprint("session.id == ", id))
		})),
		keys.Bind("R", "rules", "the session's rules", v.with(v.showRules)),
		keys.Bind("c", "", "copy the session and its time line", v.with(func(id engine.SessionID) {
			v.shell.Copy("the session", PageText(func(t *widget.Text) {
				v.describe(t)
				t.Gap()
				addReportLines(t, fetchLadder(context.Background(), v.hub.Analysis, ladderQuery{session: id, width: t.Width, times: v.clock()}))
			}))
		})),
	).OnlyIf(len(v.keys) > 0)
}
