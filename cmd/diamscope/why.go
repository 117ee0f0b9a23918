package main

import (
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/diamscope/diamscope/internal/analysis"
	"github.com/diamscope/diamscope/internal/report"
	"github.com/diamscope/diamscope/internal/text/units"
)

type whyCommand struct {
	input  input
	frame  int
	rule   string
	format report.Format
}

func newWhyCommand() *cobra.Command {
	why := whyCommand{format: report.Text}
	c := sourceCommand("why [FILE...] --frame N", "Say which rule takes a packet, and why the others do not", why.run)
	c.Example = "  diamscope why -r capture.pcapng --frame 57"
	c.Flags().Func("frame", "the packet's frame number `N`", atLeast(1, &why.frame))
	c.Flags().StringVar(&why.rule, "rule", "", "of the rules that lose, show only the one with this `NAME`")
	c.Flags().Var(&why.format, "format", "text or json")
	why.input.register(c)
	return c
}

func (w *whyCommand) run(ctx context.Context, files []string) error {
	switch {
	case w.frame == 0:
		return usageErrorf("say which packet with --frame N")
	case w.format == report.CSV:
		return usageErrorf("why prints text or json")
	}
	in := &w.input
	if err := in.prepare(files); err != nil {
		return err
	}
	if in.count == 0 || w.frame < in.count {
		in.count = w.frame
	}
	in.retention.Rows = 1 << 18 // enough to reach back to the packet's first sighting
	in.retention.PinnedBytes = -1
	in.config.Keep = &in.retention
	return in.analyse(ctx, w.print)
}

func (w *whyCommand) print(a *analysis.Analysis) error {
	reader := a.NewReader()
	at, ok := reader.Find(uint64(w.frame))
	if !ok {
		return fmt.Errorf("there is no frame %d: the capture has %s", w.frame, units.Plural(a.Status().Frames, "frame"))
	}
	why, err := reader.Why(at)
	if err != nil {
		return err
	}
	out := newOutput()
	if w.format == report.JSON {
		out.Write(report.WhyJSON(&why, w.rule))
	} else {
		report.Print(out, report.Why(&why, w.rule, a.Dictionary(), report.PageWidth))
	}
	return flush(out)
}
