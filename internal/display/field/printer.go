package field

import (
	"slices"

	"github.com/diamscope/diamscope/dissect/dict"
	"github.com/diamscope/diamscope/internal/analysis/row"
	"github.com/diamscope/diamscope/internal/display/value"
)

// Printer writes fields as `tshark -T fields` does. It serves one goroutine at a time.
type Printer struct {
	columns []*Field
	reader  *Reader
	values  []value.Value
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

// Load makes r the row that Append writes from.
func (p *Printer) Load(r *row.Row) { p.reader.Load(r) }

// Append appends a column's values with commas between them. Captured text is
// passed on as it is, so the caller must make it safe.
func (p *Printer) Append(dst []byte, column int) []byte {
	f := p.columns[column]
	p.values = f.Append(p.values[:0], p.reader)
	for i := range p.values {
		if i > 0 {
			dst = append(dst, ',')
		}
		switch v := &p.values[i]; {
		case v.Type == value.Protocol:
			dst = append(dst, f.Name...)
		case f.Name == frameTime:
			dst = v.Time().AppendFormat(dst, value.TimeLayout)
		default:
			dst = v.Append(dst)
		}
	}
	return dst
}
