package report

import (
	"bufio"
	"cmp"
	"encoding/csv"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/diamscope/diamscope/dissect/dict"
	"github.com/diamscope/diamscope/dissect/tree"
	"github.com/diamscope/diamscope/internal/analysis/row"
	"github.com/diamscope/diamscope/internal/display/describe"
	"github.com/diamscope/diamscope/internal/display/field"
	"github.com/diamscope/diamscope/internal/display/value"
	"github.com/diamscope/diamscope/internal/text/phrase"
	"github.com/diamscope/diamscope/internal/text/safe"
)

// ListOptions say how rows are printed.
type ListOptions struct {
	Format  Format
	Verbose bool     // as trees
	Fields  []string // instead of the usual columns
	// Expanded, unless nil, asks for trees in which only these protocols are opened.
	Expanded []string
	Bytes    bool // as a hex dump, after any tree

	field.Style
	// These are for Fields in text, as with tshark's -E.
	Header, ByteOrderMark bool
	Separator             string // "" for a tab
	Quote                 string
}

// Lister prints rows.
type Lister struct {
	options    ListOptions
	w          *bufio.Writer
	dictionary *dict.Dictionary
	fields     []string       // nil for the usual columns
	printer    *field.Printer // of fields; nil when they are
	csv        *csv.Writer    // nil in the other formats
	cells      []string       // reused from row to row
	scratch    []byte         // reused from field to field
	print      func(*row.Row) error
	expanded   []string // the proper names of options.Expanded
	times      field.Timer
	dumped     uint64 // the last frame whose bytes were printed
}

// NewLister writes the heading, if there is one. Its error names an unknown field.
func NewLister(w *bufio.Writer, o ListOptions, d *dict.Dictionary) (*Lister, error) {
	l := &Lister{options: o, w: w, dictionary: d, fields: o.Fields}
	if o.Fields != nil {
		var err error
		l.printer, err = field.NewPrinter(o.Fields, d)
		if err != nil {
			return nil, err
		}
		l.printer.Style = o.Style
	}
	for _, name := range o.Expanded {
		f, err := field.Lookup(name, d)
		if err != nil {
			return nil, fmt.Errorf("-O: %w", err)
		}
		if f.Types[0] != value.Protocol {
			return nil, fmt.Errorf("-O takes protocols, and %s is a field; -e prints it", f.Name)
		}
		l.expanded = append(l.expanded, f.Name)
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
		if o.ByteOrderMark {
			w.WriteString("\ufeff")
		}
		if o.Header {
			fmt.Fprintln(w, strings.Join(o.Fields, cmp.Or(o.Separator, "\t")))
		}
	case o.Verbose || o.Expanded != nil:
		l.print = l.printTree
	case o.Bytes:
		l.print = l.printBytes
	default:
		l.print = l.printLine
	}
	return l, nil
}

// NeedsRules reports whether what is printed includes verdicts or sessions.
func (l *Lister) NeedsRules() bool { return l.printer == nil || l.printer.NeedsRules() }

// NeedsHindsight reports whether what is printed depends on later frames.
func (l *Lister) NeedsHindsight() bool { return l.printer != nil && l.printer.NeedsHindsight() }

// NeedsConversations reports whether what is printed depends on the earlier packets of a connection.
func (l *Lister) NeedsConversations() bool { return l.printer != nil && l.printer.NeedsConversations() }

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
			out = append(out, cmp.Or(l.options.Separator, "\t")...)
		}
		if text := l.field(column); text != "" {
			out = l.appendQuoted(out, safe.Text(text))
		}
	}
	return l.write(out)
}

// appendQuoted doubles a quote within text, so that captured text cannot end its cell. tshark 4.0 does not.
func (l *Lister) appendQuoted(out []byte, text string) []byte {
	quote := l.options.Quote
	if quote != "" {
		text = quote + strings.ReplaceAll(text, quote, quote+quote) + quote
	}
	return append(out, text...)
}

// time is a row's time by the Clock that was asked for, or else "".
func (l *Lister) time(r *row.Row) string {
	if l.options.Clock == "" {
		return ""
	}
	l.times.Load(r)
	return string(l.times.Append(nil, l.options.Clock, l.options.Zone))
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
	when := cmp.Or(l.time(r), strconv.FormatFloat(r.Elapsed.Seconds(), 'f', 6, 64))
	return l.write(fmt.Appendf(l.w.AvailableBuffer(), "%6d %11s %15s → %-15s %-8s %5d  %s", r.Number, when,
		columns.Source, columns.Destination, safe.Text(columns.Protocol), r.Length, safe.Text(columns.Info)))
}

func (l *Lister) printTree(r *row.Row) error {
	nodes := describe.Tree(r, l.dictionary)
	for _, n := range nodes {
		name, _, _ := strings.Cut(n.Filter, " ")
		if l.expanded != nil && !slices.Contains(l.expanded, strings.TrimSuffix(name, ".number")) { // a frame is found by its number
			n.Children = nil
		}
	}
	l.printNodes(nodes, "")
	err := l.write(nil)
	if err == nil && l.options.Bytes {
		return l.printBytes(r)
	}
	return err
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
		l.cells = append(l.cells, strconv.FormatUint(r.Number, 10), cmp.Or(l.time(r), r.Time.UTC().Format("2006-01-02T15:04:05.000000000Z")),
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
