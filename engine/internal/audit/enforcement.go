package audit

import (
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/diamscope/diamscope/dissect/dict"
	"github.com/diamscope/diamscope/engine/finding"
	"github.com/diamscope/diamscope/engine/internal/datapath"
	"github.com/diamscope/diamscope/engine/internal/findings"
	"github.com/diamscope/diamscope/engine/internal/meter"
	"github.com/diamscope/diamscope/engine/internal/rule"
	"github.com/diamscope/diamscope/engine/internal/session"
)

// Enforcement asks: did the gateway do to a packet what its rule says?
//
// Which packets are excess or congested depends on timing that a gateway may see
// otherwise, so only what holds whatever the timing is claimed.
type Enforcement struct {
	sessions *session.Table
	log      *findings.Log
	// byTunnelAlone has the frames of the findings that RetractTunnelEnds takes back.
	byTunnelAlone map[uint64]bool
}

// A gateway may pass this much of a rule's rate and depth, and one more packet.
const (
	rateTolerance = 1.1
	fullPacket    = 1500
)

func newEnforcement(env Env) *Enforcement {
	return &Enforcement{sessions: env.Sessions, log: env.Log, byTunnelAlone: map[uint64]bool{}}
}

// Forwarded implements datapath.Observer.
func (a *Enforcement) Forwarded(f *datapath.Forwarded) {
	outcome, plan := f.Verdict.Outcome, f.Plan
	if f.APN != nil && (plan == nil || !plan.GBR) {
		a.checkAMBR(f)
	}
	drops := outcome.Action() == rule.Drop
	switch {
	case outcome.Stage() == datapath.StageCredit:
		a.checkCredit(f)
		return
	case plan == nil:
		a.checkUnmatched(f)
		return
	case drops && outcome.Stage() == datapath.StageCongested:
		// A gateway has its own criteria for congestion (RFC 7660 §3.2).
	case drops && plan.Normal.Action == rule.Drop:
		a.raise(finding.NotDropped, f, func() string { return "was forwarded, though the rule says drop" })
	case !allowsDSCP(plan, f.DSCP):
		a.raise(finding.NotRemarked, f, func() string {
			return "left with DSCP " + dict.DSCPName(f.DSCP) + ", though the rule says " + plan.Normal.String()
		})
	}
	if limitsRate(plan) && !admit(f.RuleEgress(), f, plan.Normal.Meter) {
		a.raise(finding.OverRate, f, func() string { return "was forwarded more than 10% above the rule's " + plan.Normal.Meter.String() })
	}
}

// checkAMBR claims nothing while an unseen rule may have a guaranteed rate, which the APN's leaves out.
func (a *Enforcement) checkAMBR(f *datapath.Forwarded) {
	spec := f.APN.Rate
	if spec == nil || admit(&f.APN.Egress, f, spec) {
		return
	}
	s := a.sessions.At(f.Verdict.Session)
	v := versionOf(s, f)
	if !s.AMBRMayFail() && !s.MayPreempt(v, f.At) && (v != nil || !s.JoinedLate) {
		o := findings.Occurrence{Kind: finding.OverRate, Subject: "APN", Session: s.Name, Clause: "TS 29.212 §4.5.5.8"}
		a.accuse(o, f, func() (string, string) {
			return "the APN's rate", "was forwarded more than 10% above its " + spec.String()
		})
	}
}

func (a *Enforcement) checkCredit(f *datapath.Forwarded) {
	s := a.sessions.At(f.Verdict.Session)
	v := versionOf(s, f)
	r := s.RestrictionAt(v, f.At.Frame)
	if f.Verdict.Outcome.Excused() || r == nil || f.At.Time.Sub(r.From.Time) < session.FlightTime {
		return
	}
	if v != nil && isUnsettled(s, s.Entries[f.Verdict.Rule-1].Latest, f) {
		return
	}
	// A gateway may hold a packet back until it has credit for it.
	if !r.InForce() && r.Until.Frame < max(f.NearFrame, f.Far.Frame) || (r.Group != rule.Group{} || r.Rule != "") && s.MayPreempt(v, f.At) {
		return
	}
	o := findings.Occurrence{Kind: finding.NotDropped, Subject: r.Cause, Session: s.Name, Clause: r.Clause}
	a.accuse(o, f, func() (string, string) {
		return "credit", fmt.Sprintf("was forwarded, though since frame %d %s", r.From.Frame, r.Cause)
	})
}

