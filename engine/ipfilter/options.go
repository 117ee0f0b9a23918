package ipfilter

import (
	"maps"
	"slices"
	"strings"

	"github.com/diamscope/diamscope/dissect/dict"
)

var (
	ipOptions  = map[string]uint8{"rr": 7, "ts": 68, "lsrr": 131, "ssrr": 137}
	tcpOptions = map[string]uint8{"mss": 2, "window": 3, "sack": 4, "ts": 8, "cc": 11}
	tcpFlags   = map[string]uint8{"fin": 1, "syn": 2, "rst": 4, "psh": 8, "ack": 16, "urg": 32}

	// The names have no blanks or dashes here, because nodes write them with either.
	icmpTypes = map[string]uint16{
		"echoreply": 0, "destinationunreachable": 3, "sourcequench": 4, "redirect": 5, "echorequest": 8,
		"routeradvertisement": 9, "routersolicitation": 10, "timetoliveexceeded": 11, "ipheaderbad": 12,
		"timestamprequest": 13, "timestampreply": 14, "informationrequest": 15, "informationreply": 16,
		"addressmaskrequest": 17, "addressmaskreply": 18,
	}
)

func (p *parser) options() {
	r := &p.rule
	var tagged, metered bool
	for p.word != "" {
		hasPorts := len(r.From.Ports)+len(r.To.Ports) > 0
		switch {
		case p.word == "frag" && (hasPorts || r.TCPFlags != nil), p.word == "tcpflags" && r.Fragment:
			p.fail("frag cannot go with ports or tcpflags: a later fragment has neither")
		case p.accept("frag"):
			r.Fragment = true
		case p.accept("established"):
			r.Established = true
		case p.accept("setup"):
			r.Setup = true
		case p.accept("ipoptions"):
			p.presences(&r.IPOptions, ipOptions)
		case p.accept("tcpoptions"):
			p.presences(&r.TCPOptions, tcpOptions)
		case p.accept("tcpflags"):
			p.presences(&r.TCPFlags, tcpFlags)
		case p.accept("icmptypes"):
			p.list(func() { r.ICMPTypes = append(r.ICMPTypes, p.icmpType()) })
		case r.Action >= Tag && p.accept("dscp"):
			tagged = true
			if colour := p.colour(); !metered {
				r.DSCP = colour
			}
		case r.Action >= Tag && p.accept("metering"):
			metered = true
			p.metering()
		default:
			p.fail("want an option: frag, ipoptions, tcpoptions, established, setup, tcpflags or icmptypes")
		}
	}
	switch {
	case r.Action == Tag && !tagged:
		p.fail("tag needs DSCP and a colour")
	case r.Action == Meter && !metered:
		p.fail("meter needs metering, a rate and two colours")
	}
}

func (p *parser) presences(into *[]Presence, names map[string]uint8) {
	p.list(func() {
		absent := p.accept("!")
		value, ok := names[p.word]
		if !ok {
			p.fail("want one of %s", strings.Join(slices.Sorted(maps.Keys(names)), ", "))
		}
		*into = append(*into, Presence{value, absent})
		p.advance()
	})
}

func (p *parser) icmpType() Span {
	if p.atNumber() {
		return p.span("an ICMP type", 8)
	}
	const maxWords = 4 // "time to live exceeded"
	ahead, name := p.scanner, ""
	for range maxWords {
		name += strings.NewReplacer("-", "", "_", "").Replace(ahead.word)
		ahead.advance()
		if n, ok := icmpTypes[name]; ok {
			p.scanner = ahead
			return Span{n, n}
		}
	}
	p.fail("want an ICMP type: a number, a range or a name such as echo request")
	return Span{}
}

func (p *parser) metering() {
	p.rule.Rate = float64(p.number("a rate in bits a second", 63))
	p.rule.DSCP = p.colour()
	p.rule.OverDrop = p.accept("drop")
	if !p.rule.OverDrop {
		p.rule.OverDSCP = p.colour()
	}
}

func (p *parser) colour() uint8 {
	if p.accept("be") || p.accept("default") {
		return 0
	}
	for dscp := range uint8(64) {
		if p.accept(strings.ToLower(dict.DSCPName(dscp))) {
			return dscp
		}
	}
	return uint8(p.number("a DSCP name such as EF or AF13, or its number", 6))
}
