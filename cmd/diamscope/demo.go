package main

import (
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/dissect/dict"
	"github.com/diamscope/diamscope/internal/demo/lesson"
	"github.com/diamscope/diamscope/internal/demo/pace"
	"github.com/diamscope/diamscope/internal/report"
	"github.com/diamscope/diamscope/internal/text/phrase"
	"github.com/diamscope/diamscope/ui"
)

type demoCommand struct {
	output      string
	list, force bool
}

func newDemoCommand() *cobra.Command {
	var demo demoCommand
	c := &cobra.Command{
		Use:     "demo [LESSON]",
		Short:   "Play built-in traffic or a lesson; needs no root and no file",
		Example: "  diamscope demo\n  diamscope demo --list\n  diamscope demo gx -w volte.pcapng",
		Args:    arguments(0, 1, "at most one lesson"),
		RunE:    func(c *cobra.Command, args []string) error { return demo.run(c.Context(), append(args, "")[0]) },
		ValidArgsFunction: func(*cobra.Command, []string, string) (names []cobra.Completion, _ cobra.ShellCompDirective) {
			for _, l := range lesson.All() {
				names = append(names, cobra.CompletionWithDesc(l.Name, l.Title))
			}
			return names, cobra.ShellCompDirectiveNoFileComp
		},
	}
	c.Flags().BoolVar(&demo.list, "list", false, "list the lessons")
	c.Flags().StringVarP(&demo.output, "write", "w", "", "write the traffic to a pcapng `FILE` and exit")
	c.Flags().BoolVar(&demo.force, "force", false, "let -w overwrite a file")
	return c
}

func (d *demoCommand) run(ctx context.Context, name string) error {
	if d.list {
		out := newOutput()
		for _, l := range lesson.All() {
			fmt.Fprintf(out, "%-14s %s\n", l.Name, l.Title)
		}
		return flush(out)
	}
	chosen, err := lesson.Find(name)
	if err != nil {
		return exitError{err, exitUsage}
	}
	script := chosen.Script()
	switch {
	case d.output != "":
		return d.write(script.Frames)
	case !onTerminal():
		list := listCommand{ListOptions: report.ListOptions{Format: report.Text}}
		list.input.config.Engine.Dictionary = dict.Builtin()
		return list.print(ctx, func() (capture.Source, error) { return script.Source(), nil })
	}
	return ui.Run(ctx, ui.Options{
		Capture: pace.New(script.Source()), Source: phrase.Words("demo", name), Captions: script.Captions, Look: configOf(ctx).Look,
		Reopen: func() (capture.Source, error) { return script.Source(), nil },
	})
}

func (d *demoCommand) write(frames []capture.Frame) error {
	out, err := openOutput(d.output, d.force, nil)
	if err != nil {
		return err
	}
	return writeOutput(out, func(w *capture.Writer) error {
		for _, f := range frames {
			if w.Write(f, "") != nil {
				break // Close returns the error
			}
		}
		return w.Close()
	})
}
