package paste

import (
	"bytes"
	"strconv"
	"strings"
)

const (
	// minOffsetLen keeps a byte from being taken for an offset, unless a colon follows it.
	minOffsetLen = 4
	// maxWordLen is the most bytes that a dump prints as one word, to which it pads the last.
	maxWordLen = 8
	// maxRepeated bounds the bytes that the repeat marks of a dump stand for.
	maxRepeated = 1 << 20
)

// readDump returns the bytes of a dump whose first offset is at start, or nil.
// It is one if each offset is the one before plus the bytes between them.
// Its repeat marks may stand for no more than mayRepeat bytes.
func readDump(start position, mayRepeat int) (data []byte, end position) {
	if len(start.text()) < minOffsetLen && !strings.HasSuffix(start.text(), ":") || !isHex(start.text()) {
		return nil, start
	}
	second, _ := nextRow(start, start.line)
	for _, base := range []int{16, 8, 10} {
		if distance(start, second, base) == 0 {
			continue
		}
		for _, n := range []notation{hexadecimal, hexWords, octal} {
			rows, after := readRows(start, n, base, mayRepeat)
			if len(rows) > len(data) || len(rows) == len(data) && IsMessage(rows) && !IsMessage(data) {
				data, end = rows, after
			}
		}
	}
	if len(data) < minSkipped {
		return nil, start
	}
	return data, end
}

// readRows returns nil unless at least two offsets agree.
func readRows(start position, n notation, base, mayRepeat int) (data []byte, end position) {
	at := start
	for {
		next, repeats := nextRow(start, at.line)
		step := distance(at, next, base)
		row := readRow(position{line: at.line, field: at.field + 1}, n)
		switch {
		case len(row) > 0 && step == len(row):
			data = append(data, row...)
		case len(row) > 0 && step > 0 && repeats && step%len(row) == 0 && step <= mayRepeat:
			data = append(data, bytes.Repeat(row, step/len(row))...)
			mayRepeat -= step
		case step > 0 && step < len(row) && step > len(row)-maxWordLen && next.field == len(next.line.fields)-1:
			data = append(data, row[:step]...) // od and hexdump end with the true length
		case at == start:
			return nil, start
		default:
			return append(data, row...), position{line: at.line.next()}
		}
		at = next
	}
}

// nextRow returns the offset of the row after l, and whether a repeat mark comes before it.
func nextRow(start position, l *line) (offset position, repeats bool) {
	l = l.next()
	if l != nil && l.fields[len(l.fields)-1] == repeatMark {
		l = l.next()
		repeats = true
	}
	if l == nil {
		return position{}, false
	}
	return start.in(l), repeats
}

// distance returns the difference between two offsets, or 0 if either is none.
func distance(from, to position, base int) int {
	if to.line == nil || to.text() == from.text() {
		return 0
	}
	first, firstErr := strconv.ParseUint(bareHex(from.text()), base, 64)
	second, secondErr := strconv.ParseUint(bareHex(to.text()), base, 64)
	if firstErr != nil || secondErr != nil || second-first > maxRepeated {
		return 0
	}
	return int(second - first)
}

// readRow returns the bytes from a position on, in fields of one width. The last may be narrower.
func readRow(from position, n notation) []byte {
	var b buffer
	fields := from.line.fields[from.field:]
	for _, field := range fields {
		if len(field) > len(fields[0]) || !b.add(field, n) || len(field) < len(fields[0]) || n == base64 {
			break
		}
	}
	return b.data
}
