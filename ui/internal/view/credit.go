package view

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/diamscope/diamscope/engine"
	"github.com/diamscope/diamscope/internal/report"
	"github.com/diamscope/diamscope/internal/text/phrase"
	"github.com/diamscope/diamscope/internal/text/units"
	"github.com/diamscope/diamscope/ui/internal/paint"
	"github.com/diamscope/diamscope/ui/internal/widget"
)

// creditColumn holds what creditCell returns.
var creditColumn = widget.Column{Title: "Credit left", Optional: true}

// tightest returns the account that most limits the traffic: one that stops it,
// or else the one with the least left. It is nil if none has a grant in use.
func tightest(accounts []engine.Credit) (least *engine.Credit) {
	for i := range accounts {
		c := &accounts[i]
		if c.State.Stops() {
			return c
		}
		if c.HasLeft && (least == nil || c.LeftBytes < least.LeftBytes) {
			least = c
		}
	}
	return least
}

func creditCell(accounts []engine.Credit) paint.Line {
	const width = 6
	c := tightest(accounts)
	switch {
	case c == nil:
		return nil
	case c.State.Stops():
		return paint.Styled(paint.Bad|paint.Bold, strings.ToUpper(c.State.String()))
	}
	return append(creditGauge(c, width), paint.Text(paint.Plain, fmt.Sprintf(" %7s", units.Bytes(c.LeftBytes))))
}

// creditKey puts the stopped first, and then those with the least left.
func creditKey(accounts []engine.Credit) sortKey {
	c := tightest(accounts)
	switch {
	case c == nil:
		return sortKey{figure: math.Inf(-1)}
	case c.State.Stops():
		return sortKey{figure: 1, text: c.State.String()}
	}
	return sortKey{figure: -float64(c.LeftBytes)}
}

// creditGauge warns only of final units: any other grant is meant to be used up and renewed.
func creditGauge(c *engine.Credit, width int) paint.Line {
	return widget.Gauge(creditStyle(c.State), float64(c.LeftBytes)/float64(c.GrantBytes), width)
}

func creditStyle(state engine.CreditState) paint.Style {
	switch {
	case state.Stops():
		return paint.Bad
	case state == engine.FinalUnits:
		return paint.Notice
	case state == engine.Granted:
		return paint.Good
	case state == engine.Monitored:
		return paint.Accent
	}
	return paint.Faint
}

// describeCredit writes each account's state, what is left of its grant, and its sums.
func (s *Set) describeCredit(t *widget.Text, accounts []engine.Credit) {
	for i := range accounts {
		c := &accounts[i]
		t.Gap()
		terms := phrase.After("; ", report.CreditTerms(c, s.hub.Status.First))
		t.Hang(2, paint.Text(paint.Bold, "Credit of "+c.Scope+": "), paint.Text(creditStyle(c.State), c.State.String()),
			paint.Text(paint.Plain, fmt.Sprint(" since frame ", c.Frame, terms)))
		if c.HasLeft {
			const text = len("   99.9 kB left of 99.9 kB")
			line := append(paint.Styled(paint.Plain, "  "), creditGauge(c, min(max(t.Width-text, 8), 30))...)
			line = append(line, paint.Text(paint.Plain, " "+units.Bytes(c.LeftBytes)+" left of "+units.Bytes(c.GrantBytes)))
			t.Lines = append(t.Lines, line)
		}
		if sums := creditSums(c); sums != "" {
			t.Hang(2, paint.Text(paint.Plain, "  In all: "+sums))
		}
	}
}

func creditSums(c *engine.Credit) string {
	var volume, observed, duration string
	if c.Known {
		observed = "observed " + units.Bytes(c.ObservedBytes)
	}
	if report.HasVolume(c) {
		volume = phrase.List("granted "+units.Bytes(c.GrantedBytes), "reported "+units.Bytes(c.ReportedBytes), observed)
	}
	if report.HasTime(c) {
		duration = fmt.Sprintf("granted %.0f s, reported %.0f s", c.GrantedTime.Seconds(), c.ReportedTime.Seconds())
	}
	return phrase.Join("; ", volume, duration)
}

// describeUsage sets what a session reported beside what its packets show.
func describeUsage(t *widget.Text, usage *engine.Usage) {
	if usage == nil {
		return
	}
	t.Gap()
	for _, l := range report.UsageLines(usage) {
		t.Hang(2, usageSpans(&l, slices.Contains(usage.Directions, l))...)
	}
	if slices.ContainsFunc(usage.Lines, func(l engine.UsageLine) bool { return l.Unit == engine.Bytes && !l.Known }) {
		t.Hang(2, paint.Text(paint.Bold, "Usage in all: "),
			paint.Text(paint.Plain, "reported "+units.Count(usage.ReportedBytes)+" bytes, observed "+units.Count(usage.ObservedBytes)))
	}
	if usage.Unjudged != "" && report.Differs(usage) {
		t.Add(paint.Faint, report.Unjudged(usage))
	}
}

// usageSpans leaves out of a line what the total above it has said, if it is part of one.
func usageSpans(l *engine.UsageLine, isPart bool) []paint.Span {
	label := paint.Text(paint.Bold, "Usage of "+phrase.Words(l.Scope, l.Direction)+": ")
	reported := "reported " + units.Count(l.Reported)
	if isPart {
		label = paint.Text(paint.Plain, "  "+l.Direction+": ")
	} else {
		reported += " " + l.Unit.String()
	}
	observed := paint.Text(paint.Good, "observed "+units.Count(l.Observed)+" ✓")
	switch {
	case !l.Known && isPart:
		return []paint.Span{label, paint.Text(paint.Plain, reported)}
	case !l.Known:
		observed = paint.Text(paint.Faint, "but the capture does not say which packets these are")
	case !l.Agrees:
		observed = paint.Text(paint.Bad, "observed "+units.Count(l.Observed)+" ✗")
	}
	difference := phrase.Around(" (", phrase.Join("; ", report.Difference(l), report.HonestRange(l)), ")")
	return []paint.Span{label, paint.Text(paint.Plain, reported+", "), observed, paint.Text(paint.Plain, difference)}
}
