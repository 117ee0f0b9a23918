package field

import (
	"slices"

	"github.com/diamscope/diamscope/internal/analysis/row"
	"github.com/diamscope/diamscope/internal/display/value"
	"github.com/diamscope/diamscope/internal/spec/avp"
)

// verdictFields come from the engine and not from the bytes. Wireshark has none of them.
func verdictFields() []*Field {
	action := newField("verdict", value.Text, func(dst []value.Value, r *Reader) []value.Value {
		for i := range r.row.Verdicts {
			dst = r.appendText(dst, r.row.Verdicts[i].Action)
		}
		return dst
	})
	action.Words = []string{"permit", "drop", "shape", "mark", "redirect", "unspecified", "unmatched"}
	repeat := number("repeat", value.Flag, func(r *row.Row) (uint64, bool) { return min(r.Original, 1), true })
	repeat.IsSwitch = true
	fields := []*Field{
		action,
		verdictFlag("congested", func(v *row.Verdict) bool { return v.Congested }),
		verdictFlag("excess", func(v *row.Verdict) bool { return v.Excess }),
		ofLabels("rule.name", value.Text, func(dst []value.Value, r *Reader, l *row.Label) []value.Value {
			return r.appendText(dst, l.Rule)
		}),
		ofLabels("rule.id", value.Unsigned, func(dst []value.Value, _ *Reader, l *row.Label) []value.Value {
			if l.Rule == "" {
				return dst
			}
			return append(dst, value.Value{Number: l.RuleID})
		}),
		ofLabels("session.id", value.Unsigned, func(dst []value.Value, _ *Reader, l *row.Label) []value.Value {
			return append(dst, value.Value{Number: uint64(l.SessionID)})
		}),
		ofLabels("subscriber", value.Text, func(dst []value.Value, r *Reader, l *row.Label) []value.Value {
			for _, name := range l.Subscriber {
				dst = r.appendText(dst, name)
			}
			return dst
		}),
		newField("session", value.Text, sessions),
		repeat, // behind NAT, only the sessions tell one
	}
	for _, f := range fields {
		f.FromRules = true
	}
	return fields
}

func verdictFlag(name string, isSet func(*row.Verdict) bool) *Field {
	f := newField(name, value.Flag, func(dst []value.Value, r *Reader) []value.Value {
		for i := range r.row.Verdicts {
			dst = append(dst, value.OfFlag(isSet(&r.row.Verdicts[i])))
		}
		return dst
	})
	f.IsSwitch = true
	return f
}

// ofLabels is a field of the message's session and of each session that
// classified the packet. A value that several of them share is given once.
func ofLabels(name string, t value.Type, read func([]value.Value, *Reader, *row.Label) []value.Value) *Field {
	return newField(name, t, func(dst []value.Value, r *Reader) []value.Value {
		start := len(dst)
		if r.row.Session != nil {
			dst = read(dst, r, r.row.Session)
		}
		for i := range r.row.Verdicts {
			if l := r.row.Verdicts[i].Label; l != nil {
				dst = read(dst, r, l)
			}
		}
		if len(r.row.Verdicts) == 0 || len(r.row.Verdicts) == 1 && r.row.Session == nil {
			return dst
		}
		return distinct(dst, start)
	})
}

// distinct drops the repeats among values[start:].
func distinct(values []value.Value, start int) []value.Value {
	kept := values[:start]
	for i := start; i < len(values); i++ {
		if !slices.ContainsFunc(kept[start:], func(v value.Value) bool { return value.Compare(&v, &values[i]) == 0 }) {
			kept = append(kept, values[i])
		}
	}
	return kept
}

// sessions gives the message's own Session-Id, whether or not the engine keeps
// that session, and those of the sessions that classified the packet.
func sessions(dst []value.Value, r *Reader) []value.Value {
	start := len(dst)
	if m := r.row.Message; m != nil {
		if w := m.AVPs(); w.Find(avp.SessionID) {
			dst = append(dst, value.Value{Type: value.Text, Bytes: w.Data})
		}
	}
	if r.row.Session != nil {
		dst = r.appendText(dst, r.row.Session.Session)
	}
	for i := range r.row.Verdicts {
		if l := r.row.Verdicts[i].Label; l != nil {
			dst = r.appendText(dst, l.Session)
		}
	}
	return distinct(dst, start)
}
