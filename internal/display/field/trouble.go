package field

import (
	"slices"

	"github.com/diamscope/diamscope/dissect/dict"
	"github.com/diamscope/diamscope/engine/finding"
	"github.com/diamscope/diamscope/internal/analysis/row"
	"github.com/diamscope/diamscope/internal/display/describe"
	"github.com/diamscope/diamscope/internal/display/value"
	"github.com/diamscope/diamscope/internal/spec/result"
)

// troubleFields select the rows where something is wrong.
func troubleFields() []*Field {
	failed := newField("failed", value.Flag, func(dst []value.Value, r *Reader) []value.Value {
		if m := r.row.Message; m != nil && !m.IsRequest() {
			return append(dst, value.OfFlag(result.Failed(m, r.dict)))
		}
		if p, data := r.layers().Control(); p != nil {
			for m := range p.Read(data) {
				if m.IsResponse() {
					return append(dst, value.OfFlag(m.Failed()))
				}
			}
		}
		return dst
	})
	failed.IsSwitch = true
	malformed := newField("_ws.malformed", value.Protocol, func(dst []value.Value, r *Reader) []value.Value {
		if r.columns().Kind == describe.Malformed {
			return append(dst, value.Value{Type: value.Protocol})
		}
		return dst
	})
	return slices.Concat([]*Field{failed, malformed}, answerFields(), findingFields())
}

func isKeptRequest(r *row.Row) bool {
	return r.Hindsight != nil && r.Message != nil && r.Message.IsRequest()
}

func answerFields() []*Field {
	answerIn := number("diameter.answer_in", value.Unsigned, func(r *row.Row) (frame uint64, ok bool) {
		if isKeptRequest(r) {
			frame = r.Hindsight.Answer(r.Exchange)
		}
		return frame, frame != 0
	})
	answerIn.FromHindsight = true
	unanswered := newField("unanswered", value.Flag, func(dst []value.Value, r *Reader) []value.Value {
		if isKeptRequest(r.row) {
			return append(dst, value.OfFlag(r.row.Hindsight.Unanswered(r.row.Exchange)))
		}
		return dst
	})
	unanswered.IsSwitch, unanswered.FromHindsight = true, true
	return []*Field{answerIn, unanswered}
}

// expertSeverities are Wireshark's numbers for ours.
var expertSeverities = []dict.Value{
	finding.Info:    {Number: 0x400000, Name: "Note"},
	finding.Warning: {Number: 0x600000, Name: "Warning"},
	finding.Error:   {Number: 0x800000, Name: "Error"},
}

func findingFields() []*Field {
	kind := ofFindings("finding", value.Text, func(dst []value.Value, r *Reader, f *finding.Finding) []value.Value {
		return r.appendText(dst, string(f.Kind))
	})
	for _, k := range finding.Kinds() {
		kind.Words = append(kind.Words, string(k))
	}
	severity := ofFindings("_ws.expert.severity", value.Unsigned, func(dst []value.Value, _ *Reader, f *finding.Finding) []value.Value {
		return append(dst, value.Value{Number: uint64(expertSeverities[f.Severity].Number)})
	})
	severity.names = func(*dict.Dictionary) []dict.Value { return expertSeverities }
	return []*Field{
		kind, severity,
		ofFindings("finding.first", value.Unsigned, func(dst []value.Value, _ *Reader, f *finding.Finding) []value.Value {
			return append(dst, value.Value{Number: f.Frame})
		}),
		ofFindings("_ws.expert", value.Protocol, func(dst []value.Value, _ *Reader, _ *finding.Finding) []value.Value {
			return append(dst, value.Value{Type: value.Protocol})
		}),
		ofFindings("_ws.expert.message", value.Text, func(dst []value.Value, r *Reader, f *finding.Finding) []value.Value {
			return r.appendText(dst, f.Text)
		}),
	}
}

// ofFindings is a field with a value for each finding that occurs in a row's frame.
func ofFindings(name string, t value.Type, read func([]value.Value, *Reader, *finding.Finding) []value.Value) *Field {
	f := newField(name, t, func(dst []value.Value, r *Reader) []value.Value {
		if r.row.Hindsight == nil {
			return dst
		}
		r.findings = r.row.Hindsight.AppendFindings(r.findings[:0], r.row.Number)
		for _, found := range r.findings {
			dst = read(dst, r, found)
		}
		return dst
	})
	f.FromRules, f.FromHindsight = true, true
	return f
}
