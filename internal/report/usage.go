package report

import (
	"fmt"
	"math"
	"slices"

	"github.com/diamscope/diamscope/engine"
	"github.com/diamscope/diamscope/internal/text/phrase"
	"github.com/diamscope/diamscope/internal/text/units"
)

// UsageLines returns all of a session's figures, each total followed by its directions.
func UsageLines(usage *engine.Usage) (lines []engine.UsageLine) {
	for _, total := range usage.Lines {
		lines = append(lines, total)
		for _, l := range usage.Directions {
			if l.Scope == total.Scope && l.Unit == total.Unit && total.Direction == "" {
				lines = append(lines, l)
			}
		}
	}
	return lines
}

// Differs reports whether any figure is outside what an honest gateway may report.
func Differs(usage *engine.Usage) bool {
	differs := func(l engine.UsageLine) bool { return l.Known && !l.Agrees }
	return slices.ContainsFunc(usage.Lines, differs) || slices.ContainsFunc(usage.Directions, differs)
}

// percent is by how much a report exceeds what was observed. There is none against nothing.
func percent(l *engine.UsageLine) (difference float64, ok bool) {
	if !l.Known || l.Observed == 0 {
		return 0, false
	}
	return 100 * (float64(l.Reported) - float64(l.Observed)) / float64(l.Observed), true
}

// Difference reads like "+12.5%", or is "" if there is none to give.
func Difference(l *engine.UsageLine) string {
	difference, ok := percent(l)
	switch {
	case !ok || difference == 0:
		return ""
	case math.Abs(difference) < 0.05: // or it would read as none
		return fmt.Sprintf("%+.3f%%", math.Copysign(max(math.Abs(difference), 0.001), difference))
	}
	return fmt.Sprintf("%+.1f%%", difference)
}

// HonestRange says what a gateway may report, where that bears on a difference. Otherwise it returns "".
func HonestRange(l *engine.UsageLine) string {
	if !l.Known || l.Reported == l.Observed || l.Least == l.Most {
		return ""
	}
	return "an honest count is " + units.Count(l.Least) + " to " + units.Count(l.Most)
}

// Unjudged says why the differences in a session's usage raise no finding, or returns "".
func Unjudged(usage *engine.Usage) string {
	return phrase.Around("No difference is held against the gateway, as ", usage.Unjudged, ".")
}

func (r *report) usage(usage *engine.Usage) {
	r.table.start("Usage", "Unit", ">Reported", ">Observed", ">Difference", "")
	for _, l := range UsageLines(usage) {
		r.table.add(l.Scope, phrase.Words(l.Unit.String(), l.Direction), units.Count(l.Reported))
		switch {
		case !l.Known && slices.Contains(usage.Directions, l):
			r.table.add("?", "", "")
		case !l.Known:
			r.table.add("?", "", "the capture does not say which packets these are")
		case l.Agrees:
			r.table.add(units.Count(l.Observed), Difference(&l), HonestRange(&l))
		default:
			r.table.add(units.Count(l.Observed), Difference(&l), phrase.Join(": ", "differs", HonestRange(&l)))
		}
	}
	if needsTotal(usage) {
		all := engine.UsageLine{Reported: usage.ReportedBytes, Observed: usage.ObservedBytes, Known: true}
		r.table.add("all", engine.Bytes.String(), units.Count(all.Reported), units.Count(all.Observed), Difference(&all), "")
	}
	r.table.print(r.w)
	if usage.Unjudged != "" {
		paragraph(r.w, Unjudged(usage), "  ")
	}
}

// needsTotal reports whether no one line has both the session's totals of bytes.
func needsTotal(usage *engine.Usage) bool {
	lines := 0
	for _, l := range usage.Lines {
		if l.Unit != engine.Bytes {
			continue
		}
		lines++
		if lines > 1 || !l.Known {
			return true
		}
	}
	return false
}

func usageJSON(j *jsonWriter, usage *engine.Usage) {
	j.open("usage", '{')
	j.count("reported_bytes", usage.ReportedBytes)
	j.count("observed_bytes", usage.ObservedBytes)
	j.optional("unjudged", usage.Unjudged)
	line := func(l *engine.UsageLine) { usageLineJSON(j, l) }
	objects(j, "reports", usage.Lines, line)
	if usage.Directions != nil {
		objects(j, "directions", usage.Directions, line)
	}
	j.close('}')
}

func usageLineJSON(j *jsonWriter, l *engine.UsageLine) {
	j.text("scope", l.Scope)
	j.text("unit", l.Unit.String())
	j.optional("direction", l.Direction)
	j.count("frame", l.Frame)
	j.count("reported", l.Reported)
	if l.Known {
		j.count("observed", l.Observed)
		j.count("least", l.Least)
		j.count("most", l.Most)
		j.flag("agrees", l.Agrees)
	}
	if difference, ok := percent(l); ok {
		j.float("difference_percent", math.Round(1000*difference)/1000, 64)
	}
}
