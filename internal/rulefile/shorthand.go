package rulefile

import (
	"net"
	"net/netip"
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

// pairs are the groups of two AVPs that can be written as one value.
var pairs = []struct {
	group, first, second diameter.Code
	separator            string
	single               diameter.Code // whose name may also mean the group in From-Spec and To-Spec
}{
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
			second = convertMask(p.group, strings.TrimSpace(second))
			return block(s.Pos, p.group, leaf(at, p.first, first), leaf(at, p.second, second)), p.group
		}
	}
	if def.Code == avp.TCPFlags {
		return block(s.Pos, def.Code, leaf(at, avp.TCPFlagType, text)), def.Code
	}
	return nil, 0
}

// convertMask converts 255.255.255.0 to a width, and the width of a layer 2 mask
// to a pattern. Any other text is returned as it is.
func convertMask(group diameter.Code, text string) string {
	if netmask, _ := netip.ParseAddr(text); group == avp.IPAddressMask && netmask.Is4() {
		if width, bits := net.IPMask(netmask.AsSlice()).Size(); bits != 0 {
			return strconv.Itoa(width)
		}
	}
	bits := map[diameter.Code]int{avp.MACAddressMask: 48, avp.EUI64AddressMask: 64}[group]
	if width, err := strconv.Atoi(text); err == nil && bits > 0 && width >= 0 && width <= bits {
		return net.HardwareAddr(net.CIDRMask(width, 128)[:bits/8]).String()
	}
	return text
}

// leaf makes the statement "code = text", as if it were written at a place.
func leaf(at syntax.Pos, code diameter.Code, text string) *syntax.Statement {
	return &syntax.Statement{Pos: at, Name: nameOf(code), Value: syntax.Value{{Pos: at, Text: text}}}
}

// block makes the statement "code = { members }", as if it were written at a place.
func block(at syntax.Pos, code diameter.Code, members ...*syntax.Statement) *syntax.Statement {
	return &syntax.Statement{Pos: at, Name: nameOf(code), Members: members}
}
