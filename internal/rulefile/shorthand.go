package rulefile

import (
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/dissect/dict"
	"github.com/diamscope/diamscope/internal/rulefile/internal/syntax"
	"github.com/diamscope/diamscope/internal/rulefile/internal/value"
	"github.com/diamscope/diamscope/internal/spec/avp"
)

// items makes a statement of each item of a list, such as Port = 80, 443.
func (b *builder) items(s *syntax.Statement, def *dict.AVP, repeats bool) []*syntax.Statement {
	parts := s.Value.Bare().Split()
	if !repeats || len(parts) == 1 || value.IsTextRule(def) {
		return []*syntax.Statement{s}
	}
	if text := s.Value.Bare().Text(); value.HasThousands(text) {
		b.Errorf(s.Value[0].Pos, "%s: %q is ambiguous: write %s for one number, or %s for a list",
			def.Name, text, strings.ReplaceAll(text, ",", ""), strings.ReplaceAll(text, ",", ", "))
		return nil
	}
	var items []*syntax.Statement
	for _, part := range parts {
		if len(part) == 0 {
			b.Errorf(s.Value[0].Pos, "%s: this list has an empty item", def.Name)
			return nil
		}
		items = append(items, &syntax.Statement{Pos: s.Pos, Name: s.Name, Optional: s.Optional, Value: part})
	}
	return items
}

// A pair is a group of two AVPs that can be written as one value.
type pair struct {
	group, first, second diameter.Code
	separator            string
	single               diameter.Code // whose name may also stand for the group in From-Spec and To-Spec
}

var pairs = []pair{
	{avp.IPAddressMask, avp.IPAddress, avp.IPBitMaskWidth, "/", avp.IPAddress},
	{avp.IPAddressRange, avp.IPAddressStart, avp.IPAddressEnd, "-", avp.IPAddress},
	{avp.MACAddressMask, avp.MACAddress, avp.MACAddressMaskPattern, "/", avp.MACAddress},
	{avp.EUI64AddressMask, avp.EUI64Address, avp.EUI64AddressMaskPattern, "/", avp.EUI64Address},
	{avp.PortRange, avp.PortStart, avp.PortEnd, "-", avp.Port},
	{avp.UserPriorityRange, avp.LowUserPriority, avp.HighUserPriority, "-", outside},
}

// longhand returns the block that s is short for, and its code, or nil.
func longhand(s *syntax.Statement, def *dict.AVP, parent diameter.Code) (*syntax.Statement, diameter.Code) {
	if s.IsBlock() {
		return nil, 0
	}
	at, text := s.Value[0].Pos, s.Value.Bare().Text()
	inSpec := parent == avp.FromSpec || parent == avp.ToSpec
	for _, p := range pairs {
		if def.Code != p.group && (def.Code != p.single || !inSpec) {
			continue
		}
		if first, second, ok := strings.Cut(text, p.separator); ok && first != "" && second != "" {
			second = p.mask(strings.TrimSpace(second))
			return block(s.Pos, p.group, leaf(at, p.first, first), leaf(at, p.second, second)), p.group
		}
	}
	if def.Code == avp.TCPFlags {
		return block(s.Pos, def.Code, leaf(at, avp.TCPFlagType, text)), def.Code
	}
	return nil, 0
}

// mask converts 255.255.255.0 to a width, and the width of a layer 2 mask to a
// pattern. Any other text is returned as it is.
func (p pair) mask(text string) string {
	if p.group == avp.IPAddressMask {
		netmask, _ := netip.ParseAddr(text)
		for width := 0; netmask.Is4() && width <= 32; width++ {
			if slices.Equal(netmask.AsSlice(), leadingOnes(width, 4)) {
				return strconv.Itoa(width)
			}
		}
	}
	size := map[diameter.Code]int{avp.MACAddressMask: 6, avp.EUI64AddressMask: 8}[p.group]
	if width, err := strconv.Atoi(text); err == nil && size > 0 && width >= 0 && width <= 8*size {
		return value.Hardware(leadingOnes(width, size))
	}
	return text
}

func leadingOnes(width, size int) []byte {
	mask := make([]byte, size)
	for bit := range width {
		mask[bit/8] |= 0x80 >> (bit % 8)
	}
	return mask
}

func leaf(at syntax.Pos, code diameter.Code, text string) *syntax.Statement {
	return syntax.Leaf(at, nameOf(code), text)
}

func block(at syntax.Pos, code diameter.Code, members ...*syntax.Statement) *syntax.Statement {
	return syntax.Block(at, nameOf(code), members...)
}
