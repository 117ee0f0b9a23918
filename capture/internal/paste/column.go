package paste

import (
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"
)

// maxTextColumn is the most that xxd prints beside a row, with room for a frame around it.
const maxTextColumn = 256 + 4

// withoutTextColumn removes the characters that a dump prints beside its bytes,
// since they may look like hex themselves.
func withoutTextColumn(text string) string {
	text = strings.TrimRightFunc(text, unicode.IsSpace)
	from := max(0, len(text)-maxTextColumn)
	wasSpace := true
	for i, c := range text[from:] {
		isSpace := unicode.IsSpace(c)
		if isSpace && !wasSpace && isTextColumn(text[:from+i], text[from+i:]) {
			return text[:from+i]
		}
		wasSpace = isSpace
	}
	return text
}

// isTextColumn reports whether right, which starts with a space, spells the bytes that left ends with.
func isTextColumn(left, right string) bool {
	column := strings.TrimLeftFunc(right, unicode.IsSpace)
	firstWord, _, _ := strings.Cut(column, " ")
	isSetApart := utf8.RuneCountInString(right[:len(right)-len(column)]) > 1
	if column == repeatMark || !isSetApart && isHex(strings.TrimSuffix(firstWord, ",")) {
		return false
	}
	left = left[max(0, len(left)-4*maxTextColumn):]
	return spells(column, left, hexadecimal) || spells(column, left, hexWords)
}

// spells compares from the end, and only letters and digits: tools differ in how they print the rest.
func spells(column, words string, n notation) bool {
	isOther := func(c rune) bool { return !isAlphanumeric(c) }
	column = strings.TrimRightFunc(column, isOther)
	b := buffer{data: make([]byte, 0, maxWordLen)}
	for {
		before := strings.TrimRightFunc(words, func(c rune) bool { return !unicode.IsSpace(c) })
		b = buffer{data: b.data[:0]}
		if !b.add(words[len(before):], n) {
			return false
		}
		for _, c := range slices.Backward(b.data) {
			switch {
			case column == "" || isOther(rune(c)):
			case column[len(column)-1] != c:
				return false
			default:
				column = strings.TrimRightFunc(column[:len(column)-1], isOther)
			}
		}
		if column == "" {
			return true
		}
		words = strings.TrimRightFunc(before, unicode.IsSpace)
	}
}
