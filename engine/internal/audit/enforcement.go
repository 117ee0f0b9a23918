package audit

import (
	"math"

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
	// rates meters what left the gateway, by entry Number and direction.
	rates *session.Store[map[uint32]*[2]forwardedRate]
	// byTunnelAlone has the frames of the findings that RetractTunnelEnds takes back.
	byTunnelAlone map[uint64]bool
}

type forwardedRate struct {
	spec  *meter.Spec // the rule's, when meter last ran
	meter meter.Meter
	burst uint32 // the largest packet so far
}

// A gateway may pass this much of a rule's rate and depth, and one more packet.
const (
	rateTolerance = 1.1
	fullPacket    = 1500
)

func newEnforcement(env Env) *Enforcement {
	return &Enforcement{
		sessions: env.Sessions, log: env.Log,
		rates: session.NewStore[map[uint32]*[2]forwardedRate](env.Sessions), byTunnelAlone: map[uint64]bool{},
	}
}

// Forwarded implements datapath.Observer.
func (a *Enforcement) Forwarded(f *datapath.Forwarded) {
	stage, dscp := f.Verdict.Outcome.Stage(), f.DSCP
	drops := f.Verdict.Outcome.Action() == rule.Drop
	switch {
	case drops && (stage == datapath.StageNormal || stage == datapath.StageGate):
		a.raise(finding.NotDropped, f, func() string { return "was forwarded, though the rule says drop" })
	case drops && stage == datapath.StageCongested:
		// A gateway has its own criteria for congestion (RFC 7660 §3.2).
	case !allowsDSCP(f.Plan, dscp):
		a.raise(finding.NotRemarked, f, func() string {
			return "left with DSCP " + dict.DSCPName(dscp) + ", though the rule says " + f.Plan.Normal.String()
		})
	}
	if limitsRate(f.Plan) && !a.admit(f) {
		a.raise(finding.OverRate, f, func() string { return "was forwarded more than 10% above the rule's " + f.Plan.Normal.Meter.String() })
	}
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

// admit reports whether a forwarded packet is within the tolerance of its rule's rate.
func (a *Enforcement) admit(f *datapath.Forwarded) bool {
	rates := a.rates.At(f.Verdict.Session.Slot)
	if *rates == nil {
		*rates = map[uint32]*[2]forwardedRate{}
	}
	both := (*rates)[f.Verdict.Rule]
	if both == nil {
		both = new([2]forwardedRate)
		(*rates)[f.Verdict.Rule] = both
	}
	rate, spec := &both[f.Verdict.Outcome.Direction()], f.Plan.Normal.Meter
	rate.meter.Retune(rate.spec, spec)
	rate.spec = spec
	rate.burst = max(rate.burst, f.Burst, fullPacket)
	tolerant := meter.Spec{Rate: spec.Rate * rateTolerance, Depth: spec.Depth*rateTolerance + float64(rate.burst), MaxSize: math.MaxUint32}
	return rate.meter.Admit(&tolerant, f.Far.Time, f.Size) == meter.Conforms
}

func (a *Enforcement) raise(kind finding.Kind, f *datapath.Forwarded, what func() string) {
	s := a.sessions.At(f.Verdict.Session)
	en := s.Entries[f.Verdict.Rule-1]
	if en.Latest.At.Frame > min(f.NearFrame, f.Far.Frame, f.Verdict.Frame) {
		return // the rule changed while the packet was in the gateway
	}
	o := findings.Occurrence{Kind: kind, Rule: en.Name, Frame: f.Far.Frame, Session: s.Name, Clause: en.Latest.Family.ActionClause}
	if a.log.CountRepeat(o) {
		return
	}
	a.log.Raise(o, "The gateway does not enforce %.80q: the packet of frame %d %s. Frame %d has it on the far side.", en.Name, f.NearFrame, what(), f.Far.Frame)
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
