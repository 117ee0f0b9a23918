package repeat

import (
	"encoding/binary"
	"time"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/dissect/internal/mss"
	"github.com/diamscope/diamscope/dissect/packet"
)

const maxPoints = 8

// sighting is a packet, or one segment of a super-packet, where it was first seen.
type sighting struct {
	time capture.Time
	fingerprint

	// TCP data is known by where it lies in its stream, since segmentation changes all else.
	position uint32 // a hash of the sequence and acknowledgement numbers
	size     uint32 // of the payload; 0 if it is no TCP data

	frame uint32 // modulo 2^32
	// points has its own and the three that saw it last, the latest last.
	points [4]uint32
	lag    int32     // microseconds from time to the latest sighting
	chains [2]uint32 // the next older sighting in the index of each end
	// firstOfKey says that the rest of a chain has none with this one's key.
	firstOfKey [2]bool

	laterSightings uint8 // at other points, up to maxPoints
	ttl, dscp      uint8
	inGTPU         bool
	// offloaded marks all or part of what is or may be a super-packet. Its
	// fingerprint is that of the whole.
	offloaded bool
	// translated marks what was matched with a sighting across NAT.
	translated bool
	// survivor marks one that was kept while its neighbours were lost. If it is
	// seen again, so are they.
	survivor bool
}

// describe sets all of s but its chains.
func (s *sighting) describe(h *packet.Headers, number uint64, now capture.Time, point uint32) {
	s.compute(h)
	s.time, s.lag = now, 0
	s.frame = uint32(number)
	s.points[0], s.points[1] = point, point
	s.points[2], s.points[3] = point, point
	s.ttl, s.dscp = h.TTL, h.DSCP()
	s.inGTPU = h.Tunnel == packet.TunnelGTPU
	s.offloaded, s.translated = false, false
	s.survivor = false
	s.size, s.laterSightings = 0, 0
	if h.Has&packet.HasTCPFlags != 0 && h.TCPFlags&syn == 0 && !h.IsFragment() && h.Length <= mss.MaxLength {
		s.position, s.size = positionOf(h, 0), Payload(h)
	}
}

// positionOf places a byte of a TCP packet's payload. Segments keep the
// acknowledgement number of their super-packet, and so does NAT.
func positionOf(h *packet.Headers, offset uint32) uint32 {
	numbers := binary.BigEndian.Uint64(h.Data[h.Extent().Transport+4:])
	return uint32((numbers + uint64(offset)<<32) * oddMultiplier >> 32)
}

func (s *sighting) point() uint32 { return s.points[0] }

func (s *sighting) seenAt(point uint32) bool {
	return s.points[0] == point || s.points[1] == point || s.points[2] == point || s.points[3] == point
}

func (s *sighting) lastPoint() uint32 { return s.points[3] }

func (s *sighting) markSeen(point uint32) {
	if !s.seenAt(point) {
		s.laterSightings = min(s.laterSightings+1, maxPoints)
	}
	s.points = [4]uint32{s.points[0], s.points[2], s.points[3], point}
}

func (s *sighting) lastTime() capture.Time {
	return s.time.Add(time.Duration(s.lag) * time.Microsecond)
}

func (s *sighting) setLastTime(t capture.Time) { s.lag = int32(t.Sub(s.time) / time.Microsecond) }

// sameData reports whether two sightings start with the same bytes of a TCP stream.
func (s *sighting) sameData(t *sighting) bool {
	const defaultMSS = 536
	switch {
	case s.position != t.position:
		return false
	case s.offloaded || t.offloaded:
		return true
	case s.size == t.size:
		return s.sameContent(&t.fingerprint)
	}
	// With its MSS unknown, a short super-packet looks like any other. Its first
	// segment keeps its identification.
	return s.id == t.id && max(s.size, t.size) > defaultMSS
}

// acrossGateway reports whether a router or the end of a tunnel lies between two
// sightings. Hosts start with TTLs that are further apart than maxHops.
func (s *sighting) acrossGateway(t *sighting) bool {
	const maxHops = 16
	hops := max(s.ttl, t.ttl) - min(s.ttl, t.ttl)
	return hops <= maxHops && (hops > 0 || s.inGTPU != t.inGTPU)
}

func near(a, b capture.Time, within time.Duration) bool {
	return uint64(a.Sub(b)+within) <= uint64(2*within)
}
