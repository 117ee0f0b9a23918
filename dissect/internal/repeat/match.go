package repeat

import "github.com/diamscope/diamscope/capture"

// Kind is how a packet relates to an earlier sighting.
type Kind uint8

// The kinds.
const (
	None Kind = iota
	// Late would be Same, but lies outside the Window.
	Late
	// OtherSource and OtherDestination differ in that end alone, and lie on the two
	// sides of a gateway. Only who has the addresses can tell if it is NAT's work.
	OtherSource
	OtherDestination
	Same
)

// Match ties the packet of a frame to an earlier sighting at another point. A
// super-packet that was first seen as its segments has a Match for each.
type Match struct {
	Frame uint64
	// Time, TTL, DSCP, InGTPU and Offloaded are of the earlier sighting.
	Time capture.Time
	// Ago is how many frames earlier that was. If several equal packets fit, it is
	// the first of them, and LastAgo the last.
	Ago, LastAgo uint32
	// Payload is how much of what follows the transport header both sightings have.
	Payload uint32
	// Point is a hash of where the later sighting was made.
	Point     uint32
	Kind      Kind
	TTL, DSCP uint8
	InGTPU    bool
	Offloaded bool // it was, or may have been, a super-packet
}

// appendMatch adds the match of a frame's next piece, whose Payload is yet to be added to.
func appendMatch(matches []Match, number uint64, found pairing) []Match {
	earlier := found.earlier
	ago := uint32(number) - earlier.frame
	if len(matches) > 0 {
		if last := &matches[len(matches)-1]; last.Frame == number && last.Ago == ago && last.Kind == found.kind {
			return matches
		}
	}
	return append(matches, Match{
		Frame: number, Kind: found.kind, Ago: ago, LastAgo: uint32(number) - found.lastFrame, Point: found.point,
		Time: earlier.time, TTL: earlier.ttl, DSCP: earlier.dscp, InGTPU: earlier.inGTPU, Offloaded: earlier.offloaded,
	})
}
