package header

import "github.com/diamscope/diamscope/dissect/packet"

// fixedSize is that of the IPv4 and the TCP header, without options.
const fixedSize = 20

// splitOptions finds the options of IPv4 or TCP.
func splitOptions(dst []Part, h Header) []Part {
	at := fixedSize
	for kind, value := range packet.Options(h.Data[min(at, h.Size):h.Size]) {
		size := 1
		if kind > 1 {
			size = 2 + len(value)
		}
		dst = append(dst, Part{Start: at, End: at + size})
		at += size
		if kind == 0 { // the end of the list
			return dst
		}
	}
	if at < h.Size {
		dst = append(dst, Part{Start: at, End: h.Size, Fault: "the option's length does not fit the header"})
	}
	return dst
}

// splitTCPOptions also counts each zero of the padding as an end-of-list, as Wireshark does.
func splitTCPOptions(dst []Part, h Header) []Part {
	start := len(dst)
	dst = splitOptions(dst, h)
	if len(dst) > start {
		for at := dst[len(dst)-1].End; at < h.Size && h.Data[at] == 0; at++ {
			dst = append(dst, Part{Start: at, End: at + 1})
		}
	}
	return dst
}
