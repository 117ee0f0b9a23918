package main

import (
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/diamscope/diamscope/engine/finding"
	"github.com/diamscope/diamscope/internal/analysis"
	"github.com/diamscope/diamscope/internal/report"
	"github.com/diamscope/diamscope/internal/text/units"
)

type reportCommand struct {
	input  input
	failOn *finding.Severity
	report.Options
}

func newReportCommand() *cobra.Command {
	r := reportCommand{Options: report.Options{Format: report.Text}}
	c := sourceCommand("report [FILE...]", "Print each rule's counters, the response times and the findings", r.run)
	c.Example = `  diamscope report -r capture.pcapng
  sudo diamscope report -i eth1 -a duration:60 --format json --fail-on warning`
	c.Flags().Var(&r.Format, "format", "text, json or csv")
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
	if r.Format == report.CSV && (r.Flows || r.Ladder || r.Stats) {
		return usageErrorf("CSV has a row for each rule; --flows, --ladder and --stats need text or json")
	}
	if err := r.input.prepare(files); err != nil {
		return err
	}
	if r.Stats {
		r.input.config.Keep = &r.input.retention
	}
	var findings []finding.Finding
	err := r.input.analyse(ctx, func(a *analysis.Analysis) error {
		out := newOutput()
		findings = report.Write(out, a, r.Options)
		return flush(out)
	})
	if r.Format == report.CSV {
		warnOfLoss(findings, unseenKinds...)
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
