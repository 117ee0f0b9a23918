// Package tbcd reads the telephone numbers of 3GPP's protocols.
package tbcd

// Decode reads two digits from each byte, the low half first, up to a filler.
func Decode(data []byte) string {
	const symbols = "0123456789*#abc"
	digits := make([]byte, 0, 2*len(data))
	for _, b := range data {
		for _, half := range [2]byte{b & 0xf, b >> 4} {
			if half == 0xf {
				return string(digits)
			}
			digits = append(digits, symbols[half])
		}
	}
	return string(digits)
}
