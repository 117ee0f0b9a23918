package dissect

import (
	"net/netip"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/dissect/internal/flow"
	"github.com/diamscope/diamscope/dissect/packet"
)

// Batch is what a run of frames holds. Every list is in frame order. Its bytes
// are borrowed from the frames or owned by the Batch, never by the Dissector,
// so it may be handed to another goroutine. The zero value is ready for use.
type Batch struct {
	Packets   []Packet // one for each frame
	Matches   []Match
	Messages  []Message
	Datagrams []Datagram
	Problems  []Problem
	// ControlPlane has at most one packet for a frame.
	ControlPlane []ControlPacket
	Events       []ConnectionEvent

	// The memory of what is not borrowed from the frames.
	bytes  []byte
	frames []uint64
}

// Packet is the innermost packet of one frame.
type Packet struct {
	packet.Headers
	Frame uint64 // numbered from 1
	Time  capture.Time
	// Repeats is how many frames ago this packet was counted at another capture
	// point, or 0 if this sighting is the one that counts.
	Repeats uint32
	// Piece marks a fragment of a tunnel's outer packet that does not complete
	// it. The frame that does complete it has the inner packet's Headers.
	Piece bool
	// SegmentSize is the payload of a full segment, if this is a TCP packet that
	// is longer than one or than 1,500 bytes. It is 0 if the MSS is not known.
	SegmentSize uint16
}

// Message is a Diameter message, given at the frame that completes it. Only one
// that could not be told from other bytes until then is given later: one with
// bad AVPs beyond a hole, or one that comes before anything shows a stream on an
// unexpected port to be Diameter.
type Message struct {
	diameter.Message
	Frame    uint64
	Time     capture.Time
	Src, Dst netip.AddrPort
	// Connection is the same for both directions and all paths of one TCP
	// connection or SCTP association.
	Connection uint64
	// Offset is where the message starts in its frame, or -1 if it was put
	// together from several pieces or lies in a reassembled datagram.
	Offset int
	// Parts lists the earlier frames that carry some of it, IP fragments included.
	Parts []uint64
	// Overtakers are the messages of its Session-Id that were sent after it, in the
	// same direction, and have been given already, as happens when it is a
	// retransmission. They are in the order sent, and must not be changed.
	Overtakers []diameter.Message
	// Fault is the first thing in it that is malformed, or nil.
	Fault error
}

// Datagram is an IP packet put together from fragments, because it carries a
// tunnel or signalling. Data parses as capture.LinkRaw.
type Datagram struct {
	Frame uint64 // the one that completes it
	Data  []byte
	Parts []uint64 // the earlier ones
	// Length is its size on the wire; more than len(Data) if the snaplen cut a fragment.
	Length int
}

// Problem is something that keeps a part of the capture from being seen.
type Problem struct {
	Kind  ProblemKind
	Frame uint64 // where it came to light
	About uint64 // the frame that shows it, which may be an earlier one; 0 means Frame
	Text  string // a sentence with the cause and, where there is one, the remedy
}

// ProblemKind sorts problems.
type ProblemKind uint8

// The kinds of problem.
const (
	UnknownLink     = ProblemKind(flow.UnknownLink)     // once for each interface
	MalformedPacket = ProblemKind(flow.MalformedPacket) // a header that contradicts itself
	MalformedStream = ProblemKind(flow.Malformed)       // bytes on a Diameter connection that are no message
	StreamGap       = ProblemKind(flow.Gap)             // bytes of a Diameter connection that were never captured
	CutMessage      = ProblemKind(flow.Cut)             // the snaplen cut Diameter
	LostFragment    = ProblemKind(flow.LostFragment)    // a tunnel or Diameter datagram that never became whole
	Encrypted       = ProblemKind(flow.Encrypted)       // TLS or DTLS where Diameter is expected
	LimitReached    = ProblemKind(flow.Limit)           // a bound on reassembly or tunnel depth
	UnknownTunnel   = ProblemKind(flow.UnknownTunnel)   // once for each kind of tunnel that is not opened
	EncryptedTunnel = ProblemKind(flow.EncryptedTunnel) // likewise, for ESP and its kin
)
