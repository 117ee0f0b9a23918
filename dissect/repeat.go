package dissect

import (
	"cmp"

	"github.com/diamscope/diamscope/dissect/internal/flow"
	"github.com/diamscope/diamscope/dissect/internal/repeat"
	"github.com/diamscope/diamscope/internal/text/units"
)

// Match ties the packet of a frame to an earlier sighting at another capture
// point, and has what that sighting showed.
type Match = repeat.Match

// The kinds of Match.
const (
	// MatchSame is the same packet. Packet.Repeats is set if such matches cover all of it.
	MatchSame = repeat.Same
	// MatchOtherSource and MatchOtherDestination are the same packet if that end
	// is a terminal behind NAT.
	MatchOtherSource      = repeat.OtherSource
	MatchOtherDestination = repeat.OtherDestination
	// MatchLate is an equal packet more than five seconds away, which counts again.
	MatchLate = repeat.Late
)

// findRepeats looks for earlier sightings of the packets dissected since it was last called.
func (d *Dissector) findRepeats() {
	if d.repeats == nil {
		return
	}
	if len(d.interfaces.known) > 1 {
		d.repeats.ExpectRepeats()
	}
	out, overflowed := d.sink.out, d.repeats.Overflowed()
	known := len(out.Matches)
	out.Matches = d.repeats.Flush(out.Matches)
	for rest := out.Matches[known:]; len(rest) > 0; {
		rest = markRepeat(&out.Packets[rest[0].Frame-out.Packets[0].Frame], rest)
	}
	if d.repeats.Overflowed() != overflowed {
		d.report(flow.Limit, "More than %s packets pass while one crosses the gateway, so a packet captured twice may count twice. "+
			"Capture at one point only, or fewer terminals with -f.", units.Count(repeat.Capacity))
	}
}

// markRepeat sets Repeats if the matches of p, which come first, show all of it
// to have been seen before. It returns the other matches.
func markRepeat(p *Packet, matches []Match) []Match {
	var ago, payload uint32
	for ; len(matches) > 0 && matches[0].Frame == p.Frame; matches = matches[1:] {
		if m := &matches[0]; m.Kind == MatchSame {
			ago = cmp.Or(ago, m.Ago)
			payload += m.Payload
		}
	}
	if payload >= repeat.Payload(&p.Headers) {
		p.Repeats = ago
	}
	return matches
}
