package value

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"math/big"
	"slices"
	"strconv"
	"strings"

	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/dissect/dict"
	"github.com/diamscope/diamscope/internal/spec/avp"
)

// unit is what an AVP counts in. The zero unit is that of a plain number.
type unit struct {
	name   string
	bits   int64 // in one unit
	isRate bool
}

var noUnit = unit{}

func unitOf(code diameter.Code) unit {
	switch code {
	case avp.TokenRate, avp.PeakTrafficRate, avp.Bandwidth:
		return unit{name: "bytes/s", bits: 8, isRate: true}
	case avp.BucketDepth, avp.MinimumPolicedUnit, avp.MaximumPacketSize:
		return unit{name: "bytes", bits: 8}
	case avp.MaxRequestedBandwidthUL, avp.MaxRequestedBandwidthDL, avp.GuaranteedBitrateUL, avp.GuaranteedBitrateDL,
		avp.APNAggregateMaxBitrateUL, avp.APNAggregateMaxBitrateDL:
		return unit{name: "bit/s", bits: 1, isRate: true}
	case avp.ExtendedMaxRequestedBWUL, avp.ExtendedMaxRequestedBWDL, avp.ExtendedGBRUL, avp.ExtendedGBRDL,
		avp.ExtendedAPNAMBRUL, avp.ExtendedAPNAMBRDL:
		return unit{name: "kbit/s", bits: 1000, isRate: true}
	}
	return noUnit
}

func isFloat(def *dict.AVP) bool { return def.Type == dict.Float32 || def.Type == dict.Float64 }

// quantity has the number, the prefix, what is counted, and "a second".
var quantity = pattern(`([+-]?[\d.][\d.,_' ]*?(?:e[+-]?\d+)?) ?([kmgt]i?)?(bits?|bytes?|octets?|b)?( ?/ ?s(?:ec)?|ps)?`)

func (u unit) read(def *dict.AVP, text string) ([]byte, error) {
	if isFloat(def) && !strings.HasPrefix(text, "-") && slices.Contains([]string{"unlimited", "inf", "infinity"}, fold(text)) {
		return floatData(def.Type, math.Inf(1)), nil
	}
	n, err := u.amount(text)
	switch {
	case err != nil:
		return nil, err
	case isFloat(def):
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
	number, prefix := m[1], strings.ToLower(m[2])
	counted, perSecond := m[3], m[4]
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
	return n.Mul(n, big.NewRat(bits*multipliers[prefix], u.bits)), nil
}

// bitsIn trusts the case of a lone b or B only if the rest of the unit shows
// that the writer took care over case. To tc, mbps is megabytes and kb is kilobytes.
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

// multipliers are by prefix, in lower case.
var multipliers = map[string]int64{
	"": 1, "k": 1e3, "m": 1e6, "g": 1e9, "t": 1e12,
	"ki": 1 << 10, "mi": 1 << 20, "gi": 1 << 30, "ti": 1 << 40,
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
	if isFloat(def) {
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
