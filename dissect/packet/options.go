package packet

import "iter"

// Options steps through IPv4 or TCP options, giving each one's type octet and
// the value after its length. No-operation and end-of-list have empty values.
// It stops after end-of-list, and at an option whose length cannot be true.
func Options(b []byte) iter.Seq2[uint8, []byte] {
	const endOfList, noOperation = 0, 1
	return func(yield func(uint8, []byte) bool) {
		for rest := b; len(rest) > 0; {
			kind := rest[0]
			start, size := 1, 1
			if kind > noOperation {
				if len(rest) < 2 || rest[1] < 2 || int(rest[1]) > len(rest) {
					return
				}
				start, size = 2, int(rest[1])
			}
			if !yield(kind, rest[start:size:size]) || kind == endOfList {
				return
			}
			rest = rest[size:]
		}
	}
}
