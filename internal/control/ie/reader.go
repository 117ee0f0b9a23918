package ie

import (
	"fmt"
	"math/bits"
	"net/netip"
	"strings"
	"time"

	"github.com/diamscope/diamscope/internal/text/tbcd"
)

// Reader reads the fields of a header or an element in order. After its first
// error every read gives a zero, so that decoders read like the specification.
type Reader struct {
	data   []byte // what is left
	offset int    // of data in the datagram
	err    error
	values *[]Value // where each field is recorded, or nil
}

// Err returns the first error.
func (r *Reader) Err() error { return r.err }

// Len returns how many bytes are left.
func (r *Reader) Len() int { return len(r.data) }

// Fail records an error, unless there is one already.
func (r *Reader) Fail(format string, args ...any) {
	if r.err == nil {
		r.err, r.data = fmt.Errorf(format, args...), nil
	}
}

// Peek returns the next byte, or 0, and leaves it to be read.
func (r *Reader) Peek() uint8 {
	if len(r.data) == 0 {
		return 0
	}
	return r.data[0]
}

// next returns nil if the bytes are not there.
func (r *Reader) next(size int, what string) []byte {
	if size > len(r.data) {
		r.Fail("it ends before its %s does", what)
	}
	if r.err != nil {
		return nil
	}
	b := r.data[:size:size]
	r.data, r.offset = r.data[size:], r.offset+size
	return b
}

// record notes a field in the bytes that were just read.
func (r *Reader) record(f *Field, size int, number uint64, b []byte) {
	if r.values != nil && r.err == nil {
		*r.values = append(*r.values, Value{Field: f, Start: r.offset - size, End: r.offset, Number: number, Bytes: b})
	}
}

// Skip passes over spare bytes.
func (r *Reader) Skip(size int) { r.next(size, "spare part") }

// Within gives a decoder the next bytes, as if they were all there is.
func (r *Reader) Within(size int, what string, decode func(*Reader)) {
	inner := Reader{offset: r.offset, values: r.values}
	inner.data = r.next(size, what)
	if r.err != nil {
		return
	}
	decode(&inner)
	if inner.err != nil {
		r.Fail("%w", inner.err)
	}
}

// Bits reads fields of one size that share their bytes, and returns those bytes as a number.
func (r *Reader) Bits(fields ...*Field) (raw uint64) {
	size := fields[0].Size
	for _, b := range r.next(size, fields[0].Label) {
		raw = raw<<8 | uint64(b)
	}
	for _, f := range fields {
		r.record(f, size, f.of(raw), nil)
	}
	return raw
}

func (f *Field) of(raw uint64) uint64 {
	if f.Mask == 0 {
		return raw
	}
	return raw & f.Mask >> bits.TrailingZeros64(f.Mask)
}

// Number reads one number.
func (r *Reader) Number(f *Field) uint64 { return f.of(r.Bits(f)) }

// Time reads NTP's seconds, which wrap in 2036 (RFC 5905 §6).
func (r *Reader) Time(f *Field) {
	const before1970 = 2_208_988_800
	seconds := int64(0)
	for _, b := range r.next(f.Size, f.Label) {
		seconds = seconds<<8 | int64(b)
	}
	if seconds < 1<<31 {
		seconds += 1 << 32
	}
	r.record(f, f.Size, uint64((seconds-before1970)*int64(time.Second)), nil)
}

// Address reads an IPv4 or IPv6 address.
func (r *Reader) Address(f *Field) netip.Addr {
	address, _ := netip.AddrFromSlice(r.Bytes(f, f.Size))
	return address
}

// Bytes reads bytes or plain text.
func (r *Reader) Bytes(f *Field, size int) []byte {
	b := r.next(size, f.Label)
	r.record(f, size, 0, b)
	return b
}

// Digits reads a number that has two digits in each byte, the low half first.
func (r *Reader) Digits(f *Field, size int) string {
	digits := tbcd.Decode(r.next(size, f.Label))
	r.record(f, size, 0, []byte(digits))
	return digits
}

// DomainName reads the rest as DNS labels, or as plain text, which some nodes send instead.
func (r *Reader) DomainName(f *Field) string {
	b := r.next(len(r.data), f.Label)
	name := joinLabels(b)
	r.record(f, len(b), 0, []byte(name))
	return name
}

func joinLabels(b []byte) string {
	var labels []string
	for rest := b; len(rest) > 0; {
		size := int(rest[0])
		if size >= len(rest) {
			return string(b)
		}
		if size > 0 {
			labels = append(labels, string(rest[1:1+size]))
		}
		rest = rest[1+size:]
	}
	return strings.Join(labels, ".")
}
