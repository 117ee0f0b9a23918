package field

import (
	"cmp"
	"slices"

	"github.com/diamscope/diamscope/dissect/dict"
	"github.com/diamscope/diamscope/internal/analysis/row"
	"github.com/diamscope/diamscope/internal/control"
	"github.com/diamscope/diamscope/internal/control/ie"
	"github.com/diamscope/diamscope/internal/display/header"
	"github.com/diamscope/diamscope/internal/display/value"
)

// controlFields makes the fields of GTPv2-C and PFCP. Some, such as e212.imsi, are in both.
func controlFields() (fields []*Field) {
	for _, p := range control.Protocols {
		fields = append(fields,
			protocolField(p.Name, p.Label, func(dst []value.Value, r *Reader) []value.Value {
				if found, data := r.layers().Control(); found == p {
					return append(dst, value.Value{Type: value.Protocol, Bytes: data})
				}
				return dst
			}),
			ofResponse(p, ".response_to", value.Unsigned, func(r *row.Row) uint64 { return r.Request }),
			ofResponse(p, ".response_time", value.Duration, func(r *row.Row) uint64 { return uint64(r.ResponseTime) }))
		for _, def := range p.Fields.All {
			fields = append(fields, controlField(def))
		}
	}
	return fields
}

func ofResponse(p *ie.Protocol, suffix string, t value.Type, of func(*row.Row) uint64) *Field {
	return newField(p.Name+suffix, t, func(dst []value.Value, r *Reader) []value.Value {
		if found, _ := r.layers().Control(); found == p && r.row.Request != 0 {
			return append(dst, value.Value{Type: t, Number: of(r.row)})
		}
		return dst
	})
}

func controlField(def *ie.Field) *Field {
	elsewhere := identities[def.Name]
	return declaredField(def, func(dst []value.Value, r *Reader) []value.Value {
		values := r.controlValues()
		for i := range values {
			if values[i].Name == def.Name {
				dst = append(dst, header.ControlValue(&values[i]))
			}
		}
		if elsewhere != nil {
			dst = elsewhere(dst, r)
		}
		return dst
	})
}

// declaredField has the type, the bounds and the names of def.
func declaredField(def *ie.Field, read readFunc) *Field {
	f := newField(def.Name, header.ControlType(def), read)
	f.Label = def.Label
	if def.Kind == ie.Number {
		f.Max = 1<<(8*def.Size) - 1
	}
	if def.Names != nil {
		f.names = func(*dict.Dictionary) (names []dict.Value) {
			for number, name := range def.Names.All() {
				names = append(names, dict.Value{Number: int64(number), Name: name})
			}
			slices.SortFunc(names, func(a, b dict.Value) int { return cmp.Compare(a.Number, b.Number) })
			return names
		}
	}
	return f
}

// controlValues decodes the row's GTPv2-C or PFCP messages, once.
func (r *Reader) controlValues() []ie.Value {
	if r.hasControl {
		return r.control
	}
	r.control, r.hasControl = r.control[:0], true
	if p, data := r.layers().Control(); p != nil {
		for m := range p.Read(data) {
			root := m.Decode()
			r.control = root.AppendValues(r.control)
		}
	}
	return r.control
}
