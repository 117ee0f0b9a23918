package view

import (
	"slices"
	"strings"

	"github.com/diamscope/diamscope/engine"
	"github.com/diamscope/diamscope/internal/analysis"
	"github.com/diamscope/diamscope/internal/filter"
	"github.com/diamscope/diamscope/internal/phrase"
	"github.com/diamscope/diamscope/internal/row"
	"github.com/diamscope/diamscope/ui/internal/feed"
	"github.com/diamscope/diamscope/ui/internal/keys"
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
	progress [3]int

	// at is the selection. While a filter hides that row, or has yet to reach it,
	// the cursor is on the nearest that shows.
	at     analysis.Position
	follow bool
	jumped bool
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

// tick reports whether the rows have changed. They lag the status: they are
// indexed after they are counted, and filtered later still.
func (p *packets) tick() bool {
	if p.messages != p.hub.Status.Messages {
		p.messages = p.hub.Status.Messages
		p.reader.Refresh()
	}
	searched, kept := p.rows.Progress()
	before := p.progress
	p.progress = [...]int{searched, kept, p.rows.Len()}
	return p.progress != before || p.finder.cancel != nil
}

func (p *packets) jump(at analysis.Position) { p.at, p.follow, p.jumped = at, false, true }

// settle puts the cursor on the selection, and reads its row.
func (p *packets) settle() {
	count := p.rows.Len()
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

func (p *packets) Keys() keys.Table {
	var pane keys.Table
	explainHint := ""
	switch {
	case p.panes.Focus == listPane:
		pane = append(p.table.Keys(), keys.Bind("Enter", "fields", "go to the pane below", p.table.Entered))
		if p.explaining {
			pane[len(pane)-1].Hint = "scroll"
		}
	case p.explaining:
		pane = p.detail.why.Keys()
	case p.panes.Focus == fieldsPane:
		pane, explainHint = p.detail.fields.Keys(), "explain"
	default:
		pane = p.detail.bytes.Keys()
	}
	whyHint, pairHint := "why", "message"
	if r := p.detail.row; r != nil && r.Message != nil {
		if whyHint, pairHint = "", "request"; r.Message.IsRequest() {
			pairHint = "answer"
		}
	}
	if p.explaining {
		whyHint = "fields"
		pane = append(pane, keys.Bind("c", "", "copy the explanation", func() { p.shell.Copy("the explanation", p.detail.whyText.String()) }))
	}
	return slices.Concat(pane, p.withRow(slices.Concat(keys.Table{
		keys.Bind("w", whyHint, "why the packet got its treatment, rule by rule", p.toggleWhy),
		keys.Bind("m", pairHint, "the paired message, or the one that installed a packet's rule", p.showPaired),
		keys.Bind("R", "", "the packet's rule, or the rule selected in the tree", p.showItsRule),
		keys.Bind("S", "", "the row's session", func() { p.showSession(p.session()) }),
	}, p.fieldKeys(&p.detail.fields, explainHint))), keys.Table{
		keys.Bind("n", "", "find the text again", func() { p.find(1) }),
		keys.Bind("N", "", "find it backwards", func() { p.find(-1) }),
		keys.Bind("F", "", "follow the newest packet, or stop", func() { p.follow = !p.follow }),
	})
}

// withRow makes keys do nothing while no row is selected.
func (p *packets) withRow(table keys.Table) keys.Table {
	for i := range table {
		if p.detail.row == nil {
			table[i].Hint, table[i].Do = "", func() {}
		}
	}
	return table
}

func (p *packets) toggleWhy() {
	p.explaining, p.panes.Zoomed = !p.explaining, false
	if p.follow = false; p.explaining {
		p.panes.Focus = listPane
	}
}

// rule returns the first rule that takes the selected packet or, if none does,
// what stands for its session's unmatched packets.
func (p *packets) rule() (engine.RuleID, bool) {
	verdicts := p.detail.row.Verdicts
	if len(verdicts) == 0 {
		p.shell.Say(paint.Notice, "No session's rules judged this row. w says why.")
		return 0, false
	}
	i := slices.IndexFunc(verdicts, func(v row.Verdict) bool { return v.Rule != "" })
	return engine.RuleID(verdicts[max(i, 0)].RuleID), true
}

func (p *packets) showItsRule() {
	if id, ok := p.detail.selectedRule(); ok {
		p.showRule(id)
	} else if p.detail.row.Message != nil {
		p.shell.Say(paint.Notice, "Select a rule in the tree first.")
	} else if id, ok := p.rule(); ok {
		p.showRule(id)
	}
}

func (p *packets) showPaired() {
	message := p.detail.row.Message
	if message == nil {
		if id, ok := p.rule(); ok {
			p.showInstaller(id)
		}
		return
	}
	switch at, ok := p.reader.Paired(p.detail.at); {
	case ok:
		focus := p.panes.Focus
		p.showRow(at)
		p.panes.Focus = focus
	case message.IsRequest():
		p.shell.Say(paint.Notice, "No answer to this request is in the capture.")
	default:
		p.shell.Say(paint.Notice, "The request of this answer is not in the capture.")
	}
}

// revealRule selects a rule's node in the selected message.
func (p *packets) revealRule(id engine.RuleID) {
	p.detail.load(p.reader, p.at)
	if p.detail.reveal(id) {
		p.panes.Focus = fieldsPane
	}
}
