// Package gx turns a Charging-Rule-Definition (3GPP TS 29.212) into a rule.
package gx

import (
	"math"
	"net/netip"
	"slices"
	"strconv"
	"time"

	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/engine/finding"
	"github.com/diamscope/diamscope/engine/internal/draft"
	"github.com/diamscope/diamscope/engine/internal/rule"
	"github.com/diamscope/diamscope/internal/spec/avp"
)

// Definition is a rule whose ends are not yet known: which side of a
// Flow-Description is the terminal depends on the terminal's address.
type Definition struct {
	Flows []Flow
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

// Compile reads a Charging-Rule-Definition. Burst is the depth of the bucket
// for a maximum bit rate.
func Compile(definition *diameter.AVP, burst time.Duration) *Definition {
	d, definition := draft.New(definition)
	def := &Definition{base: d.Rule}
	status := uint32(enabled)
	var rates Rates
	var guaranteed bool
	w := definition.Children()
	for w.Next() {
		switch a := &w.AVP; a.Code {
		case avp.ChargingRuleName:
			d.Name = string(a.Data)
		case avp.Precedence:
			d.Precedence = uint64(d.Number(a, math.MaxUint32))
		case avp.FlowInformation:
			def.Flows = append(def.Flows, readInformation(d, a))
		case avp.FlowDescription:
			def.Flows = append(def.Flows, readDescription(d, a))
		case avp.FlowStatus:
			status = d.Number(a, removed)
		case avp.QoSInformation:
			rates, guaranteed = readQoS(d, a)
		case avp.RatingGroup:
			d.Groups = append(d.Groups, RatingGroup(d.Number(a, math.MaxUint32)))
		case avp.MonitoringKey:
			d.Groups = append(d.Groups, MonitoringKey(a.Data))
		}
	}
	d.Finish(definition.Code, &w)
	if d.Name == "" {
		d.Violates(definition.Code, "Charging-Rule-Definition lacks its Charging-Rule-Name")
	}
	d.Opaque = len(def.Flows) == 0
	open := [2]bool{rule.Up: status == enabled || status == enabledUplink, rule.Down: status == enabled || status == enabledDownlink}
	for direction, spec := range rates.Meters(burst) {
		d.Plans[direction] = rule.Plan{Normal: rule.Treatment{Action: rule.Permit, Meter: spec}, Excess: rule.Treatment{Action: rule.Drop}, Guaranteed: guaranteed}
		if !open[direction] {
			d.Plans[direction] = rule.Plan{Normal: rule.Treatment{Action: rule.Drop}, GateClosed: true}
		}
	}
	return def
}

// RatingGroup names a Rating-Group.
func RatingGroup(n uint32) rule.Group {
	return rule.Group("rating group " + strconv.FormatUint(uint64(n), 10))
}

// MonitoringKey names a Monitoring-Key.
func MonitoringKey(key []byte) rule.Group { return rule.Group("monitoring key " + string(key)) }

// Name is the Charging-Rule-Name.
func (def *Definition) Name() string { return def.base.Name }

// Rule returns the rule for a terminal with these addresses, if it has any.
func (def *Definition) Rule(terminal []netip.Prefix) *rule.Rule {
	sides := make([]byte, 0, 16)
	for i := range def.Flows {
		side := byte(0)
		if def.Flows[i].fromTerminal(terminal) {
			side = 1
		}
		sides = append(sides, side)
	}
	if r := def.rules[orientation(sides)]; r != nil {
		return r
	}
	const mostOrientations = 16
	if def.rules == nil || len(def.rules) == mostOrientations {
		def.rules = map[orientation]*rule.Rule{}
	}
	r := def.orient(orientation(sides))
	def.rules[orientation(sides)] = r
	return r
}

func (def *Definition) orient(sides orientation) *rule.Rule {
	r := *def.base
	var filters []rule.All
	var swapped *Flow
	for i := range def.Flows {
		flow, fromTerminal := &def.Flows[i], sides[i] == 1
		filters = appendFilter(filters, flow.conditions(fromTerminal))
		if fromTerminal && !flow.parsed.In && swapped == nil {
			swapped = flow
		}
	}
	if swapped != nil {
		r.Remarks = append(slices.Clip(r.Remarks), rule.Remark{
			Kind: finding.SwappedEnds, Clause: "TS 29.212 §5.4.2",
			Text: "its Flow-Description " + strconv.Quote(swapped.Text) + " has the terminal on the from side. It is evaluated as meant, but a strict gateway expects the terminal after \"to\"",
		})
	}
	r.Conditions = rule.OneOf(filters)
	return &r
}

// Timed returns r switched on and off by a period.
func Timed(r *rule.Rule, period rule.Period) *rule.Rule {
	timed := *r
	timed.Period = &period
	timed.Conditions = append(slices.Clip(r.Conditions), &period)
	if period.On == period.Off {
		draft.Draft{Rule: &timed}.Invalid(avp.RuleActivationTime, "its activation and deactivation times are the same")
	}
	return &timed
}

// Named returns the rule for a name or base name that stands alone.
func Named(name *diameter.AVP) *rule.Rule {
	d, _ := draft.New(name)
	d.Name, d.Opaque = string(name.Data), true
	return d.Rule
}
