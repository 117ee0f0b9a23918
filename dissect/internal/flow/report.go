package flow

import (
	"fmt"

	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/dissect/internal/framing"
	"github.com/diamscope/diamscope/internal/text/units"
)

const remedySnaplen = "Capture again with -s 0."

// RemedyLoss ends a problem about frames that the capture lacks.
const RemedyLoss = "That is to be expected if the file is a filtered export. " +
	"If not, capture again with a larger buffer (-B) or a narrower filter, at a point that every path crosses."

// Reporter passes the messages and problems of one direction to a Sink.
type Reporter struct {
	Sink       Sink
	Ends       Ends
	Connection uint64

	place    Place // of the next message
	furthest int64 // the greatest position so far
	located  int   // how many places there have been
}

// Locate says where the next message lies in its direction, whether there is a
// hole before it, and whether the direction's start was captured.
func (r *Reporter) Locate(position int64, afterHole, sawStart bool) {
	// Before the first that is captured, no hole shows that a message is still to come.
	const firstMessages = 16
	r.place = Place{
		Direction: r, Position: position,
		Early: afterHole || !sawStart && r.located < firstMessages,
		Late:  r.located > 0 && position < r.furthest,
	}
	if !r.place.Late {
		r.furthest = position
	}
	r.located++
}

// Message delivers a message, with a problem if the capture cut it.
func (r *Reporter) Message(frame uint64, b Bytes, frames []uint64) {
	if len(b.Data) >= diameter.HeaderSize {
		r.Sink.Message(Message{Bytes: b, Ends: r.Ends, Connection: r.Connection, Frames: frames, Place: r.place})
	}
	if b.Cut() {
		r.Problem(Cut, frame, "Only the first %s of a %s-byte Diameter message %v were captured. %s",
			units.Plural(len(b.Data), "byte"), units.Count(b.Length), r.Ends, remedySnaplen)
	}
}

// Record delivers the messages in a record that ought to hold nothing else.
func (r *Reporter) Record(frame uint64, b Bytes, frames []uint64) {
	for b.Length > 0 {
		switch {
		case b.Length < diameter.HeaderSize || !framing.Readable(b.Data):
			r.Garbage(frame)
			return
		case len(b.Data) < 4:
			r.SnaplenCut(frame)
			return
		}
		length := framing.Length(b.Data)
		if length > b.Length {
			r.Problem(Malformed, frame, "A Diameter message %v claims %s where %s are left.",
				r.Ends, units.Plural(length, "byte"), units.Count(b.Length))
			return
		}
		r.Message(frame, b.Slice(0, length), frames)
		b = b.Slice(length, b.Length)
	}
}

// Garbage reports bytes that stand where a message is due.
func (r *Reporter) Garbage(frame uint64) {
	r.Problem(Malformed, frame, "Bytes in frame %d %v are no Diameter message. Reading goes on at the next message.", frame, r.Ends)
}

// SnaplenCut reports messages of which not even the length was captured.
func (r *Reporter) SnaplenCut(frame uint64) {
	r.Problem(Cut, frame, "The snapshot length cuts off whole Diameter messages %v. %s", r.Ends, remedySnaplen)
}

// Partial reports a message whose start or end, as which says, is not in the capture.
func (r *Reporter) Partial(frame uint64, which string) {
	r.Problem(Gap, frame, "Frame %d has part of a Diameter message %v whose %s was not captured. To see it, capture from earlier until later.",
		frame, r.Ends, which)
}

// Encrypted reports a connection that cannot be read.
func (r *Reporter) Encrypted(frame uint64) {
	r.Problem(Encrypted, frame, "The Diameter connection %v is encrypted with TLS or DTLS. "+
		"Capture where it is in the clear, or decrypt it in Wireshark and open the result of Export PDUs to File.", r.Ends)
}

// Problem reports anything else.
func (r *Reporter) Problem(kind ProblemKind, frame uint64, format string, args ...any) {
	r.Sink.Problem(kind, frame, fmt.Sprintf(format, args...))
}
