// Package index remembers every row of a capture in about fifteen bytes: where
// its bytes are, and what the engine made of it. The bytes are read again on demand.
package index

import (
	"encoding/binary"
	"net/netip"
	"time"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/engine"
)

// Entry is one row.
type Entry struct {
	Frame     uint64
	Time      capture.Time
	Previous  capture.Time // of the frame before; set by Decode
	Interface *capture.Interface
	Data      Extent // in Interface.File, or without one in the spool
	Length    int
	Repeats   uint32
	Piece     bool
	Datagram  Extent // in the spool
	Parts     []uint64
	Message   Message
	Verdicts  []engine.Verdict
}

// Extent is a run of bytes. The zero Extent is none.
type Extent struct {
	Offset int64
	Size   int
}

// Message is a row's Diameter message, if Size is not 0.
type Message struct {
	Extent
	Spooled  bool // otherwise the offset is in the frame
	Src, Dst netip.AddrPort
	engine.MessageNote
}

// What an encoded entry has.
const (
	hasInterface = 1 << iota
	hasLength
	hasRepeats
	hasMessage
	hasParts // and a datagram, if only an empty one
	isPiece
	isSameFrame
)

// context is what an entry is written as a difference from.
type context struct {
	frame          uint64
	time, previous capture.Time
	offset         int64
	iface          int
}

func (c *context) encode(out []byte, e *Entry, iface int) []byte {
	var flags byte
	for bit, set := range [...]bool{iface != c.iface, e.Length != e.Data.Size, e.Repeats != 0, e.Message.Size != 0, len(e.Parts) != 0 || e.Datagram.Size != 0, e.Piece, e.Frame == c.frame} {
		if set {
			flags |= 1 << bit
		}
	}
	out = binary.AppendVarint(append(out, flags), int64(e.Time-c.time))
	out = binary.AppendVarint(out, e.Data.Offset-c.offset)
	out = binary.AppendUvarint(out, uint64(e.Data.Size))
	if flags&hasInterface != 0 {
		out = appendNumbers(out, uint64(iface))
	}
	if flags&hasLength != 0 {
		out = binary.AppendUvarint(out, uint64(e.Length))
	}
	if flags&hasRepeats != 0 {
		out = appendNumbers(out, uint64(e.Repeats))
	}
	if flags&hasMessage != 0 {
		out = appendMessage(out, &e.Message)
	}
	if flags&hasParts != 0 {
		out = appendNumbers(out, uint64(e.Datagram.Offset), uint64(e.Datagram.Size), uint64(len(e.Parts)))
		out = appendNumbers(out, e.Parts...)
	}
	out = binary.AppendUvarint(out, uint64(len(e.Verdicts)))
	for _, v := range e.Verdicts {
		out = appendNumbers(out, uint64(v.Rule), uint64(v.Outcome), uint64(v.Size))
	}
	c.advance(e, iface)
	return out
}

func (c *context) advance(e *Entry, iface int) {
	if e.Frame != c.frame {
		c.previous = c.time
	}
	c.frame, c.time, c.offset, c.iface = e.Frame, e.Time, e.Data.Offset+int64(e.Data.Size), iface
}

func appendNumbers(out []byte, numbers ...uint64) []byte {
	for _, n := range numbers {
		out = binary.AppendUvarint(out, n)
	}
	return out
}

func appendMessage(out []byte, m *Message) []byte {
	size := uint64(m.Size) << 1
	if m.Spooled {
		size |= 1
	}
	out = appendNumbers(out, size, uint64(m.Offset), uint64(m.Session), m.Request, uint64(m.ResponseTime))
	for _, end := range [...]netip.AddrPort{m.Src, m.Dst} {
		address := end.Addr().As16()
		size := end.Addr().BitLen() / 8
		out = append(appendNumbers(out, uint64(end.Port()), uint64(size)), address[16-size:]...)
	}
	return out
}

// decoder reads what encode wrote, and so need not doubt it.
type decoder struct {
	context
	data       []byte
	interfaces []*capture.Interface
}

func (d *decoder) number() uint64 {
	if b := d.data[0]; b < 0x80 {
		d.data = d.data[1:]
		return uint64(b)
	}
	n, size := binary.Uvarint(d.data)
	d.data = d.data[size:]
	return n
}

func (d *decoder) signed() int64 {
	n := d.number()
	return int64(n>>1) ^ -int64(n&1)
}

func (d *decoder) decode(e *Entry) {
	flags, iface := d.number(), d.iface
	if e.Frame = d.frame; flags&isSameFrame == 0 {
		e.Frame++
	}
	e.Time = d.time + capture.Time(d.signed())
	e.Data = Extent{d.offset + d.signed(), int(d.number())}
	if flags&hasInterface != 0 {
		iface = int(d.number())
	}
	e.Interface, e.Length, e.Repeats, e.Piece = d.interfaces[iface], e.Data.Size, 0, flags&isPiece != 0
	if flags&hasLength != 0 {
		e.Length = int(d.number())
	}
	if flags&hasRepeats != 0 {
		e.Repeats = uint32(d.number())
	}
	if flags&hasMessage != 0 {
		d.message(&e.Message)
	} else if e.Message.Size != 0 {
		e.Message = Message{}
	}
	if e.Datagram, e.Parts = (Extent{}), e.Parts[:0]; flags&hasParts != 0 {
		e.Datagram = Extent{int64(d.number()), int(d.number())}
		for range d.number() {
			e.Parts = append(e.Parts, d.number())
		}
	}
	e.Verdicts = e.Verdicts[:0]
	for range d.number() {
		e.Verdicts = append(e.Verdicts, engine.Verdict{Frame: e.Frame, Rule: engine.RuleID(d.number()), Outcome: engine.Outcome(d.number()), Size: uint32(d.number())})
	}
	d.advance(e, iface)
	e.Previous = d.previous
}

func (d *decoder) message(m *Message) {
	size := d.number()
	m.Extent, m.Spooled = Extent{int64(d.number()), int(size >> 1)}, size&1 != 0
	m.MessageNote = engine.MessageNote{Session: engine.SessionID(d.number()), Request: d.number(), ResponseTime: time.Duration(d.number())}
	for _, end := range [...]*netip.AddrPort{&m.Src, &m.Dst} {
		port, size := d.number(), d.number()
		address, _ := netip.AddrFromSlice(d.data[:size])
		*end, d.data = netip.AddrPortFrom(address, uint16(port)), d.data[size:]
	}
}
