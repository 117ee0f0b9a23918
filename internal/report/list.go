package report

import (
	"bufio"
	"encoding/csv"
	"fmt"
	"strconv"
	"strings"

	"github.com/diamscope/diamscope/dissect/dict"
	"github.com/diamscope/diamscope/dissect/tree"
	"github.com/diamscope/diamscope/internal/analysis/row"
	"github.com/diamscope/diamscope/internal/display/describe"
	"github.com/diamscope/diamscope/internal/display/field"
	"github.com/diamscope/diamscope/internal/text/phrase"
	"github.com/diamscope/diamscope/internal/text/safe"
)

// ListOptions say how rows are printed.
type ListOptions struct {
	Format  Format
	Verbose bool     // as trees
	Fields  []string // instead of the usual columns
}

// Lister prints rows.
type Lister struct {
	w          *bufio.Writer
	dictionary *dict.Dictionary
	fields     []string       // nil for the usual columns
	printer    *field.Printer // of fields; nil when they are
	csv        *csv.Writer    // nil in the other formats
	cells      []string       // reused from row to row
	scratch    []byte         // reused from field to field
	print      func(*row.Row) error
}

// NewLister writes the heading of a CSV list. Its error names an unknown field.
func NewLister(w *bufio.Writer, o ListOptions, d *dict.Dictionary) (*Lister, error) {
	l := &Lister{w: w, dictionary: d, fields: o.Fields}
	if o.Fields != nil {
		var err error
		l.printer, err = field.NewPrinter(o.Fields, d)
		if err != nil {
			return nil, err
		}
	}
	switch {
	case o.Format == JSON:
		l.print = l.printJSON
	case o.Format == CSV:
		l.csv = csv.NewWriter(w)
		l.print = l.printCSV
		if o.Fields == nil {
			o.Fields = []string{"frame", "time", "source", "destination", "protocol", "length", "rule", "treatment", "info"}
		}
		return l, l.csv.Write(o.Fields)
	case o.Fields != nil:
		l.print = l.printFields
	case o.Verbose:
		l.print = l.printTree
	default:
		l.print = l.printLine
	}
	return l, nil
}

// NeedsRules reports whether what is printed includes verdicts or sessions.
func (l *Lister) NeedsRules() bool { return l.printer == nil || l.printer.NeedsRules() }

// NeedsHindsight reports whether what is printed depends on later frames.
func (l *Lister) NeedsHindsight() bool { return l.printer != nil && l.printer.NeedsHindsight() }

// Print prints one row.
func (l *Lister) Print(r *row.Row) error {
	if l.printer != nil {
		l.printer.Load(r)
	}
	return l.print(r)
}

func (l *Lister) write(line []byte) error {
	_, err := l.w.Write(append(line, '\n'))
	return err
}

func (l *Lister) field(column int) string {
	l.scratch = l.printer.Append(l.scratch[:0], column)
	return string(l.scratch)
}

func (l *Lister) printFields(*row.Row) error {
	out := l.w.AvailableBuffer()
	for column := range l.fields {
		if column > 0 {
			out = append(out, '\t')
		}
		out = append(out, safe.Text(l.field(column))...)
	}
	return l.write(out)
}

func (l *Lister) printLine(r *row.Row) error {
	columns := describe.Columns(r, l.dictionary)
	var verdicts []string
	for _, v := range r.Verdicts {
		verdicts = append(verdicts, phrase.Join(": ", v.Rule, v.Treatment))
	}
	if r.Original != 0 {
		verdicts = append(verdicts, "counted at frame "+strconv.FormatUint(r.Original, 10))
	}
	if verdicts != nil {
		columns.Info += "  [" + strings.Join(verdicts, "; ") + "]"
	}
	return l.write(fmt.Appendf(l.w.AvailableBuffer(), "%6d %11.6f %15s → %-15s %-8s %5d  %s", r.Number, r.Elapsed.Seconds(),
		columns.Source, columns.Destination, safe.Text(columns.Protocol), r.Length, safe.Text(columns.Info)))
}

func (l *Lister) printTree(r *row.Row) error {
	l.printNodes(describe.Tree(r, l.dictionary), "")
	return l.write(nil)
}

func (l *Lister) printNodes(nodes []*tree.Node, indent string) {
	for _, n := range nodes {
		text := phrase.Join(": ", n.Name, n.Value)
		if n.Detail != "" {
			text += "  [" + n.Detail + "]"
		}
		if n.Fault != "" {
			text += "  [malformed: " + n.Fault + "]"
		}
		fmt.Fprintln(l.w, indent+safe.Text(text))
		l.printNodes(n.Children, indent+"    ")
	}
}

func (l *Lister) printCSV(r *row.Row) error {
	l.cells = l.cells[:0]
	for column := range l.fields {
		l.cells = append(l.cells, l.field(column))
	}
	if l.fields == nil {
		columns := describe.Columns(r, l.dictionary)
		var rules, treatments []string
		for _, v := range r.Verdicts {
			rules = append(rules, v.Rule)
			treatments = append(treatments, v.Treatment)
		}
		l.cells = append(l.cells, strconv.FormatUint(r.Number, 10), r.Time.UTC().Format("2006-01-02T15:04:05.000000000Z"),
			columns.Source, columns.Destination, columns.Protocol, strconv.Itoa(r.Length),
			strings.Join(rules, ", "), strings.Join(treatments, ", "), columns.Info)
	}
	for i, cell := range l.cells {
		l.cells[i] = safe.Cell(cell)
	}
	return l.csv.Write(l.cells)
}

// Flush writes out what has been printed.
func (l *Lister) Flush() error {
	if l.csv != nil {
		l.csv.Flush()
	}
	return l.w.Flush()
}
