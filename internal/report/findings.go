package report

import (
	"bufio"
	"fmt"
	"strconv"

	"github.com/diamscope/diamscope/engine/finding"
	"github.com/diamscope/diamscope/internal/text/phrase"
	"github.com/diamscope/diamscope/internal/text/units"
)

func findingsText(r *report) {
	fmt.Fprintln(r.w)
	Findings(r.w, r.findings)
}

// Findings writes findings, each with its severity, kind, place and clause.
func Findings(w *bufio.Writer, findings []finding.Finding) {
	if len(findings) == 0 {
		fmt.Fprintln(w, "No findings.")
		return
	}
	fmt.Fprintln(w, "Findings")
	for _, f := range findings {
		var place, repeats string
		if f.Frame != 0 {
			place = "frame " + strconv.FormatUint(f.Frame, 10)
		}
		if f.Count > 1 {
			repeats = units.Count(f.Count) + " times"
		}
		fmt.Fprintf(w, "  %s: %s (%s)\n", f.Severity, phrase.List(string(f.Kind), place, repeats), f.Clause)
		paragraph(w, f.Text, "    ")
	}
}

func findingsJSON(r *report, j *jsonWriter) {
	j.newLine()
	objectLines(j, "findings", r.findings, func(f *finding.Finding) {
		j.text("kind", string(f.Kind))
		j.text("severity", f.Severity.String())
		j.count("frame", f.Frame)
		j.count("count", f.Count)
		j.text("text", f.Text)
		j.text("clause", f.Clause)
		j.optional("session", f.Session)
		j.optional("rule", f.Rule)
	})
}
