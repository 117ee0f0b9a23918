package view

import (
	"cmp"
	"slices"

	"github.com/diamscope/diamscope/engine"
	"github.com/diamscope/diamscope/engine/finding"
	"github.com/diamscope/diamscope/internal/report"
	"github.com/diamscope/diamscope/internal/text/units"
	"github.com/diamscope/diamscope/ui/internal/paint"
	"github.com/diamscope/diamscope/ui/internal/widget"
)

// ruleRow is a rule with what names its session.
type ruleRow struct {
	engine.Rule
	terminal, subscriber string
	group                ruleGroup
	predefined           int             // how many of the session's rules are known only by name
	defaultBearer        bool            // the session has one
	credit               []engine.Credit // that governs it, the largest first; read only for the rows on screen
	broken               finding.Kind    // of the first link of its chain that disagrees, or ""; likewise
}

func newRuleRow(r *engine.Rule, s *engine.Session) ruleRow {
	return ruleRow{Rule: *r, terminal: s.Terminal, subscriber: s.Subscriber.String(), predefined: s.Predefined, defaultBearer: s.DefaultBearer}
}

func readRule(e *engine.Engine, id engine.RuleID) ruleRow {
	r, _ := e.Rule(id)
	s, _ := e.Session(id.Session())
	row := newRuleRow(&r, &s)
	if r.Annotated {
		chain := e.Detail(id).Chain
		if i := report.FirstFault(chain); i >= 0 {
			row.broken = chain[i].Kind
		}
	}
	row.credit = e.CreditOf(id)
	slices.SortStableFunc(row.credit, func(a, b engine.Credit) int { return cmp.Compare(b.GrantedBytes, a.GrantedBytes) })
	return row
}

func (r *ruleRow) name() string { return report.RuleName(&r.Rule) }

// rate is that of the last second or, once the capture is over, the mean.
func (r *ruleRow) rate(over bool) float64 {
	if over {
		return r.MeanRate()
	}
	return float64(r.Recent[len(r.Recent)-1])
}

func (r *ruleRow) flows() string {
	if r.FlowsEstimated {
		return "~" + units.Count(r.Flows)
	}
	return units.Count(r.Flows)
}

func (r *ruleRow) nearlyHit() bool { return r.Packets() == 0 && r.NearMisses > 0 }

func (r *ruleRow) faulty() bool {
	return r.State == engine.Invalid || r.State == engine.Rejected || r.State == engine.Unbound
}

// now is the Now column: the most urgent fact about a rule's state.
func (r *ruleRow) now() paint.Line {
	switch {
	case r.group.trouble() != nil:
		return r.group.trouble()
	case r.Congestion != "":
		return paint.Line{paint.Text(paint.Bad|paint.Bold, "CONGESTED"), paint.Text(paint.Bad|paint.Bold, " → "+r.Congestion)}
	case r.faulty():
		return paint.Styled(paint.Bad, r.State.String())
	case r.broken != "":
		return paint.Styled(paint.Bad, string(r.broken))
	case r.nearlyHit() && r.NearMisses == 1:
		return paint.Styled(paint.Notice, "1 near miss")
	case r.nearlyHit():
		return paint.Styled(paint.Notice, units.Count(r.NearMisses)+" near misses")
	case report.IsUnmatched(r.ID) && r.predefined > 0:
		return paint.Styled(paint.Faint, "predefined?")
	case r.State != engine.Active:
		return paint.Styled(paint.Faint, r.State.String())
	case report.IsUnmatched(r.ID) && r.defaultBearer:
		return paint.Styled(paint.Faint, "default bearer")
	}
	return nil
}

// urgency orders rules by what now says of them.
func (r *ruleRow) urgency(bool) float64 {
	for i, applies := range [...]bool{r.Congestion != "" || r.group.congested > 0, r.faulty() || r.group.faulty > 0, r.nearlyHit(), r.State == engine.Active} {
		if applies {
			return float64(-i)
		}
	}
	return -10 - float64(r.State)
}

// ruleColumn is a column of the rules table. It is sorted by its text or its figure, if it has either.
type ruleColumn struct {
	widget.Column
	text   func(r *ruleRow) string
	figure func(r *ruleRow, over bool) float64
}

func counterColumn(title string, dropOrder int, counter func(*ruleRow) uint64) ruleColumn {
	return ruleColumn{
		Column: widget.Column{Title: title, Right: true, DropOrder: dropOrder},
		figure: func(r *ruleRow, _ bool) float64 { return float64(counter(r)) },
	}
}

