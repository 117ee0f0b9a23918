// Package index remembers every row of a capture in about thirteen bytes: where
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
	offset         int64         // just after the frame's bytes
	iface          int           // in Index.interfaces
	rule           engine.RuleID // of the last verdict

	// These are of the last row that has a message.
	session  engine.SessionID
	exchange uint64
	src, dst netip.AddrPort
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
	out = appendDifferences(out, int64(e.Time-b.time), e.Data.Offset-b.offset)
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
		out = b.appendMessage(out, &e.Message, e.Frame)
	}
	if flags&hasParts != 0 {
		out = appendNumbers(out, uint64(e.Datagram.Offset), uint64(e.Datagram.Size), uint64(len(e.Parts)))
		out = appendNumbers(out, e.Parts...)
	}
	out = appendNumbers(out, uint64(len(e.Verdicts)))
	for _, v := range e.Verdicts {
		out = appendDifferences(out, int64(v.Rule-b.rule), int64(e.Length)-int64(v.Size))
		out = appendNumbers(out, uint64(v.Outcome))
		b.rule = v.Rule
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

func appendDifferences(out []byte, differences ...int64) []byte {
	for _, n := range differences {
		out = binary.AppendVarint(out, n)
	}
	return out
}

// The first byte of an encoded message.
const (
	isSpooled = 1 << iota
	hasRequest
	hasEnds    // they are not those of the message before
	isReversed // they are, the other way round
)

func (b *baseline) appendMessage(out []byte, m *Message, frame uint64) []byte {
	reversed := m.Src == b.dst && m.Dst == b.src
	flags := flagIf(isSpooled, m.Spooled) | flagIf(hasRequest, m.Request != 0) |
		flagIf(isReversed, reversed) | flagIf(hasEnds, !reversed && (m.Src != b.src || m.Dst != b.dst))
	out = appendNumbers(append(out, flags), uint64(m.Offset), uint64(m.Size), uint64(m.ResponseTime))
	out = appendDifferences(out, int64(m.Session)-int64(b.session), int64(m.Exchange-b.exchange))
	if flags&hasRequest != 0 {
		out = appendDifferences(out, int64(frame-m.Request))
	}
	if flags&hasEnds != 0 {
		out = appendEnd(appendEnd(out, m.Src), m.Dst)
	}
	b.session, b.exchange = m.Session, m.Exchange
	b.src, b.dst = m.Src, m.Dst
	return out
}

func appendEnd(out []byte, end netip.AddrPort) []byte {
	address := end.Addr().As16()
	size := end.Addr().BitLen() / 8
	return append(appendNumbers(out, uint64(end.Port()), uint64(size)), address[16-size:]...)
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
		d.message(&e.Message, e.Frame)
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
		d.rule += engine.RuleID(d.signed())
		v := engine.Verdict{Frame: e.Frame, Rule: d.rule, Size: uint32(int64(e.Length) - d.signed()), Outcome: engine.Outcome(d.number())}
		e.Verdicts = append(e.Verdicts, v)
	}
	d.advance(e, iface)
	e.Previous = d.previous
}

func (d *decoder) message(m *Message, frame uint64) {
	flags := d.number()
	m.Spooled = flags&isSpooled != 0
	m.Extent = Extent{Offset: int64(d.number()), Size: int(d.number())}
	m.MessageNote = engine.MessageNote{ResponseTime: time.Duration(d.number())}
	d.session += engine.SessionID(d.signed())
	d.exchange += uint64(d.signed())
	m.Session, m.Exchange = d.session, d.exchange
	if flags&hasRequest != 0 {
		m.Request = frame - uint64(d.signed())
	}
	switch {
	case flags&hasEnds != 0:
		d.src = d.end()
		d.dst = d.end()
	case flags&isReversed != 0:
		d.src, d.dst = d.dst, d.src
	}
	m.Src, m.Dst = d.src, d.dst
}

func (d *decoder) end() netip.AddrPort {
	port, size := d.number(), d.number()
	address, _ := netip.AddrFromSlice(d.data[:size])
	d.data = d.data[size:]
	return netip.AddrPortFrom(address, uint16(port))
}
