package audit

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/engine/finding"
	"github.com/diamscope/diamscope/engine/internal/bearer"
	"github.com/diamscope/diamscope/engine/internal/findings"
	"github.com/diamscope/diamscope/engine/internal/rule"
	"github.com/diamscope/diamscope/engine/internal/session"
	"github.com/diamscope/diamscope/internal/text/units"
)

// This file asks: do a rule's TFT and PDRs take the packets, and give the rates, that it does?

// passOn is how long a control plane may take to pass a rule on.
const passOn = 2 * time.Second

// tie is a carrier that was made for a rule, as it last was in that rule's tenure.
// No id links the two, so they are tied by their filters.
type tie struct {
	*bearer.Carrier
	session *session.Session
	state   *bearer.State
	filters []bearer.Filter // normalized
	// byFilter is false for the default bearer's, and for a PDR that only passes a tunnel on.
	byFilter bool
	// fault says how it disagrees with the rule, or is "". inFilters says that it is not in its QoS.
	fault     string
	inFilters bool
}

// candidates returns the carriers of the terminal that existed in a tenure.
func (a *Bearers) candidates(s *session.Session, t *tenure) (all []tie) {
	for other := range relatives(s) {
		for _, c := range a.registry.Carriers.Get(other.Slot) {
			terminals := other.Terminals
			if c.Terminals != nil {
				terminals = c.Terminals
			}
			if !s.SharesTerminal(terminals) || c.Gone.Frame != 0 && c.Gone.Time < t.from {
				continue
			}
			for i := len(c.States) - 1; i >= 0; i-- {
				if state := &c.States[i]; state.At.Time < t.until {
					all = append(all, tie{Carrier: c, session: other, state: state, filters: bearer.Normalize(state.Filters, s.Terminals)})
					break
				}
			}
		}
	}
	return all
}

// tiesOf returns the carriers of a tenure, which is one of all that its session has had.
func (a *Bearers) tiesOf(s *session.Session, t *tenure, all []namedTenure) (ties []tie) {
	candidates := a.candidates(s, t)
	for _, c := range candidates {
		c.byFilter = t.isSpecific() && (sharesFilter(c.filters, t.filters) || c.seemsMeantFor(t, all))
		if c.byFilter || c.Default && t.Evaluated() && !t.isSpecific() {
			ties = append(ties, c)
		}
	}
	for _, c := range candidates {
		isTied := func(known tie) bool { return known.Carrier == c.Carrier }
		continues := func(known tie) bool { return known.session != c.session && sharesTunnel(known.Carrier, c.Carrier) }
		if c.Kind == bearer.PDR && !c.Default && c.filters == nil && !slices.ContainsFunc(ties, isTied) && slices.ContainsFunc(ties, continues) {
			ties = append(ties, c)
		}
	}
	for i := range ties {
		if ties[i].byFilter && ties[i].Refusal == "" && a.hasHadTime(&ties[i], t, all) {
			fault := cmp.Or(filterFault(&ties[i], ties, t), widerFilter(&ties[i], t, all))
			ties[i].fault, ties[i].inFilters = cmp.Or(fault, qosFault(&ties[i], t, all)), fault != ""
		}
	}
	return ties
}

func sharesFilter(a, b []bearer.Filter) bool {
	return slices.ContainsFunc(a, func(f bearer.Filter) bool { return f.Specific() && slices.ContainsFunc(b, f.SameFlow) })
}

func sharesTunnel(a, b *bearer.Carrier) bool {
	return slices.ContainsFunc(a.Paths, func(p bearer.Path) bool {
		return slices.ContainsFunc(b.Paths, func(other bearer.Path) bool { return other.Tunnel == p.Tunnel })
	})
}

