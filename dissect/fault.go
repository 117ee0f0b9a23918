package dissect

import (
	"fmt"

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
		d.report(flow.UnknownLink, "Frames of link type %d cannot be read. "+
			"Capture on an Ethernet, loopback or raw IP interface, or on Linux with -i any.", at.Link)
	}
}

// report adds a problem of the current frame.
func (d *Dissector) report(kind flow.ProblemKind, format string, args ...any) {
	d.sink.Problem(kind, d.sink.frame, fmt.Sprintf(format, args...))
}
