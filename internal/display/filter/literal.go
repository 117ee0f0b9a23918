package filter

import (
	"bytes"
	"cmp"
	"encoding/hex"
	"errors"
	"fmt"
	"math"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/diamscope/diamscope/internal/display/value"
	"github.com/diamscope/diamscope/internal/text/suggest"
)

// literal holds every way to read a value that was typed: one constant for each
// type of the field, or one for each number that has the name.
type literal []constant

type constant struct {
	value.Value
	prefix    int    // the prefix length of an IP address
	qualifier []byte // of a named number, as in field.Field; or nil
}

func (c *constant) isIP() bool { return c.Type == value.IPv4 || c.Type == value.IPv6 }

func (c *constant) fits(v *value.Value) bool { return c.Type.Comparable(v.Type) }

// qualifies lets a qualifier count in an equality, and not in an order.
func (c *constant) qualifies(v *value.Value, op comparison) bool {
	return c.qualifier == nil || op.less || op.greater || bytes.Equal(v.Bytes, c.qualifier)
}

// satisfied reports whether "v op l" holds for any of l's constants.
func (l literal) satisfied(v *value.Value, op comparison) bool {
	for i := range l {
		c := &l[i]
		if !c.isIP() {
			if c.fits(v) && op.holds(value.Compare(v, &c.Value)) && c.qualifies(v, op) {
				return true
			}
		} else if ip := v.IP(); len(ip) == len(c.Bytes) && op.holds(comparePrefix(ip, c.Bytes, c.prefix)) {
			return true
		}
	}
	return false
}

func comparePrefix(a, b []byte, bits int) int {
	for i := 0; bits > 0; i, bits = i+1, bits-8 {
		spare := max(8-bits, 0)
		if order := cmp.Compare(a[i]>>spare, b[i]>>spare); order != 0 {
			return order
		}
	}
	return 0
}

// literal reads the next token as a value of o.
func (p *parser) literal(o *operand) (literal, error) {
	t := p.peek()
	if t.kind == operator && wordLength(p.source(t.span)) > 0 { // "diameter.Direction == IN"
		t.kind, t.text = word, p.source(t.span)
		if len(named(t.text, o)) == 0 {
			t.kind = operator
		}
	}
	if t.kind != word && t.kind != quoted {
		return nil, p.unexpected("a value")
	}
	p.next()
	var l literal
	var reason error
	for _, kind := range o.types {
		c, err := parseConstant(t, kind, o)
		if err == nil {
			l = append(l, c)
		}
		reason = cmp.Or(reason, err)
	}
	if len(l) == 0 {
		l = named(t.text, o)
	}
	if len(l) == 0 {
		return nil, t.errorf("%.60q %v%s", t.text, reason, advice(t.text, o, p.source(o.span)))
	}
	return l, nil
}

// fold accepts "initial request" for INITIAL_REQUEST, SUCCESS for
// DIAMETER_SUCCESS, and Wireshark's "3GPP Gx" for Gx and id-Paging for Paging.
func fold(name string) string {
	name = strings.Map(func(r rune) rune {
		if r == '_' || r == '-' {
			return ' '
		}
		return unicode.ToLower(r)
	}, name)
	return strings.TrimPrefix(strings.TrimPrefix(strings.TrimPrefix(name, "id "), "3gpp "), "diameter ")
}

// named returns the values of o that go by a name. One spelled exactly so is
// preferred, because 3GPP_GPRS and GPRS may both exist.
func named(text string, o *operand) literal {
	if o.names == nil {
		return nil
	}
	var exact, alike literal
	folded := fold(text)
	for _, name := range o.names() {
		c := constant{Value: value.Value{Type: value.Signed, Number: uint64(name.Number)}}
		if o.qualifier != nil {
			c.qualifier = o.qualifier(name.Name)
		}
		if strings.EqualFold(name.Name, text) {
			exact = append(exact, c)
		} else if fold(name.Name) == folded {
			alike = append(alike, c)
		}
	}
	if exact != nil {
		return exact
	}
	return alike
}

// choices lists the names and words that o's values go by.
func (o *operand) choices() []string {
	choices := slices.Clone(o.words)
	if o.names != nil {
		for _, name := range o.names() {
			choices = append(choices, name.Name)
		}
	}
	return choices
}

func advice(text string, o *operand, source string) string {
	const maxListed = 8
	choices := o.choices()
	if _, err := strconv.ParseFloat(text, 64); err == nil && o.words == nil || len(choices) == 0 {
		return ""
	}
	if near, ok := suggest.Nearest(text, slices.Values(choices)); ok {
		return fmt.Sprintf("; did you mean %s?", quoteIfNeeded(near))
	}
	if len(choices) <= maxListed {
		return fmt.Sprintf("; %s takes %s", source, strings.Join(choices, ", "))
	}
	return ", nor a name that " + source + " takes"
}

// quoteIfNeeded writes a name as it must be typed.
func quoteIfNeeded(name string) string {
	_, isKeyword := spellings[strings.ToLower(name)]
	if name == "" || isKeyword || wordLength(name) < len(name) {
		return value.Quote(name)
	}
	return name
}

