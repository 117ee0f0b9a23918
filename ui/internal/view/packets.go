package view

import (
	"strings"

	"github.com/diamscope/diamscope/engine"
	"github.com/diamscope/diamscope/internal/analysis"
	"github.com/diamscope/diamscope/internal/analysis/row"
	"github.com/diamscope/diamscope/internal/display/filter"
	"github.com/diamscope/diamscope/internal/text/clock"
	"github.com/diamscope/diamscope/internal/text/phrase"
	"github.com/diamscope/diamscope/ui/internal/feed"
	"github.com/diamscope/diamscope/ui/internal/paint"
	"github.com/diamscope/diamscope/ui/internal/widget"
)

// The panes below the list. Why takes the place of the other two.
const (
	fieldsPane = iota + 1
	bytesPane
	whyPane = fieldsPane
)

// packets is the list of rows, and the selected one in full.
type packets struct {
	*Tab
	table      widget.Table
	detail     inspector
	explaining bool      // the Why pane shows
	style      listStyle // as last drawn
	findText   string    // what was last looked for
	finder     *finder   // nil unless a search is running

	filter   string         // always compiles
	test     *filter.Filter // a copy for this goroutine; nil for no filter
	rows     *analysis.View // those that pass the filter
	reader   *analysis.Reader
	entries  *feed.Memo[analysis.Position, listEntry]
	fields   *feed.Memo[analysis.Position, map[string]string] // the values of the columns that are fields
	hosts    *feed.Feed[struct{}, hostNames]
	marks    []mark   // in the order they were made
	messages uint64   // how many there were when the reader's names were last refreshed
	drawn    progress // what is on screen

	// at is the selection. While a filter hides that row, or has yet to reach it,
	// the cursor is on the nearest that shows.
	at     analysis.Position
	follow bool // at moves to each new row
	jumped bool // the list has yet to scroll to at

	lessonRow   *analysis.Position // the row that a caption selected, or nil
	lessonFrame uint64             // the frame that a caption waits for, or 0
}

func newPackets(t *Tab) View {
	p := &packets{Tab: t, follow: t.live}
	p.entries = feed.NewMemo(t.hub, p.readEntry)
	p.hosts = feed.OfEngine(t.hub, readHostNames)
	p.table.Moved = func() {
		p.at, _ = p.rows.At(p.table.Cursor)
		p.follow = p.live && p.table.AtEnd()
	}
	p.table.Entered = func() { p.Panes.Focus = fieldsPane }
	p.detail.init(t.Set)
	return p
}

func (p *packets) attach() {
	p.reader = p.hub.Analysis.NewReader()
	p.detail.row = nil
	p.stopFinding()
	p.selectRows()
}

// compile returns nil for a filter that every row passes.
func (p *packets) compile(text string) (*filter.Filter, error) {
	if strings.TrimSpace(text) == "" {
		return nil, nil
	}
	return filter.Compile(text, p.dictionary())
}

// mustFilter is for a filter that is known to compile.
func (p *packets) mustFilter(text string) {
	text = strings.TrimSpace(text)
	if text != p.filter {
		p.stopFinding()
		p.rows.Close()
		p.filter = text
		p.selectRows()
	}
}

func (p *packets) selectRows() {
	p.test, _ = p.compile(p.filter)
	var test analysis.Test
	if p.test != nil {
		scanner, _ := p.compile(p.filter) // a copy for each goroutine that searches
		twin, _ := p.compile(p.filter)
		test = analysis.Test{Match: scanner.Match, Twin: twin.Match, Hindsight: p.test.NeedsHindsight, IgnoresRules: !p.test.NeedsRules}
	}
	p.rows = p.hub.Analysis.Select(test)
	p.jumped = true
}

// matches tests a row against the filter as things stand now.
func (p *packets) matches(r *row.Row) bool {
	if p.test.NeedsHindsight {
		p.hub.Analysis.RefreshHindsight()
	}
	return p.test.Match(r)
}

// progress counts rows. It changes whenever the list does.
type progress struct{ kept, searched, passed int }

func (p *packets) progress() progress {
	searched, kept := p.rows.Progress()
	return progress{kept: kept, searched: searched, passed: p.rows.Len()}
}

func (p *packets) jump(at analysis.Position) {
	p.at = at
	p.follow = false
	p.jumped = true
}

