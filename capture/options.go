package capture

import "iter"

// Direction is which way a frame crossed its interface, as pcapng numbers it.
type Direction uint8

// The directions.
const (
	UnknownDirection Direction = iota
	Inbound
	Outbound
)

// Comments yields the frame's comments, which are borrowed from Options.
func (f *Frame) Comments() iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		for code, value := range f.options() {
			if code == optionComment && len(value) > 0 && !yield(value) {
				return
			}
		}
	}
}

// Direction returns what the frame's flags say.
func (f *Frame) Direction() Direction {
	for code, value := range f.options() {
		if code == optionFlags && len(value) == 4 {
			return Direction(f.order().uint32(value) & 3 % 3) // 3 is not assigned
		}
	}
	return UnknownDirection
}

func (f *Frame) options() iter.Seq2[uint16, []byte] { return f.order().options(f.Options) }

func (f *Frame) order() byteOrder {
	if f.Interface != nil && f.Interface.BigEndian {
		return bigEndian
	}
	return littleEndian
}

// options yields the code and value of each pcapng option. The value is nil if it overruns data.
func (o byteOrder) options(data []byte) iter.Seq2[uint16, []byte] {
	return func(yield func(uint16, []byte) bool) {
		for rest := data; len(rest) >= optionHeaderLen; {
			code := o.uint16(rest)
			end := optionHeaderLen + int(o.uint16(rest[2:]))
			if code == optionEnd {
				return
			}
			var value []byte
			if end <= len(rest) {
				value = rest[optionHeaderLen:end]
			}
			if !yield(code, value) {
				return
			}
			rest = rest[min(len(rest), padded(end)):]
		}
	}
}

func padded(n int) int { return (n + 3) &^ 3 }
