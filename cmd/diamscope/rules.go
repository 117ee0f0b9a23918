package main

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"github.com/diamscope/diamscope"
	"github.com/diamscope/diamscope/engine"
	"github.com/diamscope/diamscope/engine/finding"
	"github.com/diamscope/diamscope/internal/analysis"
	"github.com/diamscope/diamscope/internal/report"
	"github.com/diamscope/diamscope/internal/text/safe"
)

func newRulesCommand() *cobra.Command {
	rules := &cobra.Command{
		Use:   "rules check FILE | rules export [FILE...]",
		Short: "Check a rule file, or print a capture's rules as one",
		RunE:  func(*cobra.Command, []string) error { return usageErrorf("say check or export") },
	}
	check := &cobra.Command{
		Use:   "check FILE",
		Short: "Print a rule file's rules in plain English, and what is wrong with them",
		Args:  arguments(1, 1, "one rule file"),
		RunE:  func(_ *cobra.Command, args []string) error { return checkRules(args[0]) },
	}
	var x exportCommand
	export := sourceCommand("export [FILE...]", "Print the rules that a capture's sessions last had, as a rule file", x.run)
	export.Flags().StringVar(&x.subscriber, "subscriber", "", "only the sessions with this `IDENTITY`: an IMSI, MSISDN, user name, address or Session-Id")
	x.input.register(export)
	rules.AddCommand(check, export)
	return rules
}

func checkRules(path string) error {
	rules, notes, err := diamscope.LoadRules(path)
	if err != nil {
		return err
	}
	out := newOutput()
	for _, note := range notes {
		fmt.Fprintln(out, safe.Text(note.Text))
	}
	if len(notes) > 0 {
		fmt.Fprintln(out)
	}
	e := engine.New(engine.Options{RuleFile: rules})
	e.Finish()
	findings := e.Findings()
	report.Sentences(out, e)
	fmt.Fprintln(out)
	report.Findings(out, findings)
	invalid := slices.ContainsFunc(findings, func(f finding.Finding) bool { return f.Severity == finding.Error })
	if err := flush(out); err != nil || !invalid {
		return err
	}
	return fmt.Errorf("%s has rules that cannot be evaluated", path)
}

type exportCommand struct {
	input      input
	subscriber string
}

func (x *exportCommand) run(ctx context.Context, files []string) error {
	if err := x.input.prepare(files); err != nil {
		return err
	}
	return x.input.analyse(ctx, func(a *analysis.Analysis) error {
		warnOfUnseen(a)
		out, sets := newOutput(), 0
		a.Inspect(func(e *engine.Engine) {
			sets = report.Export(out, e, a.Dictionary(), func(s *engine.Session) bool { return x.subscriber == "" || isKnownAs(s, x.subscriber) })
		})
		switch {
		case sets == 0 && x.subscriber != "":
			return fmt.Errorf("the capture has no rules in force for %q", x.subscriber)
		case sets == 0:
			return errors.New("the capture leaves no rules in force; -c N stops at the frame whose rules you want")
		case sets > 1:
			warn("warning: the sessions have %d different sets of rules, which would load as one; choose one with --subscriber", sets)
		}
		return flush(out)
	})
}
