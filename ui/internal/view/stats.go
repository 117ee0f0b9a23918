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
	"github.com/diamscope/diamscope/internal/text/phrase"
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

// stats is response times, result codes, the busiest rules and their throughput.
type stats struct {
	*Set
	panes    widget.Panes
	picker   picker[engine.RuleID] // 0 stands for all rules
	guest    engine.RuleID         // a rule that is listed however little it has taken
	commands widget.Table
	results  widget.Table
	chart    throughput

	signalling *feed.Feed[struct{}, signalling]
	ranking    *feed.Feed[engine.RuleID, ranking]
	shown      signalling
}

type signalling struct {
	commands []engine.CommandStats
	results  []engine.ResultStats
}

type ranking struct {
	rules []ruleRow
	total uint64 // bytes
}

func newStats(s *Set) *stats {
	v := &stats{Set: s, signalling: feed.New(s.hub, fetchSignalling), ranking: feed.New(s.hub, fetchRanking)}
	v.chart.start(s)
	figure := func(title string, spare int) widget.Column {
		return widget.Column{Title: title, Right: true, Spare: spare}
	}
	v.picker.Columns = []widget.Column{
		{Title: "Rule", Least: 13}, {Title: "Terminal", Least: 15, Spare: 1}, figure("Bytes", 0), figure("Packets", 3), figure("Share", 2),
	}
	v.commands.Columns = []widget.Column{
		{Title: "Command", Least: 10}, {Title: "Answered by", Least: 11}, figure("Requests", 0), figure("Answers", 1), figure("Errors", 0),
		figure("Min", 0), figure("Median", 0), figure("p99", 0), figure("Max", 0),
	}
	v.results.Columns = []widget.Column{{Title: "App", Least: 6}, {Title: "Result", Least: 12}, figure("Answers", 0)}
	v.picker.Entered, v.commands.Entered, v.results.Entered = v.picker.with(v.showItsPackets), v.showCommand, v.showResult
	return v
}

func fetchSignalling(_ context.Context, a *analysis.Analysis, _ struct{}) (s signalling) {
	a.Inspect(func(e *engine.Engine) { s = signalling{e.Commands(), e.ResultCodes()} })
	return s
}

// topRules is how many rules are ranked.
const topRules = 20

func fetchRanking(ctx context.Context, a *analysis.Analysis, guest engine.RuleID) (top ranking) {
	eachRule(ctx, a, func(r *ruleRow, _ *engine.Session) {
		top.total += r.Bytes
		if i := sort.Search(len(top.rules), func(i int) bool { return top.rules[i].Bytes < r.Bytes }); i < topRules && r.Bytes > 0 {
			top.rules = slices.Insert(top.rules[:min(len(top.rules), topRules-1)], i, *r)
		}
	})
	if guest != 0 && !slices.ContainsFunc(top.rules, func(r ruleRow) bool { return r.ID == guest }) {
		top.rules = append(top.rules, readRule(a, guest))
	}
	return top
}

func (v *stats) Panes() *widget.Panes { return &v.panes }

func (v *stats) bookmark() func() { return v.picker.bookmark(&v.panes) }

func (v *stats) session() engine.SessionID {
	id, _ := v.picker.selected()
	return id.Session()
}

func (v *stats) Draw(c paint.Canvas) {
	v.shown, _ = v.signalling.Get(struct{}{})
	top, _ := v.ranking.Get(v.guest)
	ids, rest, mentionedAt := []engine.RuleID{0}, 0, len(v.Topic)
	for i, r := range top.rules {
		ids = append(ids, r.ID)
		if at := mention(v.Topic, r.Name); at < mentionedAt {
			rest, mentionedAt = i+1, at
		}
	}
	v.picker.update(ids, rest)
	var charted ruleRow
	if v.picker.Cursor > 0 {
		charted = top.rules[v.picker.Cursor-1]
	}
	panes := []widget.Pane{
		{Title: "Top rules", Draw: func(c paint.Canvas, focused bool) { v.drawRanking(c, focused, top) }},
		{Title: "Results", Draw: v.drawResults}, v.chart.pane(&charted), {Title: "Messages and response times", Draw: v.drawCommands},
	}
	v.panes.Draw(c, panes, func() {
		tables, below := c.SplitRows(listHeight(max(len(ids), len(v.shown.results))+1, 3, c.Height*3/10))
		chart, commands := below.SplitRows(below.Height - listHeight(len(v.shown.commands)+1, 3, below.Height*9/20))
		rules, results := tables.SplitColumns(c.Width * 11 / 20)
		v.panes.Place(commands, commandsPane)
		v.panes.Place(rules, topRulesPane)
		v.panes.Place(results, resultsPane)
		v.panes.Place(chart, chartPane)
	})
}

func (v *stats) drawRanking(c paint.Canvas, focused bool, top ranking) {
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
	if v.commands.Show(v.commands.Cursor, len(v.shown.commands)); len(v.shown.commands) == 0 {
		widget.Empty(c, "No Diameter messages.")
		return
	}
	v.commands.Draw(c, focused, func(i int) widget.Row {
		s := &v.shown.commands[i]
		answers := paint.Plain
		if s.Answers < s.Requests {
			answers = paint.Notice
		}
		row := append(widget.Cells(paint.Plain, s.Name, phrase.Words(s.Peer.String(), s.Host), units.Count(s.Requests)),
			paint.Styled(answers, units.Count(s.Answers)), count(paint.Bad, s.Errors))
		if s.Paired == 0 {
			return row
		}
		return append(row, widget.Cells(paint.Plain, units.Duration(s.Min), units.Duration(s.Median), units.Duration(s.P99), units.Duration(s.Max))...)
	})
}

func (v *stats) drawResults(c paint.Canvas, focused bool) {
	if v.results.Show(v.results.Cursor, len(v.shown.results)); len(v.shown.results) == 0 {
		widget.Empty(c, "No answers.")
		return
	}
	v.results.Draw(c, focused, func(i int) widget.Row {
		const firstFailure = 3000
		r, style := &v.shown.results[i], paint.Plain
		if r.Code >= firstFailure {
			style = paint.Bad
		}
		application := report.ApplicationName(&engine.Session{Application: r.Application}, v.dictionary())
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
		v.showPackets(fmt.Sprintf("diameter.cmd.code == %d && diameter.applicationId == %d && %s", s.Command, s.Application, hasAddress(s.Peer)))
	}
}

func (v *stats) showResult() {
	if i := v.results.Cursor; i < len(v.shown.results) {
		r, field := &v.shown.results[i], "Result-Code"
		if r.Vendor != 0 {
			field = "Experimental-Result-Code"
		}
		v.showPackets(fmt.Sprintf("diameter.%s == %d && diameter.applicationId == %d", field, r.Code, r.Application))
	}
}

func (v *stats) Keys() keys.Table {
	list := [...]*widget.List{&v.picker.List, &v.results.List, &v.picker.List, &v.commands.List}[v.panes.Focus]
	return append(list.Keys(),
		keys.Bind("Enter", "packets", "the packets or messages of the selected row", list.Entered),
		keys.Bind("d", "direction", "chart the next direction: down, up or both", v.chart.turn),
		keys.Bind("R", "", "the selected rule", v.picker.with(func(id engine.RuleID) {
			if id != 0 {
				v.showRule(id)
			}
		})),
	)
}
