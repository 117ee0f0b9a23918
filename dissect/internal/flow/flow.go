// Package flow holds what the reassemblers share: how they are fed, how they
// report, and a bounded table for their state.
package flow

import (
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/diamscope/diamscope/dissect/packet"
)

// How long missing bytes are waited for, in packet time.
const (
	// ReorderTimeout is for bytes that the peer has acknowledged, or whose connection
	// has closed. They can only be late in the capture, not on the wire.
	ReorderTimeout = 2 * time.Second
	// RetransmitTimeout is for bytes that may yet be sent again.
	RetransmitTimeout = time.Minute
	// Tick is how often those waits are looked at.
	Tick = 500 * time.Millisecond
	// Idle is the silence after which forgetting a connection is no loss.
	// Peers exchange watchdogs every 30 seconds.
	Idle = 10 * time.Minute
)

// HoleTimeout returns how long to wait for missing bytes, by whether the peer has acknowledged them.
func HoleTimeout(acknowledged bool) time.Duration {
	if acknowledged {
		return ReorderTimeout
	}
	return RetransmitTimeout
}

// Ends are the addresses and ports of one direction.
type Ends struct {
	Src, Dst         packet.Addr
	SrcPort, DstPort uint16
	Version          uint32 // wide, so that Ends has no padding and hashes in one go
}

// EndsOf returns the ends of a packet.
func EndsOf(h *packet.Headers) Ends {
	return Ends{Src: h.Src, Dst: h.Dst, SrcPort: h.SrcPort, DstPort: h.DstPort, Version: uint32(h.Version)}
}

// Reversed returns the other direction.
func (e Ends) Reversed() Ends {
	return Ends{Src: e.Dst, Dst: e.Src, SrcPort: e.DstPort, DstPort: e.SrcPort, Version: e.Version}
}

// Ordered returns the same for both directions.
func (e Ends) Ordered() Ends {
	if e.Dst.Less(e.Src) || e.Dst == e.Src && e.DstPort < e.SrcPort {
		return e.Reversed()
	}
	return e
}

// From returns the source.
func (e Ends) From() netip.AddrPort { return netip.AddrPortFrom(e.Src.IP(uint8(e.Version)), e.SrcPort) }

// To returns the destination.
func (e Ends) To() netip.AddrPort { return netip.AddrPortFrom(e.Dst.IP(uint8(e.Version)), e.DstPort) }

func (e Ends) String() string { return fmt.Sprintf("from %v to %v", e.From(), e.To()) }

// Ports are the ports on which Diameter is expected, besides the assigned ones.
type Ports []uint16

// Expect reports whether Diameter is expected between two ports.
func (p Ports) Expect(a, b uint16) bool {
	// Behind a NAT, a client of some well-known service may have any port.
	const firstUserPort = 1024
	assigned := func(port uint16) bool { return port == 3868 || port == 5658 || port == 5868 }
	if (assigned(a) || assigned(b)) && min(a, b) >= firstUserPort {
		return true
	}
	return len(p) > 0 && (slices.Contains(p, a) || slices.Contains(p, b))
}

// Origin is the frames that some bytes came in.
type Origin struct {
	Frame     uint64
	Fragments []uint64 // the earlier frames of its datagram, if it had several
}

// AppendTo appends the frames to a list.
func (o Origin) AppendTo(frames []uint64) []uint64 {
	return append(append(frames, o.Fragments...), o.Frame)
}

// Bytes is a stretch of a packet or of a stream.
type Bytes struct {
	Data   []byte // what was captured
	Length int    // on the wire
	// Offset is where Data lies in the packet being dissected, or Elsewhere if
	// it is a reassembler's, and lent only for the call.
	Offset int
}

// Elsewhere is the Offset of bytes that are not in the packet being dissected.
const Elsewhere = -1

// Within returns the part of a packet that lies between two offsets.
func Within(h *packet.Headers, from, to int) Bytes {
	return Bytes{Data: h.Data, Length: to}.Slice(from, to)
}

// Slice returns the part of b between two offsets on the wire.
func (b Bytes) Slice(from, to int) Bytes {
	end := min(to, len(b.Data))
	b.Data, b.Length = b.Data[min(from, end):end:end], to-from
	if b.Offset != Elsewhere {
		b.Offset += from
	}
	return b
}

// Cut reports whether some of b was not captured.
func (b Bytes) Cut() bool { return len(b.Data) < b.Length }

// Message is a Diameter message that the current frame completes.
type Message struct {
	Bytes
	Ends       Ends
	Connection uint64
	// Frames carry it, in any order and with repeats; the current one may be left out.
	Frames []uint64
	Place
}

// Place is where a message stands in the order sent. It is zero where that is not known.
type Place struct {
	Direction *Reporter // only compared, and only within one Connection
	Position  int64     // a stream offset or a TSN
	Early     bool      // one that was sent before it may still come
	Late      bool      // one that was sent after it has come
}

// ProblemKind is dissect.ProblemKind, where each is explained.
type ProblemKind uint8

// The kinds of problem.
const (
	UnknownLink ProblemKind = iota
	MalformedPacket
	Malformed
	Gap
	Cut
	LostFragment
	Encrypted
	Limit
	UnknownTunnel
	EncryptedTunnel
)

// Sink receives what a reassembler finds.
type Sink interface {
	// Now is packet time that never steps back.
	Now() time.Duration
	// Connection returns a number that it has not returned before.
	Connection() uint64
	Message(m Message)
	Problem(kind ProblemKind, frame uint64, text string)
}
