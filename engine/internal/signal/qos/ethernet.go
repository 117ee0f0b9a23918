package qos

import (
	"encoding/binary"
	"slices"

	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/engine/internal/rule"
	"github.com/diamscope/diamscope/internal/spec/avp"
)

const (
	highestVID      = 4095
	highestPriority = 7
)

func (c compiler) ethernet(option *diameter.AVP) rule.All {
	var all rule.All
	var vlans []rule.All
	var priorities []rule.Span
	for w := option.Children(); w.Next(); {
		switch w.Code {
		case avp.ETHProtoType:
			all = c.protoType(&w.AVP)
		case avp.VLANIDRange:
			outer := c.vlanIDs(&w.AVP, rule.SVID, avp.SVIDStart, avp.SVIDEnd)
			vlans = append(vlans, append(outer, c.vlanIDs(&w.AVP, rule.CVID, avp.CVIDStart, avp.CVIDEnd)...))
		case avp.UserPriorityRange:
			priorities = append(priorities, c.priorities(&w.AVP)...)
		}
	}
	all = append(all, rule.OneOf(vlans)...)
	if priorities != nil {
		all = append(all, &rule.Link{Field: rule.Priority, Spans: priorities})
	}
	return all
}

func (c compiler) protoType(group *diameter.AVP) rule.All {
	var choices []rule.All
	for field, code := range [...]diameter.Code{rule.EtherType: avp.ETHEtherType, rule.SAP: avp.ETHSAP} {
		link := &rule.Link{Field: rule.LinkField(field)}
		for w := group.Children(); w.Find(code); {
			n := binary.BigEndian.Uint16(c.Bytes(&w.AVP, 2))
			link.Spans = append(link.Spans, rule.Span{Low: n, High: n})
		}
		if link.Spans != nil {
			choices = append(choices, rule.All{link})
		}
	}
	if len(choices) > 1 {
		c.Violates(group.Code, "ETH-Ether-Type and ETH-SAP exclude each other; either is taken to match")
	}
	return rule.OneOf(choices)
}

// vlanIDs reads one pair of a VLAN-ID-Range. Either end alone is one id.
func (c compiler) vlanIDs(group *diameter.AVP, field rule.LinkField, startCode, endCode diameter.Code) rule.All {
	starts, ends := c.numbers(group, startCode, highestVID), c.numbers(group, endCode, highestVID)
	given := slices.Concat(starts[max(len(starts)-1, 0):], ends[max(len(ends)-1, 0):])
	if len(given) == 0 {
		return nil
	}
	span := c.ordered(group.Code, rule.Span{Low: given[0], High: given[len(given)-1]})
	return rule.All{&rule.Link{Field: field, Spans: []rule.Span{span}}}
}

// priorities pairs the lows and highs of a range in order; a missing one is open.
func (c compiler) priorities(group *diameter.AVP) []rule.Span {
	lows, highs := c.numbers(group, avp.LowUserPriority, highestPriority), c.numbers(group, avp.HighUserPriority, highestPriority)
	spans := make([]rule.Span, max(len(lows), len(highs), 1))
	for i := range spans {
		span := rule.Span{High: highestPriority}
		if i < len(lows) {
			span.Low = lows[i]
		}
		if i < len(highs) {
			span.High = highs[i]
		}
		spans[i] = c.ordered(group.Code, span)
	}
	return spans
}

func (c compiler) numbers(group *diameter.AVP, code diameter.Code, high uint32) (numbers []uint16) {
	for w := group.Children(); w.Find(code); {
		numbers = append(numbers, uint16(c.Number(&w.AVP, high)))
	}
	return numbers
}
