package filter

import (
	"strconv"
	"strings"

	"github.com/diamscope/diamscope/internal/display/value"
)

// maxRanges bounds the ranges of one slice, since each may copy a whole field.
const maxRanges = 16

// byteRange is one range of a slice. A negative position counts from the end.
type byteRange struct {
	first  int
	length int // if not 0, in place of last
	last   int
}

func (p byteRange) of(b []byte) ([]byte, bool) {
	position := func(at int) int {
		if at < 0 {
			return at + len(b)
		}
		return at
	}
	start, end := position(p.first), position(p.last)+1
	if p.length != 0 {
		end = start + p.length
	}
	if start < 0 || start >= end || end > len(b) {
		return nil, false
	}
	return b[start:end], true
}

// parseRange reads "i", "i:n", "i-j", "i:" or ":n".
func parseRange(text string) (p byteRange, ok bool) {
	ok = true
	number := func(s string) int {
		n, err := strconv.ParseInt(strings.TrimSpace(s), 0, 31)
		ok = ok && err == nil
		return int(n)
	}
	text = strings.TrimSpace(text)
	first, length, hasColon := strings.Cut(text, ":")
	dash := strings.IndexByte(text[min(1, len(text)):], '-') + 1
	switch {
	case hasColon && length == "":
		p.first, p.last = number(first), -1
	case hasColon:
		if first != "" {
			p.first = number(first)
		}
		p.length = number(length)
		ok = ok && p.length > 0
	case dash > 0:
		p.first, p.last = number(text[:dash]), number(text[dash+1:])
		ok = ok && (p.first <= p.last || p.first >= 0 && p.last < 0)
	default:
		p.first, p.length = number(text), 1
	}
	return p, ok
}

func (p *parser) slice(o *operand) (*operand, error) {
	if err := p.needBytes(o, "a slice"); err != nil {
		return nil, err
	}
	t := p.next()
	if o.joined {
		return nil, t.errorf("a slice of several ranges cannot be sliced again")
	}
	var byteRanges []byteRange
	for text := range strings.SplitSeq(t.text, ",") {
		r, ok := parseRange(text)
		if !ok {
			return nil, t.errorf("a slice is [at], [at:length], [first-last], [at:] or [:length]")
		}
		byteRanges = append(byteRanges, r)
		if len(byteRanges) > maxRanges {
			return nil, t.errorf("a slice may have at most %d ranges", maxRanges)
		}
	}
	sliced := o.converted(value.Bytes, func(v *value.Value, scratch *[]byte) bool {
		start := len(*scratch)
		for _, r := range byteRanges {
			b, ok := r.of(v.Bytes)
			if !ok {
				return false
			}
			*scratch = append(*scratch, b...)
		}
		*v = value.Value{Type: value.Bytes, Bytes: (*scratch)[start:]}
		return true
	})
	sliced.joined = len(byteRanges) > 1
	return sliced, nil
}
