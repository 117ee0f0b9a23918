package main

import (
	"context"
	"slices"

	"github.com/diamscope/diamscope/engine"
	"github.com/diamscope/diamscope/internal/analysis"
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
	options := ui.Options{Source: in.name(), Live: in.endless, Piped: in.endless && len(in.interfaces) == 0, Filter: filter, Inputs: in.files}
	if in.output != "" {
		options.Inputs = append(slices.Clip(in.files), in.output)
	}
	if replay {
		options.Player = pace.New(source)
		source, in.config.Clock = options.Player, options.Player.Now
	}
	if in.rules != "" {
		options.LoadRules = func() (*engine.RuleFile, error) { return loadRules(in.rules, func(string) {}) }
	}
	in.config.Keep = &in.retention
	options.Analysis, err = analysis.Start(source, in.config)
	if err != nil {
		return err
	}
	return ui.Run(ctx, options)
}
