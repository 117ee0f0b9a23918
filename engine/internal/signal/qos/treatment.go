package qos

import (
	"math"

	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/engine/internal/meter"
	"github.com/diamscope/diamscope/engine/internal/rule"
	"github.com/diamscope/diamscope/engine/internal/signal/draft"
	"github.com/diamscope/diamscope/internal/spec/avp"
)

// treatment reads the action and parameters of a Filter-Rule, Excess-Treatment
// or Congestion-Treatment. It returns TMOD-2 apart.
func (c compiler) treatment(group *diameter.AVP) (t rule.Treatment, second *meter.Spec) {
	var profile rule.Profile
	for w := group.Children(); w.Next(); {
		switch w.Code {
		case avp.TreatmentAction:
			t.Action = [...]rule.Action{rule.Drop, rule.Shape, rule.Mark, rule.Permit}[c.Number(&w.AVP, 3)]
		case avp.QoSProfileTemplate:
			profile = profileOf(&w.AVP)
		case avp.QoSParameters:
			second = c.parameters(&w.AVP, &t)
		}
	}
	switch name := draft.Name(group.Code); {
	case profile != rule.Profile{}:
		// Another profile may have parameters that we cannot read.
	case t.Action == rule.Shape && t.Meter == nil:
		c.Violates(avp.TreatmentAction, "%s says shape but has no TMOD-1 or Bandwidth to shape to", name)
	case t.Action == rule.Mark && !t.HasPHB:
		c.Violates(avp.TreatmentAction, "%s says mark but has no PHB-Class to mark with", name)
	}
	return t, second
}

func (c compiler) parameters(group *diameter.AVP, t *rule.Treatment) (second *meter.Spec) {
	var bandwidth *meter.Spec
	for w := group.Children(); w.Next(); {
		switch a := &w.AVP; a.Code {
		case avp.TMOD1:
			t.Meter = c.tmod(a)
		case avp.TMOD2:
			second = c.tmod(a)
		case avp.Bandwidth:
			if rate := c.quantity(a); !math.IsInf(rate, 1) {
				bandwidth = meter.OfRate(rate, c.burst)
			}
		case avp.PHBClass:
			t.HasPHB, t.PHB = true, c.Number(a, math.MaxUint32)
			if t.PHB&0xffff != 0 {
				c.Violates(a.Code, "PHB-Class 0x%08x sets its low 16 bits: the DSCP belongs in the top six, where EF is 0xb8000000", t.PHB)
			}
		}
	}
	if t.Meter == nil {
		t.Meter = bandwidth
	}
	return second
}

func (c compiler) tmod(group *diameter.AVP) *meter.Spec {
	spec := &meter.Spec{MaxSize: math.MaxUint32}
	for w := group.Children(); w.Next(); {
		switch a := &w.AVP; a.Code {
		case avp.TokenRate:
			spec.Rate = c.positive(a)
		case avp.BucketDepth:
			spec.Depth = c.positive(a)
		case avp.PeakTrafficRate:
			spec.Peak = c.quantity(a)
			if math.IsInf(spec.Peak, 1) {
				spec.Peak = 0
			} else if spec.Peak == 0 {
				c.Violates(a.Code, "Peak-Traffic-Rate 0 is read as no peak, which is written as infinity")
			}
		case avp.MinimumPolicedUnit:
			spec.MinCost = c.Number(a, math.MaxUint32)
		case avp.MaximumPacketSize:
			spec.MaxSize = c.Number(a, math.MaxUint32)
		}
	}
	if spec.MinCost > spec.MaxSize || spec.MaxSize == 0 {
		c.Invalid(group.Code, "Maximum-Packet-Size %d must be above 0 and at least Minimum-Policed-Unit %d", spec.MaxSize, spec.MinCost)
	}
	if spec.Peak != 0 && spec.Peak < spec.Rate {
		c.Violates(group.Code, "Peak-Traffic-Rate %g is below Token-Rate %g", spec.Peak, spec.Rate)
	}
	return spec
}

// quantity reads a Float32 that may be zero or infinite.
func (c compiler) quantity(a *diameter.AVP) float64 {
	c.Bytes(a, 4)
	value, _ := a.Float32()
	if value < 0 || math.IsNaN(float64(value)) {
		c.Invalid(a.Code, "%s is %g", draft.Name(a.Code), value)
		return 0
	}
	return float64(value)
}

func (c compiler) positive(a *diameter.AVP) float64 {
	value := c.quantity(a)
	if value == 0 || math.IsInf(value, 1) {
		c.Invalid(a.Code, "%s is %g, and must be finite and above 0", draft.Name(a.Code), value)
	}
	return value
}
