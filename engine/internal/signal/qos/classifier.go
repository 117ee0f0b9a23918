package qos

import (
	"encoding/binary"
	"math"

	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/dissect/packet"
	"github.com/diamscope/diamscope/engine/internal/rule"
	"github.com/diamscope/diamscope/internal/spec/avp"
)

// classifier puts the conditions on the flow first, so that a rule which is not
// about a flow says nothing of headers missing from its packets.
func (c compiler) classifier(classifier *diameter.AVP) rule.All {
	var protocol, headers rule.All
	var dscps rule.DSCPs
	var icmp rule.ICMP
	var ethernet []rule.All
	var ecn, fragmentation, flags rule.Condition
	directions := rule.Both
	for w := classifier.Children(); w.Next(); {
		switch a := &w.AVP; a.Code {
		case avp.ClassifierID:
			c.Name = string(a.Data)
		case avp.Protocol:
			protocol = rule.All{rule.Protocol(c.Number(a, math.MaxUint8))}
		case avp.Direction:
			directions = [...]rule.Directions{rule.OnlyUp, rule.OnlyDown, rule.Both}[c.Number(a, 2)]
		case avp.ECNIPCodepoint:
			ecn = rule.ECN(c.Number(a, 3))
		case avp.DiffservCodePoint:
			dscps = append(dscps, uint8(c.Number(a, 63)))
		case avp.FragmentationFlag:
			fragmentation = rule.Fragmentation(c.Number(a, 1))
		case avp.IPOption, avp.TCPOption:
			headers = append(headers, c.option(a))
		case avp.TCPFlags:
			flags = c.tcpFlags(a)
		case avp.ICMPType:
			// Any plain type will do, but every negated one must hold.
			if t := c.icmpType(a); t.Negated {
				headers = append(headers, &rule.ICMP{AnyOf: []rule.ICMPType{t}})
			} else {
				icmp.AnyOf = append(icmp.AnyOf, t)
			}
		case avp.ETHOption:
			ethernet = append(ethernet, c.ethernet(a))
		}
	}

	var all rule.All
	if directions != rule.Both {
		all = append(all, directions)
	}
	from, to := rule.Terminal, rule.Remote
	if directions == rule.OnlyDown {
		from, to = to, from
	}
	all = append(all, protocol...)
	all = append(all, c.specs(classifier, avp.FromSpec, from)...)
	all = append(all, c.specs(classifier, avp.ToSpec, to)...)
	if dscps != nil {
		all = append(all, dscps)
	}
	for _, condition := range []rule.Condition{ecn, fragmentation, flags} {
		if condition != nil {
			all = append(all, condition)
		}
	}
	if icmp.AnyOf != nil {
		all = append(all, &icmp)
	}
	all = append(append(all, headers...), rule.OneOf(ethernet)...)
	if protocol != nil {
		c.checkConsistency(all, packet.Protocol(protocol[0].(rule.Protocol)))
	}
	return all
}

// checkConsistency notes conditions that no packet of the protocol can meet.
func (c compiler) checkConsistency(all rule.All, protocol packet.Protocol) {
	for _, condition := range all {
		possible := true
		switch condition := condition.(type) {
		case *rule.Ports:
			possible = protocol.HasPorts()
		case *rule.TCPFlags:
			possible = protocol == packet.TCP
		case *rule.Option:
			possible = protocol == packet.TCP || !condition.TCP
		case *rule.ICMP:
			possible = protocol == packet.ICMP || protocol == packet.ICMPv6
		case rule.Any:
			for _, choice := range condition {
				c.checkConsistency(choice, protocol)
			}
		}
		if !possible {
			c.Violates(avp.Protocol, "it asks for the %s, which no packet of protocol %v has", condition.Subject(), protocol)
		}
	}
}

func (c compiler) option(group *diameter.AVP) *rule.Option {
	option := &rule.Option{TCP: group.Code == avp.TCPOption, Types: []uint8{0}}
	kind, value := avp.IPOptionType, avp.IPOptionValue
	if option.TCP {
		kind, value = avp.TCPOptionType, avp.TCPOptionValue
	}
	for w := group.Children(); w.Next(); {
		switch w.Code {
		case kind:
			option.Types[0] = uint8(c.Number(&w.AVP, math.MaxUint8))
		case value:
			option.Values = append(option.Values, w.Data)
		case avp.Negated:
			option.Negated = c.flag(&w.AVP)
		}
	}
	return option
}

func (c compiler) tcpFlags(group *diameter.AVP) *rule.TCPFlags {
	const flagBits = 0x0fff0000
	var flags uint32
	var negated bool
	for w := group.Children(); w.Next(); {
		switch w.Code {
		case avp.TCPFlagType:
			flags = binary.BigEndian.Uint32(c.Bytes(&w.AVP, 4))
		case avp.Negated:
			negated = c.flag(&w.AVP)
		}
	}
	if flags&^flagBits != 0 {
		c.Violates(avp.TCPFlagType, "TCP-Flag-Type 0x%08x sets unused bits, which are ignored: the flags are in the high 16 bits, where SYN is 0x00020000", flags)
	}
	if negated {
		return &rule.TCPFlags{Clear: uint16(flags & flagBits >> 16)}
	}
	return &rule.TCPFlags{Set: uint16(flags & flagBits >> 16)}
}

func (c compiler) icmpType(group *diameter.AVP) (t rule.ICMPType) {
	for w := group.Children(); w.Next(); {
		switch w.Code {
		case avp.ICMPTypeNumber:
			t.Types = []rule.Span{c.single(&w.AVP, math.MaxUint8)}
		case avp.ICMPCode:
			t.Codes = append(t.Codes, c.single(&w.AVP, math.MaxUint8))
		case avp.Negated:
			t.Negated = c.flag(&w.AVP)
		}
	}
	return t
}

func (c compiler) single(a *diameter.AVP, high uint32) rule.Span {
	n := uint16(c.Number(a, high))
	return rule.Span{Low: n, High: n}
}
