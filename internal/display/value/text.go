package value

import (
	"encoding/hex"
	"fmt"
	"math"
	"net/netip"
	"strconv"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/diamscope/diamscope/internal/text/safe"
)

// TimeLayout is how tshark writes a date and time.
const TimeLayout = "Jan _2, 2006 15:04:05.000000000 MST"

// Append writes v as `tshark -T fields` does. Times are in UTC.
func (v *Value) Append(dst []byte) []byte {
	switch v.Type {
	case Unsigned, Flag:
		if v.Hex > 0 {
			return appendPadded(append(dst, "0x"...), v.Number, 16, int(v.Hex))
		}
		return strconv.AppendUint(dst, v.Number, 10)
	case Signed:
		return strconv.AppendInt(dst, int64(v.Number), 10)
	case Float32:
		return v.appendFloat(dst, 6)
	case Float64:
		return v.appendFloat(dst, 15)
	case Duration:
		size := v.Number
		if v.negative() {
			dst, size = append(dst, '-'), -size
		}
		return appendPadded(append(strconv.AppendUint(dst, size/1e9, 10), '.'), size%1e9, 10, 9)
	case Time:
		return v.Time().UTC().AppendFormat(dst, TimeLayout)
	case Text:
		return append(dst, v.Bytes...)
	case MAC:
		return appendPairs(dst, v.Bytes)
	case IPv4, IPv6:
		address, _ := netip.AddrFromSlice(v.Bytes)
		return address.AppendTo(dst)
	}
	return hex.AppendEncode(dst, v.Bytes)
}

// Time returns a value of type Time.
func (v *Value) Time() time.Time { return time.Unix(0, int64(v.Number)) }

func (v *Value) appendFloat(dst []byte, digits int) []byte {
	switch f := v.float(); { // C spells these its own way
	case math.IsInf(f, 1):
		return append(dst, "inf"...)
	case math.IsInf(f, -1):
		return append(dst, "-inf"...)
	case math.IsNaN(f):
		return append(dst, "nan"...)
	}
	return strconv.AppendFloat(dst, v.float(), 'g', digits, 64)
}

func appendPadded(dst []byte, n uint64, base, width int) []byte {
	var buffer [20]byte
	digits := strconv.AppendUint(buffer[:0], n, base)
	for range width - len(digits) {
		dst = append(dst, '0')
	}
	return append(dst, digits...)
}

func appendPairs(dst, b []byte) []byte {
	for i := range b {
		if i > 0 {
			dst = append(dst, ':')
		}
		dst = hex.AppendEncode(dst, b[i:i+1])
	}
	return dst
}

// maxLiteral is the longest value, in bytes, that Filter spells out.
const maxLiteral = 512

// Filter returns a display filter that selects the named field with value v,
// or with any value if v is too long to be of use in one.
func Filter(name string, v Value) string {
	if v.Type == Protocol || len(v.Bytes) > maxLiteral {
		return name
	}
	return name + " == " + v.literal()
}

func (v *Value) literal() string {
	switch v.Type {
	case Float32:
		return strconv.FormatFloat(v.float(), 'f', -1, 32)
	case Float64:
		return strconv.FormatFloat(v.float(), 'f', -1, 64)
	case Time:
		return Quote(v.Time().UTC().Format(time.RFC3339Nano))
	case Address:
		if address, ok := netip.AddrFromSlice(v.IP()); ok {
			return address.String()
		}
		return Quote(string(v.Bytes))
	case Text:
		return Quote(string(v.Bytes))
	case Bytes:
		if safe.IsPlain(string(v.Bytes)) {
			return Quote(string(v.Bytes))
		}
		return string(appendPairs(nil, v.Bytes))
	}
	return string(v.Append(nil))
}

// Quote returns a display filter's string literal for any bytes.
func Quote(s string) string {
	var out strings.Builder
	out.WriteByte('"')
	for s != "" {
		r, size := utf8.DecodeRuneInString(s)
		switch {
		case r == '"' || r == '\\':
			out.WriteString(`\` + s[:1])
		case r == utf8.RuneError || !unicode.IsPrint(r):
			for i := range size {
				fmt.Fprintf(&out, `\x%02x`, s[i])
			}
		default:
			out.WriteString(s[:size])
		}
		s = s[size:]
	}
	out.WriteByte('"')
	return out.String()
}
