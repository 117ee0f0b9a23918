package base

import (
	"bytes"
	"net/netip"
	"slices"

	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/dissect/dict"
	"github.com/diamscope/diamscope/engine/internal/session"
	"github.com/diamscope/diamscope/engine/internal/signal"
	"github.com/diamscope/diamscope/internal/spec/avp"
)

// identify reads who and where the terminal is, and reports whether its addresses have changed.
func (h *History) identify(s *session.Session, m *signal.Message) (changed bool) {
	var given []netip.Prefix
	identifyFrom(s, m.AVPs(), 0, func(address netip.Prefix, isRoute bool) {
		isNew := s.AddTerminal(address)
		changed = changed || isNew
		if isRoute && isNew {
			h.routes = append(h.routes, address)
		}
		if !isRoute && m.Succeeded() && m.FromServer() {
			given = append(given, address)
		}
	})
	// An address in a request is a hint, which the server's answer overrules.
	overruled := func(p netip.Prefix) bool {
		sameFamily := slices.ContainsFunc(given, func(g netip.Prefix) bool { return g.Addr().Is4() == p.Addr().Is4() })
		return sameFamily && !slices.Contains(given, p) && !slices.Contains(h.routes, p)
	}
	return s.RemoveTerminals(overruled) || changed
}

func identifyFrom(s *session.Session, w diameter.Walker, depth int, found func(address netip.Prefix, isRoute bool)) {
	const maxDepth = 3 // Service-Information, PS-Information, the address
	for depth <= maxDepth && w.Next() {
		switch a := &w.AVP; a.Code {
		case avp.FramedIPAddress, avp.FramedIPv6Prefix, avp.PDPAddress, avp.FramedRoute, avp.FramedIPv6Route:
			if address, ok := signal.TerminalIn(a); ok {
				found(address, a.Code == avp.FramedRoute || a.Code == avp.FramedIPv6Route)
			}
		case avp.ServiceInformation, avp.PSInformation, avp.SubscriptionData:
			identifyFrom(s, a.Children(), depth+1, found)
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
	}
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
