package ie

import (
	"fmt"

	"github.com/diamscope/diamscope/internal/text/units"
)

// Type is the type of an element.
type Type uint16

// MaxDepth is how deep groups are opened.
const MaxDepth = 16

// Element is one information element. It borrows Data. The zero Element is one
// that is absent: it has no data and no members.
type Element struct {
	Type     Type
	Instance uint8 // always 0 in PFCP
	// Data is what follows its header, as far as its parent has room.
	Data       []byte
	Start, End int // in the datagram

	protocol *Protocol
	// broken says why its header or length is bad. It is then the last of its parent.
	broken error
}

// Present reports whether the element was there, even if empty.
func (e Element) Present() bool { return e.protocol != nil }

// Name reads like "Create PDR".
func (e Element) Name() string {
	if name := e.protocol.Elements.Of(uint64(e.Type)); name != "" {
		return name
	}
	return fmt.Sprint("Element ", e.Type)
}

// IsGroup reports whether the element holds others.
func (e Element) IsGroup() bool { return e.protocol.IsGroup(e.Type) }

// Members returns a walker over a group.
func (e Element) Members() Walker {
	return Walker{protocol: e.protocol, rest: e.Data, offset: e.End - len(e.Data)}
}

// Member returns the first member of a type, or the zero Element.
func (e Element) Member(t Type) Element { return e.Members().First(t) }

// Reader returns a reader of the element's fields.
func (e Element) Reader() *Reader { return &Reader{data: e.Data, offset: e.End - len(e.Data)} }

// Get decodes an element, and reports whether it is there and sound.
func Get[T any](e Element, read func(*Reader) T) (value T, ok bool) {
	if len(e.Data) == 0 {
		return value, false
	}
	r := e.Reader()
	value = read(r)
	return value, r.err == nil
}

// check decodes the element's own fields, and records them unless values is nil.
// An empty element is sound: it takes back what an earlier message gave.
func (e Element) check(depth int, values *[]Value) error {
	if depth >= MaxDepth && e.IsGroup() {
		return fmt.Errorf("groups are opened at most %d deep", MaxDepth)
	}
	decode := e.protocol.Decoders[e.Type]
	if decode == nil || len(e.Data) == 0 {
		return e.broken
	}
	r := e.Reader()
	r.values = values
	decode(r)
	if e.broken != nil {
		return e.broken
	}
	return r.err
}

// Walker goes through the elements of a message or a group.
type Walker struct {
	Element // the current one

	protocol *Protocol
	rest     []byte
	offset   int // of rest in the datagram
}

// Next moves to the next element, and reports whether there is one.
func (w *Walker) Next() bool {
	if len(w.rest) == 0 {
		return false
	}
	r := Reader{data: w.rest, offset: w.offset}
	t, length, instance := w.protocol.ReadElementHeader(&r)
	w.Element = Element{Type: t, Instance: instance, Start: w.offset, protocol: w.protocol}
	size := min(length, len(r.data))
	switch {
	case r.err != nil:
		w.broken = fmt.Errorf("its header needs 4 bytes, and has %d", len(w.rest))
		r.offset = w.offset + len(w.rest)
	case length > size:
		w.broken = fmt.Errorf("its length is %s, but its parent has room for %s", units.Count(length), units.Plural(size, "byte"))
	}
	w.Data, w.End = r.data[:size:size], r.offset+size
	w.rest, w.offset = r.data[size:], w.End
	return true
}

// Find moves to the next element of a type, and reports whether there is one.
func (w *Walker) Find(t Type) bool {
	for w.Next() {
		if w.Type == t {
			return true
		}
	}
	return false
}

// First returns the next element of a type, or the zero Element. It leaves w where it is.
func (w Walker) First(t Type) Element {
	if w.Find(t) {
		return w.Element
	}
	return Element{}
}
