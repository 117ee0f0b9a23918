// Package filter compiles and runs display filters in Wireshark's syntax.
//
// The language is our own work because Wireshark's engine is a C library tied
// to its dissectors. tshark is the oracle of the tests.
package filter

import (
	"fmt"

	"github.com/diamscope/diamscope/dissect/dict"
	"github.com/diamscope/diamscope/internal/analysis/row"
	"github.com/diamscope/diamscope/internal/display/field"
)

// Limits on a filter.
const (
	MaxLength  = 64 << 10 // bytes
	MaxNesting = 100      // brackets, negations, functions, slices and masks, one in another
)

// Filter selects rows. It keeps scratch memory, so it serves one goroutine at a time.
type Filter struct {
	// NeedsRules is set if it asks for a verdict or a session.
	NeedsRules bool
	// NeedsHindsight is set if it asks what later frames say of a row.
	NeedsHindsight bool
	// NeedsConversations is set if it asks about the earlier packets of a connection.
	NeedsConversations bool

	test   test // nil for a blank filter
	reader *field.Reader
}

// Error says what is wrong with a filter, and at which of its bytes.
type Error struct {
	Offset, Length int
	Text           string
}

func (e *Error) Error() string { return e.Text }

// Compile reads a filter. Blank text matches every row. Any error is an *Error.
func Compile(text string, d *dict.Dictionary) (*Filter, error) {
	if len(text) > MaxLength {
		return nil, span{MaxLength, len(text)}.errorf("a filter may be at most %d bytes long", MaxLength)
	}
	text = spelledOut(text)
	tokens, err := scan(text)
	if err != nil {
		return nil, err
	}
	p := parser{text: text, tokens: tokens, dict: d}
	test, err := p.filter()
	if err != nil {
		return nil, err
	}
	return &Filter{
		NeedsRules: p.needsRules, NeedsHindsight: p.needsHindsight, NeedsConversations: p.needsConversations,
		test: test, reader: field.NewReader(d),
	}, nil
}

// Match reports whether f selects r. It parses only what its fields need.
func (f *Filter) Match(r *row.Row) bool {
	if f.test == nil {
		return true
	}
	f.reader.Load(r)
	return f.test(f.reader)
}

// test is a compiled condition.
type test func(*field.Reader) bool

// span is a range of a filter's bytes.
type span struct{ start, end int }

func (s span) errorf(format string, args ...any) error {
	return &Error{Offset: s.start, Length: s.end - s.start, Text: fmt.Sprintf(format, args...)}
}
