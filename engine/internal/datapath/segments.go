package datapath

import (
	"github.com/diamscope/diamscope/dissect"
	"github.com/diamscope/diamscope/dissect/packet"
	"github.com/diamscope/diamscope/engine/finding"
	"github.com/diamscope/diamscope/engine/internal/findings"
	"github.com/diamscope/diamscope/engine/internal/rule"
	"github.com/diamscope/diamscope/internal/text/units"
)

const (
	mtu        = 1500 // a longer TCP packet is a jumbo frame or a super-packet
	defaultMSS = 536  // the least that a host must accept (RFC 9293 §3.7.1)
)

func payloadOf(h *packet.Headers) uint32 {
	x := h.Extent()
	return uint32(x.End - x.Payload)
}

// segments returns how many segments carry a payload. A size of 0 is no limit.
func segments(payload, size uint32) uint32 {
	if size == 0 || payload == 0 {
		return 1
	}
	return (payload + size - 1) / size
}

// treatWithDoubts treats a packet that a gateway may count otherwise than we do:
// a super-packet, or one that stays on its link. It sets the outcome and size of
// s, and returns how many packets it has counted.
func (d *Datapath) treatWithDoubts(s *sighting, m *match, p *dissect.Packet, c *Counters, direction rule.Direction) uint32 {
	h := m.headers
	payload := payloadOf(h)
	headers := h.Length - payload
	payload -= m.countedPayload
	var segmentSize uint32
	if h.Protocol == packet.TCP { // and not the tunnel around p
		segmentSize = uint32(p.SegmentSize)
	}

	packets := segments(payload, segmentSize)
	s.size = payload + packets*headers
	for i := range packets {
		size := segmentSize
		if i == packets-1 {
			size = payload - i*segmentSize
		}
		outcome := d.treatOrCount(m, c, headers+size, direction)
		// The frame shows the fate of its first excess segment, if it has one.
		if i == 0 || !s.outcome.Excess() {
			s.outcome = outcome
		}
	}

	switch {
	case packets > 1:
		s.flags |= segmented
		c.addEvidence().Surplus.add(extraHeaders(packets, headers))
	case h.Protocol == packet.TCP && h.Length > mtu && segmentSize == 0 && !h.IsFragment():
		s.flags |= segmented
		hidden := extraHeaders(segments(payload, defaultMSS), headers)
		c.addEvidence().Shortfall.add(hidden)
		c.evidence.Surplus.Packets += hidden.Packets // the far side may show them as several
		d.raiseOffload(m)
	case isLinkLocal(h) && s.outcome.Action() != rule.Drop && m.byCredit == 0:
		c.addEvidence().Local.add(Amount{Packets: 1, Bytes: uint64(s.size)})
	}
	return packets
}

func (d *Datapath) treatOrCount(m *match, c *Counters, size uint32, direction rule.Direction) Outcome {
	if c != m.state.WithoutRules {
		return d.treat(m, c, size, direction)
	}
	d.count(c, direction, size)
	return unmatched | Outcome(direction)*downward
}

// extraHeaders is what some segments have over the one packet that they were cut from.
func extraHeaders(packets, headers uint32) Amount {
	return Amount{Packets: uint64(packets - 1), Bytes: uint64(packets-1) * uint64(headers)}
}

func (d *Datapath) raiseOffload(m *match) {
	o := findings.Occurrence{Kind: finding.Offload, Frame: d.now.Frame, Clause: "RFC 9293 §3.7.1"}
	if d.log.CountRepeat(o) {
		return
	}
	o.Session = d.sessions.At(m.key.Session).Name
	d.log.Raise(o, "A TCP packet of %s bytes is a jumbo frame, or several segments that offloading has joined. Its connection's MSS "+
		"was not captured, so it counts whole: packets may be too few, and excess too many. Capture from before the connection "+
		"starts, or turn offloads off (ethtool -K LINK gro off gso off tso off).", units.Count(m.headers.Length))
}
