package dissect

import (
	"fmt"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/dissect/internal/repeat"
	"github.com/diamscope/diamscope/dissect/packet"
	"github.com/diamscope/diamscope/internal/text/units"
)

// interfaces knows each interface that frames have come from.
type interfaces struct {
	known map[*capture.Interface]*place
	last  *place
}

type place struct {
	*capture.Interface
	point       uint32
	toldUnknown bool
}

func (s *interfaces) find(i *capture.Interface) *place {
	if s.last == nil || s.last.Interface != i {
		s.change(i)
	}
	return s.last
}

func (s *interfaces) change(i *capture.Interface) {
	if s.last = s.known[i]; s.last != nil {
		return
	}
	// Files joined end to end may declare interfaces without end.
	const maxKnown = 1 << 16
	if s.known == nil || len(s.known) == maxKnown {
		s.known = map[*capture.Interface]*place{}
	}
	s.last = &place{Interface: i, point: uint32(len(s.known)) * 0x9e3779b9}
	s.known[i] = s.last
}

// fault reports what is wrong with a frame's headers. A cut header is not
// reported here: it matters only to a rule that asks for it.
func (d *Dissector) fault(fault packet.Fault, at *place) {
	switch {
	case fault.Malformed():
		d.sink.problem(MalformedPacket, "A packet is malformed: "+fault.String()+".")
	case fault == packet.FaultDepth:
		d.sink.problem(LimitReached, fmt.Sprintf("A packet lies in more than %d tunnels, so the innermost are not opened.", packet.MaxDepth))
	case fault == packet.FaultLink && !at.toldUnknown:
		at.toldUnknown = true
		d.sink.problem(UnknownLink, fmt.Sprintf("Frames of link type %d cannot be read. "+
			"Capture on an Ethernet, loopback or raw IP interface, or on Linux with -i any.", at.Link))
	}
}

func (d *Dissector) tooFast() {
	d.sink.problem(LimitReached, fmt.Sprintf("More than %s frames lie within %v, so a packet captured twice may count twice. Capture at one point only.",
		units.Count(repeat.Capacity), repeat.Window))
}