// seemsMeantFor reports whether a carrier has a filter that is like a rule's and
// is no rule's, and either came with that rule or was its before it changed.
func (c *tie) seemsMeantFor(t *tenure, all []namedTenure) bool {
	cameWith := c.state.At.Time >= t.from.Add(-clockSlack) && c.States[0].At.Time <= t.from.Add(slowSetUp) || c.state.At.Time.Sub(t.from).Abs() <= clockSlack
	return slices.ContainsFunc(c.filters, func(f bearer.Filter) bool {
		wasItsOwn := false
		for i := range all {
			switch other := &all[i]; {
			case !slices.ContainsFunc(other.filters, f.SameFlow):
			case other.Version == t.Previous && other.until == t.from:
				wasItsOwn = true
			case other.until > t.from && other.from < t.until:
				return false
			}
		}
		return wasItsOwn && (c.Gone.Frame == 0 || c.Gone.Time > t.from.Add(passOn)) || cameWith && slices.ContainsFunc(t.filters, f.Resembles)
	})
}

// hasHadTime reports whether a carrier should by now agree with the rules: it has
// been set since they last changed, or they have stood for a while.
func (a *Bearers) hasHadTime(c *tie, t *tenure, all []namedTenure) bool {
	end, changed := min(t.until, a.now()), t.from
	if c.Gone.Frame != 0 {
		end = min(end, c.Gone.Time)
	}
	for i := range all {
		if other := &all[i]; sharesFilter(other.filters, c.filters) {
			for _, at := range [...]capture.Time{other.from, other.until} {
				if at < end {
					changed = max(changed, at)
				}
			}
		}
	}
	return c.state.At.Time >= changed && end.Sub(c.state.At.Time) > inFlight/10 || end.Sub(changed) > passOn
}

// filterFault names a filter of the rule that a carrier should take and does not.
func filterFault(c *tie, ties []tie, t *tenure) string {
	for _, wanted := range t.filters {
		takes := func(other tie) bool {
			return slices.ContainsFunc(other.filters, func(f bearer.Filter) bool { return f.Covers(wanted) })
		}
		hasDirection := func(other tie) bool {
			return other.session == c.session && slices.ContainsFunc(other.filters, func(f bearer.Filter) bool { return f.Direction == wanted.Direction })
		}
		switch {
		case c.Partial || t.Rule.Plans[wanted.Direction].GateClosed:
		case wanted.Addresses[rule.Terminal].IsValid(): // the rule itself is wrong, as swapped-ends tells
		case slices.ContainsFunc(ties, func(other tie) bool { return other.session == c.session && takes(other) }):
		case slices.ContainsFunc(ties, hasDirection):
			if hasDirection(*c) {
				own := slices.DeleteFunc(slices.Clone(c.filters), func(f bearer.Filter) bool { return f.Direction != wanted.Direction })
				return fmt.Sprintf("does not take %v: it has %s", wanted, bearer.Describe(own))
			}
		// The UE needs only the uplink's filters, and of several nodes one may do the filtering.
		case c.Kind == bearer.EPSBearer && wanted.Direction == rule.Down:
		case c.Kind == bearer.PDR && slices.ContainsFunc(ties, func(other tie) bool { return other.Kind == bearer.PDR && takes(other) }):
		default:
			return fmt.Sprintf("does not take %v: nothing there is for the %vlink", wanted, wanted.Direction)
		}
	}
	return ""
}

// widerFilter names a filter that stands in for one of the rule's, takes more, and is no other rule's.
func widerFilter(c *tie, t *tenure, all []namedTenure) string {
	for _, wanted := range t.filters {
		for _, f := range c.filters {
			mayOwn := func(other namedTenure) bool {
				return !other.Evaluated() || slices.ContainsFunc(other.filters, f.SameFlow)
			}
			isSound := !wanted.Addresses[rule.Terminal].IsValid()
			if isSound && f.Covers(wanted) && !slices.Contains(c.filters, wanted) && !slices.ContainsFunc(all, mayOwn) {
				return fmt.Sprintf("takes more than %v: it has %v", wanted, f)
			}
		}
	}
	return ""
}

