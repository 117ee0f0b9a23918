// Package ui is the terminal interface: views over a running analysis.
package ui

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/gdamore/tcell/v2"

	"github.com/diamscope/diamscope"
	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/engine"
	"github.com/diamscope/diamscope/internal/analysis"
	"github.com/diamscope/diamscope/internal/config"
	"github.com/diamscope/diamscope/internal/demo/lesson"
	"github.com/diamscope/diamscope/internal/demo/pace"
	"github.com/diamscope/diamscope/ui/internal/paint"
	"github.com/diamscope/diamscope/ui/internal/shell"
	"github.com/diamscope/diamscope/ui/internal/terminal"
	"github.com/diamscope/diamscope/ui/internal/view"
)

// Options say what to show. Only Capture is required.
type Options struct {
	Capture  capture.Source    // Run takes it over and closes it
	Analysis diamscope.Options // how it is evaluated

	Source   string    // its name in the header: "eth1", "x.pcap"
	Inputs   []string  // the files it reads or records to, which a save must not replace
	Live     bool      // an interface or a pipe
	Piped    bool      // so its drops are not known, and its time is not this host's
	Recorded bool      // it is being written to a file, so quitting loses nothing
	Filter   string    // the first display filter
	Captions []Caption // by time

	Look Look

	// Past MaxRows rows, or MaxSpool bytes of frames that are in no plain file,
	// the oldest rows roll out. Zero stands for 10 million and 2 GiB.
	MaxRows  int
	MaxSpool int64
	// MaxPinned is how many bytes of live sessions' messages stay when their rows
	// roll out. Zero stands for 128 MiB.
	MaxPinned int

	// LoadRules, if set, gives the rule file afresh when the user presses r.
	LoadRules func() (*engine.RuleFile, error)
	// Reopen, if set, opens Capture afresh, so that r can include rows that have rolled out,
	// and a lesson can go back.
	Reopen func() (capture.Source, error)

	// Screen is nil for the terminal. Any other must be initialised; Run finishes it.
	Screen tcell.Screen
}

// Look is the Theme, the Time format, the Columns and the named Filters, with the
// values that the configuration file has. Its zero value is the defaults.
type Look = config.Look

// Caption is a Text that is shown from the capture's time At on. If they are
// set, it turns to the View with that key, and selects a Frame and an AVP by name.
type Caption = lesson.Caption

// Run analyses a capture and shows it until the user quits or ctx ends, and
// restores the terminal. If the capture failed, it returns why, as the screen has said.
func Run(ctx context.Context, o Options) error {
	if o.Capture == nil {
		return errors.New("ui.Options has no Capture")
	}
	setup := analysis.Config{
		Dissect: o.Analysis.Dissect,
		Engine:  o.Analysis.Engine,
		Keep:    &analysis.Retention{Rows: o.MaxRows, SpoolBytes: o.MaxSpool, PinnedBytes: o.MaxPinned},
		Reopen:  o.Reopen,
	}
	player, _ := o.Capture.(*pace.Player) // the demo, or --replay
	if player != nil {
		setup.Clock = player.Now
	} else if o.Live && !o.Piped {
		setup.Clock = analysis.WallClock
	}
	a, err := analysis.Start(o.Capture, setup)
	if err != nil {
		return err
	}
	t, err := terminal.Open(o.Screen, o.Look.Theme)
	if err != nil {
		return errors.Join(err, a.Close())
	}
	a.OnPanic(t.Restore)
	var s *shell.Shell
	t.Guard(func() {
		s = shell.New(t, a, shell.Config{
			Source: o.Source, Inputs: o.Inputs, Live: o.Live, Piped: o.Piped, Recorded: o.Recorded, LoadRules: o.LoadRules,
			Player: player, Captions: o.Captions, Restart: restarter(setup, t),
			Look: view.Look{Look: o.Look, Zone: cmp.Or(setup.Engine.Zone, time.Local)},
		})
		if err := s.Filter(o.Filter); err != nil {
			s.Say(paint.Bad, "The filter is off: "+err.Error())
		}
	})
	err = t.Run(ctx, s)
	return errors.Join(err, s.Close())
}

// restarter returns a way to play a capture afresh, or nil if there is none.
func restarter(setup analysis.Config, t *terminal.Terminal) func() (*analysis.Analysis, *pace.Player, error) {
	if setup.Reopen == nil {
		return nil
	}
	return func() (*analysis.Analysis, *pace.Player, error) {
		source, err := setup.Reopen()
		if err != nil {
			return nil, nil, err
		}
		player := pace.New(source)
		setup.Clock = player.Now
		a, err := analysis.Start(player, setup)
		if err != nil {
			return nil, nil, err
		}
		a.OnPanic(t.Restore)
		return a, player, nil
	}
}
