package describe

import (
	"strconv"

	"github.com/diamscope/diamscope/dissect/packet"
	"github.com/diamscope/diamscope/internal/analysis/row"
	"github.com/diamscope/diamscope/internal/display/header"
	"github.com/diamscope/diamscope/internal/display/payload"
)

// packetShape decides all of a TCP or UDP row's columns but its addresses, ports, tunnel id and payload.
type packetShape struct {
	protocol packet.Protocol
	has      packet.Parts
	tunnel   packet.Tunnel
	flags    uint16
	tos, qfi uint8
	// These give "len 200". They are only 0 or 1 unless the word may be a number.
	size, captured int
	hasTunnelID    bool
}

// passesPacket lets through all but whole TCP and UDP packets, which are the bulk of a capture.
func (s *Sieve) passesPacket(r *row.Row) bool {
	if r.Datagram != nil || r.Interface == nil || s.inASCII(r.Data) {
		return true
	}
	inner := &s.inner
	inner.Parse(r.Interface.Link, r.Data, r.Length)
	if inner.Fault != 0 || inner.Has&packet.HasPorts == 0 || inner.IsFragment() || inner.IsWrapper() {
		return true
	}
	s.stack.Load(&r.Frame, nil)
	h := s.stack.At(len(s.stack.Layers) - 1)
	if control, _ := s.stack.Control(); control != nil || h.Format != &header.TCP && h.Format != &header.UDP {
		return true
	}
	carried := payload.Of(h)
	return s.in(carried.Protocol) || s.in(carried.Text) || s.inShape(r, &h) || s.numeric && s.inPacketNumbers() ||
		s.inAddress(inner.Src.IP(inner.Version)) || s.inAddress(inner.Dst.IP(inner.Version))
}

func (s *Sieve) inPacketNumbers() bool {
	var buffer [48]byte
	text := buffer[:0]
	for _, n := range [...]uint64{uint64(s.inner.SrcPort), uint64(s.inner.DstPort), uint64(s.inner.TunnelID)} {
		text = append(strconv.AppendUint(text, n, 10), ' ')
	}
	return s.inASCII(strconv.AppendUint(append(text, "0x"...), uint64(s.inner.TunnelID), 16))
}

// inShape tries the first row of each shape. If that has the word for a reason of its own, the next is tried too.
func (s *Sieve) inShape(r *row.Row, h *header.Header) bool {
	inner := &s.inner
	shape := packetShape{
		protocol: inner.Protocol, has: inner.Has, tunnel: inner.Tunnel, flags: inner.TCPFlags, tos: inner.TOS, qfi: inner.QFI,
		size: int(inner.Length) - h.Size, captured: len(h.Data) - h.Size, hasTunnelID: inner.TunnelID != 0,
	}
	if !s.numeric {
		shape.size, shape.captured = min(shape.size, 1), min(shape.captured, 1)
	}
	if s.lacking[shape] {
		return false
	}
	line := contentLine(r, s.dict)
	lacks := !s.in(line.Info) && !s.in(line.Protocol) && !s.in(h.Label)
	return !remember(s.lacking, shape, lacks)
}
