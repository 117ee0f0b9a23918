package paste

import (
	"regexp"
	"strings"
	"unicode"
)

const (
	// repeatMark is the line that od, xxd -a and hexdump print for rows equal to the one before.
	repeatMark = "*"
	// ellipsis is where a log has shortened a message. As a field, it keeps the bytes from running on.
	ellipsis = "…"
)

// line is a line of text that has at least one field. Lines are parsed as they
// are reached, so that those of a long log are not all in memory.
type line struct {
	number int
	fields []string

	rest      string // the text after it, until next parses that
	following *line
}

// parseLine returns the first line of text that has a field, or nil.
func parseLine(text string, number int) *line {
	for ; text != ""; number++ {
		end := strings.IndexAny(text, "\r\n")
		if end < 0 {
			end = len(text)
		}
		fields := fieldsOf(text[:end])
		text = strings.TrimPrefix(strings.TrimPrefix(text[end:], "\r"), "\n")
		if len(fields) > 0 {
			return &line{number: number, fields: fields, rest: text}
		}
	}
	return nil
}

// next returns nil after the last line.
func (l *line) next() *line {
	if l.following == nil {
		l.following = parseLine(l.rest, l.number+1)
		l.rest = ""
	}
	return l.following
}

// position is a field of a line, or its end. The line is nil at the end of the text.
type position struct {
	line  *line
	field int
}

func (p position) text() string { return p.line.fields[p.field] }

func (p position) endsLine() bool { return p.field == len(p.line.fields) }

// beginsRun reports whether the field before p, if any, is unlike it.
func (p position) beginsRun() bool {
	if p.field == 0 {
		return true
	}
	before := p.line.fields[p.field-1]
	return len(before) != len(p.text()) || !isHex(before)
}

// in returns where a block that began at p goes on in a later line. Some logs
// put their prefix on every line, and others on the first alone.
func (p position) in(l *line) position {
	first, later := p.line.fields[0], l.fields[0]
	beginsAlike := len(first) == len(later) && withoutDigits(first) == withoutDigits(later)
	if len(l.fields) > p.field && (beginsAlike || !isHex(later) && isHex(l.fields[p.field])) {
		return position{line: l, field: p.field}
	}
	return position{line: l}
}

func withoutDigits(s string) string { return strings.Join(strings.FieldsFunc(s, unicode.IsDigit), "") }

// decoration matches terminal colours and C comments.
var decoration = regexp.MustCompile(`\x1b\[[0-9;]*[mK]|/\* .*? \*/`)

func fieldsOf(text string) (fields []string) {
	if strings.ContainsAny(text, "\x1b*") {
		text = decoration.ReplaceAllString(text, "")
	}
	text = strings.ReplaceAll(withoutTextColumn(text), "...", ellipsis)
	text = strings.ReplaceAll(text, ellipsis, " "+ellipsis+" ")
	for field := range strings.FieldsFuncSeq(text, isDelimiter) {
		label, value, _ := strings.Cut(field, ":")
		switch {
		case value != "" && label != "" && !isHex(label): // data:0100
			fields = append(fields, label, value)
		case field == repeatMark || field == ellipsis || strings.Trim(field, `+\:-*`) != "":
			fields = append(fields, field)
		}
	}
	return fields
}

func isDelimiter(c rune) bool {
	return !isAlphanumeric(c) && !strings.ContainsRune(`+/_-:\*`+ellipsis, c)
}

func isAlphanumeric(c rune) bool {
	return c >= '0' && c <= '9' || c >= 'a' && c <= 'z' || c >= 'A' && c <= 'Z'
}
