package header

import (
	"github.com/diamscope/diamscope/internal/control"
	"github.com/diamscope/diamscope/internal/control/ie"
	"github.com/diamscope/diamscope/internal/display/value"
)

// Control returns the payload of a UDP header and its protocol, if that is
// GTPv2-C or PFCP. Otherwise the protocol is nil.
func (h Header) Control() (*ie.Protocol, []byte) {
	const udpSize = 8
	if h.Format != &UDP || h.Size < udpSize {
		return nil, nil
	}
	data := h.Data[h.Size:]
	return control.Recognize(uint16(word(h.Data, 0)), uint16(word(h.Data, 2)), data), data
}

// Control is that of the innermost header, which an ICMP error may quote. A first
// fragment has none: the message is shown at the frame that completes it.
func (s *Stack) Control() (*ie.Protocol, []byte) {
	last := len(s.Layers) - 1
	if last < 1 || s.IsFragment(last-1) && last != s.InFrame {
		return nil, nil
	}
	return s.At(last).Control()
}

// ControlType returns the type that filters give a field of GTPv2-C or PFCP.
func ControlType(f *ie.Field) value.Type {
	return [...]value.Type{
		ie.Number: value.Unsigned, ie.Flag: value.Flag, ie.Time: value.Time, ie.Text: value.Text,
		ie.Bytes: value.Bytes, ie.IPv4: value.IPv4, ie.IPv6: value.IPv6, ie.MAC: value.MAC,
	}[f.Kind]
}

// ControlValue returns an occurrence of such a field as filters have it.
func ControlValue(v *ie.Value) value.Value {
	return value.Value{Type: ControlType(v.Field), Hex: v.Hex, Number: v.Number, Bytes: v.Bytes}
}
