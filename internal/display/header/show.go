package header

import (
	"cmp"
	"slices"
	"strings"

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

// Text returns the value of one of h's fields: the value's name if it has one,
// and otherwise its number or address. It returns "" if h lacks the field.
func (h *Header) Text(field string, d *dict.Dictionary) string {
	var v value.Value
	i := slices.IndexFunc(h.Fields, func(f Field) bool { return f.Name == field })
	if i < 0 || !h.Fields[i].Read(h, &v) {
		return ""
	}
	text, name := h.Fields[i].Show(v, d)
	return cmp.Or(name, text)
}

// FlagsSet lists the flags that are set in h, as in "SYN, ACK".
func (h *Header) FlagsSet() string {
	var labels []string
	for i := range h.Fields {
		var v value.Value
		if f := &h.Fields[i]; f.Nested && f.Type == value.Flag && f.Read(h, &v) && v.Number != 0 {
			labels = append(labels, f.Label)
		}
	}
	return strings.Join(labels, ", ")
}
