package report

import (
	"bufio"
	"cmp"
	"context"
	"fmt"
	"slices"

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
}

// Write writes the report of an analysis that has ended, and returns its findings.
func Write(w *bufio.Writer, a *analysis.Analysis, o Options) []finding.Finding {
	r := report{Options: o, w: w, dictionary: a.Dictionary()}
	if o.Stats {
		r.top = topRules(a)
	}
	a.Inspect(func(e *engine.Engine) {
		r.engine, r.findings = e, e.Findings()
		if o.Flows {
			r.flows = e.AllFlows(mostFlows)
		}
		switch o.Format {
		case JSON:
			r.writeJSON()
		case CSV:
			r.writeCSV()
		default:
			r.writeText()
		}
	})
	return r.findings
}

const (
	mostFlows       = 1000 // of one rule
	topRuleCount    = 5
	throughputSteps = 60
)

type report struct {
	Options
	w          *bufio.Writer
	engine     *engine.Engine
	dictionary *dict.Dictionary
	findings   []finding.Finding
	flows      map[engine.RuleID][]engine.Flow
	top        []topRule
	rules      []engine.Rule
	table      table
}

func (r *report) rulesOf(s *engine.Session) []engine.Rule {
	r.rules = r.engine.AppendRules(r.rules[:0], s.ID)
	return r.rules
}

// topRule is one of the rules with the most bytes.
type topRule struct {
	engine.Rule
	session    engine.Session
	buckets    []engine.Bucket
	throughput analysis.Throughput
}

func topRules(a *analysis.Analysis) (top []topRule) {
	a.Inspect(func(e *engine.Engine) {
		var rules []engine.Rule
		for s := range e.Sessions() {
			rules = e.AppendRules(rules, s.ID)
			slices.SortStableFunc(rules, func(a, b engine.Rule) int { return cmp.Compare(b.Bytes, a.Bytes) })
			rules = rules[:min(len(rules), topRuleCount)]
		}
		for _, rule := range rules {
			if s, _ := e.Session(rule.ID.Session()); rule.Bytes > 0 {
				top = append(top, topRule{Rule: rule, session: s, buckets: e.Detail(rule.ID).Buckets})
			}
		}
	})
	for i := range top {
		top[i].throughput = a.Throughput(context.Background(), top[i].ID, throughputSteps)
	}
	return top
}
