package value

import (
	"encoding/binary"
	"fmt"
	"math/big"
	"regexp"
	"strings"
	"sync"

	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/dissect/dict"
)

// pattern compiles on first use, to keep the program's start quick.
func pattern(expr string) func() *regexp.Regexp {
	return sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(`^(?i:` + expr + `)$`) })
}

var (
	hexNumber = pattern(`0x[0-9a-f]{1,32}`)
	decimal   = pattern(`[+-]?(\d{1,64}(\.\d{0,64})?|\.\d{1,64})(e[+-]?\d{1,3})?`)
	oneComma  = pattern(`[+-]?[1-9]\d{0,2},\d{3}`)
	grouped   = pattern(`[+-]?[1-9]\d{0,2}((,\d{3})+|( \d{3})+|('\d{3})+)(\.\d+)?`)
	anyComma  = pattern(`[+-]?[\d.]+,\d+`)
	onePoint  = pattern(`[+-]?[1-9]\d{0,2}\.\d{3}`)
)

// IsNumber reports whether text is a number in decimal or hex, with no unit.
func IsNumber(text string) bool {
	return decimal().MatchString(text) || isHex(text) && hexNumber().MatchString(text)
}

// HasThousands reports whether the commas in text could be separating thousands.
func HasThousands(text string) bool {
	return strings.Contains(text, ",") && grouped().MatchString(text)
}

func readNumber(text string) (*big.Rat, error) {
	digits := strings.ReplaceAll(text, "_", "")
	switch {
	case IsNumber(digits):
	case oneComma().MatchString(text):
		return nil, ambiguous(text, ",")
	case grouped().MatchString(text):
		digits = strings.NewReplacer(",", "", " ", "", "'", "").Replace(text)
	case anyComma().MatchString(text):
		return nil, fmt.Errorf("%q has a comma: write decimals with a point, and nothing between thousands", text)
	}
	if IsNumber(digits) {
		if n, ok := new(big.Rat).SetString(digits); ok {
			return n, nil
		}
	}
	return nil, fmt.Errorf("%q is not a number", text)
}

// ambiguous refuses a number such as 1,500, which countries read differently.
func ambiguous(text, separator string) error {
	whole, rest, _ := strings.Cut(text, separator)
	fraction := strings.TrimSuffix(whole+"."+strings.TrimRight(rest, "0"), ".")
	if fraction == text {
		fraction += "0"
	}
	return fmt.Errorf("%q is ambiguous, since %q marks thousands in some countries and decimals in others: write %s or %s",
		text, separator, whole+rest, fraction)
}

func isSigned(t dict.Type) bool {
	return t == dict.Integer32 || t == dict.Integer64 || t == dict.Enumerated
}

func readInteger(def *dict.AVP, text string) ([]byte, error) {
	return readSized(text, def.Type.Size(), isSigned(def.Type))
}

func readSized(text string, size int, signed bool) ([]byte, error) {
	if onePoint().MatchString(text) {
		return nil, ambiguous(text, ".")
	}
	n, err := readNumber(text)
	if err != nil {
		return nil, err
	}
	if !n.IsInt() {
		return nil, fmt.Errorf("%s is not a whole number", text)
	}
	return encodeInteger(n.Num(), size, signed)
}

func encodeInteger(n *big.Int, size int, signed bool) ([]byte, error) {
	span := new(big.Int).Lsh(big.NewInt(1), uint(8*size))
	lowest := new(big.Int)
	if signed {
		lowest.Rsh(span, 1).Neg(lowest)
	}
	highest := new(big.Int).Add(lowest, span)
	highest.Sub(highest, big.NewInt(1))
	if n.Cmp(lowest) < 0 || n.Cmp(highest) > 0 {
		return nil, fmt.Errorf("%v does not fit: this AVP holds %v to %v", n, lowest, highest)
	}
	return new(big.Int).Mod(n, span).FillBytes(make([]byte, size)), nil
}

// integerOf reads data of any length; Format finds out if that was the wrong one.
func integerOf(def *dict.AVP, a *diameter.AVP) *big.Int {
	data := a.Data[:min(len(a.Data), 8)]
	n := new(big.Int).SetBytes(data)
	if isSigned(def.Type) && len(data) > 0 && data[0] >= 0x80 {
		n.Sub(n, new(big.Int).Lsh(big.NewInt(1), uint(8*len(data))))
	}
	return n
}

func uint32Data(n uint32) []byte { return binary.BigEndian.AppendUint32(nil, n) }
