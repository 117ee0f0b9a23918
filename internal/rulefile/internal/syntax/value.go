package syntax

import (
	"strings"
	"unicode/utf8"
)

// Value is the tokens to the right of an equals sign.
type Value []Token

// Text joins the tokens, with one space wherever they were apart.
func (v Value) Text() string {
	if len(v) == 1 {
		return v[0].Text
	}
	var text strings.Builder
	for i, t := range v {
		if i > 0 && t.spaced {
			text.WriteByte(' ')
		}
		text.WriteString(t.Text)
	}
	return text.String()
}

// PosOf returns the place in the file of a byte of Text.
func (v Value) PosOf(offset int) Pos {
	for i, t := range v {
		if i > 0 && t.spaced {
			offset--
		}
		if offset < len(t.Text) || i == len(v)-1 {
			if t.Kind == Quoted {
				t.Column++
			}
			t.Column += utf8.RuneCountInString(t.Text[:min(max(offset, 0), len(t.Text))])
			return t.Pos
		}
		offset -= len(t.Text)
	}
	return Pos{}
}

// IsQuoted reports whether v is one string.
func (v Value) IsQuoted() bool { return len(v) == 1 && v[0].Kind == Quoted }

// Bare returns v without the parentheses around it.
func (v Value) Bare() Value {
	for len(v) > 2 && v[0].Is("(") && v[len(v)-1].Is(")") {
		v = v[1 : len(v)-1]
	}
	return v
}

// Split cuts v at each comma and bar. A part may be empty.
func (v Value) Split() []Value {
	var parts []Value
	start := 0
	for i, t := range v {
		if t.Is(",") || t.Is("|") {
			parts = append(parts, v[start:i])
			start = i + 1
		}
	}
	return append(parts, v[start:])
}
