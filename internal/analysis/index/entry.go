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
	Frame     uint64 // never less than that of the row before
	Time      capture.Time
	Previous  capture.Time // of the frame before; set by Decode
	Interface *capture.Interface
	Data      Extent   // in Interface.File, or without one in the spool
	Options   int      // the size of the frame's, which follow Data and its padding
	Length    int      // on the wire
	Repeats   uint32   // as in dissect.Packet
	Piece     bool     // as in dissect.Packet
	Datagram  Extent   // in the spool
	Parts     []uint64 // earlier frames that carry some of Datagram or Message
	Message   Message
	Verdicts  []engine.Verdict
}

// Extent is a run of bytes. The zero Extent is none.
type Extent struct {
	Offset int64
	Size   int
}

// Message is a row's Diameter message, if Size is not 0. A row of GTPv2-C or PFCP
// has only the note, as its frame shows the rest.
type Message struct {
	Extent
	Spooled  bool // otherwise the offset is in the frame
	Src, Dst netip.AddrPort
	engine.MessageNote
}

func (m *Message) isSet() bool { return m.Size != 0 || m.Session != 0 || m.Request != 0 }

// The first byte of an encoded entry says which optional parts follow.
const (
	hasFrameStep = 1 << iota // it is not of the very next frame
	hasInterface
	hasLength
	hasRepeats
	hasMessage
	hasParts // and a datagram, if only an empty one
	isPiece
	hasOptions
)

func flagIf(flag byte, set bool) byte {
	if set {
		return flag
	}
	return 0
}

// baseline describes the entry before. Each is stored as its difference from that.
type baseline struct {
	frame          uint64
	time, previous capture.Time
	offset         int64 // just after the frame's bytes
	iface          int   // in Index.interfaces
}

func (b *baseline) encode(out []byte, e *Entry, iface int) []byte {
	flags := flagIf(hasFrameStep, e.Frame != b.frame+1) |
		flagIf(hasInterface, iface != b.iface) |
		flagIf(hasLength, e.Length != e.Data.Size) |
		flagIf(hasRepeats, e.Repeats != 0) |
		flagIf(hasMessage, e.Message.isSet()) |
		flagIf(hasParts, len(e.Parts) != 0 || e.Datagram.Size != 0) |
		flagIf(isPiece, e.Piece) |
		flagIf(hasOptions, e.Options != 0)
	out = append(out, flags)
	out = binary.AppendVarint(out, int64(e.Time-b.time))
	out = binary.AppendVarint(out, e.Data.Offset-b.offset)
	out = appendNumbers(out, uint64(e.Data.Size))
	if flags&hasFrameStep != 0 {
		out = appendNumbers(out, e.Frame-b.frame)
	}
	if flags&hasInterface != 0 {
		out = appendNumbers(out, uint64(iface))
	}
	if flags&hasLength != 0 {
		out = appendNumbers(out, uint64(e.Length))
	}
	if flags&hasRepeats != 0 {
		out = appendNumbers(out, uint64(e.Repeats))
	}
	if flags&hasOptions != 0 {
		out = appendNumbers(out, uint64(e.Options))
	}
	if flags&hasMessage != 0 {
		out = appendMessage(out, &e.Message)
	}
	if flags&hasParts != 0 {
		out = appendNumbers(out, uint64(e.Datagram.Offset), uint64(e.Datagram.Size), uint64(len(e.Parts)))
		out = appendNumbers(out, e.Parts...)
	}
	out = appendNumbers(out, uint64(len(e.Verdicts)))
	for _, v := range e.Verdicts {
		out = appendNumbers(out, uint64(v.Rule), uint64(v.Outcome), uint64(v.Size))
	}
	b.advance(e, iface)
	return out
}

func (b *baseline) advance(e *Entry, iface int) {
	if e.Frame != b.frame {
		b.previous = b.time
	}
	b.frame = e.Frame
	b.time = e.Time
	b.offset = e.Data.Offset + int64(e.Data.Size)
	b.iface = iface
}

func appendNumbers(out []byte, numbers ...uint64) []byte {
	for _, n := range numbers {
		out = binary.AppendUvarint(out, n)
	}
	return out
}

func appendMessage(out []byte, m *Message) []byte {
	out = append(out, flagIf(1, m.Spooled))
	out = appendNumbers(out, uint64(m.Offset), uint64(m.Size), uint64(m.Session), m.Request, uint64(m.ResponseTime), m.Exchange)
	for _, end := range [...]netip.AddrPort{m.Src, m.Dst} {
		address := end.Addr().As16()
		size := end.Addr().BitLen() / 8
		out = append(appendNumbers(out, uint64(end.Port()), uint64(size)), address[16-size:]...)
	}
	return out
}

// decoder reads only what encode wrote, so it checks nothing.
type decoder struct {
	baseline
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

// optional reads a number that is there only if its flag is set.
func (d *decoder) optional(flag, fallback uint64) uint64 {
	if flag == 0 {
		return fallback
	}
	return d.number()
}

// decode overwrites e, and reuses the memory of its slices.
func (d *decoder) decode(e *Entry) {
	flags := uint64(d.data[0])
	d.data = d.data[1:]
	e.Time = d.time + capture.Time(d.signed())
	e.Data = Extent{Offset: d.offset + d.signed(), Size: int(d.number())}
	e.Frame = d.frame + d.optional(flags&hasFrameStep, 1)
	iface := int(d.optional(flags&hasInterface, uint64(d.iface)))
	e.Interface = d.interfaces[iface]
	e.Length = int(d.optional(flags&hasLength, uint64(e.Data.Size)))
	e.Repeats = uint32(d.optional(flags&hasRepeats, 0))
	e.Options = int(d.optional(flags&hasOptions, 0))
	e.Piece = flags&isPiece != 0
	if flags&hasMessage != 0 {
		d.message(&e.Message)
	} else if e.Message.isSet() {
		e.Message = Message{}
	}
	e.Datagram = Extent{}
	e.Parts = e.Parts[:0]
	if flags&hasParts != 0 {
		e.Datagram = Extent{Offset: int64(d.number()), Size: int(d.number())}
		for range d.number() {
			e.Parts = append(e.Parts, d.number())
		}
	}
	e.Verdicts = e.Verdicts[:0]
	for range d.number() {
		v := engine.Verdict{Frame: e.Frame, Rule: engine.RuleID(d.number()), Outcome: engine.Outcome(d.number()), Size: uint32(d.number())}
		e.Verdicts = append(e.Verdicts, v)
	}
	d.advance(e, iface)
	e.Previous = d.previous
}

func (d *decoder) message(m *Message) {
	m.Spooled = d.number() != 0
	m.Extent = Extent{Offset: int64(d.number()), Size: int(d.number())}
	m.MessageNote = engine.MessageNote{Session: engine.SessionID(d.number()), Request: d.number(), ResponseTime: time.Duration(d.number())}
	m.Exchange = d.number()
	for _, end := range [...]*netip.AddrPort{&m.Src, &m.Dst} {
		port, size := d.number(), d.number()
		address, _ := netip.AddrFromSlice(d.data[:size])
		*end = netip.AddrPortFrom(address, uint16(port))
		d.data = d.data[size:]
	}
}