func parseConstant(t token, kind value.Type, o *operand) (c constant, err error) {
	c.Type = kind
	ok := true
	switch kind {
	case value.Unsigned, value.Signed:
		c.Value, err = parseInteger(t.text, kind, cmp.Or(o.max, math.MaxUint64))
		return c, err
	case value.Flag:
		c.Value, ok = value.OfFlag(t.text == "1"), t.text == "0" || t.text == "1"
	case value.Float32, value.Float64:
		f, err := strconv.ParseFloat(t.text, 32<<(kind-value.Float32))
		c.Value, ok = value.OfFloat(kind, f), err == nil
	case value.Duration:
		c.Number, ok = parseDuration(t.text)
	case value.Time:
		c.Number, ok = parseTime(t.text)
		if !ok {
			return c, errors.New(`is not a date and time such as "2026-03-02 12:00:00"`)
		}
	case value.Text:
		c.Bytes = []byte(t.text)
		if o.words != nil {
			c.Bytes = bytes.ToLower(c.Bytes)
			if !slices.Contains(o.words, string(c.Bytes)) {
				return c, errors.New("is not a possible value")
			}
		}
	case value.MAC:
		c.Bytes, ok = parseBytes(t.text)
		if mac, err := net.ParseMAC(t.text); err == nil {
			c.Bytes, ok = mac, true
		}
		ok = ok && len(c.Bytes) == 6
	case value.IPv4, value.IPv6:
		c, ok = parseIP(t.text)
		if ok && c.Type != kind {
			return c, fmt.Errorf("is %v, and the field is %v; ip.addr and ipv6.addr are separate", c.Type, kind)
		}
	default:
		return parseOctets(t, kind)
	}
	if !ok {
		return c, fmt.Errorf("is not %v", kind)
	}
	return c, nil
}

func parseInteger(text string, kind value.Type, limit uint64) (value.Value, error) {
	if n, err := strconv.ParseInt(text, 0, 64); err == nil && n < 0 {
		if kind != value.Signed {
			return value.Value{}, errors.New("is negative, and this field never is")
		}
		return value.Value{Type: value.Signed, Number: uint64(n)}, nil
	}
	n, err := strconv.ParseUint(text, 0, 64)
	if errors.Is(err, strconv.ErrSyntax) {
		return value.Value{}, errors.New("is not a whole number")
	}
	if err != nil || n > limit {
		return value.Value{}, fmt.Errorf("is too large: the most that fits is %d", limit)
	}
	return value.Value{Number: n}, nil
}

// parseDuration reads seconds, or a number with a unit: "0.005", "5ms".
func parseDuration(text string) (uint64, bool) {
	if _, err := strconv.ParseFloat(text, 64); err == nil && !strings.ContainsAny(text, "eE") {
		text += "s" // ParseDuration keeps the nanoseconds that a float would lose
	}
	if d, err := time.ParseDuration(text); err == nil {
		return uint64(d), true
	}
	seconds, err := strconv.ParseFloat(text, 64)
	return uint64(int64(math.Round(seconds * 1e9))), err == nil && math.Abs(seconds) < math.MaxInt64/1e9
}

// parseTime reads local time, unless the text ends in UTC, Z or an offset.
func parseTime(text string) (uint64, bool) {
	zone := time.Local
	if rest, ok := strings.CutSuffix(text, " UTC"); ok {
		text, zone = rest, time.UTC
	}
	for _, date := range []string{"2006-01-02 ", "2006-01-02T", "Jan _2, 2006 "} {
		for _, layout := range []string{date + "15:04:05", date + "15:04", date[:len(date)-1]} {
			for _, offset := range []string{"", "Z07:00", "Z0700"} {
				if t, err := time.ParseInLocation(layout+offset, text, zone); err == nil {
					return uint64(t.UnixNano()), time.Unix(0, t.UnixNano()).Equal(t)
				}
			}
		}
	}
	return 0, false
}

func parseIP(text string) (constant, bool) {
	prefix, err := netip.ParsePrefix(text)
	if address, bad := netip.ParseAddr(text); bad == nil {
		prefix, err = netip.PrefixFrom(address, address.BitLen()), nil
	}
	c := constant{Value: value.Value{Type: value.IPv6, Bytes: prefix.Addr().AsSlice()}, prefix: prefix.Bits()}
	if prefix.Addr().Is4() {
		c.Type = value.IPv4
	}
	return c, err == nil
}

// parseOctets reads a value for a field of bytes. What is quoted is text, and
// so is a word that is not hexadecimal.
func parseOctets(t token, kind value.Type) (constant, error) {
	if c, ok := parseIP(t.text); ok && kind == value.Address {
		return c, nil
	}
	b, isHex := parseBytes(t.text)
	switch {
	case t.kind == quoted:
		b = []byte(t.text)
	case kind == value.Address && (!isHex || strings.Contains(t.text, ".")):
		return constant{}, errors.New("is not an IP address")
	case isHex:
	case strings.Contains(t.text, ":") || strings.HasPrefix(t.text, "0x") || strings.Trim(t.text, "0123456789.") == "":
		return constant{}, errors.New("is not a byte string such as 0a:1b; put text in double quotes")
	default:
		b = []byte(t.text)
	}
	return constant{Value: value.Value{Type: value.Bytes, Bytes: b}}, nil
}

// parseBytes reads "0a:1b", "0a-1b", "0a.1b", "0a1b" and "0x0a1b".
func parseBytes(text string) ([]byte, bool) {
	text = strings.TrimPrefix(strings.TrimPrefix(text, ":"), "0x")
	groups := strings.Split(strings.NewReplacer("-", ":", ".", ":").Replace(text), ":")
	for i, group := range groups {
		if len(group) == 1 {
			groups[i] = "0" + group
		} else if group == "" || len(group) > 2 && len(groups) > 1 {
			return nil, false
		}
	}
	b, err := hex.DecodeString(strings.Join(groups, ""))
	return b, err == nil
}
