package sctp

import (
	"encoding/binary"
	"iter"

	"github.com/diamscope/diamscope/dissect/internal/flow"
)

// The chunk types that matter here (RFC 9260 §3.2, RFC 8260 §2.1).
const (
	chunkData             = 0
	chunkInit             = 1
	chunkInitAck          = 2
	chunkSack             = 3
	chunkAbort            = 6
	chunkShutdownComplete = 14
	chunkIData            = 64
)

// The payload protocol identifiers of Diameter (RFC 6733 §11.5).
const (
	ppidDiameter     = 46
	ppidDiameterDTLS = 47
)

const (
	chunkHeaderSize = 4
	dataHeaderSize  = 16
	iDataHeaderSize = 20
)

// chunk is one chunk, header included. Its Data has at least that header,
// unless the capture ends before it: then the chunk is the rest of the packet.
type chunk struct{ flow.Bytes }

// chunks steps through the chunks of a packet. A length that cannot be true
// ends it with a chunk of Length 0.
func chunks(b flow.Bytes) iter.Seq[chunk] {
	return func(yield func(chunk) bool) {
		for b.Length >= chunkHeaderSize {
			length := b.Length
			if len(b.Data) >= chunkHeaderSize {
				length = int(binary.BigEndian.Uint16(b.Data[2:]))
			}
			if length < chunkHeaderSize || length > b.Length {
				yield(chunk{})
				return
			}
			if !yield(chunk{b.Slice(0, length)}) {
				return
			}
			b = b.Slice(min((length+3)&^3, b.Length), b.Length)
		}
	}
}

func (c *chunk) is(kind uint8) bool { return len(c.Data) > 0 && c.Data[0] == kind }

// word returns the first word of the value: a TSN, or an initiate tag.
func (c *chunk) word() (uint32, bool) {
	if len(c.Data) < chunkHeaderSize+4 {
		return 0, false
	}
	return binary.BigEndian.Uint32(c.Data[chunkHeaderSize:]), true
}

// data is a DATA or I-DATA chunk; its Bytes are the user data.
type data struct {
	flow.Bytes
	tsn, ppid   uint32
	first, last bool
	// An I-DATA chunk says which message it is of, and its place in it.
	interleaved bool
	message     uint64
	index       uint32
}

// data reads a DATA or I-DATA chunk whose header was captured.
func (c *chunk) data() (d data, ok bool) {
	const last, first, unordered = 1, 2, 4
	b, size := c.Data, dataHeaderSize
	d.interleaved = c.is(chunkIData)
	if d.interleaved {
		size = iDataHeaderSize
	}
	if len(b) < size || !d.interleaved && !c.is(chunkData) {
		return d, false
	}
	d.Bytes = c.Slice(size, c.Length)
	d.first, d.last = b[1]&first != 0, b[1]&last != 0
	d.tsn, d.ppid = binary.BigEndian.Uint32(b[4:]), binary.BigEndian.Uint32(b[size-4:])
	if d.interleaved {
		stream, id := binary.BigEndian.Uint16(b[8:]), binary.BigEndian.Uint32(b[12:])
		d.message = 1<<63 | uint64(b[1]&unordered)<<48 | uint64(stream)<<32 | uint64(id)
		if !d.first {
			d.index, d.ppid = d.ppid, 0
		}
	}
	return d, true
}
