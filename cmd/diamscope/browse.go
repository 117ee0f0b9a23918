package main

import (
	"context"
	"os"
	"slices"

	"golang.org/x/term"

	"github.com/diamscope/diamscope"
	"github.com/diamscope/diamscope/engine"
	"github.com/diamscope/diamscope/internal/demo/pace"
	"github.com/diamscope/diamscope/ui"
)

// browse opens the terminal UI.
func browse(ctx context.Context, in *input, files []string, filter string, replay bool) error {
	if replay && len(in.interfaces) > 0 {
		return usageErrorf("--replay is for files")
	}
	if len(files)+len(in.files)+len(in.interfaces) == 0 && term.IsTerminal(int(os.Stdin.Fd())) {
		return start(ctx, in, filter, replay)
	}
	if err := in.prepare(files); err != nil {
		return err
	}
	if _, err := compileFilter(filter, in.config.Engine.Dictionary); err != nil {
		return err
	}
	if err := configOf(ctx).CheckFields(in.config.Engine.Dictionary); err != nil {
		return exitError{err, exitUsage}
	}
	source, err := in.open()
	if err != nil {
		return err
	}
	options := ui.Options{
		Capture: source, Analysis: diamscope.Options{Dissect: in.config.Dissect, Engine: in.config.Engine},
		Source: in.name(), Inputs: in.paths(), Live: in.endless, Piped: in.endless && len(in.interfaces) == 0,
		Filter: filter, MaxRows: in.retention.Rows, MaxSpool: in.retention.SpoolBytes, MaxPinned: in.retention.PinnedBytes,
		Look: configOf(ctx).Look,
	}
	if in.output != "" {
		options.Inputs = append(options.Inputs, in.output)
		options.Recorded = true
	}
	if replay {
		options.Capture = pace.New(source)
	} else if !in.endless && in.output == "" && !slices.Contains(in.files, "-") {
		options.Reopen = in.open
	}
	if in.rules != "" {
		options.LoadRules = func() (*engine.RuleFile, error) {
			rules, _, err := diamscope.LoadRules(in.rules)
			return rules, err
		}
	}
	err = ui.Run(ctx, options)
	in.warnOfSecrets()
	return err
}
