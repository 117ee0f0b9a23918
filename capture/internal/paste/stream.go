package paste

import "slices"

var notations = []notation{hexadecimal, hexWords, octal, base64}

// stream reads bytes that have no offsets beside them, from field to field and line to line.
type stream struct {
	buffer
	notation  notation
	start, at position
	// stopAtMessage ends it before a line that begins a message, as follows one that a log has shortened.
	stopAtMessage bool
}

// readStream returns the messages or the frame that begin at start, or nil.
func readStream(start position) (data []byte, end position) {
	for _, n := range notations {
		s := stream{notation: n, start: start, at: start, stopAtMessage: true}
		kind, length := identify(s.peek())
		switch {
		case kind == Message:
			s.readMessages(length)
		case kind != Unknown && n == hexadecimal:
			s.readUntil(func(data []byte) bool { return len(data) >= length })
		}
		if len(s.data) >= messageHeaderLen {
			return s.data, s.at
		}
	}
	return nil, start
}

// readMessages reads a message, and those that run on from it in mid-line.
func (s *stream) readMessages(length int) {
	for start := 0; length > 0; {
		end := start + length
		s.readUntil(func(data []byte) bool { return len(data) >= end })
		if len(s.data) < end || len(s.data) == end && (s.at.endsLine() || s.notation == base64) {
			return
		}
		ahead := *s
		ahead.stopAtMessage = false
		ahead.readUntil(func(data []byte) bool { return len(data) >= end+identifyLen })
		start = end
		length = messageLength(ahead.data[end:])
	}
}

// peek returns the first bytes of a stream that has not been read, enough to identify them.
func (s stream) peek() []byte {
	// A frame begins a row of hex, and is not looked for at each of its bytes.
	mayBeFrame := s.notation == hexadecimal && s.at.beginsRun() && len(readRow(s.at, hexadecimal)) >= maxWordLen
	s.stopAtMessage = false
	s.readUntil(func(data []byte) bool {
		return len(data) >= identifyLen || !mayBeFrame && (!mayBeMessage(data) || len(data) >= messageHeaderLen+avpHeaderLen)
	})
	return s.data
}

func beginsMessage(at position) bool {
	return slices.ContainsFunc(notations, func(n notation) bool {
		return isCertainlyMessage(stream{notation: n, start: at, at: at}.peek())
	})
}

// readUntil reads until the bytes are complete, or the text goes on with something else.
func (s *stream) readUntil(complete func([]byte) bool) {
	done := complete(s.data) || s.readLine(complete)
	for !done && s.at.endsLine() && s.at.line.next() != nil {
		before := *s
		s.at = s.start.in(s.at.line.next())
		// Any word passes for base64, but is shorter than a wrapped line.
		isWord := s.notation == base64 && len(s.at.text()) < len(s.start.text())
		isInterrupted := s.stopAtMessage && beginsMessage(s.at)
		done = s.readLine(complete)
		if isInterrupted || !done && (isWord || !s.at.endsLine()) {
			*s = before
			return
		}
	}
}

func (s *stream) readLine(complete func([]byte) bool) bool {
	for !s.at.endsLine() && s.add(s.at.text(), s.notation) {
		s.at.field++
		if complete(s.data) {
			return true
		}
		if s.notation == base64 { // it has no spaces
			break
		}
	}
	return false
}
