package safe

import (
	"fmt"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"
)

// AppendJSON appends s as a JSON string. Unlike encoding/json it also escapes
// C1 controls and bidirectional overrides, because JSON is read in terminals.
// A byte that is not UTF-8 becomes the text \xNN, so distinct names stay distinct.
func AppendJSON(out []byte, s string) []byte {
	out = append(out, '"')
	plain := 0
	for i := 0; i < len(s); {
		if c := s[i]; c >= ' ' && c <= '~' && c != '"' && c != '\\' {
			i++
			continue
		}
		r, size := utf8.DecodeRuneInString(s[i:])
		out = append(out, s[plain:i]...)
		switch {
		case r == '"' || r == '\\':
			out = append(out, '\\', s[i])
		case r == utf8.RuneError && size == 1:
			out = fmt.Appendf(out, `\\x%02x`, s[i])
		case unicode.IsGraphic(r):
			out = append(out, s[i:i+size]...)
		default:
			for _, unit := range utf16.AppendRune(nil, r) {
				out = fmt.Appendf(out, `\u%04x`, unit)
			}
		}
		i += size
		plain = i
	}
	return append(append(out, s[plain:]...), '"')
}
