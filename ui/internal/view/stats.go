package view

import (
	"context"
	"fmt"
	"slices"
	"sort"
	"strings"

	"github.com/diamscope/diamscope/engine"
	"github.com/diamscope/diamscope/internal/analysis"
	"github.com/diamscope/diamscope/internal/report"
	"github.com/diamscope/diamscope/internal/spec/result"
	"github.com/diamscope/diamscope/internal/text/units"
	"github.com/diamscope/diamscope/ui/internal/feed"
	"github.com/diamscope/diamscope/ui/internal/keys"
	"github.com/diamscope/diamscope/ui/internal/paint"
	"github.com/diamscope/diamscope/ui/internal/widget"
)

// The panes of Stats.
const (
	topRulesPane = iota
	resultsPane
	chartPane
	commandsPane
)

// Without user traffic there are no rules to rank, so the commands come first.
const signallingCommandsPane = listPane

// stats is response times, result codes, the busiest rules and their throughput.
type stats struct {
	*Tab
	picker[engine.RuleID]               // the top rules; 0 means all rules
	pinned                engine.RuleID // a rule that is listed even if it is not among them, or 0
	commands              widget.Table
	results               widget.Table
	chart                 throughput
	messages              signallingChart // in place of chart, without user traffic

	signalling *feed.Feed[struct{}, signalling]
	ranking    *feed.Feed[engine.RuleID, ranking]
	selection  *feed.Feed[string, selected] // stands in for both while there is a display filter
	shown      signalling                   // as last drawn
	top        ranking                      // as last drawn
}

type signalling struct {
	commands []engine.CommandStats
	results  []engine.ResultStats
}

type ranking struct {
	rules []ruleRow
	total uint64 // bytes
}

func newStats(t *Tab) View {
	v := &stats{Tab: t, ranking: feed.New(t.hub, fetchRanking)}
	v.signalling = feed.OfEngine(t.hub, func(e *engine.Engine, _ struct{}) signalling {
		return signalling{commands: report.FoldWatchdogs(e.Commands()), results: e.ResultCodes()}
	})
	v.selection = feed.New(t.hub, fetchSelected)
	v.chart = throughput{Set: t.Set, feed: feed.New(t.hub, fetchChart)}
	v.messages = newSignallingChart(t.Set)
	figure := func(title string, dropOrder int) widget.Column {
		return widget.Column{Title: title, Right: true, DropOrder: dropOrder}
	}
	v.Columns = []widget.Column{
		{Title: "Rule", MinWidth: 13},
		{Title: "Terminal", MinWidth: 15, DropOrder: 1},
		figure("Bytes", 0), figure("Packets", 3), figure("Share", 2),
	}
	v.commands.Columns = []widget.Column{
		{Title: "Command", MinWidth: 10},
		{Title: "Answered by", MinWidth: 11},
		figure("Requests", 0), figure("Answers", 1), figure("Errors", 0),
		figure("Min", 0), figure("Median", 0), figure("p99", 0), figure("Max", 0),
	}
	v.results.Columns = []widget.Column{{Title: "App", MinWidth: 6}, {Title: "Result", MinWidth: 12}, figure("Answers", 0)}
	v.Entered = v.with(v.showItsPackets)
	v.commands.Entered = v.showCommand
	v.results.Entered = v.showResult
	return v
}

// topRules is how many rules are ranked.
const topRules = 20

func fetchRanking(ctx context.Context, a *analysis.Analysis, pinned engine.RuleID) (top ranking) {
	eachRule(ctx, a, func(r *ruleRow, _ *engine.Session) {
		top.total += r.Bytes
		i := sort.Search(len(top.rules), func(i int) bool { return top.rules[i].Bytes < r.Bytes })
		if i < topRules && r.Bytes > 0 {
			top.rules = slices.Insert(top.rules[:min(len(top.rules), topRules-1)], i, *r)
		}
	})
	if pinned != 0 && !slices.ContainsFunc(top.rules, func(r ruleRow) bool { return r.ID == pinned }) {
		a.Inspect(func(e *engine.Engine) { top.rules = append(top.rules, readRule(e, pinned)) })
	}
	return top
}

func (v *stats) session() engine.SessionID {
	id, _ := v.selected()
	return id.Session()
}

func (v *stats) Draw(c paint.Canvas) {
	v.fetch()
	if v.signallingOnly() {
		v.drawSignalling(c)
		return
	}
	ids := []engine.RuleID{0}
	initial, mentionedAt := 0, len(v.Topic)
	for i, r := range v.top.rules {
		ids = append(ids, r.ID)
		if at := mention(v.Topic, r.Name); at < mentionedAt {
			initial, mentionedAt = i+1, at
		}
	}
	v.update(ids, initial)
	var charted ruleRow
	if v.Cursor > 0 {
		charted = v.top.rules[v.Cursor-1]
	}
	panes := []widget.Pane{
		{Title: "Top rules", Draw: v.drawRanking},
		{Title: "Results", Draw: v.drawResults},
		v.chart.pane(&charted),
		{Title: "Messages and response times", Draw: v.drawCommands},
	}
	v.Panes.Draw(c, panes, func() {
		tables, below := v.Panes.Split(c, listHeight(max(len(ids), len(v.shown.results))+1, 3, c.Height*3/10))
		chart, commands := below.SplitRows(below.Height - listHeight(len(v.shown.commands)+1, 3, below.Height*9/20))
		rules, results := tables.SplitColumns(c.Width * 11 / 20)
		v.Panes.Place(commands, commandsPane)
		v.Panes.Place(rules, topRulesPane)
		v.Panes.Place(results, resultsPane)
		v.Panes.Place(chart, chartPane)
	})
}

