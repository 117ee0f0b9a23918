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
)

type listCommand struct {
	input  input
	filter string
	exact  bool // for -Y with -w
	report.ListOptions

	form            string // of -T, or ""
	hasFieldOptions bool
	flushRows       bool
	twoPass         bool
	quiet           bool
	glossary        bool
	tables          []responseTable
}

// responseTable is one -z.
type responseTable struct {
	report.ResponseTable
	filter string
}

func newListCommand() *cobra.Command {
	var list listCommand
	c := sourceCommand("list [FILE...] [FILTER]", "Print a line, a tree or chosen fields for each packet and message", list.run)
	c.Example = `  diamscope list -r capture.pcapng -Y 'rule.name == "video" && congested'
  diamscope list -r capture.pcapng -Y diameter -e diameter.Session-Id -e diameter.Result-Code
  diamscope list -r capture.pcapng -t ad -O diameter diameter.cmd.code == CCR`
	list.register(c)
	return c
}

func (l *listCommand) register(c *cobra.Command) {
	l.Format = report.Text
	c.Flags().StringVarP(&l.filter, "display-filter", "Y", "", "show only rows that match a display `FILTER`")
	c.Flags().BoolVarP(&l.Verbose, "verbose", "V", false, "print each row's field tree")
	c.Flags().StringArrayVarP(&l.Fields, "field", "e", nil, "print a `FIELD`, tab-separated (repeatable)")
	c.Flags().Var(&l.Format, "format", "text, json or csv")
	l.registerTshark(c)
	l.input.register(c)
	c.Flags().BoolVar(&l.exact, "exact", false, exactUsage)
}

// plain reports whether no flag asks for a particular printed form.
func (l *listCommand) plain() bool {
	shapesRows := l.Verbose || l.Bytes || l.Fields != nil || l.Expanded != nil || l.hasFieldOptions || l.Clock != ""
	return l.Format == report.Text && !shapesRows && l.form == "" && l.tables == nil && !l.quiet && !l.flushRows && !l.glossary && !l.exact
}

func (l *listCommand) run(ctx context.Context, files []string) error {
	if l.glossary {
		return l.printGlossary(files)
	}
	files, err := l.input.cutDisplayFilter(ctx, files, &l.filter)
	if err := cmp.Or(err, l.checkForm()); err != nil {
		return err
	}
	saves := l.filter != "" && l.input.output != "" // as in tshark, the file gets what the filter selects
	switch {
	case saves && l.tables != nil:
		return usageErrorf("-Y with -w saves rows and prints nothing, so give -z a run of its own")
	case saves:
		save := saveCommand{input: l.input, filter: l.filter, exact: l.exact}
		return save.run(ctx, files)
	case l.exact:
		return usageErrorf("--exact is for -Y with -w")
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
	l.Zone = in.config.Engine.Zone
	out := newOutput()
	lister, err := report.NewLister(out, l.ListOptions, in.config.Engine.Dictionary)
	if err != nil {
		return exitError{err, exitUsage}
	}
	filters := []*filter.Filter{selection} // and then one for each table
	for _, table := range l.tables {
		f, err := compileFilter(table.filter, in.config.Engine.Dictionary)
		if err != nil {
			return err
		}
		filters = append(filters, f)
	}
	needsRules, needsHindsight := !l.quiet && lister.NeedsRules(), l.twoPass || lister.NeedsHindsight()
	in.config.Conversations = lister.NeedsConversations()
	for _, f := range filters {
		needsRules = needsRules || f.NeedsRules
		needsHindsight = needsHindsight || f.NeedsHindsight
		in.config.Conversations = in.config.Conversations || f.NeedsConversations
	}
	in.config.Engine.PairOnly = !needsRules
	printSelected := func(r *row.Row) error {
		for i, f := range filters[1:] {
			if r.Request != 0 && f.Match(r) {
				l.tables[i].Add(r, in.config.Engine.Dictionary)
			}
		}
		if l.quiet || !selection.Match(r) {
			return nil
		}
		err := lister.Print(r)
		if err == nil && l.flushRows {
			return lister.Flush()
		}
		return err
	}
	atEnd := in.output != "-" && needsHindsight
	if atEnd {
		in.config.Keep = &in.retention
	} else if in.output != "-" {
		in.config.Rows, in.config.Flush = printSelected, lister.Flush
	}
	if atEnd && in.endless && !l.twoPass {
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
		var err error
		if atEnd {
			warnOfRolledOut(a.Status().RolledOut, "listed")
			err = a.EachRow(printSelected)
		}
		for i := range l.tables {
			l.tables[i].Print(out)
		}
		if a.Status().Err != nil && !atEnd && l.tables == nil || in.output == "-" { // a failed write has been told already
			return nil
		}
		return cmp.Or(err, lister.Flush())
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
