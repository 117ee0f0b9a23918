package view

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/diamscope/diamscope/dissect/dict"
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
	historyPane = iota + 1
	peerChartPane
)

// peers is the table of pairs of nodes, and the selected pair's history and chart.
type peers struct {
	*Tab
	picker[engine.PeerID]
	order  order
	feed   *feed.Feed[peerQuery, []peerRow]
	down   *feed.Feed[struct{}, int]
	listed []peerRow // one for each row

	histories *feed.Feed[engine.PeerID, []engine.PeerEvent]
	lines     []report.Line // of the history, as last drawn
	history   widget.List
	historyOf engine.PeerID // as last drawn
	chart     signallingChart
}

type peerQuery struct {
	search string
	order
}

// peerRow has a cell and a sort key for each column.
type peerRow struct {
	*engine.Peer
	texts []string
	keys  []sortKey
}

var peerColumns = []widget.Column{
	{Title: "Client", MinWidth: 11},
	{Title: "Address", Optional: true, DropOrder: 8},
	{Title: "Server", MinWidth: 14},
	{Title: "Address", Optional: true, DropOrder: 7},
	{Title: "State"},
	{Title: "Conns", Right: true, DropOrder: 3},
	{Title: "Applications", Optional: true, MinWidth: 12, DropOrder: 4},
	{Title: "Requests", Right: true, DropOrder: 1},
	{Title: "Rate", Right: true, Optional: true, DropOrder: 5},
	{Title: "Errors", Right: true},
	{Title: "Unanswered", Right: true},
	{Title: "Median", Right: true, Optional: true, DropOrder: 2},
	{Title: "p99", Right: true, Optional: true, DropOrder: 9},
	{Title: "Max", Right: true, Optional: true, DropOrder: 6},
}

// The columns that have colours of their own.
const (
	peerStateColumn      = 4
	peerErrorsColumn     = 9
	peerUnansweredColumn = 10
)

func newPeers(t *Tab) View {
	v := &peers{Tab: t, chart: newSignallingChart(t.Set)}
	v.feed = feed.New(t.hub, fetchPeers)
	v.down = feed.OfEngine(t.hub, countDown)
	v.histories = feed.OfEngine(t.hub, (*engine.Engine).PeerHistory)
	v.Columns = peerColumns
	v.HeadingClicked = v.order.sortBy
	v.Badge = v.badge
	v.Entered = v.withPeer(func(p *engine.Peer) { v.showPackets(packetsBetween(p)) })
	v.history.Entered = v.showEvent
	return v
}

func countDown(e *engine.Engine, _ struct{}) (down int) {
	for _, p := range e.Peers() {
		if peerStyle(&p) == paint.Bad {
			down++
		}
	}
	return down
}

// badge is how many peers are down, or nothing.
func (v *peers) badge() paint.Span {
	down, _ := v.down.Get(struct{}{})
	if down == 0 {
		return paint.Span{}
	}
	return paint.Text(paint.Bad|paint.Bold, "("+units.Count(down)+")")
}

func peerStyle(p *engine.Peer) paint.Style {
	switch {
	case p.State >= engine.PeerLost || p.Silent:
		return paint.Bad
	case p.State != engine.PeerOpen:
		return paint.Faint
	case p.Failures > 0:
		return paint.Notice
	}
	return paint.Good
}

func (v *peers) session() engine.SessionID { return 0 }

func newPeerRow(p *engine.Peer, totals engine.Totals, d *dict.Dictionary) peerRow {
	row := peerRow{Peer: p}
	add := func(text string, key sortKey) {
		row.texts, row.keys = append(row.texts, text), append(row.keys, key)
	}
	addText := func(text string) { add(text, sortKey{text: text}) }
	addCount := func(n uint64) { add(units.Count(n), sortKey{figure: float64(n)}) }
	addNode := func(host, address string) {
		if host == "" {
			host, address = address, ""
		} else {
			host = report.ShortHost(host)
		}
		addText(host)
		addText(address)
	}
	addNode(p.ClientHost, p.Client.String())
	addNode(p.ServerHost, p.Server.String())
	addText(report.PeerState(p))
	addCount(uint64(p.Connections))
	addText(report.PeerApplications(p, d))
	addCount(p.Requests)
	rate := report.RequestRate(p, totals)
	add(report.PerSecond(rate), sortKey{figure: rate})
	addCount(p.Errors)
	addCount(p.Unanswered)
	times := report.PeerTimes(p)
	for i, took := range []time.Duration{p.Median, p.P99, p.Max} {
		add(times[i], sortKey{figure: float64(took)})
	}
	return row
}

func fetchPeers(_ context.Context, a *analysis.Analysis, q peerQuery) (rows []peerRow) {
	var all []engine.Peer
	var totals engine.Totals
	a.Inspect(func(e *engine.Engine) { all, totals = e.Peers(), e.Totals() })
	words, d := newSearch(q.search), a.Dictionary()
	for i := range all {
		p := &all[i]
		if words.matches(report.PeerTitle(p), report.PeerState(p), report.PeerApplications(p, d), report.PeerRelays(p)) {
			rows = append(rows, newPeerRow(p, totals, d))
		}
	}
	if q.byColumn {
		slices.SortStableFunc(rows, func(a, b peerRow) int { return q.compare(a.keys[q.column], b.keys[q.column]) })
	} else if q.reversed {
		slices.Reverse(rows)
	}
	return rows
}

