package value

import (
	"fmt"
	"slices"
	"strings"

	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/dissect/dict"
	"github.com/diamscope/diamscope/internal/spec/avp"
)

const (
	phbShift = 26      // of the code point in a PHB-Class
	phbSet   = 1 << 17 // the class is a set that starts at that code point
	dscpMask = 0xfc    // of the ToS octet
)

func codePoints() []dict.Value { return dict.Builtin().AVP(avp.DiffservCodePoint).Values }

// phbValues are the names of PHB-Class: each code point's, and AF1x to AF4x.
func phbValues() []dict.Value {
	values := slices.Clone(codePoints())
	for i := range values {
		values[i].Number <<= phbShift
	}
	for class := uint32(1); class <= 4; class++ {
		set := (class<<3|2)<<phbShift | phbSet
		values = append(values, dict.Value{Number: int64(set), Name: dict.PHBName(set)})
	}
	return values
}

func readPHB(def *dict.AVP, text string) ([]byte, error) {
	if startsAsNumber(text) {
		return readInteger(def, text)
	}
	if n, ok := lookup(avp.DiffservCodePoint, phbValues(), text); ok {
		return uint32Data(uint32(n)), nil
	}
	return nil, unknown(phbValues(), text)
}

func writePHB(_ *dict.AVP, a *diameter.AVP) string {
	class, _ := a.Uint32()
	if name := dict.PHBName(class); !strings.Contains(name, " ") {
		return name
	}
	return fmt.Sprintf("0x%08x", class)
}

var tosAndMask = pattern(`0x([0-9a-f]{2})(?: ?/ ?0x| mask 0x)?([0-9a-f]{2})`)

func readToS(def *dict.AVP, text string) ([]byte, error) {
	if m := tosAndMask().FindStringSubmatch(text); m != nil {
		return readOctets(def, "0x"+m[1]+m[2])
	}
	if dscp, ok := lookup(avp.DiffservCodePoint, codePoints(), text); ok {
		return []byte{byte(dscp << 2), dscpMask}, nil
	}
	return nil, fmt.Errorf("%q is neither a code point's name, such as EF, nor a value and its mask, such as 0xb8/0xfc", text)
}

func writeToS(_ *dict.AVP, a *diameter.AVP) string {
	if len(a.Data) != 2 {
		return ""
	}
	tos, mask := a.Data[0], a.Data[1]
	if name := dict.DSCPName(tos >> 2); mask == dscpMask && tos&^dscpMask == 0 && !IsNumber(name) {
		return name
	}
	return fmt.Sprintf("0x%02x/0x%02x", tos, mask)
}
