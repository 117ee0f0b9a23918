package field

import (
	"slices"
	"strings"

	"github.com/diamscope/diamscope/dissect/packet"
	"github.com/diamscope/diamscope/internal/control/ie"
	"github.com/diamscope/diamscope/internal/display/header"
	"github.com/diamscope/diamscope/internal/display/payload"
	"github.com/diamscope/diamscope/internal/display/value"
)

// payloadFields makes the fields of DNS, SIP and the other protocols that package payload decodes.
func payloadFields() (fields []*Field) {
	for _, p := range payload.Protocols {
		fields = append(fields, protocolField(p.Name, p.Label, func(dst []value.Value, r *Reader) []value.Value {
			if found, h := r.carried(); found == p {
				return append(dst, value.Value{Type: value.Protocol, Bytes: h.Data[h.Size:]})
			}
			return dst
		}))
		for _, def := range p.Fields.All {
			fields = append(fields, payloadField(p, def))
		}
	}
	for _, def := range payload.SDP.Fields.All {
		fields = append(fields, payloadField(&payload.SIP, def))
	}
	return append(fields, protocolField(payload.SDP.Name, payload.SDP.Label, func(dst []value.Value, r *Reader) []value.Value {
		isSDP := func(v ie.Value) bool { return slices.Contains(payload.SDP.Fields.All, v.Field) }
		if slices.ContainsFunc(r.payloadValues(&payload.SIP), isSDP) {
			return append(dst, value.Value{Type: value.Protocol})
		}
		return dst
	}))
}

func protocolField(name, label string, read readFunc) *Field {
	f := newField(name, value.Protocol, read)
	f.Label = label
	return f
}

func payloadField(p *payload.Protocol, def *ie.Field) *Field {
	return declaredField(def, func(dst []value.Value, r *Reader) []value.Value {
		return appendDeclared(dst, r.payloadValues(p), def)
	})
}

func appendDeclared(dst []value.Value, values []ie.Value, def *ie.Field) []value.Value {
	for i := range values {
		if values[i].Field == def {
			dst = append(dst, header.ControlValue(&values[i]))
		}
	}
	return dst
}

// carried returns the innermost header, and the protocol of its payload or nil.
func (r *Reader) carried() (*payload.Protocol, header.Header) {
	stack := r.layers()
	if len(stack.Layers) == 0 || r.row.Message != nil {
		return nil, header.Header{}
	}
	h := stack.At(len(stack.Layers) - 1)
	return payload.Recognize(h), h
}

// payloadValues decodes the row's payload, once, if it is of protocol p.
func (r *Reader) payloadValues(p *payload.Protocol) []ie.Value {
	found, h := r.carried()
	if found != p {
		return nil
	}
	if !r.hasPayload {
		r.payload, r.hasPayload = r.payload[:0], true
		for _, m := range p.Decode(h) {
			r.payload = m.AppendValues(r.payload)
		}
	}
	return r.payload
}

// unopenedProtocols have a name in the Protocol column, and no header in the tree.
var unopenedProtocols = []packet.Protocol{2, 4, 46, 88, 89, 103, 112}

func unopenedFields() (fields []*Field) {
	for _, p := range unopenedProtocols {
		fields = append(fields, protocolField(strings.ToLower(p.String()), p.String(), func(dst []value.Value, r *Reader) []value.Value {
			stack := r.layers()
			for i := range stack.Layers {
				if next, ok := stack.NextProtocol(i); ok && next == p {
					h := stack.At(i)
					dst = append(dst, value.Value{Type: value.Protocol, Bytes: h.Data[h.Size:]})
				}
			}
			return dst
		}))
	}
	return fields
}
