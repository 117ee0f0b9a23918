package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/dissect/dict"
	"github.com/diamscope/diamscope/internal/analysis"
	"github.com/diamscope/diamscope/internal/analysis/row"
	"github.com/diamscope/diamscope/internal/display/filter"
	"github.com/diamscope/diamscope/internal/report"
	"github.com/diamscope/diamscope/internal/text/units"
)

type listCommand struct {
	input  input
	filter string
	report.ListOptions
}

func newListCommand() *cobra.Command {
	var list listCommand
	c := sourceCommand("list [FILE...]", "Print a line, a tree or chosen fields for each packet and message", list.run)
	c.Example = `  diamscope list -r capture.pcapng -Y 'rule.name == "video" && congested'
  diamscope list -r capture.pcapng -Y diameter -e diameter.Session-Id -e diameter.Result-Code`
	list.register(c)
	return c
}

func (l *listCommand) register(c *cobra.Command) {
	l.Format = report.Text
	c.Flags().StringVarP(&l.filter, "display-filter", "Y", "", "show only rows that match a display `FILTER`")
	c.Flags().BoolVarP(&l.Verbose, "verbose", "V", false, "print each row's field tree")
	c.Flags().StringArrayVarP(&l.Fields, "field", "e", nil, "print a `FIELD`, tab-separated (repeatable)")
	c.Flags().Var(&l.Format, "format", "text, json or csv")
	l.input.register(c)
}

// plain reports whether no flag asks for a particular printed form.
func (l *listCommand) plain() bool { return l.Format == report.Text && !l.Verbose && l.Fields == nil }

func (l *listCommand) run(ctx context.Context, files []string) error {
	if l.filter != "" && l.input.output != "" { // as in tshark, the file gets what the filter selects
		save := saveCommand{input: l.input, filter: l.filter}
		return save.run(ctx, files)
	}
	if err := l.input.prepare(files); err != nil {
		return err
	}
	return l.print(ctx, l.input.open)
}

func (l *listCommand) print(ctx context.Context, open func() (capture.Source, error)) error {
	in := &l.input
	selection, err := compileFilter(l.filter, in.config.Engine.Dictionary)
	if err != nil {
		return err
	}
	lister, err := report.NewLister(newOutput(), l.ListOptions, in.config.Engine.Dictionary)
	if err != nil {
		return exitError{err, exitUsage}
	}
	in.config.Engine.PairOnly = !selection.NeedsRules && !lister.NeedsRules()
	printSelected := func(r *row.Row) error {
		if !selection.Match(r) {
			return nil
		}
		return lister.Print(r)
	}
	atEnd := in.output != "-" && (selection.NeedsHindsight || lister.NeedsHindsight())
	if atEnd {
		in.config.Keep = &in.retention
	} else if in.output != "-" {
		in.config.Rows, in.config.Flush = printSelected, lister.Flush
	}
	if atEnd && in.endless {
		warn("these fields depend on later frames, so the rows are printed when the capture ends")
	}
	source, err := open()
	if err != nil {
		return err
	}
	err = in.analyseSource(ctx, source, func(a *analysis.Analysis) error {
		if a.Status().Err == nil {
			warnOfUnseen(a)
		}
		if !atEnd {
			return nil
		}
		if rolled := a.Status().RolledOut; rolled > 0 {
			warn("warning: the first %s had rolled out and are not listed; raise --max-rows or --max-spool", units.Plural(rolled, "row"))
		}
		return cmp.Or(a.EachRow(printSelected), lister.Flush())
	})
	switch {
	case !errors.Is(err, syscall.EPIPE):
		return err
	case in.output != "" || len(in.interfaces) > 0:
		return errors.New("the output pipe was closed, so the capture has stopped")
	}
	return nil // the reader has had enough, as head does
}

// compileFilter returns an error that points at the fault.
func compileFilter(text string, d *dict.Dictionary) (*filter.Filter, error) {
	f, err := filter.Compile(text, d)
	if fault, ok := errors.AsType[*filter.Error](err); ok && len(text) < 200 {
		err = fmt.Errorf("%s\n  %s\n  %*s", fault.Text, text, len([]rune(text[:min(fault.Offset, len(text))]))+1, "^")
	}
	if err != nil {
		return nil, usageErrorf("display filter: %w", err)
	}
	return f, nil
}
