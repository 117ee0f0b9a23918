package nasreq

import (
	"time"

	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/engine/internal/meter"
	"github.com/diamscope/diamscope/engine/internal/rule"
	"github.com/diamscope/diamscope/engine/internal/signal/draft"
	"github.com/diamscope/diamscope/engine/ipfilter"
	"github.com/diamscope/diamscope/internal/spec/avp"
)

// Compile makes the rule of a QoS-Filter-Rule, or of any AVP that is an IPFilterRule. It always
// returns a rule, if need be an invalid one.
func Compile(a *diameter.AVP, burst time.Duration) *rule.Rule {
	d, a := draft.New(a)
	parsed, ok := d.IPFilter(a)
	if !ok {
		return d.Rule
	}
	if isQoS := a.Code == avp.QoSFilterRule; isQoS != (parsed.Action >= ipfilter.Tag) {
		d.Invalid(a.Code, "in %.200q, the action does not belong in %s: permit and deny are for NAS-Filter-Rule, tag and meter for QoS-Filter-Rule", a.Data, draft.Name(a.Code))
	}
	d.Conditions = append(rule.All{rule.DirectionOf(&parsed)}, rule.ConditionsOf(&parsed, parsed.In)...)
	p := plan(&parsed, burst)
	d.Plans = [2]rule.Plan{p, p}
	return d.Rule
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
