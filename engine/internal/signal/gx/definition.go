package gx

import (
	"math"
	"net/netip"
	"slices"
	"strconv"
	"time"

	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/engine/finding"
	"github.com/diamscope/diamscope/engine/internal/rule"
	"github.com/diamscope/diamscope/engine/internal/signal"
	"github.com/diamscope/diamscope/engine/internal/signal/draft"
	"github.com/diamscope/diamscope/internal/spec/avp"
)

// definition is a rule whose ends are not yet known: which side of a
// Flow-Description is the terminal depends on the terminal's address.
type definition struct {
	flows []flow
	base  *rule.Rule
	rules map[orientation]*rule.Rule
}

// orientation has a byte for each flow: 1 if the terminal is on its from side.
type orientation string

// The values of Flow-Status.
const (
	enabledUplink = iota
	enabledDownlink
	enabled
	disabled
	removed
)

// compile reads a Charging-Rule-Definition. Burst is the depth of the bucket
// for a maximum bit rate.
func compile(source *diameter.AVP, burst time.Duration) *definition {
	d, source := draft.New(source)
	def := &definition{base: d.Rule}
	status := uint32(enabled)
	rates, redirects := new(bitRates), false
	w := source.Children()
	for w.Next() {
		switch a := &w.AVP; asGx(a.Code) {
		case avp.ChargingRuleName:
			d.Name = string(a.Data)
		case avp.Precedence:
			d.Precedence = uint64(d.Number(a, math.MaxUint32))
		case avp.FlowInformation:
			if !onlyNamesFilter(a) {
				def.flows = append(def.flows, readInformation(d, a))
			}
		case avp.FlowDescription:
			def.flows = append(def.flows, readDescription(d, a))
		case avp.FlowStatus:
			status = d.Number(a, removed)
		case avp.QoSInformation:
			checkQoS(d, a)
			rates, d.QoS = ratesIn(a, &ruleRate), qosOf(a)
		case avp.RedirectInformation:
			redirects = readRedirect(d, a)
		default:
			readGroup(d, a)
		}
	}
	d.Finish(avp.ChargingRuleDefinition, &w)
	if d.Name == "" {
		d.Violates(avp.ChargingRuleDefinition, "Charging-Rule-Definition lacks its Charging-Rule-Name")
	}
	d.Predefined = len(def.flows) == 0
	for _, f := range def.flows {
		d.Filters = append(d.Filters, f.parsed)
	}
	open := [2]bool{rule.Up: status == enabled || status == enabledUplink, rule.Down: status == enabled || status == enabledDownlink}
	for direction, spec := range rates.meters(burst) {
		d.Plans[direction] = rule.Plan{Normal: rule.Treatment{Action: rule.Permit, Meter: spec}, Excess: rule.Treatment{Action: rule.Drop}, GBR: isGBR(d.QoS)}
		if redirects && direction == int(rule.Up) {
			d.Plans[direction].Normal.Action = rule.Redirect
		}
		if !open[direction] {
			d.Plans[direction] = rule.Plan{Normal: rule.Treatment{Action: rule.Drop}, GateClosed: true}
		}
	}
	return def
}

// excludedFromSession is the bit of Monitoring-Flags that keeps a rule out of the session's key.
const excludedFromSession = 1

// readGroup reads an AVP that says how the rule's usage is counted, if a is one.
func readGroup(d draft.Draft, a *diameter.AVP) {
	switch n, ok := a.Uint32(); {
	case a.Code == avp.RatingGroup:
		d.Groups = append(d.Groups, rule.Group{Kind: rule.RatingGroup, Number: d.Number(a, math.MaxUint32)})
	case a.Code == avp.MonitoringKey:
		d.Groups = append(d.Groups, rule.Group{Kind: rule.MonitoringKey, Key: string(a.Data)})
	case a.Code == avp.ServiceIdentifier && ok:
		d.Groups = append(d.Groups, rule.Group{Kind: rule.Service, Number: n})
	case a.Code == avp.Online && ok && n == 0:
		d.Groups = append(d.Groups, rule.Group{Kind: rule.Offline})
	case a.Code == avp.MonitoringFlags && n&excludedFromSession != 0:
		d.Groups = append(d.Groups, rule.Group{Kind: rule.Unmonitored})
	}
}

