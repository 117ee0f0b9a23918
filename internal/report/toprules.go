package report

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/diamscope/diamscope/engine"
	"github.com/diamscope/diamscope/internal/analysis"
	"github.com/diamscope/diamscope/internal/analysis/row"
	"github.com/diamscope/diamscope/internal/text/phrase"
	"github.com/diamscope/diamscope/internal/text/safe"
	"github.com/diamscope/diamscope/internal/text/units"
)

const (
	topRuleCount    = 5
	throughputSteps = 60
)

// topRule is one of the rules with the most bytes.
type topRule struct {
	engine.Rule
	session    engine.Session
	buckets    []engine.Bucket
	throughput analysis.Throughput
}

func topRules(a *analysis.Analysis, selection *Selection) (top []topRule) {
	a.Inspect(func(e *engine.Engine) {
		for _, rule := range busiest(e, selection) {
			if s, _ := e.Session(rule.ID.Session()); rule.Bytes > 0 {
				top = append(top, topRule{Rule: rule, session: s, buckets: e.Detail(rule.ID).Buckets})
			}
		}
	})
	var match func(*row.Row) bool
	if selection != nil {
		match = selection.match
	}
	for i := range top {
		top[i].throughput = a.ThroughputOf(context.Background(), top[i].ID, throughputSteps, match)
	}
	return top
}

func busiest(e *engine.Engine, selection *Selection) (rules []engine.Rule) {
	if selection != nil {
		rules, _ = selection.Busiest(e, topRuleCount)
		return rules
	}
	for s := range e.Sessions() {
		rules = e.AppendRules(rules, s.ID)
		slices.SortStableFunc(rules, func(a, b engine.Rule) int { return cmp.Compare(b.Bytes, a.Bytes) })
		rules = rules[:min(len(rules), topRuleCount)]
	}
	return rules
}

// topRulesText draws each direction of each top rule as a row of bars, with a row
// beneath for the steps that had excess or congestion.
func topRulesText(r *report) {
	if len(r.top) > 0 {
		fmt.Fprintf(r.w, "\nTop rules, %s a column (x: excess, C: congested)\n", units.Duration(r.top[0].throughput.Step))
	}
	for _, top := range r.top {
		fmt.Fprintln(r.w, safe.Text("  "+phrase.List(top.Name, top.session.Terminal, top.Action, units.Bytes(top.Bytes))))
		var up, down []uint64
		var marks string
		for _, step := range top.throughput.Steps {
			up = append(up, step.Up)
			down = append(down, step.Down)
			switch {
			case step.Congested:
				marks += "C"
			case step.Excess > 0:
				marks += "x"
			default:
				marks += " "
			}
		}
		r.bars(&top, "up", up)
		r.bars(&top, "down", down)
		if text := strings.TrimRight(marks, " "); text != "" {
			fmt.Fprintf(r.w, "    %-5s%s\n", "", text)
		}
	}
}

func (r *report) bars(top *topRule, direction string, bytes []uint64) {
	var peak uint64
	for _, n := range bytes {
		peak = max(peak, n)
	}
	if peak == 0 {
		return
	}
	levels := []rune(" ▁▂▃▄▅▆▇█")
	bars := make([]rune, len(bytes))
	for i, n := range bytes {
		bars[i] = levels[(n*8+peak-1)/peak]
	}
	scale := "peak " + units.Rate(float64(peak)/top.throughput.Step.Seconds())
	for _, bucket := range top.buckets {
		if bucket.Name == direction {
			scale += ", limit " + units.Rate(bucket.Rate)
		}
	}
	fmt.Fprintf(r.w, "    %-5s%s  %s\n", direction, string(bars), scale)
}

func topRulesJSON(r *report, j *jsonWriter) {
	if !r.Stats {
		return
	}
	j.newLine()
	objectLines(j, "top_rules", r.top, func(top *topRule) {
		j.text("session", top.session.Name)
		j.text("rule", top.Name)
		j.time("start", top.throughput.Start)
		j.seconds("step", top.throughput.Step)
		objects(j, "steps", top.throughput.Steps, func(step *analysis.Step) {
			j.count("up_bytes", step.Up)
			j.count("down_bytes", step.Down)
			j.count("excess_bytes", step.Excess)
			j.flag("congested", step.Congested)
		})
	})
}
