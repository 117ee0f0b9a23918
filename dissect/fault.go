package dissect

import (
	"fmt"
	"slices"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/dissect/internal/flow"
	"github.com/diamscope/diamscope/dissect/packet"
)

// interfaces numbers the interfaces that frames have come from.
type interfaces struct {
	known map[*capture.Interface]*knownInterface
	last  *knownInterface // of the latest frame, which spares most frames the map
}

type knownInterface struct {
	*capture.Interface
	point        uint32 // its share of the hash of a capture point
	linkReported bool   // its link type has been reported as unknown
}

func (s *interfaces) find(i *capture.Interface) *knownInterface {
	// Files joined end to end may declare interfaces without end.
	const maxKnown = 1 << 16
	if s.last != nil && s.last.Interface == i {
		return s.last
	}
	s.last = s.known[i]
	if s.last == nil {
		if s.known == nil || len(s.known) == maxKnown {
			s.known = map[*capture.Interface]*knownInterface{}
		}
		s.last = &knownInterface{Interface: i, point: uint32(len(s.known)) * 0x9e3779b9}
		s.known[i] = s.last
	}
	return s.last
}

// linkNames has the link types that cannot be read and that people often bring.
var linkNames = map[capture.LinkType]string{
	104: " (Cisco HDLC)", 105: " (802.11)", 107: " (Frame Relay)", 117: " (pflog)", 127: " (802.11 with radiotap)",
	140: " (MTP2)", 141: " (MTP3)", 147: " (USER0)", 178: " (Juniper Ethernet)", 192: " (PPI)", 197: " (Endace ERF)",
	220: " (USB)", 253: " (netlink)", 258: " (macOS pktap)",
}

// reportFault reports what is wrong with a frame's headers. A cut header is not
// reported here: it matters only to a rule that asks for it.
func (d *Dissector) reportFault(fault packet.Fault) {
	at := d.interfaces.last
	switch {
	case fault.Malformed():
		d.report(flow.MalformedPacket, "A packet is malformed: %v.", fault)
	case fault == packet.FaultDepth:
		d.report(flow.Limit, "A packet lies in more than %d tunnels, so the innermost are not opened.", packet.MaxDepth)
	case fault == packet.FaultLink && !at.linkReported:
		at.linkReported = true
		d.report(flow.UnknownLink, "Frames of link type %d%s cannot be read. "+
			"Capture on an Ethernet, loopback or raw IP interface, or on Linux with -i any.", at.Link, linkNames[at.Link])
	}
}

// reportShut names each kind of tunnel that cannot be opened, once. What lies in
// GTP-U is a subscriber's own, and rules are meant to see it from outside.
func (d *Dissector) reportShut(h *packet.Headers, name string, encrypted bool) {
	if h.Tunnel == packet.TunnelGTPU || slices.Contains(d.shutReported, name) {
		return
	}
	d.shutReported = append(d.shutReported, name)
	const text = "The capture has %s, which %s, so any Diameter or user packets inside are not seen. Capture beyond the tunnel's end%s."
	if encrypted {
		d.report(flow.EncryptedTunnel, text, name, "is encrypted", " (inside IPsec on Linux, with -i nflog:N)")
	} else {
		d.report(flow.UnknownTunnel, text, name, "is not opened", "")
	}
}

// report adds a problem of the current frame.
func (d *Dissector) report(kind flow.ProblemKind, format string, args ...any) {
	d.sink.Problem(kind, d.sink.frame, fmt.Sprintf(format, args...))
}
