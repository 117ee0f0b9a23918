package ipfilter

import (
	"net/netip"
	"strings"

	"github.com/diamscope/diamscope/dissect/packet"
)

var actions = map[string]Action{"permit": Permit, "deny": Deny, "tag": Tag, "meter": Meter}

var protocols = map[string]packet.Protocol{
	"icmp": packet.ICMP, "igmp": 2, "tcp": packet.TCP, "udp": packet.UDP, "dccp": packet.DCCP,
	"gre": packet.GRE, "esp": packet.ESP, "ah": packet.AH, "sctp": packet.SCTP, "udplite": packet.UDPLite,
	"icmp6": packet.ICMPv6, "icmpv6": packet.ICMPv6, "ipv6-icmp": packet.ICMPv6,
}

// Parse reads one rule. Its error is an *Error.
func Parse(text string) (Rule, error) {
	p := parser{scanner: scanner{text: text}}
	p.advance()
	p.action()
	p.direction()
	p.protocol()
	p.expect("from")
	p.rule.From = p.side(netip.Prefix{})
	p.expect("to")
	p.rule.To = p.side(p.rule.From.Prefix)
	p.options()
	if p.err != nil {
		return Rule{}, p.err
	}
	return p.rule, nil
}

type parser struct {
	scanner
	rule Rule
}

func (p *parser) action() {
	action, ok := actions[p.word]
	if !ok {
		p.fail("want permit, deny, tag or meter")
	}
	p.rule.Action = action
	p.advance()
}

func (p *parser) direction() {
	p.rule.In = p.accept("in")
	if !p.rule.In && !p.accept("out") {
		p.fail("want in or out")
	}
}

func (p *parser) protocol() {
	protocol, named := protocols[p.word]
	switch {
	case named:
		p.rule.Protocol = protocol
		p.advance()
	case p.accept("ip") || p.accept("any"):
		p.rule.AnyProtocol = true
	default:
		p.rule.Protocol = packet.Protocol(p.number("ip, a protocol name or its number", 8))
	}
}

// side reads an address and its ports. The address must be of other's family.
func (p *parser) side(other netip.Prefix) End {
	end := End{Negated: p.accept("!")}
	end.Assigned = p.accept("assigned")
	if !end.Assigned && !p.accept("any") {
		end.Prefix = p.prefix(other)
	}
	if p.atNumber() {
		if !p.rule.AnyProtocol && !p.rule.Protocol.HasPorts() {
			p.fail("protocol %v has no ports", p.rule.Protocol)
		}
		p.list(func() { end.Ports = append(end.Ports, p.span("a port", 16)) })
	}
	return end
}

func (p *parser) prefix(other netip.Prefix) netip.Prefix {
	text, _, masked := strings.Cut(p.word, "/")
	address, err := netip.ParseAddr(text)
	if err != nil || address.Zone() != "" {
		p.fail("want an address, any or assigned")
		return netip.Prefix{}
	}
	prefix := netip.PrefixFrom(address, address.BitLen())
	if masked {
		prefix, err = netip.ParsePrefix(p.word)
		if err != nil {
			p.fail("want a mask of 0 to %d bits", address.BitLen())
		}
	}
	if other.IsValid() && other.Addr().Is4() != address.Is4() {
		p.fail("one end is IPv4 and the other IPv6")
	}
	p.advance()
	return prefix.Masked()
}