func qosColumn(title string, dropOrder int, value func(*ruleRow) float64) ruleColumn {
	return ruleColumn{
		Column: widget.Column{Title: title, Right: true, Optional: true, DropOrder: dropOrder},
		figure: func(r *ruleRow, _ bool) float64 { return value(r) },
	}
}

// ruleColumns are in the order of cells. The first sorts by session, then as rules are tried.
var ruleColumns = []ruleColumn{
	{Column: widget.Column{Title: "Terminal", MinWidth: 15}},
	{
		Column: widget.Column{Title: "Subscriber", Optional: true, MinWidth: 16, DropOrder: 7},
		text:   func(r *ruleRow) string { return r.subscriber },
	},
	{Column: widget.Column{Title: "Prec", Right: true, Optional: true, DropOrder: 4}},
	{Column: widget.Column{Title: "Rule", MinWidth: 13}, text: (*ruleRow).name},
	{Column: widget.Column{Title: "Action", MinWidth: 16}, text: func(r *ruleRow) string { return r.Action }},
	qosColumn("QCI", 5, func(r *ruleRow) float64 { return float64(r.QCI) }),
	qosColumn("ARP", 8, func(r *ruleRow) float64 { return float64(r.ARP) }),
	qosColumn("GBR", 8, func(r *ruleRow) float64 { return max(r.GuaranteedUp, r.GuaranteedDown) }),
	counterColumn("Packets", 0, func(r *ruleRow) uint64 { return r.Packets() }),
	counterColumn("Bytes", 5, func(r *ruleRow) uint64 { return r.Bytes }),
	counterColumn("Flows", 6, func(r *ruleRow) uint64 { return r.Flows }),
	{Column: widget.Column{Optional: true, DropOrder: 3}},
	{Column: widget.Column{Title: "Rate", Right: true, DropOrder: 2}, figure: (*ruleRow).rate},
	counterColumn("Dropped", 1, func(r *ruleRow) uint64 { return r.Dropped }),
	counterColumn("Excess", 3, func(r *ruleRow) uint64 { return r.Excess }),
	counterColumn("CE", 6, func(r *ruleRow) uint64 { return r.CE }),
	{Column: creditColumn},
	{Column: widget.Column{Title: "Now", Optional: true, Whole: true, MinWidth: 14}, figure: (*ruleRow).urgency},
}

var rateColumn = slices.IndexFunc(ruleColumns, func(c ruleColumn) bool { return c.Title == "Rate" })

// signalled is "" for 0.
func signalled(n uint32) string {
	if n == 0 {
		return ""
	}
	return units.Count(n)
}

func (r *ruleRow) guaranteed() string {
	switch up, down := r.GuaranteedUp, r.GuaranteedDown; {
	case up != down:
		return "↑" + units.Rate(up) + " ↓" + units.Rate(down)
	case up != 0:
		return units.Rate(up)
	}
	return ""
}

func (r *ruleRow) cells(over bool) widget.Row {
	style := paint.Plain
	if report.IsUnmatched(r.ID) || r.State != engine.Active && r.State != engine.Ended {
		style = paint.Faint
	}
	var rate string
	if r.rate(over) > 0 {
		rate = units.Rate(r.rate(over))
	}
	figures := paint.Plain
	if r.Packets() == 0 {
		figures = paint.Faint
	}
	terminal := r.terminal
	if r.group.rules > 0 {
		terminal = units.Count(r.group.rules)
	}
	action := style
	if r.Dropped > 0 || style == paint.Plain && r.Action == "drop" {
		action = paint.Bad
	}
	row := slices.Concat(widget.Cells(style, terminal, r.subscriber, report.Precedence(&r.Rule)), widget.Cells(action, r.name(), r.Action),
		widget.Cells(style, signalled(r.QCI), signalled(r.ARP), r.guaranteed()))
	return append(row,
		count(paint.Plain, r.Packets()), paint.Styled(figures, units.Bytes(r.Bytes)), paint.Styled(figures, r.flows()),
		paint.Styled(paint.Accent, widget.Sparkline(r.Recent[:])), paint.Styled(paint.Plain, rate),
		count(paint.Bad|paint.Bold, r.Dropped), count(paint.Notice, r.Excess), count(paint.Notice, r.CE), creditCell(r.credit), r.now())
}
