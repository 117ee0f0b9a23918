package dissect

import (
	"github.com/diamscope/diamscope/dissect/internal/flow"
	"github.com/diamscope/diamscope/dissect/internal/framing"
	"github.com/diamscope/diamscope/dissect/packet"
)

// exported reads a payload that Wireshark has already put together, and
// reports whether it is Diameter.
func (d *Dissector) exported(h *packet.Headers) bool {
	x := h.Extent()
	b := flow.Within(h, x.Payload, x.End)
	if !framing.HasUsualHeader(b.Data) && framing.Check(b.Data) < framing.Likely {
		return false
	}
	r := flow.Reporter{Sink: &d.sink, Ends: flow.EndsOf(h)}
	// The ends are all that is left of the connection. The top bit keeps their
	// hash apart from the numbers of the connections that are followed.
	ends := r.Ends.Ordered()
	for _, word := range [...]uint64{ends.Src.Hi, ends.Src.Lo, ends.Dst.Hi, ends.Dst.Lo, uint64(ends.SrcPort)<<16 | uint64(ends.DstPort)} {
		r.Connection = (r.Connection ^ r.Connection>>32 ^ word) * 0x9e3779b97f4a7c15
	}
	r.Connection |= 1 << 63
	r.Record(d.sink.frame, b, nil)
	return true
}
