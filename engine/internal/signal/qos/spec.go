package qos

import (
	"bytes"
	"math"
	"net"
	"net/netip"

	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/engine/internal/prefix"
	"github.com/diamscope/diamscope/engine/internal/rule"
	"github.com/diamscope/diamscope/engine/internal/signal/draft"
	"github.com/diamscope/diamscope/internal/spec/avp"
)

// specs returns the conditions of all From-Specs or all To-Specs.
func (c compiler) specs(classifier *diameter.AVP, code diameter.Code, end rule.End) rule.All {
	var choices []rule.All
	for w := classifier.Children(); w.Find(code); {
		choices = append(choices, c.spec(&w.AVP, end))
	}
	return rule.OneOf(choices)
}

func (c compiler) spec(spec *diameter.AVP, end rule.End) (all rule.All) {
	var ranges []prefix.Range
	var macs []rule.LinkAddress
	var ports []rule.Span
	var negated, assigned bool
	for w := spec.Children(); w.Next(); {
		switch a := &w.AVP; a.Code {
		case avp.IPAddress:
			address := c.address(a)
			ranges = append(ranges, prefix.Between(address, address))
		case avp.IPAddressRange:
			ranges = append(ranges, c.addressRange(a)...)
		case avp.IPAddressMask:
			ranges = append(ranges, c.addressMask(a))
		case avp.MACAddress:
			macs = append(macs, rule.LinkAddress{Address: c.Bytes(a, 6), Mask: ones(6)})
		case avp.EUI64Address:
			macs = append(macs, rule.LinkAddress{Address: c.Bytes(a, 8), Mask: ones(8)})
		case avp.MACAddressMask:
			macs = append(macs, c.linkMask(a, avp.MACAddress, avp.MACAddressMaskPattern, 6))
		case avp.EUI64AddressMask:
			macs = append(macs, c.linkMask(a, avp.EUI64Address, avp.EUI64AddressMaskPattern, 8))
		case avp.Port:
			ports = append(ports, c.single(a, math.MaxUint16))
		case avp.PortRange:
			ports = append(ports, c.portRange(a))
		case avp.Negated:
			negated = c.flag(a)
		case avp.UseAssignedAddress:
			assigned = c.flag(a)
		}
	}
	if ranges != nil || assigned {
		all = append(all, &rule.Addresses{End: end, Ranges: ranges, Assigned: assigned, Negated: negated})
	}
	if ports != nil {
		all = append(all, &rule.Ports{End: end, Spans: ports})
	}
	if macs != nil {
		all = append(all, &rule.MACs{End: end, AnyOf: macs, Negated: negated})
	}
	if negated && ranges == nil && macs == nil && !assigned {
		c.Violates(avp.Negated, "Negated does nothing in a %s without addresses: it never inverts ports", draft.Name(spec.Code))
	}
	return all
}

func (c compiler) address(a *diameter.AVP) netip.Addr {
	address, ok := a.Address()
	if !ok {
		c.Invalid(a.Code, "%s has %d bytes that are not an address family followed by an IPv4 or IPv6 address", draft.Name(a.Code), len(a.Data))
		return netip.IPv4Unspecified()
	}
	return address
}

func (c compiler) addressRange(group *diameter.AVP) []prefix.Range {
	var start, end netip.Addr
	for w := group.Children(); w.Next(); {
		switch w.Code {
		case avp.IPAddressStart:
			start = c.address(&w.AVP)
		case avp.IPAddressEnd:
			end = c.address(&w.AVP)
		}
	}
	switch {
	case !start.IsValid() && !end.IsValid():
		return prefix.Everything()
	case !start.IsValid():
		start = netip.PrefixFrom(end, 0).Masked().Addr()
	case !end.IsValid():
		family := prefix.Family(start)
		end = family.High.IP(family.Version)
	case start.Is4() != end.Is4():
		c.Invalid(group.Code, "IP-Address-Range mixes families: %v to %v", start, end)
	case !start.Less(end):
		c.Invalid(group.Code, "IP-Address-Start %v is not below IP-Address-End %v", start, end)
	}
	return []prefix.Range{prefix.Between(start, end)}
}

func (c compiler) addressMask(group *diameter.AVP) prefix.Range {
	address, width := netip.IPv6Unspecified(), uint32(0)
	for w := group.Children(); w.Next(); {
		switch w.Code {
		case avp.IPAddress:
			address = c.address(&w.AVP)
		case avp.IPBitMaskWidth:
			width = c.Number(&w.AVP, math.MaxUint32)
		}
	}
	if width > uint32(address.BitLen()) {
		c.Invalid(group.Code, "a mask of %d bits is too long for %v", width, address)
		width = 0
	}
	return prefix.Of(netip.PrefixFrom(address, int(width)))
}

func (c compiler) linkMask(group *diameter.AVP, address, pattern diameter.Code, size int) rule.LinkAddress {
	masked := rule.LinkAddress{Address: make([]byte, size), Mask: ones(size)}
	for w := group.Children(); w.Next(); {
		switch w.Code {
		case address:
			masked.Address = c.Bytes(&w.AVP, size)
		case pattern:
			masked.Mask = c.Bytes(&w.AVP, size)
		}
	}
	if _, bits := net.IPMask(masked.Mask).Size(); bits == 0 {
		c.Violates(pattern, "the mask %v is not contiguous", net.HardwareAddr(masked.Mask))
	}
	return masked
}

func ones(size int) []byte { return bytes.Repeat([]byte{0xff}, size) }

func (c compiler) portRange(group *diameter.AVP) rule.Span {
	span := rule.Span{High: math.MaxUint16}
	for w := group.Children(); w.Next(); {
		switch w.Code {
		case avp.PortStart:
			span.Low = uint16(c.Number(&w.AVP, math.MaxUint16))
		case avp.PortEnd:
			span.High = uint16(c.Number(&w.AVP, math.MaxUint16))
		}
	}
	return c.ordered(group.Code, span)
}

func (c compiler) ordered(code diameter.Code, span rule.Span) rule.Span {
	if span.High < span.Low {
		c.Invalid(code, "%s ends at %d, before its start at %d", draft.Name(code), span.High, span.Low)
	}
	return span
}
