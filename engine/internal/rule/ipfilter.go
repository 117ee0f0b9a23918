package rule

import (
	"github.com/diamscope/diamscope/engine/internal/prefix"
	"github.com/diamscope/diamscope/engine/ipfilter"
)

// DirectionOf returns what "in" or "out" says.
func DirectionOf(r *ipfilter.Rule) Directions {
	if r.In {
		return OnlyUp
	}
	return OnlyDown
}

// ConditionsOf returns all of r's conditions but its direction.
func ConditionsOf(r *ipfilter.Rule, fromTerminal bool) (all All) {
	if !r.AnyProtocol {
		all = append(all, Protocol(r.Protocol))
	}
	from, to := Remote, Terminal
	if fromTerminal {
		from, to = to, from
	}
	all = appendEnd(appendEnd(all, &r.From, from), &r.To, to)
	return appendOptions(all, r)
}

func appendEnd(all All, side *ipfilter.End, end End) All {
	addresses := &Addresses{End: end, Assigned: side.Assigned, Negated: side.Negated}
	switch {
	case side.Prefix.IsValid():
		addresses.Ranges = []prefix.Range{prefix.Of(side.Prefix)}
		all = append(all, addresses)
	case side.Assigned:
		all = append(all, addresses)
	case side.Negated: // "!any"
		addresses.Ranges = prefix.Everything()
		all = append(all, addresses)
	}
	if side.Ports != nil {
		all = append(all, &Ports{End: end, Spans: spans(side.Ports)})
	}
	return all
}

func spans(parsed []ipfilter.Span) []Span {
	out := make([]Span, len(parsed))
	for i, s := range parsed {
		out[i] = Span(s)
	}
	return out
}

// tcpOptionFamilies are the options that one name stands for: sack is SACK
// permitted and SACK, and cc is CC, CC.NEW and CC.ECHO.
var tcpOptionFamilies = map[uint8][]uint8{4: {4, 5}, 11: {11, 12, 13}}

func appendOptions(all All, r *ipfilter.Rule) All {
	const syn, rst, ack = 0x02, 0x04, 0x10
	if r.Fragment {
		all = append(all, LaterFragment)
	}
	for _, o := range r.IPOptions {
		all = append(all, &Option{Types: []uint8{o.Value}, Negated: o.Absent})
	}
	for _, o := range r.TCPOptions {
		types := tcpOptionFamilies[o.Value]
		if types == nil {
			types = []uint8{o.Value}
		}
		all = append(all, &Option{TCP: true, Types: types, Negated: o.Absent})
	}
	var flags TCPFlags
	if r.Established {
		flags.AnyOf = rst | ack
	}
	if r.Setup {
		flags.Set, flags.Clear = syn, ack
	}
	for _, flag := range r.TCPFlags {
		if flag.Absent {
			flags.Clear |= uint16(flag.Value)
		} else {
			flags.Set |= uint16(flag.Value)
		}
	}
	if flags != (TCPFlags{}) {
		all = append(all, &flags)
	}
	if r.ICMPTypes != nil {
		all = append(all, &ICMP{AnyOf: []ICMPType{{Types: spans(r.ICMPTypes)}}})
	}
	return all
}
