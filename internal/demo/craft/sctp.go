package craft

import (
	"encoding/binary"
	"hash/crc32"
	"slices"

	"github.com/google/gopacket/layers"
)

// SCTP describes a packet of chunks between two "address:port" ends.
func SCTP(src, dst string, tag uint32, chunks ...[]byte) Packet {
	p := UDP(src, dst)
	p.Protocol = layers.IPProtocolSCTP
	p.Payload = slices.Concat(words(uint32(p.Src.Port())<<16|uint32(p.Dst.Port()), tag, 0), slices.Concat(chunks...))
	binary.LittleEndian.PutUint32(p.Payload[8:], crc32.Checksum(p.Payload, crc32.MakeTable(crc32.Castagnoli)))
	return p
}

// Chunk encodes any SCTP chunk, with its padding.
func Chunk(kind, flags uint8, value []byte) []byte {
	header := words(uint32(kind)<<24 | uint32(flags)<<16 | uint32(4+len(value)))
	return slices.Concat(header, value, make([]byte, -len(value)&3))
}

// Data describes a DATA chunk. The zero flags make it a whole user message.
type Data struct {
	TSN, PPID         uint32
	Stream            uint16
	NotFirst, NotLast bool
	Payload           []byte

	// Interleaved makes it an I-DATA chunk: fragment Index of message Message.
	Interleaved    bool
	Message, Index uint32
}

// Chunk encodes d.
func (d Data) Chunk() []byte {
	flags := uint8(3)
	if d.NotFirst {
		flags &^= 2
	}
	if d.NotLast {
		flags &^= 1
	}
	if !d.Interleaved {
		return Chunk(0, flags, append(words(d.TSN, uint32(d.Stream)<<16|d.Message&0xffff, d.PPID), d.Payload...))
	}
	if d.NotFirst {
		d.PPID = d.Index
	}
	return Chunk(64, flags, append(words(d.TSN, uint32(d.Stream)<<16, d.Message, d.PPID), d.Payload...))
}

// Split cuts d into fragments of at most size bytes, with consecutive TSNs.
func (d Data) Split(size int) (fragments []Data) {
	left := len(d.Payload)
	for piece := range slices.Chunk(d.Payload, size) {
		left -= len(piece)
		d.Payload, d.NotLast = piece, left > 0
		fragments = append(fragments, d)
		d.NotFirst = true
		d.TSN++
		d.Index++
	}
	return fragments
}

// Sack encodes a SACK chunk that acknowledges up to a TSN.
func Sack(tsn uint32) []byte { return Chunk(3, 0, words(tsn, 1<<16, 0)) }

// InitAck encodes an INIT ACK chunk that announces a verification tag.
func InitAck(tag, tsn uint32) []byte { return Chunk(2, 0, words(tag, 1<<16, 8<<16|8, tsn)) }

// words encodes numbers in network order.
func words(numbers ...uint32) (out []byte) {
	for _, number := range numbers {
		out = binary.BigEndian.AppendUint32(out, number)
	}
	return out
}
