package header

import (
	"slices"

	"github.com/diamscope/diamscope/dissect/dict"
	"github.com/diamscope/diamscope/internal/display/value"
)

// Show returns f's value v as a number or address, and its name if it has one.
func (f *Field) Show(v value.Value, d *dict.Dictionary) (text, name string) {
	if f.Names != nil {
		name = (&dict.AVP{Values: f.Names(d)}).ValueName(int64(v.Number))
	}
	return string(v.Append(nil)), name
}

// Text returns the value of h's field with a name, by its own name if it has
// one. It returns "" if h lacks the field.
func (h *Header) Text(field string, d *dict.Dictionary) string {
	var v value.Value
	i := slices.IndexFunc(h.Fields, func(f Field) bool { return f.Name == field })
	if i < 0 || !h.Fields[i].Read(h, &v) {
		return ""
	}
	text, name := h.Fields[i].Show(v, d)
	if name != "" {
		return name
	}
	return text
}

// Raised lists the labels of the flags that are set in h's word of flags.
func (h *Header) Raised() (labels []string) {
	for i := range h.Fields {
		var v value.Value
		if f := &h.Fields[i]; f.Nested && f.Type == value.Flag && f.Read(h, &v) && v.Number != 0 {
			labels = append(labels, f.Label)
		}
	}
	return labels
}
