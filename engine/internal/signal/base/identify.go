package base

import (
	"bytes"
	"net/netip"
	"strings"

	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/dissect/dict"
	"github.com/diamscope/diamscope/engine/internal/session"
	"github.com/diamscope/diamscope/engine/internal/signal"
	"github.com/diamscope/diamscope/internal/spec/avp"
)

// identify reads who and where the terminal is, and reports whether it has a new address.
func identify(s *session.Session, m *signal.Message) (newAddress bool) {
	return identifyFromGroup(s, m.AVPs(), 0)
}

func identifyFrom(s *session.Session, a *diameter.AVP, depth int) (newAddress bool) {
	const maxDepth = 3 // Service-Information, PS-Information, the address
	var address netip.Prefix
	switch a.Code {
	case avp.FramedIPAddress:
		address = framedAddress(a)
	case avp.FramedIPv6Prefix:
		address, _ = a.IPv6Prefix()
	case avp.FramedRoute, avp.FramedIPv6Route:
		address = routeDestination(a.Data)
	case avp.PDPAddress:
		address = pdpAddress(a)
	case avp.ServiceInformation, avp.PSInformation, avp.SubscriptionData:
		newAddress = depth < maxDepth && identifyFromGroup(s, a.Children(), depth+1)
	case avp.SubscriptionID:
		readSubscriptionID(s, a)
	case avp.IMSI:
		s.Identify(session.IMSI, a.Data)
	case avp.MSISDN:
		s.Identify(session.MSISDN, []byte(dict.TBCD(a.Data)))
	case avp.UserName:
		readUserName(s, a.Data)
	case avp.MSTimeZone:
		readZone(s, a.Data)
	}
	if address.Bits() > 0 && address.Addr() != netip.IPv4Unspecified() {
		return s.AddTerminal(address.Masked())
	}
	return newAddress
}

func identifyFromGroup(s *session.Session, w diameter.Walker, depth int) (newAddress bool) {
	for w.Next() {
		newAddress = identifyFrom(s, &w.AVP, depth) || newAddress
	}
	return newAddress
}

// framedAddress reads four bare bytes, or the Address that some nodes send instead.
func framedAddress(a *diameter.AVP) netip.Prefix {
	const nasChooses = 0xfffffffe // and one more means that the user chooses
	address, ok := a.Address()
	if !ok {
		address, _ = netip.AddrFromSlice(a.Data)
	}
	if n, ok := a.Uint32(); ok && n >= nasChooses {
		return netip.Prefix{}
	}
	return netip.PrefixFrom(address, address.BitLen())
}

// pdpAddress gives an IPv6 terminal the /64 that every 3GPP bearer has.
func pdpAddress(a *diameter.AVP) netip.Prefix {
	address, _ := a.Address()
	return netip.PrefixFrom(address, min(address.BitLen(), 64))
}

// routeDestination reads the first word of a route. Without a length, an IPv4
// network has that of its class (RFC 7155 §4.4.10.5.3).
func routeDestination(route []byte) netip.Prefix {
	word, _, _ := strings.Cut(strings.TrimSpace(string(route)), " ")
	if prefix, err := netip.ParsePrefix(word); err == nil {
		return prefix
	}
	address, err := netip.ParseAddr(word)
	if err != nil || address.Is6() {
		return netip.PrefixFrom(address, address.BitLen())
	}
	bits := 24
	switch first := address.As4()[0]; {
	case first < 128:
		bits = 8
	case first < 192:
		bits = 16
	}
	return netip.PrefixFrom(address, bits)
}

// readZone reads 3GPP-MS-TimeZone: quarter hours in swapped BCD, with the sign
// in bit 3. Summer time is already in it.
func readZone(s *session.Session, data []byte) {
	if len(data) == 0 {
		return
	}
	offset := (int(data[0]&7)*10 + int(data[0]>>4)) * 15 * 60
	if data[0]&8 != 0 {
		offset = -offset
	}
	s.SetZone(offset)
}

func readSubscriptionID(s *session.Session, group *diameter.AVP) {
	const endUserE164, endUserIMSI = 0, 1
	w := group.Children()
	if !w.Find(avp.SubscriptionIDData) {
		return
	}
	switch kind, ok := signal.NumberIn(group, avp.SubscriptionIDType); {
	case ok && kind == endUserE164:
		s.Identify(session.MSISDN, bytes.TrimPrefix(bytes.TrimPrefix(w.Data, []byte("tel:")), []byte("+")))
	case ok && kind == endUserIMSI:
		s.Identify(session.IMSI, w.Data)
	default:
		readName(s, w.Data)
	}
}

// readUserName knows that 3GPP's applications put the IMSI in User-Name.
func readUserName(s *session.Session, name []byte) {
	const firstVendorApplication = 1 << 24
	if s.Application >= firstVendorApplication && len(name) >= 6 && len(name) <= 15 && isDigits(name) {
		s.Identify(session.IMSI, name)
		return
	}
	readName(s, name)
}

// readName reads a NAI or URI, and links by the number in it if that is known.
func readName(s *session.Session, name []byte) {
	number, _, _ := bytes.Cut(name[bytes.IndexByte(name, ':')+1:], []byte("@"))
	number = bytes.TrimPrefix(number, []byte("+"))
	if isDigits(number) {
		s.LinkByNumber(number)
	}
	if s.Subscriber.UserName == "" {
		s.Subscriber.UserName = string(name)
	}
}

func isDigits(text []byte) bool { return len(text) > 0 && len(bytes.Trim(text, "0123456789")) == 0 }
