package gx

import (
	"encoding/binary"
	"reflect"

	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/engine/internal/rule"
	"github.com/diamscope/diamscope/engine/internal/signal/draft"
	"github.com/diamscope/diamscope/engine/ipfilter"
	"github.com/diamscope/diamscope/internal/spec/avp"
)

// flow is one packet filter of a definition.
type flow struct {
	text       string // its Flow-Description, if it has one
	parsed     ipfilter.Rule
	directions rule.Directions
	extra      rule.All
}

func readDescription(d draft.Draft, description *diameter.AVP) flow {
	parsed, _ := d.IPFilter(description)
	if parsed.Action != ipfilter.Permit {
		d.Violates(description.Code, "its Flow-Description %.200q must say permit, and is read so: Flow-Status is what closes a gate", description.Data)
	}
	return flow{text: string(description.Data), parsed: parsed, directions: rule.DirectionOf(&parsed)}
}

func readInformation(d draft.Draft, information *diameter.AVP) flow {
	f := flow{parsed: ipfilter.Rule{AnyProtocol: true}, directions: rule.Both}
	if w := information.Children(); w.Find(avp.FlowDescription) {
		f = readDescription(d, &w.AVP)
	}
	w := information.Children()
	for w.Next() {
		switch a := &w.AVP; a.Code {
		case avp.FlowDirection:
			f.directions = [...]rule.Directions{rule.Both, rule.OnlyDown, rule.OnlyUp, rule.Both}[d.Number(a, 3)]
		case avp.ToSTrafficClass:
			tos := d.Bytes(a, 2)
			f.extra = append(f.extra, rule.TOS{Value: tos[0], Mask: tos[1]})
		case avp.SecurityParameterIndex:
			f.extra = append(f.extra, rule.SPI(binary.BigEndian.Uint32(d.Bytes(a, 4))))
		case avp.FlowLabel:
			f.extra = append(f.extra, flowLabel(d, a))
		}
	}
	d.Finish(information.Code, &w)
	if f.text == "" && f.extra == nil && !hasDirection(information) {
		d.Invalid(information.Code, "a Flow-Information has no filter in it")
	}
	return f
}

func hasDirection(information *diameter.AVP) bool {
	w := information.Children()
	return w.Find(avp.FlowDirection)
}

// flowLabel takes the 20 bits in three octets, or in four as some nodes send them.
func flowLabel(d draft.Draft, a *diameter.AVP) rule.FlowLabel {
	label, ok := a.Uint32()
	if !ok {
		b := d.Bytes(a, 3)
		label = uint32(b[0])<<16 | uint32(b[1])<<8 | uint32(b[2])
	}
	return rule.FlowLabel(label & 0xfffff)
}

// conditions always starts with the direction.
func (f *flow) conditions(fromTerminal bool) rule.All {
	all := append(rule.All{f.directions}, rule.ConditionsOf(&f.parsed, fromTerminal)...)
	return append(all, f.extra...)
}

// appendFilter joins a filter with the one before if they differ in direction
// alone, as most pairs do, so that the rule reads as one sentence.
func appendFilter(filters []rule.All, filter rule.All) []rule.All {
	if last := len(filters) - 1; last >= 0 && reflect.DeepEqual(filters[last][1:], filter[1:]) {
		filters[last][0] = filters[last][0].(rule.Directions) | filter[0].(rule.Directions)
		return filters
	}
	return append(filters, filter)
}

// filterID returns the Packet-Filter-Identifier of a Flow-Information, or nil.
func filterID(information *diameter.AVP) []byte {
	if w := information.Children(); w.Find(avp.PacketFilterIdentifier) {
		return w.Data
	}
	return nil
}

// onlyNamesFilter reports whether a Flow-Information refers to a filter that the
// gateway has, and gives none of its own (TS 29.212 §5.3.53).
func onlyNamesFilter(information *diameter.AVP) bool {
	for w := information.Children(); w.Next(); {
		switch w.Code {
		case avp.FlowDescription, avp.ToSTrafficClass, avp.SecurityParameterIndex, avp.FlowLabel:
			return false
		}
	}
	return filterID(information) != nil
}
