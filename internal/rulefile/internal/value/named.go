package value

import (
	"fmt"
	"math/big"
	"slices"
	"strconv"
	"strings"

	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/dissect/dict"
	"github.com/diamscope/diamscope/internal/spec/avp"
	"github.com/diamscope/diamscope/internal/text/suggest"
)

// synonyms are what people write besides the dictionary's names. The keys are folded.
var synonyms = map[diameter.Code]map[string]string{
	avp.Direction:          {"uplink": "IN", "downlink": "OUT"},
	avp.DiffservCodePoint:  {"be": "CS0", "df": "CS0", "default": "CS0"},
	avp.FragmentationFlag:  {"dontfragment": "DF", "dontfragmentdf": "DF", "morefragments": "MF", "morefragmentsmf": "MF"},
	avp.Negated:            {"yes": "True", "no": "False"},
	avp.UseAssignedAddress: {"yes": "True", "no": "False"},
	avp.QoSSemantics:       {"desired": "QoS-Desired", "available": "QoS-Available", "delivered": "QoS-Delivered", "minimum": "Minimum-QoS", "authorized": "QoS-Authorized"},
}

// fold drops case and punctuation, so that QoS-Desired is also QOS_DESIRED.
func fold(name string) string {
	return strings.Map(func(r rune) rune {
		if strings.ContainsRune(" -_.'()", r) {
			return -1
		}
		return r
	}, strings.ToLower(name))
}

// Same reports whether two names differ only in case and punctuation.
func Same(a, b string) bool { return fold(a) == fold(b) }

func lookup(code diameter.Code, values []dict.Value, name string) (int64, bool) {
	for _, v := range values {
		if strings.EqualFold(v.Name, name) {
			return v.Number, true
		}
	}
	folded := fold(name)
	if synonym, ok := synonyms[code][folded]; ok {
		folded = fold(synonym)
	}
	for _, v := range values {
		if fold(v.Name) == folded {
			return v.Number, true
		}
	}
	return 0, false
}

func unknown(values []dict.Value, name string) error {
	const maxListed = 9
	var names []string
	for _, v := range values {
		names = append(names, v.Name)
	}
	if meant, ok := suggest.Nearest(name, slices.Values(names)); ok {
		return fmt.Errorf("unknown value %q; did you mean %s?", name, meant)
	}
	if len(names) > maxListed {
		names = append(names[:maxListed], "…")
	}
	return fmt.Errorf("unknown value %q; write a number or one of %s", name, strings.Join(names, ", "))
}

func startsAsNumber(text string) bool { return strings.IndexAny(text, "+-0123456789") == 0 }

func readNamed(def *dict.AVP, text string) ([]byte, error) {
	if IsNumber(text) {
		return readInteger(def, text)
	}
	if n, ok := lookup(def.Code, def.Values, text); ok {
		if def.Type.Size() == 4 { // a dictionary may list the number with or without a sign
			return uint32Data(uint32(n)), nil
		}
		return encodeInteger(big.NewInt(n), def.Type.Size(), isSigned(def.Type))
	}
	switch word := fold(text); {
	case def.Code == avp.ECNIPCodepoint && word == "ect":
		return nil, fmt.Errorf("%q is ambiguous: ECT(0) and ECT(1) are two values, and need a rule each", text)
	case def.Code == avp.Protocol && (word == "ip" || word == "any"):
		return nil, fmt.Errorf("%q is no protocol number: to match every protocol, leave Protocol out", text)
	case len(def.Values) == 0 || startsAsNumber(text):
		return readInteger(def, text)
	}
	return nil, unknown(def.Values, text)
}

func writeNamed(def *dict.AVP, a *diameter.AVP) string {
	n := integerOf(def, a)
	name := def.ValueName(n.Int64())
	if back, ok := lookup(def.Code, def.Values, name); ok && back == n.Int64() && plainName().MatchString(name) {
		return name
	}
	return n.String()
}

var plainName = pattern(`[a-z][\w-]*(\(\d\))?`)

// bitsOf returns the named bits of a mask, from the lowest.
func bitsOf(def *dict.AVP) []dict.Value {
	if def.Code != avp.DayOfMonthMask {
		return def.Values
	}
	var days []dict.Value
	for day := 1; day <= 31; day++ {
		suffix := "th"
		if last := day % 10; last >= 1 && last <= 3 && day/10 != 1 {
			suffix = [...]string{"st", "nd", "rd"}[last-1]
		}
		days = append(days, dict.Value{Number: 1 << (day - 1), Name: strconv.Itoa(day) + suffix})
	}
	return days
}

func readMask(def *dict.AVP, text string) ([]byte, error) {
	if IsNumber(text) {
		return readInteger(def, text)
	}
	bits := bitsOf(def)
	terms := strings.FieldsFunc(strings.NewReplacer(" - ", "-", "..", "-", " to ", "-").Replace(strings.ToLower(text)),
		func(r rune) bool { return strings.ContainsRune("|,+() ", r) })
	if len(terms) == 0 {
		return nil, unknown(bits, text)
	}
	var mask uint32
	for _, term := range terms {
		first, last, isRange := strings.Cut(term, "-")
		if !isRange || def.Code == avp.TCPFlagType {
			first, last = term, term
		}
		from, err := bitIndex(bits, first)
		if err != nil {
			return nil, err
		}
		to, err := bitIndex(bits, last)
		if err != nil {
			return nil, err
		}
		// FRIDAY-MONDAY runs over the weekend.
		mask |= uint32(bits[from].Number)
		for from != to {
			from = (from + 1) % len(bits)
			mask |= uint32(bits[from].Number)
		}
	}
	return uint32Data(mask), nil
}

// bitIndex also accepts three letters or more of a name, such as MON or SEPT.
func bitIndex(bits []dict.Value, name string) (int, error) {
	if IsNumber(name) {
		return 0, fmt.Errorf("%s could be a mask or stand for one bit: write names, such as %s, or the whole mask as one number", name, bits[0].Name)
	}
	for i, bit := range bits {
		if full := strings.ToLower(bit.Name); full == name || len(name) >= 3 && strings.HasPrefix(full, name) {
			return i, nil
		}
	}
	return 0, unknown(bits, name)
}

func writeMask(def *dict.AVP, a *diameter.AVP) string {
	mask, _ := a.Uint32()
	var names []string
	left := mask
	for _, bit := range bitsOf(def) {
		if left&uint32(bit.Number) != 0 {
			names = append(names, bit.Name)
			left &^= uint32(bit.Number)
		}
	}
	if left != 0 || mask == 0 {
		return fmt.Sprintf("0x%08x", mask)
	}
	return strings.Join(names, " | ")
}
