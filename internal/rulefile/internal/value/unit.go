package value

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"math/big"
	"strconv"
	"strings"

	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/dissect/dict"
	"github.com/diamscope/diamscope/internal/spec/avp"
)

// unit is what an AVP counts in.
type unit struct {
	name   string
	bits   int64 // in one unit
	isRate bool
}

var noUnit = unit{}

func unitOf(code diameter.Code) (unit, bool) {
	switch code {
	case avp.TokenRate, avp.PeakTrafficRate, avp.Bandwidth:
		return unit{"bytes/s", 8, true}, true
	case avp.BucketDepth, avp.MinimumPolicedUnit, avp.MaximumPacketSize:
		return unit{"bytes", 8, false}, true
	case avp.MaxRequestedBandwidthUL, avp.MaxRequestedBandwidthDL, avp.GuaranteedBitrateUL, avp.GuaranteedBitrateDL,
		avp.APNAggregateMaxBitrateUL, avp.APNAggregateMaxBitrateDL:
		return unit{"bit/s", 1, true}, true
	case avp.ExtendedMaxRequestedBWUL, avp.ExtendedMaxRequestedBWDL, avp.ExtendedGBRUL, avp.ExtendedGBRDL,
		avp.ExtendedAPNAMBRUL, avp.ExtendedAPNAMBRDL:
		return unit{"kbit/s", 1000, true}, true
	}
	return noUnit, false
}

// quantity has the number, the prefix, what is counted, and "a second".
var quantity = pattern(`([+-]?[\d.][\d.,_' ]*?(?:e[+-]?\d+)?) ?([kmgt]i?)?(bits?|bytes?|octets?|b)?( ?/ ?s(?:ec)?|ps)?`)

func (u unit) read(def *dict.AVP, text string) ([]byte, error) {
	isFloat := def.Type == dict.Float32 || def.Type == dict.Float64
	if word := fold(text); isFloat && text[:min(1, len(text))] != "-" && (word == "unlimited" || word == "inf" || word == "infinity") {
		return floatData(def.Type, math.Inf(1)), nil
	}
	n, err := u.amount(text)
	switch {
	case err != nil:
		return nil, err
	case isFloat:
		return encodeFloat(def.Type, n, text)
	case !n.IsInt():
		return nil, fmt.Errorf("%s is not a whole number of %s", text, u.name)
	}
	data, err := encodeInteger(n.Num(), def.Type.Size(), false)
	if err != nil && u.bits == 1 && n.Sign() > 0 {
		return nil, fmt.Errorf("%w bit/s; its Extended- twin holds more", err)
	}
	return data, err
}

// amount converts text to u. A number with no unit is in u already.
func (u unit) amount(text string) (*big.Rat, error) {
	m := quantity().FindStringSubmatch(text)
	if u == noUnit || m == nil && IsNumber(text) {
		return readNumber(text)
	}
	if m == nil {
		return nil, fmt.Errorf("%q is not %s", text, u.example())
	}
	number, prefix, counted, perSecond := m[1], strings.ToLower(m[2]), m[3], m[4]
	// 2.048 Mbit/s is how such rates are written; 1.500 Mbit/s and 125.000 are not.
	if onePoint().MatchString(number) && (strings.HasSuffix(number, "0") || prefix == "" || prefix[0] == 'k') {
		return nil, ambiguous(number, ".")
	}
	n, err := readNumber(number)
	if err != nil || prefix+counted+perSecond == "" {
		return n, err
	}
	written := strings.TrimSpace(text[len(number):])
	bits, known := u.bitsIn(counted, written)
	switch {
	case !known:
		return nil, fmt.Errorf("%q could mean bits or bytes: write %s", written, u.bothWays(prefix))
	case u.isRate && perSecond == "" && bits != 1, !u.isRate && perSecond != "":
		return nil, fmt.Errorf("%q is not %s", text, u.example())
	}
	return n.Mul(n, big.NewRat(bits*multiplier(prefix), u.bits)), nil
}

// bitsIn trusts the case of a lone b or B only if the rest of the unit shows
// that the writer minded case. To tc, mbps is megabytes and kb is kilobytes.
func (u unit) bitsIn(counted, written string) (bits int64, known bool) {
	switch word := strings.ToLower(counted); {
	case strings.HasPrefix(word, "bit"):
		return 1, true
	case len(word) > 1:
		return 8, true
	case counted == "B":
		return 8, !strings.Contains(written, "S")
	}
	return 1, counted == "b" && u.isRate && !strings.ContainsAny(written[:1], "mgt")
}

func (u unit) bothWays(prefix string) string {
	prefix = strings.NewReplacer("m", "M", "g", "G", "t", "T").Replace(prefix)
	if u.isRate {
		return prefix + "bit/s or " + prefix + "byte/s"
	}
	return prefix + "bit or " + prefix + "byte"
}

func (u unit) example() string {
	if u.isRate {
		return "a rate, such as 2 Mbit/s or 250 kbyte/s"
	}
	return "a size, such as 1500 bytes or 64 kB"
}

func multiplier(prefix string) int64 {
	n, step := int64(1), int64(1000)
	if prefix == "" {
		return n
	}
	if len(prefix) == 2 {
		step = 1024
	}
	for range strings.IndexByte("kmgt", prefix[0]) + 1 {
		n *= step
	}
	return n
}

func encodeFloat(t dict.Type, n *big.Rat, text string) ([]byte, error) {
	f, _ := n.Float64()
	if t == dict.Float32 {
		single, _ := n.Float32()
		f = float64(single)
	}
	if math.IsInf(f, 0) {
		return nil, errors.New(text + " is too large for a " + t.String())
	}
	return floatData(t, f), nil
}

func floatData(t dict.Type, f float64) []byte {
	if t == dict.Float32 {
		return uint32Data(math.Float32bits(float32(f)))
	}
	return binary.BigEndian.AppendUint64(nil, math.Float64bits(f))
}

func (u unit) write(def *dict.AVP, a *diameter.AVP) string {
	n := new(big.Rat).SetInt(integerOf(def, a))
	if def.Type == dict.Float32 || def.Type == dict.Float64 {
		f := math.Float64frombits(n.Num().Uint64())
		if single, ok := a.Float32(); ok {
			f = float64(single)
		}
		if math.IsInf(f, 1) {
			return "unlimited"
		}
		if _, ok := n.SetString(strconv.FormatFloat(f, 'f', -1, 8*def.Type.Size())); !ok {
			return ""
		}
	}
	name := u.name
	if u.isRate {
		name = "bit/s"
		n.Mul(n, big.NewRat(u.bits, 1))
		// Scale only as far as two decimals will do, which keeps clear of 1.500.
		for _, prefix := range []string{"k", "M", "G", "T"} {
			next := new(big.Rat).Mul(n, big.NewRat(1, 1000))
			if places, _ := next.FloatPrec(); places > 2 || next.Cmp(big.NewRat(1, 1)) < 0 {
				break
			}
			n, name = next, prefix+"bit/s"
		}
	}
	places, _ := n.FloatPrec()
	if places == 3 {
		places++
	}
	return strings.TrimSpace(n.FloatString(places) + " " + name)
}
