package field

import (
	"cmp"
	"slices"
	"time"

	"github.com/diamscope/diamscope/dissect/dict"
	"github.com/diamscope/diamscope/internal/analysis/row"
	"github.com/diamscope/diamscope/internal/display/value"
)

// Occurrence says which of a field's values are printed.
type Occurrence uint8

// The occurrences.
const (
	All Occurrence = iota
	First
	Last
)

// Style is how a Printer writes. The zero value is tshark's default.
type Style struct {
	Occurrence Occurrence
	Aggregator string         // between a field's values; "" for a comma
	Clock      Clock          // of _ws.col.Time
	Zone       *time.Location // of local times; nil for this host's
}

// Printer writes fields as `tshark -T fields` does. It serves one goroutine at a time.
type Printer struct {
	Style
	columns []*Field
	reader  *Reader
	values  []value.Value
	times   Timer
}

// NewPrinter returns a Printer with a column for each name.
func NewPrinter(names []string, d *dict.Dictionary) (*Printer, error) {
	p := &Printer{reader: NewReader(d)}
	for _, name := range names {
		f, err := Lookup(name, d)
		if err != nil {
			return nil, err
		}
		p.columns = append(p.columns, f)
	}
	return p, nil
}

// NeedsRules reports whether some column is FromRules.
func (p *Printer) NeedsRules() bool {
	return slices.ContainsFunc(p.columns, func(f *Field) bool { return f.FromRules })
}

// NeedsHindsight reports whether some column is FromHindsight.
func (p *Printer) NeedsHindsight() bool {
	return slices.ContainsFunc(p.columns, func(f *Field) bool { return f.FromHindsight })
}

// NeedsConversations reports whether some column is FromConversations.
func (p *Printer) NeedsConversations() bool {
	return slices.ContainsFunc(p.columns, func(f *Field) bool { return f.FromConversations })
}

// Load makes r the row that Append writes from.
func (p *Printer) Load(r *row.Row) {
	p.reader.Load(r)
	p.times.Load(r)
}

// Append appends a column's values. Captured text is passed on as it is, so the
// caller must make it safe.
func (p *Printer) Append(dst []byte, column int) []byte {
	f := p.columns[column]
	if f.Name == timeColumn {
		return p.times.Append(dst, p.Clock, p.Zone)
	}
	p.values = f.Append(p.values[:0], p.reader)
	values := p.values
	switch {
	case len(values) > 1 && p.Occurrence == First:
		values = values[:1]
	case len(values) > 1 && p.Occurrence == Last:
		values = values[len(values)-1:]
	}
	for i := range values {
		if i > 0 {
			dst = append(dst, cmp.Or(p.Aggregator, ",")...)
		}
		switch v := &values[i]; {
		case v.Type == value.Protocol:
			dst = append(dst, f.Name...)
		case f.Name == frameTime:
			dst = v.Time().In(cmp.Or(p.Zone, time.Local)).AppendFormat(dst, value.TimeLayout)
		default:
			dst = v.Append(dst)
		}
	}
	return dst
}
