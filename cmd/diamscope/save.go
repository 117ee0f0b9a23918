package main

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/engine"
	"github.com/diamscope/diamscope/internal/analysis"
	"github.com/diamscope/diamscope/internal/text/units"
)

type saveCommand struct {
	input      input
	filter     string
	subscriber string
	exact      bool
}

const exactUsage = "let -Y with -w save the matching frames alone, as tshark does"

func newSaveCommand() *cobra.Command {
	var save saveCommand
	c := sourceCommand("save [FILE...] [FILTER] -w FILE", "Save all, filtered rows or one subscriber, with verdicts as comments", save.run)
	c.Long = c.Short + `.

The file is pcapng. It also gets the signalling and the segments that it needs
to evaluate the same way again, unless --exact is given.`
	c.Example = "  diamscope save -r capture.pcapng --subscriber 001010000000001 -w one.pcapng"
	c.Flags().StringVarP(&save.filter, "display-filter", "Y", "", "save the rows that match a display `FILTER`")
	c.Flags().StringVar(&save.subscriber, "subscriber", "", "save the subscriber with this `IDENTITY`: an IMSI, MSISDN, user name, address or Session-Id")
	c.Flags().BoolVar(&save.exact, "exact", false, exactUsage)
	save.input.register(c)
	return c
}

func (s *saveCommand) run(ctx context.Context, files []string) error {
	in, path := &s.input, s.input.output
	files, err := in.cutDisplayFilter(ctx, files, &s.filter)
	switch {
	case err != nil:
		return err
	case s.exact && s.filter == "":
		return usageErrorf("--exact is for -Y with -w")
	case path == "":
		return usageErrorf("say where to save with -w FILE")
	case s.filter != "" && s.subscriber != "":
		return usageErrorf("give -Y or --subscriber, not both")
	case in.ring != nil:
		return usageErrorf("-b records every frame as it comes, so it does not go with save or -Y; choose frames with -f")
	}
	if err := in.prepare(files); err != nil {
		return err
	}
	selection := analysis.Selection{Exact: s.exact}
	if s.filter != "" {
		f, err := compileFilter(s.filter, in.config.Engine.Dictionary)
		if err != nil {
			return err
		}
		selection.Match = f.Match
	}
	in.config.Keep = &in.retention
	source, out, err := in.openWithOutput()
	if err != nil {
		return err
	}
	written := false
	err = in.analyseSource(ctx, source, func(a *analysis.Analysis) error {
		warnOfUnseen(a)
		selection.Subscribers = matchingSessions(a, s.subscriber)
		if s.subscriber != "" && selection.Subscribers == nil {
			return fmt.Errorf("the capture has no subscriber or session %q", s.subscriber)
		}
		written = true
		return writeOutput(out, func(w *capture.Writer) error { return saveRows(context.WithoutCancel(ctx), a, w, path, selection) })
	})
	if !written {
		err = errors.Join(err, out.Discard())
	}
	return err
}

func saveRows(ctx context.Context, a *analysis.Analysis, w *capture.Writer, path string, selection analysis.Selection) error {
	saved, err := a.Save(ctx, w, selection)
	if err != nil {
		return err
	}
	warnOfRolledOut(a.Status().RolledOut+saved.Missed, "saved")
	if saved.LeftOutSecrets {
		warnOfSecrets(path)
	}
	warn("saved %s to %s", units.Plural(saved.Frames, "frame"), path)
	if saved.Context > 0 {
		warn("%s of them by the filter, and %s for context (signalling, segments, first sightings), which --exact leaves out",
			units.Count(saved.Frames-saved.Context), units.Count(saved.Context))
	}
	return nil
}

func warnOfRolledOut(rows int, participle string) {
	if rows > 0 {
		warn("warning: the first %s had rolled out and are not %s; raise --max-rows or --max-spool", units.Plural(rows, "row"), participle)
	}
}

func matchingSessions(a *analysis.Analysis, identity string) (ids []engine.SessionID) {
	a.Inspect(func(e *engine.Engine) {
		for s := range e.Sessions() {
			if identity != "" && isKnownAs(&s, identity) {
				ids = append(ids, s.ID)
			}
		}
	})
	return ids
}

func isKnownAs(s *engine.Session, identity string) bool {
	if address, err := netip.ParseAddr(identity); err == nil { // an IPv6 terminal is a prefix
		return slices.ContainsFunc(s.Terminals, func(terminal netip.Prefix) bool { return terminal.Contains(address) }) || s.Subscriber.Name == identity
	}
	return s.Name == identity || slices.Contains(analysis.Names(s), strings.TrimPrefix(identity, "+"))
}
