package diameter

import (
	"encoding/binary"
	"fmt"
)

// MaxDepth is how deep Grouped AVPs are followed. Real messages stay under 10.
const MaxDepth = 64

// Walker steps through a run of AVPs; the embedded AVP is the current one.
//
//	w := message.AVPs()
//	for w.Next() {
//		switch w.Code { ... }
//	}
//	if err := w.Err(); err != nil { ... }
type Walker struct {
	AVP
	rest []byte
	next int // offset of rest
}

// Walk walks AVPs that stand outside any message. Offsets count from data.
func Walk(data []byte) Walker { return Walker{rest: data} }

// Next moves to the next AVP. It reports false at the end, and at an AVP whose
// length cannot be true, since nothing after that one can be found.
func (w *Walker) Next() bool {
	b := w.rest
	if len(b) < 8 {
		return false
	}
	head := binary.BigEndian.Uint64(b)
	code, flags := Code(head>>32), AVPFlags(head>>24)
	start, length := 8, int(head&0xffffff)
	if flags&AVPVendor != 0 {
		start = 12
	}
	if length < start || length > len(b) {
		return false
	}
	if start == 12 {
		code |= Code(binary.BigEndian.Uint32(b[8:])) << 32
	}
	w.Code, w.Flags = code, flags
	w.Offset, w.Data = w.next, b[start:length:length]
	// Some nodes leave the last padding out of a group's length.
	step := min((length+3)&^3, len(b))
	w.rest, w.next = b[step:], w.next+step
	return true
}

// Find moves to the next AVP with the given code.
func (w *Walker) Find(code Code) bool {
	for w.Next() {
		if w.Code == code {
			return true
		}
	}
	return false
}

// Err returns a *LengthError if Next, having reported false, stopped before the end.
func (w *Walker) Err() error {
	b := w.rest
	if len(b) == 0 {
		return nil
	}
	err := &LengthError{Offset: w.next, Left: len(b)}
	if len(b) >= 8 {
		err.Code = Code(binary.BigEndian.Uint32(b))
		err.Length = int(binary.BigEndian.Uint32(b[4:]) & 0xffffff)
		if AVPFlags(b[4])&AVPVendor != 0 && len(b) >= 12 {
			err.Code |= Code(binary.BigEndian.Uint32(b[8:])) << 32
		}
	}
	return err
}

// LengthError is an AVP that does not fit where it stands.
type LengthError struct {
	Code   Code
	Offset int
	Length int // what its header claims
	Left   int // bytes from Offset to the end of its parent
}

func (e *LengthError) Error() string {
	switch {
	case e.Left < 8:
		return fmt.Sprintf("%d stray bytes are too few for an AVP header", e.Left)
	case e.Length > e.Left:
		return fmt.Sprintf("%v claims %d bytes where %d are left", e.Code, e.Length, e.Left)
	}
	return fmt.Sprintf("%v claims %d bytes, less than its own header", e.Code, e.Length)
}
