// Package framing tells Diameter messages from other bytes.
package framing

import (
	"bytes"
	"encoding/binary"

	"github.com/diamscope/diamscope/dissect/diameter"
)

// Verdict is how much some bytes look like the start of a message.
type Verdict uint8

// The verdicts, by rising confidence.
const (
	No      Verdict = iota
	Maybe           // nothing against it yet, and too little for it
	Likely          // the start of a message, as one in a hundred million random strings is
	Certain         // a whole message that its top-level AVPs tile
)

// maxCheckedAVPs is how many well-formed AVPs in a row are proof enough. It
// keeps the cost of a check constant.
const maxCheckedAVPs = 64

// Length returns the size that a header claims, from its first four bytes.
func Length(b []byte) int { return int(binary.BigEndian.Uint32(b) & 0xffffff) }

// Readable reports whether b, which is where a message is due, can be read as
// one. It forgives whatever leaves the next message findable.
func Readable(b []byte) bool {
	return len(b) == 0 || b[0] == 1 && (len(b) < 4 || Length(b) >= diameter.HeaderSize)
}

// HasUsualHeader reports whether b starts with a whole header that has no reserved flag,
// and a command from the ranges that are in use.
func HasUsualHeader(b []byte) bool {
	if len(b) < diameter.HeaderSize || !Readable(b) || b[4]&0x0f != 0 {
		return false
	}
	const firstVendors, firstExperimental, inUse = 1 << 23, 1<<24 - 2, 1024
	command := diameter.Message(b).Command()
	return command >= 257 && command < inUse || command >= firstVendors && command < firstVendors+inUse || command >= firstExperimental
}

// InSession reports whether a Session-Id follows the header that b starts with.
func InSession(b []byte) bool {
	const sessionID = 263
	return len(b) >= diameter.HeaderSize+4 && binary.BigEndian.Uint32(b[diameter.HeaderSize:]) == sessionID
}

// Check judges the start of b, which may be shorter or longer than a message.
func Check(b []byte) Verdict {
	if !Readable(b) || len(b) >= 4 && b[3]&3 != 0 || len(b) >= 5 && b[4]&0x0f != 0 {
		return No
	}
	if len(b) < diameter.HeaderSize {
		return Maybe
	}
	length, count := Length(b), 0
	b = b[:min(len(b), length)]
	for at := diameter.HeaderSize; at < length && count < maxCheckedAVPs; count++ {
		if length-at < 8 {
			return No
		}
		if at+8 > len(b) {
			break
		}
		flags, size := b[at+4], Length(b[at+4:])
		// A code that starts with 1 is the next message, behind a length that overshoots.
		if b[at] == 1 || flags&0x1f != 0 || size < 8+int(flags>>7)*4 || size > length-at {
			return No
		}
		at += (size + 3) &^ 3
	}
	switch whole := len(b) == length; {
	case whole && (count > 0 || HasUsualHeader(b)):
		return Certain
	case whole:
		return No
	case count >= 2 || HasUsualHeader(b):
		return Likely
	}
	return Maybe
}

// NextStart returns the first offset from at on that holds the byte with which
// every message starts, or len(b).
func NextStart(b []byte, at int) int {
	if skip := bytes.IndexByte(b[at:], 1); skip >= 0 {
		return at + skip
	}
	return len(b)
}

// MayHoldMessage reports whether b, a segment of an unknown stream, may start with a
// message or is likely to have one further in. It is quick to say no: it reads
// past the first bytes only if they are as rich in zeros as AVP headers are.
func MayHoldMessage(b []byte) bool {
	const sample, fewestZeros = 128, 4
	if len(b) > 0 && b[0] == 1 && Check(b) != No {
		return true
	}
	if len(b) <= diameter.HeaderSize || bytes.Count(b[:min(len(b), sample)], []byte{0}) < fewestZeros {
		return false
	}
	for at := NextStart(b, 1); at < len(b); at = NextStart(b, at+1) {
		if Check(b[at:]) >= Likely {
			return true
		}
	}
	return false
}

// Encrypted reports whether b starts with the header of a TLS or DTLS record.
func Encrypted(b []byte) bool {
	const changeCipherSpec, applicationData = 20, 23
	return len(b) >= 3 && b[0] >= changeCipherSpec && b[0] <= applicationData &&
		(b[1] == 3 && b[2] <= 4 || b[1] == 0xfe && b[2] >= 0xfc)
}
