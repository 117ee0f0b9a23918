package tcp

import (
	"encoding/binary"
	"slices"

	"github.com/diamscope/diamscope/dissect/internal/flow"
	"github.com/diamscope/diamscope/dissect/packet"
)

// recentSegments is how far back, in segments of unknown connections, the
// start of a first message can come after its continuation.
const recentSegments = 256

// recent remembers the latest segments of unknown connections, in case one of
// them turns out to be Diameter. It copies only those that outlive their batch.
type recent struct {
	slots    [recentSegments]slot
	next     uint8 // wraps with the slots
	borrowed int   // how many of the latest slots point into the batch
}

type slot struct {
	ends   flow.Ends
	data   []byte
	origin flow.Origin
	seq    uint32
	length uint32 // 0 for an empty slot
	copied []byte
}

func (r *recent) remember(h *packet.Headers, payload []byte, origin flow.Origin) {
	s, x := &r.slots[r.next], h.Extent()
	// Field by field: building the whole and copying it stalls the processor.
	s.ends.Version = uint32(h.Version)
	s.ends.Src, s.ends.Dst = h.Src, h.Dst
	s.ends.SrcPort, s.ends.DstPort = h.SrcPort, h.DstPort
	s.data, s.origin = payload, origin
	s.seq, s.length = binary.BigEndian.Uint32(h.Data[x.Transport+4:]), uint32(x.End-x.Payload)
	r.next++
	r.borrowed++
}

// detach copies what is borrowed from the batch.
func (r *recent) detach() {
	for back := range min(r.borrowed, recentSegments) {
		s := &r.slots[r.next-1-uint8(back)]
		s.copied = append(s.copied[:0], s.data...)
		s.data, s.origin.Fragments = s.copied, slices.Clone(s.origin.Fragments)
	}
	r.borrowed = 0
}

// drain removes the segments of one direction and hands them over, oldest first.
func (r *recent) drain(ends flow.Ends, use func(*segment)) {
	for i := range recentSegments {
		if s := &r.slots[r.next+uint8(i)]; s.length > 0 && s.ends == ends {
			use(&segment{Bytes: flow.Bytes{Data: s.data, Length: int(s.length), Offset: flow.Elsewhere}, Origin: s.origin, seq: s.seq})
			s.length = 0
		}
	}
}
