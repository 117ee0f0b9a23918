package main

import (
	"context"
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"github.com/diamscope/diamscope/engine"
	"github.com/diamscope/diamscope/engine/finding"
	"github.com/diamscope/diamscope/internal/analysis"
	"github.com/diamscope/diamscope/internal/analysis/row"
	"github.com/diamscope/diamscope/internal/display/filter"
	"github.com/diamscope/diamscope/internal/report"
	"github.com/diamscope/diamscope/internal/text/phrase"
	"github.com/diamscope/diamscope/internal/text/units"
)

type reportCommand struct {
	input              input
	failOn             *finding.Severity
	filter, subscriber string
	all                bool
	report.Options
}

// maxOnTerminal is how many sessions a report lists on a terminal: some 500 lines.
const maxOnTerminal = 50

func newReportCommand() *cobra.Command {
	r := reportCommand{Options: report.Options{Format: report.Text}}
	c := sourceCommand("report [FILE...] [FILTER]", "Print each rule's counters, the response times and the findings", r.run)
	c.Example = `  diamscope report -r capture.pcapng
  diamscope report -r capture.pcapng --summary
  diamscope report -r capture.pcapng --subscriber 001010000000001 --ladder
  sudo diamscope report -i eth1 -a duration:60 --format json --fail-on warning`
	c.Flags().Var(&r.Format, "format", "text, json or csv")
	c.Flags().StringVarP(&r.filter, "display-filter", "Y", "", "report on the rows that match a display `FILTER`, and on their sessions and peers")
	c.Flags().StringVar(&r.subscriber, "subscriber", "", "report on the subscriber with this `IDENTITY`: an IMSI, MSISDN, user name, address or Session-Id")
	c.Flags().BoolVar(&r.Summary, "summary", false, "print findings, peers and totals by rule name, and no sessions")
	c.Flags().BoolVar(&r.all, "all", false, fmt.Sprintf("list every session on a terminal too, where more than %d are added up", maxOnTerminal))
	c.Flags().BoolVar(&r.Flows, "flows", false, "add each rule's flows, with their tunnels")
	c.Flags().BoolVar(&r.Ladder, "ladder", false, "add each subscriber's time line")
	c.Flags().BoolVar(&r.Stats, "stats", false, "add result codes, and the throughput of the top rules")
	c.Flags().Func("fail-on", "exit with 3 if there is a finding of this `SEVERITY` or worse: info, warning or error", func(name string) error {
		severity, err := finding.ParseSeverity(name)
		r.failOn = &severity
		return err
	})
	r.input.register(c)
	return c
}

func (r *reportCommand) run(ctx context.Context, files []string) error {
	files, err := r.input.cutDisplayFilter(ctx, files, &r.filter)
	switch {
	case err != nil:
		return err
	case r.Format == report.CSV && (r.Flows || r.Ladder || r.Stats):
		return usageErrorf("CSV has a row for each rule; --flows, --ladder and --stats need text or json")
	case r.Summary && (r.Flows || r.Ladder || r.all):
		return usageErrorf("--summary has no sessions, so it does not go with --flows, --ladder or --all")
	}
	if err := r.input.prepare(files); err != nil {
		return err
	}
	selection, err := compileFilter(r.filter, r.input.config.Engine.Dictionary)
	if err != nil {
		return err
	}
	selects := r.filter != "" || r.subscriber != ""
	if r.Stats || selects {
		r.input.config.Keep = &r.input.retention
	}
	if onTerminal() && !r.all {
		r.MaxSessions = maxOnTerminal
	}
	var findings []finding.Finding
	err = r.input.analyse(ctx, func(a *analysis.Analysis) error {
		if selects {
			if err := r.selectRows(context.WithoutCancel(ctx), a, selection); err != nil {
				return err
			}
		}
		out := newOutput()
		findings = report.Write(out, a, r.Options)
		return flush(out)
	})
	if r.Format == report.CSV {
		warnOfLoss(findings, report.LossKinds...)
	} else {
		warnOfLoss(findings, finding.DamagedFile)
	}
	if err != nil || r.failOn == nil {
		return err
	}
	failing := 0
	for _, f := range findings {
		if f.Severity >= *r.failOn {
			failing++
		}
	}
	if failing == 0 {
		return nil
	}
	return exitError{fmt.Errorf("%s of severity %v or worse", units.Plural(failing, "finding"), r.failOn), exitFailOn}
}

// selectRows sets r.Selection to the subscriber's rows that pass the filter.
func (r *reportCommand) selectRows(ctx context.Context, a *analysis.Analysis, f *filter.Filter) (err error) {
	own := map[engine.SessionID]bool{}
	ids := matchingSessions(a, r.subscriber)
	if r.subscriber != "" && ids == nil {
		return fmt.Errorf("the capture has no subscriber or session %q", r.subscriber)
	}
	a.Inspect(func(e *engine.Engine) {
		for _, id := range ids {
			for _, linked := range e.SessionsOf(id) {
				own[linked] = true
			}
		}
	})
	isOwn := func(v row.Verdict) bool { return v.Label != nil && own[engine.SessionID(v.SessionID)] }
	match := func(candidate *row.Row) bool {
		return (ids == nil || isOwn(row.Verdict{Label: candidate.Session}) || slices.ContainsFunc(candidate.Verdicts, isOwn)) && f.Match(candidate)
	}
	warnOfRolledOut(a.Status().RolledOut, "selected from")
	r.Selection, err = report.Select(ctx, a, phrase.Join(" and ", phrase.After("subscriber ", r.subscriber), r.filter), match)
	return err
}