// qosFault compares a carrier's class and rates with the rule's. Several rules
// may share a bearer or a QER, which then has the sum of their rates.
func qosFault(c *tie, t *tenure, all []namedTenure) string {
	asked := t.Rule.QoS
	switch {
	case c.state.QCI != 0 && asked.QCI != 0 && c.state.QCI != asked.QCI:
		return fmt.Sprintf("has QCI %d, and the rule %d", c.state.QCI, asked.QCI)
	case c.state.Priority != 0 && asked.ARP.Priority != 0 && c.state.Priority != asked.ARP.Priority:
		return fmt.Sprintf("has ARP priority %d, and the rule %d", c.state.Priority, asked.ARP.Priority)
	case c.Partial:
		return ""
	}
	var sharers []*rule.Rule
	for i := range all {
		other, at := &all[i], max(c.state.At.Time, t.from)
		if other.Evaluated() && other.from <= at && at < other.until && other.Rule.QoS.QCI == asked.QCI && other.Rule.QoS.ARP.Priority == asked.ARP.Priority {
			sharers = append(sharers, other.Rule)
		}
	}
	for direction := range rule.Direction(2) {
		if c.Kind == bearer.PDR && c.filters[0].Direction != direction || t.Rule.Plans[direction].GateClosed {
			continue
		}
		maximum := func(r *rule.Rule) float64 {
			if spec := r.Plans[direction].Normal.Meter; spec != nil {
				return spec.Rate
			}
			return 0
		}
		guaranteed := func(r *rule.Rule) float64 { return r.QoS.Guaranteed[direction] }
		var given []float64
		for _, rates := range c.state.MBRs {
			given = append(given, rates[direction])
		}
		// A bearer without a guaranteed rate has no maximum of its own.
		if c.Kind == bearer.PDR || t.Rule.Plans[direction].GBR {
			fault := cmp.Or(rateFault("maximum", given, maximum, t.Rule, sharers), rateFault("guaranteed", c.state.GBR[direction:direction+1], guaranteed, t.Rule, sharers))
			if fault != "" && (c.Kind == bearer.EPSBearer || given != nil || t.Rule.Plans[direction].GBR) {
				return fmt.Sprintf("has in the %vlink %s", direction, fault)
			}
		}
	}
	return ""
}

// rateFault returns "" if one of the given rates is the rule's, or the sum of its sharers'.
func rateFault(kind string, given []float64, rateOf func(*rule.Rule) float64, r *rule.Rule, sharers []*rule.Rule) string {
	const kilobit = 1000 / 8
	own, sum := rateOf(r), 0.0
	for _, sharer := range sharers {
		sum += rateOf(sharer)
	}
	agrees := func(rate float64) bool {
		return math.Abs(rate-own) <= kilobit || math.Abs(rate-sum) <= kilobit*float64(len(sharers))
	}
	switch {
	case own == 0 || slices.ContainsFunc(given, agrees):
		return ""
	case len(given) == 0 || slices.Max(given) == 0:
		return fmt.Sprintf("no %s rate, and the rule %s", kind, units.Rate(own))
	}
	return fmt.Sprintf("a %s rate of %s, and the rule %s", kind, units.Rate(slices.Min(given)), units.Rate(own))
}

// raiseMismatch tells of a tenure's first carrier that disagrees, and reports whether there is one.
func (a *Bearers) raiseMismatch(s *session.Session, t *namedTenure, ties []tie, log *findings.Log) bool {
	i := slices.IndexFunc(ties, func(c tie) bool { return c.fault != "" })
	if i < 0 {
		return false
	}
	c, clause := &ties[i], "TS 29.244 §5.4.2"
	if c.Kind == bearer.EPSBearer {
		clause = "TS 29.274 §7.2.3"
	}
	o := findings.Occurrence{Kind: finding.RuleMismatch, Rule: t.entry.Name, Subject: findings.WithoutDigits(c.fault), Frame: c.state.At.Frame, Session: s.Name, Clause: clause}
	doubt := ""
	if a.capture.Lossy() {
		o.Benign, doubt = true, " The capture is not whole, so an update may be in what is missing."
	}
	log.Raise(o, "Rule %.80q of frame %d is not passed on as it is: %s, from frame %d, %s.%s", t.entry.Name, t.Installed, c.Title(), c.state.At.Frame, c.fault, doubt)
	return true
}
