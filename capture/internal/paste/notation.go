package paste

import (
	"slices"
	"strconv"
	"strings"
	"unicode"
)

// notation is a way to write bytes as text.
type notation uint8

const (
	hexadecimal notation = iota // 0100, 01:00, 01-00, 0x01, \x01
	hexWords                    // little-endian, as od -x, xxd -e and bare hexdump print them
	octal                       // bytes as od -b prints them, or bare od's little-endian words
	base64                      // with either alphabet of RFC 4648
)

// buffer gathers bytes from fields. A line may be wrapped in mid-byte.
type buffer struct {
	data  []byte
	bits  uint // the lowest count of them are not yet in data
	count int  // below 8
}

// add appends a field, or reports false and appends nothing if it is not in the notation.
func (b *buffer) add(field string, n notation) bool {
	switch n {
	case hexadecimal:
		return b.addDigits(bareHex(field), 4, hexValue)
	case hexWords:
		start := len(b.data)
		ok := len(field)%2 == 0 && len(field) <= 16 && b.addDigits(field, 4, hexValue)
		slices.Reverse(b.data[start:])
		return ok
	case octal:
		return b.addOctal(field)
	default:
		return b.addDigits(field, 6, base64Value)
	}
}

func (b *buffer) addDigits(digits string, bitsEach int, valueOf func(byte) int) bool {
	before := *b
	for i := range len(digits) {
		value := valueOf(digits[i])
		if value < 0 {
			*b = before
			return false
		}
		b.bits = b.bits<<bitsEach | uint(value)
		b.count += bitsEach
		if b.count >= 8 {
			b.count -= 8
			b.data = append(b.data, byte(b.bits>>b.count))
		}
	}
	return digits != ""
}

func (b *buffer) addOctal(field string) bool {
	const digitsPerByte = 3
	size := len(field) / digitsPerByte
	if len(field) != digitsPerByte && len(field) != 2*digitsPerByte {
		return false
	}
	value, err := strconv.ParseUint(field, 8, 8*size)
	if err != nil {
		return false
	}
	for i := range size {
		b.data = append(b.data, byte(value>>(8*i)))
	}
	return true
}

var hexPrefixes = strings.NewReplacer("0x", ":x", "0X", ":x", `\x`, ":x")

// bareHex removes the prefixes and separators from a field.
func bareHex(field string) string {
	if !strings.ContainsFunc(field, func(c rune) bool { return c == 'x' || c == 'X' || c == ':' || c == '-' }) {
		return field
	}
	var digits strings.Builder
	for part := range strings.FieldsFuncSeq(hexPrefixes.Replace(field), func(c rune) bool { return c == ':' || c == '-' }) {
		part, prefixed := strings.CutPrefix(part, "x")
		if prefixed && len(part) == 1 { // 0x1 is a whole byte
			digits.WriteByte('0')
		}
		digits.WriteString(part)
	}
	return digits.String()
}

func isHex(field string) bool {
	digits := bareHex(field)
	return digits != "" && !strings.ContainsFunc(digits, func(c rune) bool { return c > unicode.MaxASCII || hexValue(byte(c)) < 0 })
}

// hexValue returns -1 for what is no digit.
func hexValue(c byte) int {
	switch {
	case c >= '0' && c <= '9':
		return int(c - '0')
	case c >= 'a' && c <= 'f':
		return int(c-'a') + 10
	case c >= 'A' && c <= 'F':
		return int(c-'A') + 10
	}
	return -1
}

// base64Value returns -1 for what is no digit.
func base64Value(c byte) int {
	switch c {
	case '-':
		c = '+'
	case '_':
		c = '/'
	}
	return strings.IndexByte("ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/", c)
}
