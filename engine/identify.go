package engine

import (
	"bytes"
	"net/netip"
	"strings"
	"time"

	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/dissect/dict"
	"github.com/diamscope/diamscope/engine/internal/qos"
	"github.com/diamscope/diamscope/engine/internal/rule"
	"github.com/diamscope/diamscope/internal/spec/avp"
)

// identify takes what a message says of who and where the terminal is.
func (e *Engine) identify(s *session, m *message) {
	if e.identifyFrom(s, m.AVPs(), 0) && s.live() {
		e.terminalsChanged(s)
	}
}

func (e *Engine) identifyFrom(s *session, w diameter.Walker, depth int) (newAddress bool) {
	const deepest = 3 // Service-Information, PS-Information, the address
	for w.Next() {
		var address netip.Prefix
		switch a := &w.AVP; a.Code {
		case avp.FramedIPAddress:
			address = framedAddress(a)
		case avp.FramedIPv6Prefix:
			address, _ = a.IPv6Prefix()
		case avp.FramedRoute, avp.FramedIPv6Route:
			address = routeDestination(a.Data)
		case avp.PDPAddress:
			address = pdpAddress(a)
		case avp.ServiceInformation, avp.PSInformation, avp.SubscriptionData:
			newAddress = depth < deepest && e.identifyFrom(s, a.Children(), depth+1) || newAddress
		case avp.SubscriptionID:
			e.takeSubscriptionID(s, a)
		case avp.IMSI:
			e.know(s, byIMSI, a.Data)
		case avp.MSISDN:
			e.know(s, byMSISDN, []byte(dict.TBCD(a.Data)))
		case avp.UserName:
			e.takeUserName(s, a.Data)
		case avp.MSTimeZone:
			s.takeZone(a.Data)
		case avp.QoSCapability:
			rare := s.rarely()
			rare.capabilities = nil
			for templates := a.Children(); templates.Find(avp.QoSProfileTemplate); {
				rare.capabilities = append(rare.capabilities, qos.Profile(&templates.AVP))
			}
		}
		if address.IsValid() && address.Bits() > 0 && address.Addr() != netip.IPv4Unspecified() {
			newAddress = e.addTerminal(s, address.Masked()) || newAddress
		}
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

// takeZone reads 3GPP-MS-TimeZone: quarter hours in swapped BCD, with the sign
// in bit 3. Summer time is already in it.
func (s *session) takeZone(data []byte) {
	if len(data) == 0 {
		return
	}
	offset := (int(data[0]&7)*10 + int(data[0]>>4)) * 15 * 60
	if data[0]&8 != 0 {
		offset = -offset
	}
	if _, known := time.Unix(0, 0).In(s.zone).Zone(); !s.zoneSignalled || known != offset {
		s.zone, s.zoneSignalled = rule.FixedZone(offset), true
	}
}

func (e *Engine) takeSubscriptionID(s *session, group *diameter.AVP) {
	const e164, imsi = 0, 1
	w := group.Children()
	if !w.Find(avp.SubscriptionIDData) {
		return
	}
	switch kind, ok := optionalNumberIn(group, avp.SubscriptionIDType); {
	case ok && kind == e164:
		e.know(s, byMSISDN, bytes.TrimPrefix(bytes.TrimPrefix(w.Data, []byte("tel:")), []byte("+")))
	case ok && kind == imsi:
		e.know(s, byIMSI, w.Data)
	default:
		e.takeName(s, w.Data)
	}
}

// takeUserName knows that 3GPP's applications put the IMSI in User-Name.
func (e *Engine) takeUserName(s *session, name []byte) {
	const firstVendorApplication = 1 << 24
	if s.application >= firstVendorApplication && len(name) >= 6 && len(name) <= 15 && isDigits(name) {
		e.know(s, byIMSI, name)
		return
	}
	e.takeName(s, name)
}

// takeName takes a NAI or URI, and links by the number in it if that is known.
func (e *Engine) takeName(s *session, name []byte) {
	number, _, _ := bytes.Cut(name[bytes.IndexByte(name, ':')+1:], []byte("@"))
	if number = bytes.TrimPrefix(number, []byte("+")); isDigits(number) {
		e.merge(s.subscriber, e.subscribers[identity{byIMSI, string(number)}])
		e.merge(s.subscriber, e.subscribers[identity{byMSISDN, string(number)}])
	}
	if s.subscriber.names[byName] == "" {
		s.subscriber.names[byName] = string(name)
	}
}

func isDigits(text []byte) bool { return len(text) > 0 && len(bytes.Trim(text, "0123456789")) == 0 }
