// Package ui is the terminal interface: five views over a running analysis.
package ui

import (
	"context"
	"errors"

	"github.com/gdamore/tcell/v2"

	"github.com/diamscope/diamscope/engine"
	"github.com/diamscope/diamscope/internal/analysis"
	"github.com/diamscope/diamscope/internal/demo/lesson"
	"github.com/diamscope/diamscope/internal/demo/pace"
	"github.com/diamscope/diamscope/ui/internal/paint"
	"github.com/diamscope/diamscope/ui/internal/shell"
	"github.com/diamscope/diamscope/ui/internal/terminal"
)

// Options say what to show.
type Options struct {
	// Analysis has been started with Config.Keep. Run takes it over and closes it.
	Analysis *analysis.Analysis
	Source   string   // its name in the header: "eth1", "x.pcap"
	Inputs   []string // the files it reads or records to, which a save must not replace
	Live     bool     // an interface or a pipe
	Piped    bool     // so the drops of whatever captures are not known
	Filter   string   // the first display filter

	Player    *pace.Player                     // nil unless the capture is played at its own pace
	Captions  []lesson.Caption                 // of a lesson, by time
	LoadRules func() (*engine.RuleFile, error) // nil without a rule file

	// Screen is nil for the terminal. Any other must be initialised; Run finishes it.
	Screen tcell.Screen
}

// Run shows the analysis until the user quits or ctx ends, and restores the
// terminal. If the capture failed, it returns why, as the screen has said.
func Run(ctx context.Context, o Options) error {
	t, err := terminal.Open(o.Screen)
	if err != nil {
		return errors.Join(err, o.Analysis.Close())
	}
	o.Analysis.OnPanic(t.Restore)
	var s *shell.Shell
	t.Guard(func() {
		s = shell.New(t, o.Analysis, shell.Config{
			Source: o.Source, Inputs: o.Inputs, Live: o.Live, Piped: o.Piped, Player: o.Player, Captions: o.Captions, LoadRules: o.LoadRules,
		})
		if err := s.Filter(o.Filter); err != nil {
			s.Say(paint.Bad, "The filter is off: "+err.Error())
		}
	})
	err = t.Run(ctx, s)
	return errors.Join(err, s.Close())
}
