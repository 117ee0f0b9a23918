package filter

import (
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

type tokenKind uint8

const (
	endOfText tokenKind = iota
	word                // a name or an unquoted value
	quoted
	operator
	ranges // what stands between square brackets
)

type token struct {
	span
	kind tokenKind
	text string // of an operator, its usual spelling; of a string, its value
}

func (t token) is(op string) bool { return t.kind == operator && t.text == op }

// symbols has the longer ones first.
var symbols = []string{"===", "!==", "==", "!=", "~=", "<=", ">=", "&&", "||", "^^", "..", "<", ">", "!", "~", "&", "(", ")", "{", "}", ",", "#"}

var spellings = map[string]string{
	"eq": "==", "any_eq": "==", "ne": "!=", "all_ne": "!=", "all_eq": "===", "any_ne": "!==", "~=": "!==",
	"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "~": "matches", "bitwise_and": "&",
	"and": "&&", "or": "||", "xor": "^^", "not": "!",
	"in": "in", "contains": "contains", "matches": "matches", "any": "any", "all": "all",
}

// quotes pairs opening and closing marks. The curly ones come with pasted text.
var quotes = map[rune]rune{'"': '"', '\'': '\'', '“': '”', '‘': '’'}

// scan splits text. The last token is endOfText, unless there is an error: then
// the tokens are those before it.
func scan(text string) ([]token, error) {
	var tokens []token
	for at := 0; ; {
		at = len(text) - len(strings.TrimLeftFunc(text[at:], unicode.IsSpace))
		if at == len(text) {
			return append(tokens, token{span: span{at, at}}), nil
		}
		t, err := scanToken(text, at)
		if err != nil {
			return tokens, err
		}
		tokens, at = append(tokens, t), t.end
	}
}

func scanToken(text string, at int) (token, error) {
	rest := text[at:]
	first, size := utf8.DecodeRuneInString(rest)
	switch {
	case quotes[first] != 0:
		return scanString(text, at, at+size, quotes[first], false)
	case strings.HasPrefix(rest, `r"`), strings.HasPrefix(rest, `R"`):
		return scanString(text, at, at+2, '"', true)
	case first == '[':
		inside, _, closed := strings.Cut(rest[1:], "]")
		if !closed {
			return token{}, span{at, len(text)}.errorf("the closing ] is missing")
		}
		return token{span{at, at + len(inside) + 2}, ranges, inside}, nil
	}
	for _, symbol := range symbols {
		if strings.HasPrefix(rest, symbol) {
			t := token{span{at, at + len(symbol)}, operator, symbol}
			if usual, ok := spellings[symbol]; ok {
				t.text = usual
			}
			return t, nil
		}
	}
	length := wordLength(rest)
	switch {
	case length > 0:
		t := token{span{at, at + length}, word, rest[:length]}
		if usual, ok := spellings[strings.ToLower(t.text)]; ok {
			t.kind, t.text = operator, usual
		}
		return t, nil
	case first == '=' || first == '|':
		return token{}, span{at, at + 1}.errorf("%c is no operator; did you mean %[1]c%[1]c?", first)
	}
	return token{}, span{at, at + size}.errorf("%q has no meaning here; put text in double quotes", rest[:size])
}

func isWordRune(r rune) bool {
	return unicode.IsLetter(r) || unicode.IsDigit(r) || strings.ContainsRune("_-+.:/", r)
}

func wordLength(s string) int {
	for i, r := range s {
		if !isWordRune(r) || strings.HasPrefix(s[i:], "..") {
			return i
		}
	}
	return len(s)
}

func scanString(text string, start, body int, closing rune, raw bool) (token, error) {
	var out []byte
	for at := body; at < len(text); {
		r, size := utf8.DecodeRuneInString(text[at:])
		switch {
		case r == closing:
			return token{span{start, at + size}, quoted, string(out)}, nil
		case r != '\\' || at+1 == len(text):
			out = append(out, text[at:at+size]...)
		case text[at+1] == '"' || text[at+1] == '\'':
			out, size = append(out, text[at+1]), 2
		case raw || !strings.ContainsRune(`\abfnrtvxuU01234567`, rune(text[at+1])):
			// The backslash stays, so that "\d+\." is the pattern it looks like.
			out, size = append(out, text[at:at+2]...), 2
		default:
			escaped, multibyte, tail, err := strconv.UnquoteChar(text[at:], 0)
			if err != nil {
				return token{}, span{at, at + 2}.errorf(`this escape is incomplete; write a byte as \x41 or \101, and a backslash as \\`)
			}
			if size = len(text) - at - len(tail); multibyte {
				out = utf8.AppendRune(out, escaped)
			} else {
				out = append(out, byte(escaped))
			}
		}
		at += size
	}
	return token{}, span{start, len(text)}.errorf("the closing quote is missing")
}
