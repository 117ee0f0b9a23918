package field

import (
	"slices"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/dissect/packet"
	"github.com/diamscope/diamscope/internal/analysis/row"
	"github.com/diamscope/diamscope/internal/display/describe"
	"github.com/diamscope/diamscope/internal/display/value"
)

// number is a field that a row has at most one of.
func number(name string, t value.Type, of func(*row.Row) (uint64, bool)) *Field {
	return newField(name, t, func(dst []value.Value, r *Reader) []value.Value {
		if n, ok := of(r.row); ok {
			return append(dst, value.Value{Type: t, Number: n})
		}
		return dst
	})
}

func frameFields() []*Field {
	return []*Field{
		newField("frame", value.Protocol, func(dst []value.Value, r *Reader) []value.Value {
			return append(dst, value.Value{Type: value.Protocol, Bytes: r.row.Data})
		}),
		number("frame.number", value.Unsigned, func(r *row.Row) (uint64, bool) { return r.Number, true }),
		number("frame.len", value.Unsigned, func(r *row.Row) (uint64, bool) { return uint64(r.Length), true }),
		number("frame.cap_len", value.Unsigned, func(r *row.Row) (uint64, bool) { return uint64(len(r.Data)), true }),
		number(frameTime, value.Time, func(r *row.Row) (uint64, bool) { return uint64(r.Time), true }),
		number("frame.time_epoch", value.Duration, func(r *row.Row) (uint64, bool) { return uint64(r.Time), true }),
		number("frame.time_relative", value.Duration, func(r *row.Row) (uint64, bool) { return uint64(r.Elapsed), true }),
		number("frame.time_delta", value.Duration, func(r *row.Row) (uint64, bool) { return uint64(r.Delta), true }),
		newField("frame.interface_name", value.Text, func(dst []value.Value, r *Reader) []value.Value {
			if r.row.Interface == nil {
				return dst
			}
			return r.appendText(dst, r.row.Interface.Name)
		}),
		newField("frame.comment", value.Text, comments),
		newField("frame.packet_flags_direction", value.Unsigned, direction),
		newField("frame.protocols", value.Text, protocols),
		newField(timeColumn, value.Text, func(dst []value.Value, r *Reader) []value.Value {
			var t Timer
			t.Load(r.row)
			return r.appendText(dst, string(t.Append(nil, Relative, nil)))
		}),
		number("_ws.col.No.", value.Unsigned, func(r *row.Row) (uint64, bool) { return r.Number, true }),
		number("_ws.col.Length", value.Unsigned, func(r *row.Row) (uint64, bool) { return uint64(r.Length), true }),
		column("_ws.col.Source", func(l describe.Line) string { return l.Source }),
		column("_ws.col.Destination", func(l describe.Line) string { return l.Destination }),
		column("_ws.col.Protocol", func(l describe.Line) string { return l.Protocol }),
		infoColumn(),
	}
}

func comments(dst []value.Value, r *Reader) []value.Value {
	for comment := range r.row.Comments() {
		dst = append(dst, value.Value{Type: value.Text, Bytes: comment})
	}
	return dst
}

func direction(dst []value.Value, r *Reader) []value.Value {
	if d := r.row.Direction(); d != capture.UnknownDirection {
		return append(dst, value.Value{Type: value.Unsigned, Hex: 8, Number: uint64(d)})
	}
	return dst
}

// column is a column of the list, in our words. Unlike other fields it allocates.
func column(name string, of func(describe.Line) string) *Field {
	return newField(name, value.Text, func(dst []value.Value, r *Reader) []value.Value {
		return r.appendText(dst, of(r.columns()))
	})
}

// infoColumn names a message's subscriber, which only its session may tell.
func infoColumn() *Field {
	f := column("_ws.col.Info", func(l describe.Line) string { return l.Info })
	f.FromRules = true
	return f
}

// frameTime is the one time that tshark writes in the local zone.
const frameTime = "frame.time"

// beforeEtherType lists the layers after which Wireshark names "ethertype".
var beforeEtherType = []packet.LayerKind{packet.LayerEthernet, packet.LayerVLAN, packet.LayerCooked, packet.LayerCooked2}

func protocols(dst []value.Value, r *Reader) []value.Value {
	stack, start := r.layers(), len(r.text)
	add := func(name string) {
		if len(r.text) > start {
			r.text = append(r.text, ':')
		}
		r.text = append(r.text, name...)
	}
	for i, l := range stack.Layers {
		if name := stack.Format(i).Name; name != "" {
			add(name)
		}
		isLength := i+1 < len(stack.Layers) && stack.Layers[i+1].Kind == packet.LayerLLC
		if slices.Contains(beforeEtherType, l.Kind) && !isLength {
			add("ethertype")
		}
	}
	if r.row.Message != nil {
		add("diameter")
	}
	if p, _ := stack.Control(); p != nil {
		add(p.Name)
	} else if p, _ := r.carried(); p != nil && !p.IsGuess {
		add(p.Name)
	}
	return append(dst, value.Value{Type: value.Text, Bytes: r.text[start:]})
}
