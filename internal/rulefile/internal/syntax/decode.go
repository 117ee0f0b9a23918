package syntax

import (
	"bytes"
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	utf16 "golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// Plain undoes what a word processor does to a typed character, such as curling
// a quote. It returns -1 for an invisible character.
func Plain(r rune) rune {
	switch {
	case r < ' ' && r != '\x1a' && r != '\v' && r != '\f':
		return r
	case strings.ContainsRune("“”„‟″«»", r):
		return '"'
	case strings.ContainsRune("‘’‚‛′", r):
		return '\''
	case r == '−' || unicode.Is(unicode.Pd, r):
		return '-'
	case r == '\v' || r == '\u0085' || r == '\u2028' || r == '\u2029':
		return '\n'
	case unicode.IsSpace(r):
		return ' '
	case r == '\x1a' || unicode.Is(unicode.Cf, r):
		return -1
	}
	return r
}

// decode returns data as plain UTF-8 with LF line ends. It reports whether it
// had to read some bytes as Windows-1252.
func decode(data []byte) (text string, guessed bool) {
	if wide := wideEncoding(data); wide != nil {
		// These decoders replace what they cannot read, and do not fail.
		data, _ = wide.NewDecoder().Bytes(data)
	}
	var out strings.Builder
	out.Grow(len(data))
	for len(data) > 0 {
		r, size := utf8.DecodeRune(data)
		if r == utf8.RuneError && size == 1 {
			r, guessed = charmap.Windows1252.DecodeByte(data[0]), true
		}
		data = data[size:]
		if r < ' ' || r > '~' {
			r = Plain(r)
		}
		if r >= 0 {
			out.WriteRune(r)
		}
	}
	text = strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(out.String())
	return blankPageBreaks(dropColours(text)), guessed
}

// dropColours removes the escape sequences of text saved from a terminal.
func dropColours(text string) string {
	if !strings.Contains(text, "\x1b[") {
		return text
	}
	return regexp.MustCompile(`\x1b\[[\d;]*[mK]`).ReplaceAllString(text, "")
}

// wideEncoding detects UTF-16 and UTF-32, or returns nil. A rule file starts with
// ASCII, so UTF-16 without a byte-order mark has a zero in its first two bytes.
func wideEncoding(data []byte) encoding.Encoding {
	starts := func(mark string) bool { return bytes.HasPrefix(data, []byte(mark)) }
	switch {
	case starts("\xff\xfe\x00\x00"), starts("\x00\x00\xfe\xff"):
		return utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)
	case starts("\xfe\xff"), starts("\x00"):
		return utf16.UTF16(utf16.BigEndian, utf16.IgnoreBOM)
	case starts("\xff\xfe"), len(data) > 1 && data[1] == 0:
		return utf16.UTF16(utf16.LittleEndian, utf16.IgnoreBOM)
	}
	return nil
}

// blankPageBreaks empties the footer and header lines that come along when an
// example is copied across a page of an RFC.
func blankPageBreaks(text string) string {
	if !strings.Contains(text, "[Page ") {
		return text
	}
	const prose = `[\w ,.&-]*`
	lines := `(?m)^ *(\pL` + prose + `\[Page \d+\]|(RFC \d+|Internet-Draft) ` + prose + ` \d{4}) *$`
	return regexp.MustCompile(lines).ReplaceAllString(text, "")
}
