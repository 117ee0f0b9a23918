package view

import (
	"strings"

	"github.com/diamscope/diamscope/engine"
	"github.com/diamscope/diamscope/internal/analysis"
	"github.com/diamscope/diamscope/internal/analysis/row"
	"github.com/diamscope/diamscope/internal/display/filter"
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
	*Set
	panes      widget.Panes
	table      widget.Table
	detail     inspector
	finder     finder
	explaining bool
	shared     bool // verdicts stand in the Info column

	filter   string
	test     *filter.Filter // a copy for this goroutine; nil for no filter
	rows     *analysis.View
	reader   *analysis.Reader
	listed   *feed.Memo[analysis.Position, listed]
	messages uint64 // when the reader's names were last refreshed
	drawn    [3]int // the progress that is on screen

	// at is the selection. While a filter hides that row, or has yet to reach it,
	// the cursor is on the nearest that shows.
	at     analysis.Position
	follow bool
	jumped bool

	// A lesson has pointed at the row pointed, and waits for the frame awaited.
	pointed *analysis.Position
	awaited uint64
}

func newPackets(s *Set) *packets {
	p := &packets{Set: s, follow: s.live, listed: feed.NewMemo[analysis.Position, listed](s.hub)}
	p.table.Columns = []widget.Column{
		{Title: "No.", Right: true}, {Title: "Time", Right: true, Spare: 1}, {Title: "Source", Least: 15}, {Title: "Destination", Least: 15},
		{Title: "Protocol", Least: 8, Spare: 2}, {Title: "Length", Right: true, Spare: 3},
		{Title: "Rule", Least: 20, Optional: true}, {Title: "Info", Least: 27},
	}
	p.table.Moved = func() {
		p.at, _ = p.rows.At(p.table.Cursor)
		p.follow = p.live && p.table.AtEnd()
	}
	p.table.Entered = func() { p.panes.Focus = fieldsPane }
	p.detail.start(s)
	return p
}

func (p *packets) attach() {
	p.reader, p.detail.row = p.hub.Analysis.NewReader(), nil
	p.finder.stop()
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
	if text = strings.TrimSpace(text); text != p.filter {
		p.finder.stop()
		p.rows.Close()
		p.filter = text
		p.selectRows()
	}
}

func (p *packets) selectRows() {
	var match func(*row.Row) bool
	if p.test, _ = p.compile(p.filter); p.test != nil {
		scanner, _ := p.compile(p.filter)
		match = scanner.Match
	}
	p.rows, p.jumped = p.hub.Analysis.Select(match), true
}

// progress changes whenever the rows do.
func (p *packets) progress() [3]int {
	searched, kept := p.rows.Progress()
	return [...]int{searched, kept, p.rows.Len()}
}

func (p *packets) jump(at analysis.Position) { p.at, p.follow, p.jumped = at, false, true }

// settle puts the cursor on the selection, and reads its row.
func (p *packets) settle() {
	if p.messages != p.hub.Status.Messages {
		p.messages = p.hub.Status.Messages
		p.reader.Refresh()
	}
	count := p.rows.Len()
	p.follow = p.follow && p.panes.Focus == listPane // a tree must not change under its reader
	p.selectAwaited()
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

func (p *packets) Panes() *widget.Panes { return &p.panes }

func (p *packets) bookmark() func() {
	filter, at, follow, explaining, focus, zoomed := p.filter, p.at, p.follow, p.explaining, p.panes.Focus, p.panes.Zoomed
	return func() {
		p.mustFilter(filter)
		p.jump(at)
		p.follow, p.explaining, p.panes.Focus, p.panes.Zoomed = follow, explaining, focus, zoomed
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
	if p.settle(); p.detail.row == nil && p.detail.err == nil {
		widget.Empty(c, p.whyEmpty()...)
		return
	}
	c, status := c.SplitRows(c.Height - 1)
	panes := []widget.Pane{{Draw: p.drawList}, p.detail.fieldsPane(), p.detail.bytesPane()}
	if p.explaining {
		panes = append(panes[:whyPane], p.detail.whyPane(p.reader))
	}
	p.panes.Draw(c, panes, func() { p.layOut(c) })
	p.drawStatus(status.From(1))
}

func (p *packets) layOut(c paint.Canvas) {
	height := c.Height * 2 / 5
	if p.explaining {
		height = c.Height / 3
	}
	list, below := c.SplitRows(max(height, 2))
	p.panes.Place(list, listPane)
	var fields, bytes paint.Canvas
	switch {
	case p.explaining:
		p.panes.Place(below, whyPane)
		return
	case c.Width >= 2*widget.HexWidth(16):
		fields, bytes = below.SplitColumns(c.Width - widget.HexWidth(16) - 1)
	case c.Width >= wide:
		fields, bytes = below.SplitColumns(c.Width - widget.HexWidth(8) - 1)
	case below.Height < 10:
		p.panes.Place(below, fieldsPane, bytesPane)
		return
	default:
		fields, bytes = below.SplitRows(below.Height - below.Height/4)
	}
	p.panes.Place(fields, fieldsPane)
	p.panes.Place(bytes, bytesPane)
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
	case p.finder.cancel != nil:
		c = c.PrintRight(paint.Text(paint.Notice, " "+p.finder.progress()+" "))
	case p.follow && !p.hub.Status.Done && !p.hub.Frozen:
		c = c.PrintRight(paint.Text(paint.Good, " following "))
	case p.live && !p.hub.Status.Done && !p.hub.Frozen:
		c = c.PrintRight(paint.Text(paint.Faint, " G follows "))
	}
	if p.panes.Focus != listPane && !p.explaining {
		c.Print(fieldStatus(p.detail.fields.Selected())...)
	} else {
		l := p.list(p.detail.at)
		c.Print(paint.Text(paint.Faint, phrase.Clauses(l.Protocol, l.Info)))
	}
}
