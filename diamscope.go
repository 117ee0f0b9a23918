// Package diamscope runs the rules that a Diameter policy server signals
// against the user traffic in a capture.
//
// Get a source from [capture.Open], [capture.NewReader] or package live, give it
// to [Analyze], and read the sessions, rules and findings from the engine that
// it returns. Package ui shows the same on a terminal.
package diamscope

import (
	"context"
	"errors"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/dissect"
	"github.com/diamscope/diamscope/engine"
	"github.com/diamscope/diamscope/internal/analysis"
)

// Options say how a capture is analysed. The zero value gives the defaults.
// One dictionary serves both stages: Engine's, or without one Dissect's.
type Options struct {
	Dissect dissect.Options
	Engine  engine.Options
}

// Analyze evaluates a source to its end, closes it, and returns the engine that
// holds the results. To end a live source without an error, call its Stop.
//
// If reading fails or ctx ends first, Analyze returns that error too, and the
// results up to there. A damaged or cut file is a finding and not an error.
func Analyze(ctx context.Context, source capture.Source, options Options) (*engine.Engine, error) {
	a, err := analysis.Start(source, analysis.Config{Dissect: options.Dissect, Engine: options.Engine})
	if err != nil {
		return nil, err
	}
	stopped, err := a.WaitOrStop(ctx)
	if stopped {
		err = errors.Join(err, ctx.Err())
	}
	var results *engine.Engine
	a.Inspect(func(e *engine.Engine) { results = e })
	return results, errors.Join(err, a.Close())
}
