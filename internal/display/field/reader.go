package field

import (
	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/dissect/dict"
	"github.com/diamscope/diamscope/engine/finding"
	"github.com/diamscope/diamscope/internal/analysis/row"
	"github.com/diamscope/diamscope/internal/control/ie"
	"github.com/diamscope/diamscope/internal/display/describe"
	"github.com/diamscope/diamscope/internal/display/header"
	"github.com/diamscope/diamscope/internal/display/value"
)

// Reader holds one row, and parses its frame and its message once each, when a
// field first needs them. It serves one goroutine at a time.
type Reader struct {
	dict *dict.Dictionary
	row  *row.Row // nil until the first Load

	stack         header.Stack
	avps          []avpPosition
	line          describe.Line
	control       []ie.Value
	payload       []ie.Value
	conversations []row.Conversation
	parsed

	parts    []header.Part      // reused from header to header
	findings []*finding.Finding // reused from field to field
	text     []byte             // holds the Text values of row
}

// parsed says which of a Reader's fields above it are those of its row.
type parsed struct{ hasStack, hasAVPs, hasLine, hasControl, hasPayload, hasConversations bool }

// avpPosition is where an AVP is in its message. It holds no pointer, so a list
// of them is cheap to fill.
type avpPosition struct {
	code   diameter.Code
	offset uint32 // of its header
	size   uint32 // of its data
}

// NewReader returns a Reader with no row.
func NewReader(d *dict.Dictionary) *Reader { return &Reader{dict: d} }

// Load makes next the row that fields are read from.
func (r *Reader) Load(next *row.Row) {
	r.row = next
	r.text = r.text[:0]
	r.conversations = r.conversations[:0]
	r.parsed = parsed{}
}

func (r *Reader) layers() *header.Stack {
	if !r.hasStack {
		r.stack.Load(&r.row.Frame, r.row.Datagram)
		r.hasStack = true
	}
	return &r.stack
}

func (r *Reader) columns() describe.Line {
	if !r.hasLine {
		r.line = describe.Columns(r.row, r.dict)
		r.hasLine = true
	}
	return r.line
}

// avpPositions lists the message's AVPs at every depth, each group before its members.
func (r *Reader) avpPositions() []avpPosition {
	if !r.hasAVPs {
		r.avps = r.avps[:0]
		r.hasAVPs = true
		if m := r.row.Message; m != nil {
			r.list(m.AVPs(), diameter.HeaderSize, len(m), 1)
		}
	}
	return r.avps
}

// list adds the AVPs of w, which walks the bytes [next, end) of the message.
func (r *Reader) list(w diameter.Walker, next, end, depth int) {
	for w.Next() {
		r.avps = append(r.avps, avpPosition{code: w.Code, offset: uint32(w.Offset), size: uint32(len(w.Data))})
		start := w.Offset + w.HeaderSize()
		next = start + (len(w.Data)+3)&^3
		// Few values start like an AVP, which spares most of them the dictionary.
		if members := w.Children(); depth < diameter.MaxDepth && members.Next() && r.dict.IsGroup(&w.AVP) {
			r.list(w.Children(), start, start+len(w.Data), depth+1)
		}
	}
	// A group that the snaplen cut still has its first members.
	if m := r.row.Message; end == len(m) && next < end && depth < diameter.MaxDepth {
		if cut, ok := header.CutAVP(m, next); ok && r.dict.IsGroup(&cut) {
			r.list(cut.Children(), next+cut.HeaderSize(), end, depth+1)
		}
	}
}

func (r *Reader) avp(p avpPosition) diameter.AVP {
	m := r.row.Message
	a := diameter.AVP{Code: p.code, Offset: int(p.offset), Flags: diameter.AVPFlags(m[p.offset+4])}
	a.Data = m[a.Offset+a.HeaderSize():][:p.size]
	return a
}

// appendText appends s as a value, unless it is empty.
func (r *Reader) appendText(dst []value.Value, s string) []value.Value {
	if s == "" {
		return dst
	}
	start := len(r.text)
	r.text = append(r.text, s...)
	return append(dst, value.Value{Type: value.Text, Bytes: r.text[start:]})
}
