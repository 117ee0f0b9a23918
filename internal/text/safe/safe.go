// Package safe makes captured text harmless for a terminal or a spreadsheet.
// Everything that shows captured text sends it through here.
package safe

import (
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"
)

// Text spells out control characters, invisible formatting such as
// bidirectional overrides, and invalid UTF-8 as Go escapes.
func Text(s string) string {
	if IsPlain(s) {
		return s
	}
	out := make([]byte, 0, len(s)+8)
	for s != "" {
		r, size := utf8.DecodeRuneInString(s)
		switch {
		case r == utf8.RuneError && size == 1, r < ' ', r == 0x7f:
			out = fmt.Appendf(out, `\x%02x`, s[0])
		case unicode.IsGraphic(r):
			out = append(out, s[:size]...)
		case r > 0xffff:
			out = fmt.Appendf(out, `\U%08x`, r)
		default:
			out = fmt.Appendf(out, `\u%04x`, r)
		}
		s = s[size:]
	}
	return string(out)
}

// IsPlain reports whether s is all printable ASCII, and so safe and as wide as it is long.
func IsPlain(s string) bool {
	for i := range len(s) {
		if s[i] < ' ' || s[i] > '~' {
			return false
		}
	}
	return true
}

// Cell is Text for a CSV cell: what a spreadsheet would run as a formula gets
// a leading apostrophe. So does a formula after a semicolon, since spreadsheets
// in many locales split there, and Session-Ids are full of them.
func Cell(s string) string {
	s = Text(s)
	if !strings.ContainsAny(s, formulaStarts) {
		return s
	}
	parts := strings.Split(s, ";")
	for i, part := range parts {
		if rest := strings.TrimLeftFunc(part, isPadding); rest != "" && strings.IndexByte(formulaStarts, rest[0]) >= 0 {
			parts[i] = "'" + part
		}
	}
	return strings.Join(parts, ";")
}

const formulaStarts = "=+-@"

func isPadding(r rune) bool { return r == '"' || unicode.IsSpace(r) }
