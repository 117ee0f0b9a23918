package datapath

import (
	"cmp"

	"github.com/diamscope/diamscope/dissect/packet"
	"github.com/diamscope/diamscope/engine/internal/meter"
	"github.com/diamscope/diamscope/engine/internal/rule"
)

var dropping = rule.Treatment{Action: rule.Drop}

// treat counts a packet or segment of a size for a rule, or as unmatched, and decides its treatment.
func (d *Datapath) treat(m *match, c *Counters, size uint32, direction rule.Direction) Outcome {
	d.count(c, direction, size)
	var outcome Outcome
	switch {
	case m.byCredit.Stage() == StageCredit:
		outcome = m.byCredit
	case c.Plans != nil:
		outcome = d.applyPlan(m.state, c, m.headers, size, direction&1)
	default:
		outcome = d.applyDefault(m.state, c, size, direction&1)
	}
	if c.Plans == nil {
		outcome |= unmatched
	}
	switch action := outcome.Action(); {
	case action == rule.Drop:
		c.DroppedPackets++
		c.DroppedBytes += uint64(size)
	case action == rule.Redirect || m.byCredit != 0:
		c.addEvidence().Diverted.add(Amount{Packets: 1, Bytes: uint64(size)})
	}
	return outcome | Outcome(direction)*downward
}

// applyDefault treats an unmatched packet. The APN-AMBR covers those too.
func (d *Datapath) applyDefault(st *state, c *Counters, size uint32, direction rule.Direction) Outcome {
	if st.AMBR != nil {
		refusal := d.admit(APNBucket, &st.AMBR[direction].Meter, st.AMBR[direction].Rate, size)
		if refusal != 0 {
			c.Excess++
			return treated(&dropping, StageExcess) | refusal
		}
	}
	return Outcome(st.defaults[direction])
}

// applyPlan ranks Congestion-Treatment above Excess-Treatment, and that above
// the action. The rule's meter runs regardless.
func (d *Datapath) applyPlan(st *state, c *Counters, h *packet.Headers, size uint32, direction rule.Direction) Outcome {
	plan := &c.Plans[direction]
	treatment, stage := &plan.Normal, StageNormal
	var reason Outcome
	switch {
	case plan.GateClosed:
		stage = StageGate
	case plan.DropsOffsetOne && h.FragmentOffset == 1:
		treatment, stage = &dropping, StageFragment
	case plan.Normal.Meter != nil || st.AMBR != nil:
		reason = d.meter(st.AMBR, c, size, direction)
		if reason.Excess() {
			treatment, stage = &plan.Excess, d.colour(c, size, direction)
		}
	}

	if h.ECN() == packet.CE {
		c.congest(d.now, d.options.CongestionHold)
	}
	if c.CongestedAt(d.now.Time) {
		c.Congestion.Packets++
		if plan.Congested.Action != rule.Unspecified {
			treatment, stage = &plan.Congested, StageCongested
			refusal := d.admit(CongestionBucket, &c.Congestion.meters[direction], treatment.Meter, size)
			reason = cmp.Or(reason, refusal)
		}
		reason |= congested
	}
	if reason.Excess() {
		c.Excess++
	}
	return treated(treatment, stage) | reason
}

// meter runs the rule's meter and the APN's. A packet that either refuses takes
// tokens from neither. It returns the reason for a refusal, or 0.
func (d *Datapath) meter(ambr *AMBR, c *Counters, size uint32, direction rule.Direction) Outcome {
	plan, own := &c.Plans[direction], &c.Meters[direction]
	spec := plan.Normal.Meter
	if spec != nil {
		if result := own.Check(spec, d.now.Time, size); result != meter.Conforms {
			return refused(RuleBucket, result, own.Tokens(spec, d.now.Time))
		}
	}
	if ambr != nil && !plan.GBR {
		refusal := d.admit(APNBucket, &ambr[direction].Meter, ambr[direction].Rate, size)
		if refusal != 0 {
			return refusal
		}
	}
	if spec != nil {
		own.Take(spec, size)
	}
	return 0
}

// admit runs one meter, if it has a profile. It returns the reason for a refusal, or 0.
func (d *Datapath) admit(bucket Bucket, m *meter.Meter, spec *meter.Spec, size uint32) Outcome {
	if spec == nil {
		return 0
	}
	result := m.Admit(spec, d.now.Time, size)
	if result == meter.Conforms {
		return 0
	}
	return refused(bucket, result, m.Tokens(spec, d.now.Time))
}

// colour sorts an excess packet by TMOD-2, if the rule has one.
func (d *Datapath) colour(c *Counters, size uint32, direction rule.Direction) Stage {
	spec := c.Plans[direction].Excess.Meter
	if spec == nil {
		return StageExcess
	}
	if c.excessMeters == nil {
		c.excessMeters = new([2]meter.Meter)
	}
	if c.excessMeters[direction].Admit(spec, d.now.Time, size) == meter.Conforms {
		return StageYellow
	}
	return StageRed
}
