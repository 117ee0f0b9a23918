// Package textrule turns NAS-Filter-Rule and QoS-Filter-Rule into rules, and
// gives Gx the conditions of a Flow-Description.
package textrule

import (
	"time"

	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/engine/internal/draft"
	"github.com/diamscope/diamscope/engine/internal/meter"
	"github.com/diamscope/diamscope/engine/internal/prefix"
	"github.com/diamscope/diamscope/engine/internal/rule"
	"github.com/diamscope/diamscope/engine/ipfilter"
	"github.com/diamscope/diamscope/internal/spec/avp"
)

// Compile makes the rule of a NAS-Filter-Rule or QoS-Filter-Rule AVP. It always
// returns a rule, if need be an invalid one.
func Compile(a *diameter.AVP, burst time.Duration) *rule.Rule {
	d, a := draft.New(a)
	parsed, ok := Parse(d, a)
	if !ok {
		return d.Rule
	}
	if isQoS := a.Code == avp.QoSFilterRule; isQoS != (parsed.Action >= ipfilter.Tag) {
		d.Invalid(a.Code, "in %.200q, the action does not belong in %s: permit and deny are for NAS-Filter-Rule, tag and meter for QoS-Filter-Rule", a.Data, draft.Name(a.Code))
	}
	d.Conditions = append(rule.All{Direction(&parsed)}, Conditions(&parsed, parsed.In)...)
	p := plan(&parsed, burst)
	d.Plans = [2]rule.Plan{p, p}
	return d.Rule
}

// Parse parses the text of an AVP, or makes the draft invalid.
func Parse(d draft.Draft, a *diameter.AVP) (ipfilter.Rule, bool) {
	parsed, err := ipfilter.Parse(string(a.Data))
	if err != nil {
		d.Invalid(a.Code, "%s %.200q cannot be read %v", draft.Name(a.Code), a.Data, err)
	}
	return parsed, err == nil
}

// Direction returns what "in" or "out" says.
func Direction(r *ipfilter.Rule) rule.Directions {
	if r.In {
		return rule.OnlyUp
	}
	return rule.OnlyDown
}

func plan(r *ipfilter.Rule, burst time.Duration) rule.Plan {
	switch r.Action {
	case ipfilter.Permit:
		return rule.Plan{Normal: rule.Treatment{Action: rule.Permit}, DropsOffsetOne: true}
	case ipfilter.Deny:
		return rule.Plan{Normal: rule.Treatment{Action: rule.Drop}}
	case ipfilter.Tag:
		return rule.Plan{Normal: rule.Marking(r.DSCP)}
	}
	p := rule.Plan{Normal: rule.Marking(r.DSCP), Excess: rule.Marking(r.OverDSCP)}
	p.Normal.Meter = meter.OfRate(r.Rate/8, burst)
	if r.OverDrop {
		p.Excess = rule.Treatment{Action: rule.Drop}
	}
	return p
}

// Conditions returns all of r's conditions but its direction.
func Conditions(r *ipfilter.Rule, fromTerminal bool) (all rule.All) {
	if !r.AnyProtocol {
		all = append(all, rule.Protocol(r.Protocol))
	}
	from, to := rule.Remote, rule.Terminal
	if fromTerminal {
		from, to = to, from
	}
	all = appendEnd(appendEnd(all, &r.From, from), &r.To, to)
	return appendOptions(all, r)
}

func appendEnd(all rule.All, side *ipfilter.End, end rule.End) rule.All {
	addresses := &rule.Addresses{End: end, Assigned: side.Assigned, Negated: side.Negated}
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
		all = append(all, &rule.Ports{End: end, Spans: spans(side.Ports)})
	}
	return all
}

func spans(parsed []ipfilter.Span) []rule.Span {
	out := make([]rule.Span, len(parsed))
	for i, s := range parsed {
		out[i] = rule.Span(s)
	}
	return out
}

// tcpOptionFamilies are the options that one name stands for: sack is SACK
// permitted and SACK, and cc is CC, CC.NEW and CC.ECHO.
var tcpOptionFamilies = map[uint8][]uint8{4: {4, 5}, 11: {11, 12, 13}}

func appendOptions(all rule.All, r *ipfilter.Rule) rule.All {
	const syn, rst, ack = 0x02, 0x04, 0x10
	if r.Fragment {
		all = append(all, rule.LaterFragment)
	}
	for _, o := range r.IPOptions {
		all = append(all, &rule.Option{Types: []uint8{o.Value}, Negated: o.Absent})
	}
	for _, o := range r.TCPOptions {
		types := tcpOptionFamilies[o.Value]
		if types == nil {
			types = []uint8{o.Value}
		}
		all = append(all, &rule.Option{TCP: true, Types: types, Negated: o.Absent})
	}
	var flags rule.TCPFlags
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
	if flags != (rule.TCPFlags{}) {
		all = append(all, &flags)
	}
	if r.ICMPTypes != nil {
		all = append(all, &rule.ICMP{AnyOf: []rule.ICMPType{{Types: spans(r.ICMPTypes)}}})
	}
	return all
}
