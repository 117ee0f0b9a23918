package view

import (
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/diamscope/diamscope/engine"
	"github.com/diamscope/diamscope/internal/text/units"
	"github.com/diamscope/diamscope/ui/internal/feed"
	"github.com/diamscope/diamscope/ui/internal/paint"
	"github.com/diamscope/diamscope/ui/internal/widget"
)

// signallingChart shows requests, errors and response times over time: all three
// where there is room, and otherwise one.
type signallingChart struct {
	feed    *feed.Feed[signallingQuery, signallingSeries]
	measure int // the index in measures of the first that shows
}

type signallingQuery struct {
	peer  engine.PeerID // 0 for all
	steps int
}

type signallingSeries struct {
	length time.Duration
	steps  []engine.PeerStep
}

// measure is what one chart shows.
type measure struct {
	title string
	style paint.Style
	value func(engine.PeerStep) float64
	label func(float64) string
}

var measures = []measure{
	{title: "Requests", style: paint.Accent, label: wholeNumber, value: func(s engine.PeerStep) float64 { return float64(s.Requests) }},
	{title: "Errors and unanswered", style: paint.Bad, label: wholeNumber, value: func(s engine.PeerStep) float64 { return float64(s.Errors + s.Unanswered) }},
	{
		title: "Slowest answer", style: paint.Signalling, value: func(s engine.PeerStep) float64 { return float64(s.Slowest) },
		label: func(v float64) string { return units.Duration(time.Duration(v)) },
	},
}

func wholeNumber(v float64) string { return units.Count(uint64(v)) }

// minChartHeight has room for a pane's title, a legend, bars, the axis and its labels.
const minChartHeight = 7

func newSignallingChart(s *Set) signallingChart {
	return signallingChart{feed: feed.OfEngine(s.hub, func(e *engine.Engine, q signallingQuery) (series signallingSeries) {
		series.length, series.steps = e.PeerChart(q.peer, q.steps)
		return series
	})}
}

func (ch *signallingChart) next() { ch.measure = (ch.measure + 1) % len(measures) }

func (ch *signallingChart) pane(peer engine.PeerID, title string) widget.Pane {
	return widget.Pane{Title: title, Draw: func(c paint.Canvas, _ bool) { ch.draw(c, peer) }}
}

func (ch *signallingChart) draw(c paint.Canvas, peer engine.PeerID) {
	series, ready := ch.feed.Get(signallingQuery{peer, max(c.Width-widget.ChartMargin, 1)})
	if !ready {
		return
	}
	if !slices.ContainsFunc(series.steps, func(s engine.PeerStep) bool { return s != engine.PeerStep{} }) {
		widget.Empty(c, "No Diameter messages.")
		return
	}
	shown := min(max(c.Height/(minChartHeight-1), 1), len(measures))
	for i := range shown {
		var part paint.Canvas
		part, c = c.SplitRows(c.Height / (shown - i))
		series.draw(part, &measures[(ch.measure+i)%len(measures)])
	}
}

func (series *signallingSeries) draw(c paint.Canvas, m *measure) {
	decimals := 0
	if series.length < time.Second {
		decimals = 1 - int(math.Round(math.Log2(2*series.length.Seconds()))) // 0.5, 0.25, 0.125
	}
	chart := widget.Chart{Level: m.label, Time: func(bar int) string { return seconds(time.Duration(bar)*series.length, decimals) + " s" }}
	var errors, unanswered bool
	for _, step := range series.steps {
		bar := widget.Bar{Value: m.value(step), Style: m.style}
		if step.Unanswered > 0 {
			bar.Mark, unanswered = "?", true
		} else if step.Errors > 0 {
			bar.Mark, errors = "×", true
		}
		chart.Bars = append(chart.Bars, bar)
	}
	legend := paint.Line{paint.Text(paint.Bold, m.title), paint.Text(paint.Faint, fmt.Sprintf(", %s a step", units.Duration(series.length)))}
	if errors {
		legend = append(legend, paint.Text(paint.Bad, "  × errors"))
	}
	if unanswered {
		legend = append(legend, paint.Text(paint.Notice, "  ? unanswered"))
	}
	heading, c := c.SplitRows(1)
	heading.From(1).Print(legend...)
	chart.Draw(c)
}
