package report

import (
	"bufio"
	"fmt"
	"slices"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/dissect/dict"
	"github.com/diamscope/diamscope/engine"
	"github.com/diamscope/diamscope/engine/finding"
	"github.com/diamscope/diamscope/internal/analysis"
)

// Format is a kind of output. It is a command-line flag's value.
type Format string

// The formats.
const (
	Text Format = "text"
	JSON Format = "json"
	CSV  Format = "csv"
)

// Set implements pflag.Value.
func (f *Format) Set(name string) error {
	if !slices.Contains([]Format{Text, JSON, CSV}, Format(name)) {
		return fmt.Errorf("want %s, %s or %s", Text, JSON, CSV)
	}
	*f = Format(name)
	return nil
}

func (f *Format) String() string { return string(*f) }

// Type implements pflag.Value.
func (*Format) Type() string { return "format" }

// Options choose what a report has besides sessions, rules, messages and findings.
type Options struct {
	Format Format
	Flows  bool // each rule's flows
	Ladder bool // each subscriber's time line
	Stats  bool // the top rules' throughput; needs kept rows
	// Summary has totals by rule name in place of the sessions.
	Summary bool
	// MaxSessions, unless it is 0, turns a text report of more sessions into a Summary.
	MaxSessions int
	Selection   *Selection // nil for the whole capture
}

// section is one part of a report, in text and in JSON. Either writer may be nil.
type section struct {
	text func(*report)
	json func(*report, *jsonWriter) // writes members of the top-level object
}

// sections are in the order of the output. A new one is a file and a line here.
var sections = []section{
	{text: totalsText, json: totalsJSON},
	{text: selectionText, json: selectionJSON},
	{text: ruleTotalsText, json: ruleTotalsJSON},
	{text: sessionsText, json: sessionsJSON},
	{text: laddersText}, // JSON has the events within each session
	{text: peersText, json: peersJSON},
	{text: commandsText, json: commandsJSON},
	{text: resultsText, json: resultsJSON},
	{text: topRulesText, json: topRulesJSON},
	{text: findingsText, json: findingsJSON},
	{text: leftOutText},
}

// report is what the sections read. They run while the engine is locked.
type report struct {
	Options
	w          *bufio.Writer // keeps the first error for its Flush
	engine     *engine.Engine
	dictionary *dict.Dictionary
	start      capture.Time // of the capture
	findings   []finding.Finding
	comments   []string                        // on the capture as a whole
	flows      map[engine.RuleID][]engine.Flow // nil without Flows
	top        []topRule                       // nil without Stats
	rules      []engine.Rule                   // reused from one session to the next
	leftOut    int                             // the sessions that MaxSessions left out
	table      table                           // reused from one table to the next
}

// maxFlows is how many of a rule's flows are listed.
const maxFlows = 1000

// Write writes the report of an analysis that has ended, and returns its findings.
func Write(w *bufio.Writer, a *analysis.Analysis, o Options) []finding.Finding {
	r := &report{Options: o, w: w, dictionary: a.Dictionary(), comments: a.Status().Comments}
	if o.Stats {
		r.top = topRules(a, o.Selection)
	}
	a.Inspect(func(e *engine.Engine) {
		r.engine = e
		r.start = e.Totals().First
		r.findings = r.selectedFindings()
		r.shorten()
		if o.Flows {
			r.flows = e.AllFlows(maxFlows)
		}
		switch {
		case o.Format == JSON:
			r.writeJSON()
		case o.Format == CSV && o.Summary:
			r.writeSummaryCSV()
		case o.Format == CSV:
			r.writeCSV()
		default:
			r.writeText()
		}
	})
	return r.findings
}

func (r *report) writeText() {
	for _, s := range sections {
		if s.text != nil {
			s.text(r)
		}
	}
}

// jsonVersion rises only if a field changes its meaning. Fields may be added.
const jsonVersion = 1

func (r *report) writeJSON() {
	j := new(jsonWriter)
	j.open("", '{')
	j.count("version", jsonVersion)
	for _, s := range sections {
		if s.json != nil {
			s.json(r, j)
		}
	}
	j.close('}')
	r.w.Write(append(j.out, '\n'))
}