// syncCursor puts the cursor on the selection, and reads its row.
func (p *packets) syncCursor() {
	if p.messages != p.hub.Status.Messages {
		p.messages = p.hub.Status.Messages
		p.reader.Refresh()
	}
	count := p.rows.Len()
	if p.Panes.Focus != listPane {
		p.follow = false // a tree must not change while it is read
	}
	p.selectLessonFrame()
	if last, ok := p.rows.At(count - 1); ok && p.follow && !p.hub.Frozen {
		p.at = last
	}
	switch i := p.rows.IndexOf(p.at); {
	case p.follow && !p.hub.Frozen:
		p.table.Show(i, count)
	case p.jumped:
		p.jumped = i >= count
		p.table.Centre(i, count)
	default:
		p.table.Hold(i, count)
	}
	if at, ok := p.rows.At(p.table.Cursor); ok {
		p.detail.load(p.reader, at)
	} else {
		p.detail.row, p.detail.err = nil, nil
	}
}

func (p *packets) bookmark() func() {
	saved := *p
	return func() {
		p.mustFilter(saved.filter)
		p.jump(saved.at)
		p.follow = saved.follow
		p.explaining = saved.explaining
	}
}

func (p *packets) session() engine.SessionID { return sessionOf(p.detail.row) }

// sessionOf returns 0 for no row, and for a row of no session.
func sessionOf(r *row.Row) engine.SessionID {
	switch {
	case r != nil && r.Session != nil:
		return engine.SessionID(r.Session.SessionID)
	case r != nil && len(r.Verdicts) > 0:
		return engine.SessionID(r.Verdicts[0].SessionID)
	}
	return 0
}

func (p *packets) Draw(c paint.Canvas) {
	p.syncCursor()
	if p.detail.row == nil && p.detail.err == nil {
		widget.Empty(c, p.whyEmpty()...)
		return
	}
	c, status := c.SplitRows(c.Height - 1)
	panes := []widget.Pane{{Draw: p.drawList}, {Title: "Fields", Draw: p.detail.fields.Draw}, p.detail.bytesPane()}
	if p.explaining {
		panes = append(panes[:whyPane], widget.Pane{Title: "Why", Draw: p.detail.drawWhy})
	}
	p.Panes.Draw(c, panes, func() { p.layOut(c) })
	p.drawStatus(status.From(1))
}

func (p *packets) layOut(c paint.Canvas) {
	height := c.Height * 2 / 5
	if p.explaining {
		height = c.Height / 3
	}
	list, below := p.Panes.Split(c, max(height, 2))
	p.Panes.Place(list, listPane)
	var fields, bytes paint.Canvas
	switch {
	case p.explaining:
		p.Panes.Place(below, whyPane)
		return
	case c.Width >= 2*widget.HexWidth(16):
		fields, bytes = below.SplitColumns(c.Width - widget.HexWidth(16) - 1)
	case c.Width >= wide:
		fields, bytes = below.SplitColumns(c.Width - widget.HexWidth(8) - 1)
	case below.Height < 10:
		p.Panes.Place(below, fieldsPane, bytesPane)
		return
	default:
		fields, bytes = below.SplitRows(below.Height - below.Height/4)
	}
	p.Panes.Place(fields, fieldsPane)
	p.Panes.Place(bytes, bytesPane)
}

func (p *packets) whyEmpty() []string {
	searched, kept := p.rows.Progress()
	switch {
	case kept == 0 && p.hub.Status.Done:
		return []string{"The capture has no frames."}
	case kept == 0:
		return []string{"Waiting for the first frame."}
	case searched < kept && !p.live:
		return []string{"Searching. Esc cancels."}
	case !p.hub.Status.Done:
		return []string{"No row passes the filter yet. / edits it, and Esc takes it back."}
	}
	return []string{"No row passes the filter. / edits it, and Esc takes it back."}
}

func (p *packets) drawStatus(c paint.Canvas) {
	switch {
	case p.finder != nil:
		c = c.PrintRight(paint.Text(paint.Notice, " "+p.finder.progress()+" "))
	case p.follow && !p.hub.Status.Done && !p.hub.Frozen:
		c = c.PrintRight(paint.Text(paint.Good, " following "))
	case p.live && !p.hub.Status.Done && !p.hub.Frozen:
		c = c.PrintRight(paint.Text(paint.Faint, " G follows "))
	}
	if p.Panes.Focus != listPane && !p.explaining {
		c.Print(fieldStatus(p.detail.fields.Selected())...)
	} else {
		l := p.entries.Get(p.detail.at)
		timeOfDay := clock.Clock{Format: clock.TimeOfDay, Zone: p.Look.Zone}.Text(l.time, 0, 3)
		c.Print(paint.Text(paint.Faint, phrase.Clauses(timeOfDay, l.Protocol, l.Info)))
	}
}
