package dissect

import (
	"net/netip"

	"github.com/diamscope/diamscope/dissect/packet"
	"github.com/diamscope/diamscope/internal/control"
)

// ControlPacket is a UDP packet of GTPv2-C or PFCP, given at the frame that completes it.
type ControlPacket struct {
	Frame    uint64
	Src, Dst netip.AddrPort
	Payload  []byte
	Cut      bool // the snaplen cut Payload
}

// controlPayload returns what a packet carries, if that is GTPv2-C or PFCP.
// Whatever a subscriber sends through its tunnel is no signalling.
func controlPayload(h *packet.Headers) []byte {
	extent := h.Extent()
	if h.Protocol != packet.UDP || h.Tunnel == packet.TunnelGTPU || extent.Payload >= min(extent.End, len(h.Data)) {
		return nil
	}
	payload := h.Data[extent.Payload:min(extent.End, len(h.Data))]
	if control.Recognize(h.SrcPort, h.DstPort, payload) == nil {
		return nil
	}
	return payload
}

// addControl adds a whole packet to the batch if it is GTPv2-C or PFCP, and reports whether it is.
func (d *Dissector) addControl(h *packet.Headers) bool {
	payload := controlPayload(h)
	if payload == nil {
		return false
	}
	d.sink.out.ControlPlane = append(d.sink.out.ControlPlane, ControlPacket{
		Frame: d.sink.frame, Payload: payload, Cut: h.Extent().End > len(h.Data),
		Src: netip.AddrPortFrom(h.Src.IP(h.Version), h.SrcPort), Dst: netip.AddrPortFrom(h.Dst.IP(h.Version), h.DstPort),
	})
	return true
}
