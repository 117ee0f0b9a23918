package ie

import (
	"encoding/binary"
	"fmt"
	"iter"

	"github.com/diamscope/diamscope/internal/text/phrase"
	"github.com/diamscope/diamscope/internal/text/units"
)

// Protocol describes one protocol. It never changes.
type Protocol struct {
	Name, Label string // in filters, and for people
	// The clauses that findings cite: on its encoding, on causes, and on answering requests.
	Clause, CauseClause, DeliveryClause string

	Port    uint16
	Version uint8
	// MoreFlag, in a message's first byte, says that another follows it. SpareFlags are always zero.
	MoreFlag, SpareFlags uint8

	Messages, Elements *Names
	Fields             *Fields
	// Cause is the element that holds a response's outcome, which Causes names.
	Cause  Type
	Causes *Names

	IsResponse        func(messageType uint8) bool
	IsGroup           func(Type) bool
	ReadHeader        func(*Reader) Header
	ReadElementHeader func(*Reader) (t Type, length int, instance uint8)
	// Decoders has the elements that are decoded. The others are only named.
	Decoders map[Type]func(*Reader)
	// Summarize says in a few words what a message is about.
	Summarize func(*Message) string
}

// Decoder makes an entry of Protocol.Decoders from a function that returns what it read.
func Decoder[T any](read func(*Reader) T) func(*Reader) { return func(r *Reader) { read(r) } }

// Numbers makes an entry of Protocol.Decoders for an element that is some numbers in a row.
func Numbers(fields ...*Field) func(*Reader) {
	return func(r *Reader) {
		for _, f := range fields {
			r.Number(f)
		}
	}
}

// Header is what the headers of both protocols have.
type Header struct {
	Type     uint8
	HasID    bool
	ID       uint64 // the receiver's TEID or SEID
	Sequence uint32
}

// Message is one message of a datagram. It borrows its bytes.
type Message struct {
	Protocol *Protocol
	Header
	Start, End int // in the datagram, as far as it was captured
	// Missing is how many of the bytes that its header announces are not there.
	Missing int

	datagram  []byte
	body      int   // where its elements start
	headerErr error // with one, it has no elements
}

// lengthEnd is where the length field of either protocol ends. It counts from there.
const lengthEnd = 4

func announced(message []byte) int {
	if len(message) < lengthEnd {
		return lengthEnd
	}
	return lengthEnd + int(binary.BigEndian.Uint16(message[2:]))
}

// Plausible reports whether a datagram starts as the protocol's do.
func (p *Protocol) Plausible(datagram []byte) bool {
	if len(datagram) < lengthEnd {
		return false
	}
	return announced(datagram) == len(datagram) || datagram[0]&p.SpareFlags == 0 && p.Messages.Of(uint64(datagram[1])) != ""
}

// Read yields the messages of a datagram. Each is valid until the next.
func (p *Protocol) Read(datagram []byte) iter.Seq[*Message] {
	return func(yield func(*Message) bool) {
		var m Message
		for start := 0; start < len(datagram); start = m.End {
			end := start + announced(datagram[start:])
			m = Message{Protocol: p, Start: start, End: min(end, len(datagram)), Missing: max(end-len(datagram), 0), datagram: datagram}
			r := Reader{data: datagram[start:m.End], offset: start}
			m.Header = p.ReadHeader(&r)
			m.body, m.headerErr = r.offset, r.err
			if !yield(&m) || datagram[start]&p.MoreFlag == 0 {
				return
			}
		}
	}
}

// Name reads like "Session Establishment Request".
func (m *Message) Name() string {
	if name := m.Protocol.Messages.Of(uint64(m.Type)); name != "" {
		return name
	}
	return fmt.Sprint("Message ", m.Type)
}

// IsResponse reports whether the message answers another.
func (m *Message) IsResponse() bool { return m.Protocol.IsResponse(m.Type) }

// Bytes returns as much of the message as was captured.
func (m *Message) Bytes() []byte { return m.datagram[m.Start:m.End] }

// Elements returns a walker over the top level.
func (m *Message) Elements() Walker {
	if m.headerErr != nil {
		return Walker{protocol: m.Protocol}
	}
	return Walker{protocol: m.Protocol, rest: m.datagram[m.body:m.End], offset: m.body}
}

// Cause returns the message's own cause, if it has one.
func (m *Message) Cause() (cause uint8, ok bool) {
	e := m.Elements().First(m.Protocol.Cause)
	if len(e.Data) == 0 {
		return 0, false
	}
	return e.Data[0], true
}

// Rejects reports whether a cause refuses a request. In both protocols those start at 64.
func Rejects(cause uint8) bool { return cause >= 64 }

// Failed reports whether the message is a response that refuses its request.
func (m *Message) Failed() bool {
	cause, _ := m.Cause()
	return m.IsResponse() && Rejects(cause)
}

// Outcome reads like "16 Request accepted", or is "" without a cause.
func (m *Message) Outcome() string {
	cause, ok := m.Cause()
	if !ok {
		return ""
	}
	return m.Protocol.CauseName(cause)
}

// CauseName reads like "16 Request accepted".
func (p *Protocol) CauseName(cause uint8) string {
	return phrase.Words(fmt.Sprint(cause), p.Causes.Of(uint64(cause)))
}

// ownFault is what is wrong with the message, leaving its elements aside.
func (m *Message) ownFault() error {
	switch {
	case m.Missing > 0:
		return fmt.Errorf("only %s of its %s are there", units.Count(m.End-m.Start), units.Plural(m.End-m.Start+m.Missing, "byte"))
	case m.headerErr != nil:
		return m.headerErr
	case m.datagram[m.Start]&m.Protocol.MoreFlag == 0 && m.End < len(m.datagram):
		return fmt.Errorf("its length leaves out the datagram's last %s", units.Plural(len(m.datagram)-m.End, "byte"))
	}
	return nil
}

// Fault returns the first thing that is wrong with the message, or nil.
func (m *Message) Fault() error {
	if err := m.ownFault(); err != nil {
		return err
	}
	return m.Elements().Fault()
}

// Fault returns the first thing that is wrong with the elements that are left, or nil.
func (w Walker) Fault() error { return firstFault(w, 1) }

func firstFault(w Walker, depth int) error {
	for w.Next() {
		err := w.check(depth, nil)
		if err != nil {
			return fmt.Errorf("%s: %w", w.Name(), err)
		}
		if w.IsGroup() {
			err = firstFault(w.Members(), depth+1)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