// signallingOnly reports whether no user packet has been judged, and no rule's chart was asked for.
func (v *stats) signallingOnly() bool { return v.hub.Status.Judged == 0 && v.pinned == 0 }

func (v *stats) drawSignalling(c paint.Canvas) {
	if len(v.shown.commands) == 0 {
		widget.Empty(c, "No Diameter messages.")
		return
	}
	panes := []widget.Pane{
		signallingCommandsPane: {Title: "Messages and response times", Draw: v.drawCommands},
		resultsPane:            {Title: "Results", Draw: v.drawResults},
		chartPane:              v.messages.pane(0, "All peers over time"),
	}
	v.Panes.Draw(c, panes, func() {
		commands, below := v.Panes.Split(c, listHeight(len(v.shown.commands)+1, 3, c.Height*2/5))
		results, chart := below.SplitRows(listHeight(len(v.shown.results)+1, 3, below.Height*2/5))
		v.Panes.Place(commands, signallingCommandsPane)
		v.Panes.Place(results, resultsPane)
		v.Panes.Place(chart, chartPane)
	})
}

func (v *stats) drawRanking(c paint.Canvas, focused bool) {
	top := v.top
	v.picker.Draw(c, focused, func(i int) widget.Row {
		if i == 0 {
			return widget.Cells(paint.Plain, "All rules", "", units.Bytes(top.total))
		}
		r := &top.rules[i-1]
		share := fmt.Sprintf("%.1f%%", 100*float64(r.Bytes)/float64(max(top.total, 1)))
		return widget.Cells(paint.Plain, r.name(), r.terminal, units.Bytes(r.Bytes), units.Count(r.Packets()), share)
	})
}

func (v *stats) drawCommands(c paint.Canvas, focused bool) {
	v.commands.Show(v.commands.Cursor, len(v.shown.commands))
	if len(v.shown.commands) == 0 {
		widget.Empty(c, "No Diameter messages.")
		return
	}
	v.commands.Draw(c, focused, func(i int) widget.Row {
		s := &v.shown.commands[i]
		answers := paint.Plain
		if s.Answers < s.Requests {
			answers = paint.Notice
		}
		row := append(widget.Cells(paint.Plain, s.Name, report.AnsweredBy(s, s.Host), units.Count(s.Requests)),
			paint.Styled(answers, units.Count(s.Answers)), count(paint.Bad, s.Errors))
		return append(row, widget.Cells(paint.Plain, report.ResponseTimes(s)...)...)
	})
}

func (v *stats) drawResults(c paint.Canvas, focused bool) {
	v.results.Show(v.results.Cursor, len(v.shown.results))
	if len(v.shown.results) == 0 {
		widget.Empty(c, "No answers.")
		return
	}
	v.results.Draw(c, focused, func(i int) widget.Row {
		r := &v.shown.results[i]
		style := paint.Plain
		if r.Code >= result.FirstFailure {
			style = paint.Bad
		}
		application := report.ApplicationName(r.Application, v.dictionary())
		return widget.Cells(style, application, strings.Replace(r.Name, "DIAMETER_", "", 1), units.Count(r.Count))
	})
}

func (v *stats) showItsPackets(id engine.RuleID) {
	if id == 0 {
		v.showPackets("verdict")
	} else {
		v.showPackets(packetsOf(id))
	}
}

func (v *stats) showCommand() {
	if i := v.commands.Cursor; i < len(v.shown.commands) {
		s := &v.shown.commands[i]
		command := fmt.Sprintf("diameter.cmd.code == %d && diameter.applicationId == %d", s.Command, s.Application)
		filter := command + " && " + hasAddress(s.Peer)
		// Behind a relay, only an answer shows which host it is of.
		if slices.ContainsFunc(v.shown.commands, func(other engine.CommandStats) bool { return sameCommand(&other, s) && other.Host != s.Host }) {
			filter += " && " + ofHost(s.Host)
		}
		v.showPackets(filter)
	}
}

func sameCommand(a, b *engine.CommandStats) bool {
	return a.Application == b.Application && a.Command == b.Command && a.Peer == b.Peer
}

// ofHost returns the filter for a host's answers, and for the requests that have none.
func ofHost(host string) string {
	const waiting = "diameter.flags.request == 1 && !diameter.answer_in"
	if host == "" {
		return waiting
	}
	return fmt.Sprintf("(diameter.flags.request == 0 && diameter.Origin-Host == %q || %s && diameter.Destination-Host == %[1]q)", host, waiting)
}

func (v *stats) showResult() {
	if i := v.results.Cursor; i < len(v.shown.results) {
		r := &v.shown.results[i]
		field := "Result-Code"
		if r.Vendor != 0 {
			field = "Experimental-Result-Code"
		}
		v.showPackets(fmt.Sprintf("diameter.%s == %d && diameter.applicationId == %d", field, r.Code, r.Application))
	}
}

func (v *stats) Keys() keys.Table {
	list := &v.List
	next := keys.Bind("d", "direction", "chart the next direction: down, up or both", v.chart.nextDirection)
	if v.signallingOnly() {
		next = keys.Bind("d", "chart", "where there is room for one chart, the next", v.messages.next)
	}
	switch {
	case v.Panes.Focus == resultsPane:
		list = &v.results.List
	case v.Panes.Focus == commandsPane || v.signallingOnly():
		list = &v.commands.List
	}
	return append(list.Keys(),
		keys.Bind("Enter", "packets", "the packets or messages of the selected row", list.Entered),
		next,
		keys.Bind("R", "", "the selected rule", v.with(func(id engine.RuleID) {
			if id != 0 {
				v.showRule(id)
			}
		})),
	)
}
