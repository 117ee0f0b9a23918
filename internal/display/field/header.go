package field

import (
	"cmp"

	"github.com/diamscope/diamscope/internal/display/header"
	"github.com/diamscope/diamscope/internal/display/value"
)

// source is where one format has a field.
type source struct {
	format  *header.Format
	entries []*header.Field // nil for the protocol itself; two for a name such as ip.addr
	inPart  bool            // the entries are of its options or chunks
}

// headerFields makes a field of each name in the header table.
func headerFields() []*Field {
	var fields []*Field
	byName := map[string]*Field{}
	add := func(name string, format *header.Format, entry *header.Field, inPart bool) {
		if name == "" {
			return
		}
		f := byName[name]
		if f == nil {
			f = fromTable(name, cmp.Or(entry, &header.Field{Label: format.Label, Type: value.Protocol}))
			f.read = f.readLayer(0)
			byName[name] = f
			fields = append(fields, f)
		}
		if f.sourceIn(format) == nil {
			f.sources = append(f.sources, &source{format: format, inPart: inPart})
		}
		if s := f.sourceIn(format); entry != nil {
			s.entries = append(s.entries, entry)
		}
	}
	addAll := func(format *header.Format, table []header.Field, inPart bool) {
		for i := range table {
			add(table[i].Name, format, &table[i], inPart)
			add(table[i].Either, format, &table[i], inPart)
		}
	}
	for _, format := range header.Formats {
		add(format.Name, format, nil, false)
		addAll(format, format.Fields, false)
		if format.Part != nil {
			addAll(format, format.Part.Fields, true)
		}
	}
	return fields
}

func fromTable(name string, entry *header.Field) *Field {
	f := newField(name, entry.Type, nil)
	f.Label = entry.Label
	f.Max = entry.Max()
	if entry.Names != nil {
		f.names = entry.Names
	}
	return f
}

// InLayer returns f narrowed to the nth header of its protocol: 1 is the
// outermost and -1 the innermost. It returns nil if f is in no packet header.
func (f *Field) InLayer(n int) *Field {
	if f.sources == nil {
		return nil
	}
	narrowed := *f
	narrowed.read = f.readLayer(n)
	return &narrowed
}

// sourceIn returns nil if a format does not have f.
func (f *Field) sourceIn(format *header.Format) *source {
	for _, s := range f.sources {
		if s.format == format {
			return s
		}
	}
	return nil
}

// readLayer reads f in the nth layer that has it, or in all if n is 0.
func (f *Field) readLayer(n int) readFunc {
	return func(dst []value.Value, r *Reader) []value.Value {
		stack := r.layers()
		seen := 0
		for i := range stack.Layers {
			if n < 0 {
				i = len(stack.Layers) - 1 - i
			}
			if s := f.sourceIn(stack.Format(i)); s != nil {
				seen++
				if n == 0 || seen == max(n, -n) {
					dst = r.appendLayer(dst, stack.At(i), s)
				}
			}
		}
		return dst
	}
}

func (r *Reader) appendLayer(dst []value.Value, h header.Header, s *source) []value.Value {
	switch {
	case s.entries == nil:
		return append(dst, value.Value{Type: value.Protocol, Bytes: h.Data})
	case !s.inPart:
		return appendFields(dst, &h, s.entries...)
	}
	r.parts = h.Parts(r.parts[:0])
	for _, p := range r.parts {
		part := h.Of(p)
		dst = appendFields(dst, &part, s.entries...)
	}
	return dst
}

func appendFields(dst []value.Value, h *header.Header, entries ...*header.Field) []value.Value {
	for _, entry := range entries {
		var v value.Value
		if entry.Read(h, &v) {
			dst = append(dst, v)
		}
	}
	return dst
}
