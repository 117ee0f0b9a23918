package main

import (
	"context"
	"slices"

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
	if err := in.prepare(files); err != nil {
		return err
	}
	if _, err := compileFilter(filter, in.config.Engine.Dictionary); err != nil {
		return err
	}
	source, err := in.open()
	if err != nil {
		return err
	}
	options := ui.Options{
		Capture: source, Analysis: diamscope.Options{Dissect: in.config.Dissect, Engine: in.config.Engine},
		Source: in.name(), Inputs: in.paths(), Live: in.endless, Piped: in.endless && len(in.interfaces) == 0,
		Filter: filter, MaxRows: in.retention.Rows, MaxSpool: in.retention.SpoolBytes,
	}
	if in.output != "" {
		options.Inputs = append(options.Inputs, in.output)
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
