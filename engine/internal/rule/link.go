package rule

import (
	"encoding/binary"
	"fmt"
	"net"
	"slices"
	"strconv"

	"github.com/diamscope/diamscope/dissect/packet"
)

// The conditions on the Ethernet header.

// LinkAddress is a MAC-48 or EUI-64 address under a mask of the same length.
type LinkAddress struct{ Address, Mask []byte }

// LinkPattern is a LinkAddress as numbers. It matches a MAC whose EUI64 has Bits under Mask.
type LinkPattern struct{ Bits, Mask uint64 }

// EUI64 returns a MAC's EUI-64 form, which has FF-FE in its middle.
func EUI64(mac packet.MAC) uint64 {
	return binary.BigEndian.Uint64([]byte{mac[0], mac[1], mac[2], 0xff, 0xfe, mac[3], mac[4], mac[5]})
}

// Pattern returns a as numbers.
func (a LinkAddress) Pattern() LinkPattern {
	number := func(b []byte) uint64 {
		if len(b) == len(packet.MAC{}) {
			return EUI64(packet.MAC(b))
		}
		return binary.BigEndian.Uint64(b)
	}
	mask := number(a.Mask)
	return LinkPattern{Bits: number(a.Address) & mask, Mask: mask}
}

func (a LinkAddress) matches(mac packet.MAC) bool {
	p := a.Pattern()
	return EUI64(mac)&p.Mask == p.Bits
}

func (a LinkAddress) String() string {
	text := net.HardwareAddr(a.Address).String()
	if slices.Min(a.Mask) != 0xff {
		text += "/" + net.HardwareAddr(a.Mask).String()
	}
	return text
}

// MACs asks that one end have one of some link addresses, or none of them.
type MACs struct {
	End     End
	AnyOf   []LinkAddress
	Negated bool
}

func (c *MACs) address(v *View) (packet.MAC, bool) {
	if v.isSource(c.End) {
		return v.SrcMAC, v.sees(c, packet.HasSrcMAC, true)
	}
	return v.DstMAC, v.sees(c, packet.HasEthernet, true)
}

// Match implements Condition.
func (c *MACs) Match(v *View) bool {
	mac, ok := c.address(v)
	return ok && slices.ContainsFunc(c.AnyOf, func(a LinkAddress) bool { return a.matches(mac) }) != c.Negated
}

// Subject implements Condition.
func (c *MACs) Subject() string { return c.End.String() + " MAC" }

// Wanted implements Condition.
func (c *MACs) Wanted() string { return negatable(c.Negated, each(c.AnyOf, LinkAddress.String)) }

// Seen implements Condition.
func (c *MACs) Seen(v *View) string {
	if mac, ok := c.address(v); ok {
		return mac.String()
	}
	return notCaptured
}

// LinkField is a number in the Ethernet header.
type LinkField uint8

// The fields.
const (
	EtherType LinkField = iota
	SAP
	SVID
	CVID
	Priority
)

func (f LinkField) read(h *packet.Headers) (value uint16, present bool) {
	switch f {
	case EtherType:
		return h.EtherType, h.EtherType != 0
	case SAP:
		return h.SAP, h.Has&packet.HasSAP != 0
	case SVID:
		return h.SVID, h.Has&packet.HasSVID != 0
	case CVID:
		return h.CVID, h.Has&packet.HasCVID != 0
	}
	return uint16(h.Priority), h.Has&(packet.HasSVID|packet.HasCVID) != 0
}

// hasLinkFields are the headers that show every LinkField.
const hasLinkFields = packet.HasEthernet | packet.HasCookedType

// Link asks that a field of the Ethernet header be in one of some ranges.
type Link struct {
	Field LinkField
	Spans []Span
}

// Match implements Condition.
func (c *Link) Match(v *View) bool {
	value, present := c.Field.read(v.Headers)
	return v.sees(c, hasLinkFields, true) && present && inSpans(c.Spans, value)
}

// Subject implements Condition.
func (c *Link) Subject() string {
	return [...]string{"Ethertype", "SAP", "S-VID", "C-VID", "802.1p priority"}[c.Field]
}

// Wanted implements Condition.
func (c *Link) Wanted() string {
	if c.Field <= SAP {
		return orList(each(c.Spans, func(s Span) string { return hex16(s.Low) }))
	}
	return orList(each(c.Spans, Span.String))
}

// Seen implements Condition.
func (c *Link) Seen(v *View) string {
	value, present := c.Field.read(v.Headers)
	switch {
	case v.Has&hasLinkFields == 0:
		return notCaptured
	case !present:
		return "none"
	case c.Field <= SAP:
		return hex16(value)
	}
	return strconv.Itoa(int(value))
}

func hex16(n uint16) string { return fmt.Sprintf("0x%04x", n) }
