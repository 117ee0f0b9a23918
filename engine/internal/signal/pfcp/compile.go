package pfcp

import (
	"net/netip"
	"slices"
	"strconv"
	"time"

	"github.com/diamscope/diamscope/engine/finding"
	"github.com/diamscope/diamscope/engine/internal/meter"
	"github.com/diamscope/diamscope/engine/internal/prefix"
	"github.com/diamscope/diamscope/engine/internal/rule"
	"github.com/diamscope/diamscope/engine/ipfilter"
	"github.com/diamscope/diamscope/internal/control/pfcp"
)

// setConditions makes the conditions of a PDR, which is one of all.
func (d *pdr) setConditions(all []*pdr, terminals []netip.Prefix) {
	d.Conditions = rule.All{d.direction.Only()}
	switch {
	case d.tunnel != nil && !d.tunnel.Choose:
		d.Conditions = append(d.Conditions, rule.Tunnel{TEID: d.tunnel.TEID})
	case d.tunnel == nil && slices.ContainsFunc(all, func(other *pdr) bool { return other.tunnel != nil && other.direction == d.direction }):
		d.Conditions = append(d.Conditions, rule.Tunnel{Bare: true})
	}
	if others := d.otherQFIs(all); others != nil {
		d.Conditions = append(d.Conditions, &rule.QFI{Own: d.qfis[0], Others: others})
	}
	if d.addresses != nil {
		addresses := &rule.Addresses{End: rule.Terminal}
		for _, p := range d.addresses {
			addresses.Ranges = append(addresses.Ranges, prefix.Of(p))
		}
		d.Conditions = append(d.Conditions, addresses)
	}
	var choices []rule.All
	for _, f := range d.filters {
		choices = append(choices, d.conditionsOf(f, terminals))
	}
	if !slices.ContainsFunc(choices, func(choice rule.All) bool { return len(choice) == 0 }) {
		d.Conditions = append(d.Conditions, rule.OneOf(choices)...)
	}
}

// otherQFIs returns the QFIs that alone tell other PDRs of the same tunnel from this one.
func (d *pdr) otherQFIs(all []*pdr) (others []uint8) {
	for _, other := range all {
		if d.qfis == nil || d.filters != nil || other.filters != nil || d.tunnel == nil || other.tunnel == nil || *d.tunnel != *other.tunnel {
			continue
		}
		for _, qfi := range other.qfis {
			if !slices.Contains(d.qfis, qfi) && !slices.Contains(others, qfi) {
				others = append(others, qfi)
			}
		}
	}
	return others
}

// conditionsOf reads an SDF filter, which is written for the downlink in both directions (§5.2.1A.2A).
func (d *pdr) conditionsOf(f pfcp.Filter, terminals []netip.Prefix) (all rule.All) {
	const clause = "TS 29.244 §5.2.1A.2A"
	if f.Description != "" {
		parsed, err := ipfilter.Parse(f.Description)
		if err != nil {
			d.invalid("TS 29.244 §8.2.5", "its Flow Description %.200q cannot be read %v", f.Description, err)
			return nil
		}
		d.Filters = append(d.Filters, parsed)
		fromTerminal, quoted := rule.FromTerminal(&parsed, terminals), strconv.Quote(f.Description)
		fault := rule.MisplacedEnds(&parsed, terminals)
		if fromTerminal && !parsed.In {
			fault = "has the terminal on the from side. It is evaluated as meant, but a strict user plane expects the terminal after \"to\", even in the uplink"
		}
		if fault != "" && !d.HasRemark(finding.SwappedEnds) {
			d.Remarks = append(d.Remarks, rule.Remark{Kind: finding.SwappedEnds, Clause: clause, Text: "its SDF filter " + quoted + " " + fault})
		}
		// User planes leave the terminal's address to the PDI, and take link-local ones for "assigned".
		parsed.From.Assigned, parsed.To.Assigned = false, false
		own := &parsed.To
		if fromTerminal {
			own = &parsed.From
		}
		if !own.Negated && slices.Equal(d.addresses, []netip.Prefix{own.Prefix}) { // the PDI says it already
			own.Prefix = netip.Prefix{}
		}
		all = rule.ConditionsOf(&parsed, fromTerminal)
	}
	if f.HasTOS {
		all = append(all, rule.TOS{Value: f.TOS, Mask: f.TOSMask})
	}
	if f.HasSPI {
		all = append(all, rule.SPI(f.SPI))
	}
	if f.HasFlowLabel {
		all = append(all, rule.FlowLabel(f.FlowLabel))
	}
	return all
}

// sharedQER returns the QER whose rate most PDRs of one direction share, or nil
// if none do. It is the session's AMBR, one meter for them all.
func sharedQER(all []*pdr) (shared *qer) {
	type use struct {
		id        uint32
		direction rule.Direction
	}
	uses, most := map[use]int{}, 1
	for _, d := range all {
		for i := range d.qers {
			q := &d.qers[i]
			k := use{id: q.id, direction: d.direction}
			uses[k]++
			if q.mbr[d.direction] > 0 && q.gbr == [2]float64{} && uses[k] > most {
				shared, most = q, uses[k]
			}
		}
	}
	return shared
}

func meterOf(rate float64, burst time.Duration) *meter.Spec {
	if rate == 0 {
		return nil
	}
	return meter.OfRate(rate, burst)
}

// setPlans gives both directions the plan of the PDR's own.
func (d *pdr) setPlans(shared *qer, burst time.Duration) {
	plan := rule.Plan{Excess: rule.Treatment{Action: rule.Drop}, GBR: true}
	lowest := 0.0
	for _, q := range d.qers {
		plan.GateClosed = plan.GateClosed || q.closed[d.direction]
		guaranteed := max(d.QoS.Guaranteed[d.direction], q.gbr[d.direction])
		d.QoS.Guaranteed = [2]float64{guaranteed, guaranteed}
		switch rate := q.mbr[d.direction]; {
		case shared != nil && q.id == shared.id:
			plan.GBR = false
		case rate > 0 && (lowest == 0 || rate < lowest):
			lowest = rate
		}
	}
	switch {
	case plan.GateClosed || d.action&pfcp.Drop != 0:
		plan.Normal.Action, plan.GBR = rule.Drop, true
	case d.action&pfcp.Forward != 0:
		plan.Normal = rule.Treatment{Action: rule.Permit, Meter: meterOf(lowest, burst)}
	case d.action&pfcp.Buffer != 0:
		plan.Normal.Action, plan.Buffers = rule.Permit, true
		plan.GBR = true
	}
	d.Plans = [2]rule.Plan{plan, plan}
}
