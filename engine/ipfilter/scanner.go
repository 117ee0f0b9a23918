package ipfilter

import (
	"fmt"
	"strconv"
	"strings"
)

// scanner hands out words and keeps the first error, so that the parser reads
// like the grammar. After an error there are no more words.
type scanner struct {
	text       string
	start, end int    // of the current word
	word       string // in lower case; "" at the end
	err        *Error
}

// Nodes written in C send the terminating zero too.
const blanks = " \t\r\n\x00"

func (s *scanner) advance() {
	s.start = len(s.text) - len(strings.TrimLeft(s.text[s.end:], blanks))
	rest := s.text[s.start:]
	size := strings.IndexAny(rest, blanks+",!")
	switch size {
	case -1:
		size = len(rest)
	case 0: // a comma or ! is a word of its own
		size = 1
	}
	s.end = s.start + size
	s.word = strings.ToLower(rest[:size])
}

func (s *scanner) fail(format string, args ...any) {
	if s.err == nil {
		s.err = &Error{Offset: s.start, Word: s.text[s.start:s.end], Text: fmt.Sprintf(format, args...)}
	}
	s.start, s.end = len(s.text), len(s.text)
	s.word = ""
}

func (s *scanner) accept(word string) bool {
	if s.word != word {
		return false
	}
	s.advance()
	return true
}

func (s *scanner) expect(word string) {
	if !s.accept(word) {
		s.fail("want %q", word)
	}
}

// list calls item for each part of a comma list.
func (s *scanner) list(item func()) {
	for item(); s.accept(","); {
		item()
	}
}

func (s *scanner) atNumber() bool { return s.word != "" && s.word[0] >= '0' && s.word[0] <= '9' }

// number reads a number of the given width in bits.
func (s *scanner) number(what string, bits int) uint64 {
	n, err := strconv.ParseUint(s.word, 10, bits)
	if err != nil {
		s.fail("want %s, from 0 to %d", what, uint64(1)<<bits-1)
	}
	s.advance()
	return n
}

// span reads "n" or "n-m", with or without blanks around the dash.
func (s *scanner) span(what string, bits int) Span {
	start := s.start
	s.cutAtDash()
	low := uint16(s.number(what, bits))
	if !strings.HasPrefix(s.word, "-") {
		return Span{low, low}
	}
	s.end = s.start + 1
	s.advance()
	end := s.end
	high := uint16(s.number(what, bits))
	if high < low && s.err == nil {
		s.start, s.end = start, end
		s.fail("the range ends before it starts")
	}
	return Span{low, high}
}

func (s *scanner) cutAtDash() {
	if dash := strings.IndexByte(s.text[s.start:s.end], '-'); dash > 0 {
		s.end = s.start + dash
		s.word = s.text[s.start:s.end]
	}
}