func (v *peers) Draw(c paint.Canvas) {
	var ready bool
	v.listed, ready = v.feed.Get(peerQuery{v.Search, v.order})
	ids := make([]engine.PeerID, len(v.listed))
	for i := range v.listed {
		ids[i] = v.listed[i].ID
	}
	v.update(ids, 0)
	id, ok := v.selected()
	if !ok {
		const advice = "A peer is a Diameter client and the server that it connects to, or tries to. " +
			"On a port other than 3868, failed attempts need -d tcp.port==N,diameter."
		v.drawEmpty(c, advice, ready, v.feed.Current())
		return
	}
	v.order.mark(&v.Table)
	panes := []widget.Pane{{Draw: v.drawTable}, {Title: "History", Draw: v.drawHistory}, v.chart.pane(id, "Over time")}
	v.Panes.Draw(c, panes, func() {
		table, below := v.Panes.Split(c, listHeight(len(v.listed), 2, c.Height/3))
		v.Panes.Place(table, listPane)
		switch {
		case c.Width >= wide:
			history, chart := below.SplitColumns(c.Width / 2)
			v.Panes.Place(history, historyPane)
			v.Panes.Place(chart, peerChartPane)
		case below.Height >= 2*minChartHeight:
			history, chart := below.SplitRows(below.Height - max(minChartHeight, below.Height*2/5))
			v.Panes.Place(history, historyPane)
			v.Panes.Place(chart, peerChartPane)
		default:
			v.Panes.Place(below, historyPane, peerChartPane)
		}
	})
}

func (v *peers) drawTable(c paint.Canvas, focused bool) {
	v.picker.Draw(c, focused, func(i int) widget.Row {
		p := &v.listed[i]
		row := widget.Cells(paint.Plain, p.texts...)
		row[peerStateColumn] = paint.Styled(peerStyle(p.Peer), p.texts[peerStateColumn])
		row[peerErrorsColumn] = count(paint.Bad, p.Errors)
		row[peerUnansweredColumn] = count(paint.Notice, p.Unanswered)
		return row
	})
}

func (v *peers) describe(t *widget.Text) {
	p := v.listed[v.Cursor].Peer
	t.Add(paint.Bold, report.PeerTitle(p))
	if shared := phrase.Around("Applications: ", report.PeerApplications(p, v.dictionary()), "."); shared+report.PeerRelays(p) != "" {
		t.Add(paint.Faint, phrase.Words(shared, report.PeerRelays(p)))
	}
}

func (v *peers) drawHistory(c paint.Canvas, focused bool) {
	id, _ := v.selected()
	events, ready := v.histories.Get(id)
	if !ready {
		v.lines = nil
		return
	}
	// The latest event matters most, so the cursor keeps to it until it is moved.
	atEnd := id != v.historyOf || v.history.AtEnd()
	v.historyOf = id
	v.lines = report.PeerHistory(events, v.clock(), c.Width-widget.Margins)
	cursor := v.history.Cursor
	if atEnd {
		cursor = len(v.lines) - 1
	}
	v.history.Show(cursor, len(v.lines))
	about := widget.NewText(c)
	v.describe(about)
	heading, c := c.SplitRows(min(len(about.Lines), c.Height/2))
	heading.From(1).PrintLines(about.Lines)
	v.history.Draw(c, focused, func(c paint.Canvas, i int) { c.Print(reportLine(v.lines[i])...) })
}

func (v *peers) showEvent() {
	if v.history.Cursor < len(v.lines) {
		v.GoTo(v.lines[v.history.Cursor].Frame)
	}
}

func (v *peers) withPeer(do func(*engine.Peer)) func() {
	return v.with(func(engine.PeerID) { do(v.listed[v.Cursor].Peer) })
}

// packetsBetween returns the filter for all that two nodes send each other, with the ICMP errors about it.
func packetsBetween(p *engine.Peer) string {
	port := fmt.Sprintf("(tcp.port == %d || sctp.port == %[1]d || exported_pdu)", p.Server.Port())
	if len(p.Transports) == 1 {
		port = fmt.Sprintf("%s.port == %d", strings.ToLower(report.Transports(p)[0]), p.Server.Port())
	}
	return hasAddress(p.Client) + " && " + hasAddress(p.Server.Addr()) + " && " + port
}

func (v *peers) copy(*engine.Peer) {
	id, _ := v.selected()
	events, _ := v.histories.Get(id)
	v.shell.Copy("the peer", PageText(func(t *widget.Text) {
		v.describe(t)
		addReportLines(t, report.PeerHistory(events, v.clock(), t.Width))
	}))
}

func (v *peers) Keys() keys.Table {
	pane := append(v.picker.Keys(), keys.Bind("Enter", "packets", "all that the two nodes send each other", v.Entered))
	if v.Panes.Focus == historyPane {
		pane = append(v.history.Keys(), keys.Bind("Enter", "frame", "the frame of the selected event", v.showEvent))
	}
	pane = append(pane,
		keys.Bind("E", "errors", "only the two nodes' errors", v.withPeer(func(p *engine.Peer) {
			v.showPackets(onlyErrors(packetsBetween(p)))
		})),
		keys.Bind("d", "chart", "where there is room for one chart, the next", v.chart.next),
		keys.Bind("c", "", "copy the peer and its history", v.withPeer(v.copy)),
	)
	return append(pane, v.order.keys(&v.Table)...).OnlyIf(len(v.listed) > 0)
}
