package filter

import (
	"bytes"
	"fmt"
	"net/netip"
	"strings"

	"github.com/diamscope/diamscope/internal/display/field"
	"github.com/diamscope/diamscope/internal/display/value"
)

// An IMSI or an MSISDN has at most 15 digits. Fewer than 6 are more likely a port or a frame.
const minDigits, maxDigits = 6, 15

// identity compiles a word that stands alone, if it is an IMSI, an MSISDN or an
// address. It selects that subscriber's rows, and any other that has the word.
// It returns nil for any other word.
func (p *parser) identity(word string) (test, error) {
	digits := strings.TrimPrefix(word, "+")
	if len(digits) >= minDigits && len(digits) <= maxDigits && strings.Trim(digits, "0123456789") == "" {
		return p.expansion(fmt.Sprintf(`subscriber in {"%s", "+%[1]s"} || e212.imsi == "%[1]s" || e164.msisdn in {"%[1]s", "+%[1]s"}`, digits))
	}
	c, ok := parseIP(word)
	if !ok {
		return nil, nil
	}
	name := "ip.addr"
	if c.Type == value.IPv6 {
		name = "ipv6.addr"
	}
	inHeaders, err := p.expansion(name + " == " + word)
	address, _ := netip.AddrFromSlice(c.Bytes)
	return shortCircuit(true)([]test{inHeaders, p.hasTerminalIn(netip.PrefixFrom(address, c.prefix))}), err
}

// hasTerminalIn looks beyond the text of a subscriber's names, since an IPv6 terminal is a prefix.
func (p *parser) hasTerminalIn(wanted netip.Prefix) test {
	p.needsRules = true
	subscriber := field.Find("subscriber", p.dict)
	single := wanted.Addr().AppendTo(nil)
	var names []value.Value
	return func(r *field.Reader) bool {
		names = subscriber.Append(names[:0], r)
		for i := range names {
			name := names[i].Bytes
			if wanted.IsSingleIP() && bytes.IndexByte(name, '/') < 0 {
				if bytes.Equal(name, single) {
					return true
				}
			} else if bytes.ContainsAny(name, ".:") && overlaps(string(name), wanted) {
				return true
			}
		}
		return false
	}
}

func overlaps(terminal string, wanted netip.Prefix) bool {
	if strings.Contains(terminal, "/") {
		prefix, err := netip.ParsePrefix(terminal)
		return err == nil && prefix.Overlaps(wanted)
	}
	address, err := netip.ParseAddr(terminal)
	return err == nil && wanted.Contains(address)
}

// expansion compiles the filter that a shorthand stands for.
func (p *parser) expansion(text string) (test, error) {
	tokens, err := scan(text)
	if err != nil {
		return nil, err
	}
	inner := parser{text: text, tokens: tokens, dict: p.dict}
	t, err := inner.filter()
	p.needsRules = p.needsRules || inner.needsRules
	return t, err
}

// spelledOut returns the filter for a name in the Protocol column that is no
// one word, such as "802.1Q VLAN" or "IP 253". Any other text it returns as it is.
func spelledOut(text string) string {
	label := strings.TrimSpace(text)
	if name := field.OfLabel(label); name != "" && strings.Contains(label, " ") {
		return name
	}
	number, ok := strings.CutPrefix(strings.ToUpper(label), "IP ")
	if ok && len(number) <= 3 && strings.Trim(number, "0123456789") == "" {
		return `_ws.col.Protocol == "IP ` + number + `"`
	}
	return text
}
