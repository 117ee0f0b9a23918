package report

import (
	"encoding/hex"
	"math"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/dissect/dict"
	"github.com/diamscope/diamscope/internal/analysis/row"
	"github.com/diamscope/diamscope/internal/display/describe"
	"github.com/diamscope/diamscope/internal/spec/avp"
)

func (l *Lister) printJSON(r *row.Row) error {
	j := &jsonWriter{out: l.w.AvailableBuffer()}
	j.open("", '{')
	j.count("frame", r.Number)
	if l.fields != nil {
		for column, name := range l.fields {
			j.text("", name) // as a key that is escaped, since the user gave it
			j.out = append(j.out, ':')
			j.comma = false
			j.text("", l.field(column))
		}
	} else {
		l.rowJSON(j, r)
	}
	j.close('}')
	return l.write(j.out)
}

func (l *Lister) rowJSON(j *jsonWriter, r *row.Row) {
	columns := describe.Columns(r, l.dictionary)
	j.time("time", r.Time)
	j.text("source", columns.Source)
	j.text("destination", columns.Destination)
	j.text("protocol", columns.Protocol)
	j.count("length", uint64(r.Length))
	j.text("info", columns.Info)
	var comments []string
	for comment := range r.Comments() {
		comments = append(comments, string(comment))
	}
	if comments != nil {
		j.texts("comments", comments)
	}
	if r.Original != 0 {
		j.count("counted_at", r.Original)
	}
	if len(r.Verdicts) > 0 {
		objects(j, "verdicts", r.Verdicts, func(v *row.Verdict) {
			j.text("session", v.Session)
			j.optional("rule", v.Rule)
			j.text("verdict", v.Action)
			j.text("treatment", v.Treatment)
			j.flag("up", v.Up)
			j.flag("excess", v.Excess)
			j.flag("congested", v.Congested)
		})
	}
	if r.Message != nil {
		l.messageJSON(j, r)
	} else if columns.Kind != describe.User {
		controlJSON(j, r)
	}
}

func (l *Lister) messageJSON(j *jsonWriter, r *row.Row) {
	m := r.Message
	j.open("diameter", '{')
	j.count("command", uint64(m.Command()))
	j.count("application", uint64(m.Application()))
	j.flag("request", m.IsRequest())
	j.count("flags", uint64(m.Flags()))
	j.count("hop_by_hop", uint64(m.HopByHop()))
	j.count("end_to_end", uint64(m.EndToEnd()))
	if r.Request != 0 {
		j.count("request_frame", r.Request)
		j.seconds("response_time", r.ResponseTime)
	}
	l.avpsJSON(j, m.AVPs(), 0)
	j.close('}')
}

func (l *Lister) avpsJSON(j *jsonWriter, w diameter.Walker, depth int) {
	j.open("avps", '[')
	for w.Next() {
		known := l.openAVP(j, w.Code)
		j.count("flags", uint64(w.Flags))
		switch isGroup := l.dictionary.IsGroup(&w.AVP); {
		case isGroup && depth < diameter.MaxDepth:
			l.avpsJSON(j, w.Children(), depth+1)
		case isGroup:
			j.text("error", "groups are nested deeper than the limit")
		default:
			l.valueJSON(j, &w.AVP, known)
		}
		j.close('}')
		j.drain(l.w) // the line of a large message can be ten times its size
	}
	if err, ok := w.Err().(*diameter.LengthError); ok { //nolint:errorlint // Err returns it unwrapped.
		l.openAVP(j, err.Code)
		j.text("error", err.Error())
		j.close('}')
	}
	j.close(']')
}

var unknownAVP = dict.AVP{Type: dict.OctetString}

func (l *Lister) openAVP(j *jsonWriter, code diameter.Code) *dict.AVP {
	known := l.dictionary.AVP(code)
	if known == nil {
		known = &unknownAVP
	}
	j.open("", '{')
	j.count("code", uint64(code.Number()))
	j.count("vendor", uint64(code.Vendor()))
	j.text("name", known.Name)
	return known
}

// valueJSON writes "value" in the AVP's own type, and "text" where people would
// read it otherwise. Octets, and whatever is malformed, also have "hex".
func (l *Lister) valueJSON(j *jsonWriter, a *diameter.AVP, known *dict.AVP) {
	if err := l.dictionary.Check(a); err != nil {
		j.text("hex", hex.EncodeToString(a.Data))
		j.text("error", err.Error())
		return
	}
	if known.Type.IsText() {
		j.text("value", string(a.Data))
		return
	}
	small, _ := a.Uint32()
	large, _ := a.Uint64()
	text := l.dictionary.Format(a)
	start := len(j.out)
	switch known.Type {
	case dict.Unsigned32:
		j.count("value", uint64(small))
	case dict.Integer32, dict.Enumerated:
		j.integer("value", int64(int32(small)))
	case dict.Unsigned64:
		j.count("value", large)
	case dict.Integer64:
		j.integer("value", int64(large))
	case dict.Float32:
		j.float("value", float64(math.Float32frombits(small)), 32)
	case dict.Float64:
		j.float("value", math.Float64frombits(large), 64)
	case dict.Time:
		t, _ := a.Time()
		j.text("value", t.Format(time.RFC3339))
		return
	case dict.Address:
		j.text("value", text)
		return
	default:
		if isReadable(a.Data) && a.Code != avp.FramedIPAddress {
			text = string(a.Data)
		}
		j.text("value", text)
		j.text("hex", hex.EncodeToString(a.Data))
		return
	}
	if !strings.HasSuffix(string(j.out[start:]), ":"+text) {
		j.text("text", text)
	}
}

func isReadable(data []byte) bool {
	return utf8.Valid(data) && !strings.ContainsFunc(string(data), func(r rune) bool { return !unicode.IsGraphic(r) })
}
