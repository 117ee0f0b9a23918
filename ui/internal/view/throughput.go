package view

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"time"

	"github.com/diamscope/diamscope/engine"
	"github.com/diamscope/diamscope/internal/analysis"
	"github.com/diamscope/diamscope/internal/text/units"
	"github.com/diamscope/diamscope/ui/internal/feed"
	"github.com/diamscope/diamscope/ui/internal/paint"
	"github.com/diamscope/diamscope/ui/internal/widget"
)

// throughput is the chart of one rule, or of all.
type throughput struct {
	*Set
	feed      *feed.Feed[chartQuery, chartData]
	rule      engine.RuleID
	direction direction
	chosen    bool // by the user; otherwise direction is defaultDirection
}

type direction int

const (
	down direction = iota
	up
	both
)

func (d direction) String() string { return [...]string{"down", "up", "up and down"}[d] }

func (d direction) bytes(s analysis.Step) uint64 { return [...]uint64{s.Down, s.Up, s.Down + s.Up}[d] }

type chartQuery struct {
	rule   engine.RuleID
	steps  int
	filter string // of the rows that count
}

type chartData struct {
	analysis.Throughput
	limits [both + 1]float64 // bytes a second; a limit holds for one direction
}

func fetchChart(ctx context.Context, a *analysis.Analysis, q chartQuery) chartData {
	data := chartData{Throughput: a.ThroughputOf(ctx, q.rule, q.steps, matcher(a, q.filter))}
	a.Inspect(func(e *engine.Engine) {
		for _, b := range e.Detail(q.rule).Buckets {
			switch b.Name {
			case down.String():
				data.limits[down] = b.Rate
			case up.String():
				data.limits[up] = b.Rate
			}
		}
	})
	return data
}

func (t *throughput) nextDirection() {
	t.direction = (t.direction + 1) % (both + 1)
	t.chosen = true
}

func (data *chartData) total(d direction) (sum uint64) {
	for _, step := range data.Steps {
		sum += d.bytes(step)
	}
	return sum
}

// defaultDirection returns the busier direction if there is a limit to compare it with.
func (data *chartData) defaultDirection() direction {
	switch {
	case data.limits == [both + 1]float64{}:
		return both
	case data.total(up) > data.total(down):
		return up
	}
	return down
}

// pane charts a rule, or with the zero rule all.
func (t *throughput) pane(r *ruleRow) widget.Pane {
	if r.ID != t.rule {
		t.rule = r.ID
		t.chosen = false
	}
	return widget.Pane{Title: "Throughput of " + cmp.Or(r.name(), "all rules"), Draw: t.draw}
}

func (t *throughput) draw(c paint.Canvas, _ bool) {
	data, ready := t.feed.Get(chartQuery{rule: t.rule, steps: max(c.Width-widget.ChartMargin, 1), filter: t.Filter()})
	if !ready {
		widget.Empty(c, "Reading the rows.")
		return
	}
	if data.total(both) == 0 {
		widget.Empty(c, "No user packet has been counted here.")
		return
	}
	if !t.chosen {
		t.direction = data.defaultDirection()
	}
	decimals := max(-int(math.Floor(math.Log10(data.Step.Seconds()))), 0)
	chart := widget.Chart{Limit: data.limits[t.direction], Level: units.Rate, Time: func(bar int) string {
		return seconds(data.Start.Sub(t.hub.Status.First)+time.Duration(bar)*data.Step, decimals) + " s"
	}}
	var congested, excess bool
	for _, step := range data.Steps {
		bar := widget.Bar{Value: float64(t.direction.bytes(step)) / data.Step.Seconds(), Style: paint.Accent}
		if step.Congested {
			bar.Style, bar.Mark = paint.Signalling, "▲"
			congested = true
		} else if step.Excess > 0 {
			bar.Style, bar.Mark = paint.Notice, "×"
			excess = true
		}
		chart.Bars = append(chart.Bars, bar)
	}
	legend := paint.Styled(paint.Faint, fmt.Sprintf("%v, %s a step", t.direction, units.Duration(data.Step)))
	if chart.Limit > 0 {
		legend = append(legend, paint.Text(paint.Bad, "  ╌ latest limit "+units.Rate(chart.Limit)))
	}
	if excess {
		legend = append(legend, paint.Text(paint.Notice, "  × excess"))
	}
	if congested {
		legend = append(legend, paint.Text(paint.Signalling, "  ▲ congested"))
	}
	heading, c := c.SplitRows(1)
	heading.From(1).Print(legend...)
	chart.Draw(c)
}
