package field

import (
	"slices"

	"github.com/diamscope/diamscope/internal/display/header"
	"github.com/diamscope/diamscope/internal/display/value"
)

// source is one place in the header table that has a field's name.
type source struct {
	format *header.Format
	field  *header.Field // nil for the protocol itself
	inPart bool
}

func headerFields() []*Field {
	var fields []*Field
	byName := map[string]*Field{}
	add := func(name string, s source) {
		if name == "" {
			return
		}
		f := byName[name]
		if f == nil {
			f = newField(name, value.Protocol, nil)
			if s.field != nil {
				f = fromTable(name, s.field)
			}
			byName[name], fields = f, append(fields, f)
		}
		f.sources = append(f.sources, s)
		f.read = inLayers(f.sources, 0)
	}
	addAll := func(format *header.Format, table []header.Field, inPart bool) {
		for i := range table {
			add(table[i].Name, source{format, &table[i], inPart})
			add(table[i].Either, source{format, &table[i], inPart})
		}
	}
	for _, format := range header.Formats {
		add(format.Name, source{format: format})
		addAll(format, format.Fields, false)
		if format.Part != nil {
			addAll(format, format.Part.Fields, true)
		}
	}
	return fields
}

func fromTable(name string, entry *header.Field) *Field {
	f := newField(name, entry.Type, nil)
	if f.Max = entry.Max(); entry.Names != nil {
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
	narrowed.read = inLayers(f.sources, n)
	return &narrowed
}

// inLayers reads sources in the nth layer that has any, or in all if n is 0.
func inLayers(sources []source, n int) reading {
	// Each format's sources are one run, all in the header or all in its parts.
	var runs [][]source
	for rest := sources; len(rest) > 0; {
		size := slices.IndexFunc(rest, func(s source) bool { return s.format != rest[0].format })
		if size < 0 {
			size = len(rest)
		}
		runs, rest = append(runs, rest[:size]), rest[size:]
	}
	runOf := func(format *header.Format) []source {
		for _, run := range runs {
			if run[0].format == format {
				return run
			}
		}
		return nil
	}
	return func(dst []value.Value, r *Reader) []value.Value {
		stack, seen := r.layers(), 0
		for i := range stack.Layers {
			if n < 0 {
				i = len(stack.Layers) - 1 - i
			}
			if run := runOf(stack.Format(i)); run != nil {
				if seen++; n == 0 || seen == max(n, -n) {
					dst = r.appendLayer(dst, stack.At(i), run)
				}
			}
		}
		return dst
	}
}

func (r *Reader) appendLayer(dst []value.Value, h header.Header, run []source) []value.Value {
	switch {
	case run[0].field == nil:
		return append(dst, value.Value{Type: value.Protocol, Bytes: h.Data})
	case !run[0].inPart:
		return appendFields(dst, &h, run)
	}
	r.parts = h.Parts(r.parts[:0])
	for _, p := range r.parts {
		part := h.Of(p)
		dst = appendFields(dst, &part, run)
	}
	return dst
}

func appendFields(dst []value.Value, h *header.Header, run []source) []value.Value {
	for _, s := range run {
		if dst = append(dst, value.Value{}); !s.field.Read(h, &dst[len(dst)-1]) {
			dst = dst[:len(dst)-1]
		}
	}
	return dst
}
