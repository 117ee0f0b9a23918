package qos

import (
	"math"
	"time"

	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/engine/internal/meter"
	"github.com/diamscope/diamscope/engine/internal/rule"
	"github.com/diamscope/diamscope/engine/internal/signal/draft"
	"github.com/diamscope/diamscope/internal/spec/avp"
)

type compiler struct {
	draft.Draft
	burst time.Duration
}

// compile makes the rule of a Filter-Rule AVP. Burst is the depth of the
// bucket for a bare Bandwidth. It always returns a rule, if need be an invalid one.
func compile(filterRule *diameter.AVP, burst time.Duration) *rule.Rule {
	d, filterRule := draft.New(filterRule)
	c := compiler{d, burst}
	c.checkGrammar(filterRule)

	var plan rule.Plan
	var second *meter.Spec
	var windows []rule.All
	plan.Normal, second = c.treatment(filterRule)
	for w := filterRule.Children(); w.Next(); {
		switch w.Code {
		case avp.FilterRulePrecedence:
			c.Precedence = uint64(c.Number(&w.AVP, math.MaxUint32))
		case avp.Classifier:
			c.Conditions = c.classifier(&w.AVP)
		case avp.TimeOfDayCondition:
			windows = append(windows, rule.All{c.window(&w.AVP)})
		case avp.QoSSemantics:
			c.Semantics = c.semantics(&w.AVP)
		case avp.QoSProfileTemplate:
			c.Profile = profileOf(&w.AVP)
		case avp.ExcessTreatment:
			plan.Excess, _ = c.treatment(&w.AVP)
		case avp.CongestionTreatment:
			plan.Congested, _ = c.treatment(&w.AVP)
		}
	}
	if second != nil {
		plan.Excess.Meter = second
	}
	if plan.Excess.Action != rule.Unspecified && plan.Normal.Meter == nil {
		c.Violates(avp.ExcessTreatment, "it has an Excess-Treatment but no TMOD-1 or Bandwidth, so nothing is ever excess")
	}
	if plan.Normal.Action == rule.Drop && plan.Excess.Action == rule.Unspecified {
		plan.Excess.Action = rule.Drop // a meter lets nothing of a drop rule through
	}
	c.Conditions = append(c.Conditions, rule.OneOf(windows)...)
	c.Plans = [2]rule.Plan{plan, plan}
	return c.Rule
}

// semantics takes an unreadable value for none, so that the rule is shown as
// invalid and not as desired.
func (c compiler) semantics(a *diameter.AVP) rule.Semantics {
	n := c.Number(a, uint32(rule.Authorized))
	if sent, ok := a.Uint32(); !ok || sent != n {
		return rule.Unstated
	}
	return rule.Semantics(n)
}

// profileOf reads a QoS-Profile-Template.
func profileOf(template *diameter.AVP) (p rule.Profile) {
	for w := template.Children(); w.Next(); {
		switch w.Code {
		case avp.VendorID:
			p.Vendor, _ = w.Uint32()
		case avp.QoSProfileID:
			p.ID, _ = w.Uint32()
		}
	}
	return p
}

func (c compiler) flag(a *diameter.AVP) bool { return c.Number(a, 1) == 1 }
