package rule

import (
	"bytes"
	"fmt"
	"slices"
	"strconv"

	"github.com/diamscope/diamscope/dissect/dict"
	"github.com/diamscope/diamscope/dissect/packet"
	"github.com/diamscope/diamscope/internal/spec/avp"
)

// Option asks for an IP or TCP option. Negated with Values, the option is there
// with another value; negated without, it is not there.
type Option struct {
	TCP     bool
	Types   []uint8 // any; more than one only for the families of IPFilterRule
	Values  [][]byte
	Negated bool
}

// options returns the bytes of the packet's options, if it can have any.
func (c *Option) options(v *View) ([]byte, bool) {
	switch {
	case c.TCP && v.sees(c, packet.HasTCPOptions, v.starts(packet.TCP)):
		return v.TCPOptions(), true
	case !c.TCP && (v.Version == 6 || v.sees(c, packet.HasIPOptions, v.Version == 4)):
		return v.IPOptions(), true
	}
	return nil, false
}

// Match implements Condition.
func (c *Option) Match(v *View) bool {
	options, ok := c.options(v)
	if !ok {
		return false
	}
	var present, listed bool
	for kind, value := range packet.Options(options) {
		if slices.Contains(c.Types, kind) {
			present = true
			listed = listed || slices.ContainsFunc(c.Values, func(wanted []byte) bool { return bytes.Equal(wanted, value) })
		}
	}
	if len(c.Values) == 0 {
		return present != c.Negated
	}
	return present && listed != c.Negated
}

// Subject implements Condition.
func (c *Option) Subject() string {
	layer, code := "IP", avp.IPOptionType
	if c.TCP {
		layer, code = "TCP", avp.TCPOptionType
	}
	name := dict.Builtin().AVP(code).ValueName(int64(c.Types[0]))
	if name == "" {
		name = strconv.Itoa(int(c.Types[0]))
	}
	return layer + " option " + name
}

// Wanted implements Condition.
func (c *Option) Wanted() string {
	switch {
	case len(c.Values) > 0:
		return negatable(c.Negated, each(c.Values, optionValue))
	case c.Negated:
		return "absent"
	}
	return "present"
}

// Seen implements Condition.
func (c *Option) Seen(v *View) string {
	options, ok := c.options(v)
	if !ok {
		return v.lacking(!c.TCP || v.starts(packet.TCP))
	}
	for kind, value := range packet.Options(options) {
		if slices.Contains(c.Types, kind) {
			return optionValue(value)
		}
	}
	return "absent"
}

func optionValue(value []byte) string {
	if len(value) == 0 {
		return "empty"
	}
	return fmt.Sprintf("0x%x", value)
}
