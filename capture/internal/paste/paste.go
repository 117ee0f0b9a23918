// Package paste finds Diameter messages, and whole frames, in what people paste
// from a log or a terminal: hex in any usual spelling, dumps with offsets, base64
// and raw bytes.
//
// Nobody has to say which it is. A header gives a message away and tells its
// length, so every notation is tried and the words around it are passed over.
package paste

import (
	"bytes"
	"slices"
	"strings"
)

const (
	// minSkipped is the fewest stray bytes in a text that are worth a mention.
	// Dates and identifiers are shorter.
	minSkipped = 16
	// maxPrefixFields is how far into a line the offset of a dump is looked for.
	maxPrefixFields = 32
)

// Piece is a run of bytes that was found.
type Piece struct {
	Kind   Kind
	Data   []byte
	Length int // by its header; more than len(Data) if the rest is missing
	Line   int // from 1, where its block of text begins; 0 in raw bytes
}

// Raw returns the messages that follow each other in data, and what lies between them.
func Raw(data []byte) []Piece { return split(nil, data, 0) }

// Text returns the pieces in a UTF-8 text.
func Text(text string) (pieces []Piece) {
	found := 0 // bytes; only repeat marks can make them more than the text has
	for at := (position{line: parseLine(text, 1)}); at.line != nil; {
		data, end := findBlock(at, min(maxRepeated, len(text)+maxRepeated-found))
		found += len(data)
		pieces = split(pieces, data, at.line.number)
		at = end
	}
	return pieces
}

// findBlock returns the first bytes that begin in the rest of a line, if any, and where to go on.
func findBlock(from position, mayRepeat int) (data []byte, end position) {
	for at := from; !at.endsLine(); at.field++ {
		data, end = readStream(at)
		if data == nil && at.field < maxPrefixFields {
			data, end = readDump(at, mayRepeat)
		}
		if data != nil {
			return data, end
		}
	}
	return readStray(from)
}

// readStray returns bytes that begin with no known header. A message may lie
// further in, and otherwise the user must hear that they were skipped.
func readStray(from position) (data []byte, end position) {
	for at := from; !at.endsLine(); at.field++ {
		n := hexadecimal
		if strings.HasPrefix(at.text(), "AQA") { // version 1 and the start of a length
			n = base64
		}
		if (n == base64 || at == from || at.beginsRun()) && len(readRow(at, n)) >= minSkipped {
			s := stream{notation: n, start: at, at: at, stopAtMessage: true}
			s.readUntil(func([]byte) bool { return false })
			return s.data, s.at
		}
	}
	return nil, position{line: from.line.next()}
}

// split adds the pieces that data is made of.
func split(pieces []Piece, data []byte, line int) []Piece {
	kind, length := identify(data)
	if kind == Ethernet || kind == IP {
		return append(pieces, Piece{Kind: kind, Data: data, Length: max(length, len(data)), Line: line})
	}
	for len(bytes.TrimSpace(data)) > 0 { // echo and editors add a newline to raw bytes
		piece := Piece{Kind: Message, Length: messageLength(data), Line: line}
		if piece.Length == 0 {
			piece.Kind = Unknown
			piece.Length = nextMessage(data)
		}
		piece.Data = slices.Clip(data[:min(piece.Length, len(data))])
		pieces = append(pieces, piece)
		data = data[len(piece.Data):]
	}
	return pieces
}

// nextMessage returns where a message certainly begins after the first byte, or len(data).
func nextMessage(data []byte) int {
	for at := 1; at < len(data); at++ {
		if isCertainlyMessage(data[at:]) {
			return at
		}
	}
	return len(data)
}