// readRedirect reports whether a Redirect-Information is switched on, as it is by default.
func readRedirect(d draft.Draft, information *diameter.AVP) bool {
	target := signal.RedirectIn(information)
	if target.Fault != "" {
		d.Violates(avp.RedirectServerAddress, "%s", target.Fault)
	}
	support, given := signal.NumberIn(information, avp.RedirectSupport)
	if given && support == 0 {
		return false
	}
	d.RedirectTo = target.Text
	return true
}

// Rule implements session.Template. Without a period, sessions share the rule.
func (def *definition) Rule(terminal []netip.Prefix, period *rule.Period) *rule.Rule {
	if period != nil {
		return timed(def.Rule(terminal, nil), period)
	}
	sides := make([]byte, 0, 16)
	for i := range def.flows {
		side := byte(0)
		if rule.FromTerminal(&def.flows[i].parsed, terminal) {
			side = 1
		}
		sides = append(sides, side)
	}
	if r := def.rules[orientation(sides)]; r != nil {
		return r
	}
	const maxOrientations = 16
	if def.rules == nil || len(def.rules) == maxOrientations {
		def.rules = map[orientation]*rule.Rule{}
	}
	r := def.orient(orientation(sides))
	def.rules[orientation(sides)] = r
	return r
}

func (def *definition) orient(sides orientation) *rule.Rule {
	r := *def.base
	var filters []rule.All
	var swapped *flow
	for i := range def.flows {
		f, fromTerminal := &def.flows[i], sides[i] == 1
		filters = appendFilter(filters, f.conditions(fromTerminal))
		if fromTerminal && !f.parsed.In && swapped == nil {
			swapped = f
		}
	}
	if swapped != nil {
		r.Remarks = append(slices.Clip(r.Remarks), rule.Remark{
			Kind: finding.SwappedEnds, Clause: "TS 29.212 §5.4.2",
			Text: "its Flow-Description " + strconv.Quote(swapped.text) + " has the terminal on the from side. It is evaluated as meant, but a strict gateway expects the terminal after \"to\"",
		})
	}
	r.Conditions = rule.OneOf(filters)
	return &r
}

// misplacedEnds returns the remark on the first flow that cannot be meant as it is
// written for this terminal, or the zero Remark. Sessions share rules, so it is none of theirs.
func (def *definition) misplacedEnds(terminal []netip.Prefix) rule.Remark {
	for i := range def.flows {
		if fault := rule.MisplacedEnds(&def.flows[i].parsed, terminal); fault != "" {
			text := "its Flow-Description " + strconv.Quote(def.flows[i].text) + " " + fault + ". It is evaluated as written, but its ends are probably swapped"
			return rule.Remark{Kind: finding.SwappedEnds, Clause: "TS 29.212 §5.4.2", Text: text}
		}
	}
	return rule.Remark{}
}

// timed returns r switched on and off by a period.
func timed(r *rule.Rule, period *rule.Period) *rule.Rule {
	copied := *r
	copied.Period = period
	copied.Conditions = append(slices.Clip(r.Conditions), period)
	if period.On == period.Off {
		draft.Draft{Rule: &copied}.Invalid(avp.RuleActivationTime, "its activation and deactivation times are the same")
	}
	return &copied
}

// named returns the rule for a name or base name that stands alone.
func named(name *diameter.AVP) *rule.Rule {
	d, _ := draft.New(name)
	d.Name, d.Predefined = string(name.Data), true
	return d.Rule
}