// checkUnmatched asks about the implicit deny at the end of a list.
func (a *Enforcement) checkUnmatched(f *datapath.Forwarded) {
	if f.Verdict.Outcome.Action() != rule.Drop || f.Verdict.Outcome.Excess() {
		return
	}
	s := a.sessions.At(f.Verdict.Session)
	if len(s.Order) == 0 {
		return
	}
	// Any change to the list may have been the one that let the packet through.
	if !slices.ContainsFunc(s.Order, func(en *session.Entry) bool { return isUnsettled(s, en.Latest, f) }) {
		o := findings.Occurrence{Kind: finding.NotDropped, Subject: "unmatched", Session: s.Name, Clause: s.Order[0].Latest.Family.ActionClause}
		a.accuse(o, f, func() (string, string) { return "the implicit deny", "was forwarded, though no rule permits it" })
	}
}

// versionOf returns the rule that took a packet, or nil if none did.
func versionOf(s *session.Session, f *datapath.Forwarded) *session.Version {
	if f.Verdict.Rule == 0 {
		return nil
	}
	return s.Entries[f.Verdict.Rule-1].Latest.AsOf(f.At.Frame)
}

// isUnsettled reports whether the gateway may not have had a rule's latest version
// for a packet: it came while the packet was inside, or the rules changed just before.
func isUnsettled(s *session.Session, latest *session.Version, f *datapath.Forwarded) bool {
	const answerTime = 3 * time.Second
	changed := max(latest.At.Frame, latest.Withdrawn.Frame)
	isPending := s.Unanswered(latest.Change) && f.At.Time.Sub(latest.At.Time) < answerTime
	return changed > min(f.NearFrame, f.Far.Frame, f.At.Frame) || isPending || f.At.Time.Sub(s.Modified).Abs() < session.FlightTime
}

// allowsDSCP reports whether some treatment of the plan leaves a packet with a DSCP.
func allowsDSCP(plan *rule.Plan, dscp uint8) bool {
	asExcess := plan.Normal.Meter != nil && plan.Excess.Action != rule.Drop && plan.Excess.Satisfied(dscp)
	asCongested := plan.Congested.Action == rule.Mark && plan.Congested.Satisfied(dscp)
	return plan.Normal.Satisfied(dscp) || asExcess || asCongested
}

func limitsRate(plan *rule.Plan) bool {
	shapes := plan.Normal.Action == rule.Shape && plan.Excess.Action == rule.Unspecified
	return plan.Normal.Meter != nil && (shapes || plan.Excess.Action == rule.Drop)
}

// admit reports whether a forwarded packet is within the tolerance of a rate.
func admit(egress *datapath.Egress, f *datapath.Forwarded, spec *meter.Spec) bool {
	egress.Burst = max(egress.Burst, f.Burst, fullPacket)
	tolerant := meter.Spec{Rate: spec.Rate * rateTolerance, Depth: spec.Depth*rateTolerance + float64(egress.Burst), MaxSize: math.MaxUint32}
	return egress.Meter.Admit(&tolerant, f.Far.Time, f.Size) == meter.Conforms
}

// raise tells of a packet that left against its rule, unless that may not have been its rule.
func (a *Enforcement) raise(kind finding.Kind, f *datapath.Forwarded, what func() string) {
	s := a.sessions.At(f.Verdict.Session)
	en, v := s.Entries[f.Verdict.Rule-1], versionOf(s, f)
	if v == nil || isUnsettled(s, en.Latest, f) || s.MayPreempt(v, f.At) {
		return
	}
	o := findings.Occurrence{Kind: kind, Rule: en.Name, Session: s.Name, Clause: v.Family.ActionClause}
	if kind == finding.OverRate {
		o.Clause = v.Family.RateClause
	}
	caveat := ""
	if s.JoinedLate {
		o.Subject, o.Benign = "joined late", true
		caveat = ", unless a rule from before the capture took it"
	}
	v.Blame(o)
	a.accuse(o, f, func() (string, string) { return fmt.Sprintf("%.80q", en.Name), what() + caveat })
}

// accuse raises a finding. words returns what is not enforced, and what became of the packet.
func (a *Enforcement) accuse(o findings.Occurrence, f *datapath.Forwarded, words func() (subject, fate string)) {
	o.Frame = f.Far.Frame
	if a.log.CountRepeat(o) {
		return
	}
	subject, fate := words()
	a.log.Raise(o, "The gateway does not enforce %s: the packet of frame %d %s. Frame %d has it on the far side.", subject, f.NearFrame, fate, f.Far.Frame)
	if f.ByTunnelAlone {
		a.byTunnelAlone[f.Far.Frame] = true
	}
}

// RetractTunnelEnds implements datapath.Observer.
func (a *Enforcement) RetractTunnelEnds() {
	a.log.Withdraw(func(f finding.Finding) bool {
		return a.byTunnelAlone[f.Frame] && (f.Kind == finding.NotDropped || f.Kind == finding.NotRemarked || f.Kind == finding.OverRate)
	})
}
