package dissect

import (
	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/dissect/internal/flow"
	"github.com/diamscope/diamscope/dissect/internal/fragment"
	"github.com/diamscope/diamscope/dissect/packet"
)

// addFragment adds an IP fragment that was seen at a point. If it completes a
// tunnel's packet, p becomes the packet inside, which may be a fragment in turn.
// It returns the point at which p was seen.
func (d *Dissector) addFragment(p *Packet, point uint32) uint32 {
	out, origin := d.sink.out, flow.Origin{Frame: d.sink.frame}
	defer func() { d.sink.inDatagram = false }()
	for depth := 0; p.IsFragment(); {
		depth += int(p.Depth)
		if depth >= packet.MaxDepth && p.Unopened != packet.NoTunnel {
			d.reportFault(packet.FaultDepth)
			return point
		}
		content, whole := d.fragments.Add(&p.Headers, origin, point, d.content(&p.Headers), &out.bytes)
		if whole == nil {
			p.Piece = content == fragment.Tunnel
			return point
		}
		inner := &d.datagram
		origin.Fragments, d.sink.inDatagram = d.sink.earlier(whole.Frames), true
		datagram := Datagram{Frame: origin.Frame, Data: whole.Data, Parts: origin.Fragments, Length: whole.Length}
		inner.Parse(capture.LinkRaw, whole.Data, whole.Length)
		if inner.Depth == 0 {
			if !inner.IsFragment() && d.findMessages(inner, origin) {
				out.Datagrams = append(out.Datagrams, datagram)
			}
			return point
		}
		out.Datagrams = append(out.Datagrams, datagram)
		inner.OuterCE = inner.OuterCE || p.OuterCE
		p.Headers, point = *inner, whole.Point+inner.Point()
		d.reportFault(p.Fault)
	}
	d.findMessages(&p.Headers, origin)
	return point
}

// content tells from a first fragment what its datagram carries.
func (d *Dissector) content(h *packet.Headers) fragment.Content {
	h = d.unwrap(h)
	switch {
	case h.FragmentOffset != 0:
		return fragment.Unknown
	case h.Unopened != packet.NoTunnel:
		return fragment.Tunnel
	case h.Protocol == packet.TCP && d.tcp.IsDiameter(h), h.Protocol == packet.SCTP && d.sctp.IsDiameter(h):
		return fragment.Diameter
	case controlPayload(h) != nil:
		return fragment.Control
	case h.Protocol == packet.TCP || h.Protocol == packet.SCTP || h.Has&packet.HasProtocol == 0:
		return fragment.Unknown
	}
	return fragment.User
}
