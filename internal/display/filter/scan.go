package filter

import (
	"cmp"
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
	ranges // the text between square brackets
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
		tokens = append(tokens, t)
		at = t.end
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
		return token{span: span{at, at + len(inside) + 2}, kind: ranges, text: inside}, nil
	}
	for _, symbol := range symbols {
		if strings.HasPrefix(rest, symbol) {
			return token{span: span{at, at + len(symbol)}, kind: operator, text: cmp.Or(spellings[symbol], symbol)}, nil
		}
	}
	length := wordLength(rest)
	switch {
	case length > 0:
		t := token{span: span{at, at + length}, kind: word, text: rest[:length]}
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
			return token{span: span{start, at + size}, kind: quoted, text: string(out)}, nil
		case r != '\\' || at+1 == len(text):
			out = append(out, text[at:at+size]...)
		case text[at+1] == '"' || text[at+1] == '\'':
			out = append(out, text[at+1])
			size = 2
		case raw || !strings.ContainsRune(`\abfnrtvxuU01234567`, rune(text[at+1])):
			// The backslash stays, so that "\d+\." is the pattern it looks like.
			size = 2
			out = append(out, text[at:at+size]...)
		default:
			escaped, multibyte, tail, err := strconv.UnquoteChar(text[at:], 0)
			if err != nil {
				return token{}, span{at, at + 2}.errorf(`this escape is incomplete; write a byte as \x41 or \101, and a backslash as \\`)
			}
			size = len(text) - at - len(tail)
			if multibyte {
				out = utf8.AppendRune(out, escaped)
			} else {
				out = append(out, byte(escaped))
			}
		}
		at += size
	}
	return token{}, span{start, len(text)}.errorf("the closing quote is missing")
}
