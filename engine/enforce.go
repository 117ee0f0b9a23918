package engine

import (
	"fmt"
	"sort"

	"github.com/diamscope/diamscope/dissect"
	"github.com/diamscope/diamscope/dissect/dict"
	"github.com/diamscope/diamscope/dissect/packet"
	"github.com/diamscope/diamscope/engine/finding"
	"github.com/diamscope/diamscope/engine/internal/flow"
	"github.com/diamscope/diamscope/engine/internal/meter"
	"github.com/diamscope/diamscope/engine/internal/rule"
)

// recentVerdicts is a ring of the latest verdicts, for further sightings of
// their packets to be compared with.
type recentVerdicts struct {
	ring  *[recentSightings]sighting
	added uint64
}

type sighting struct {
	Verdict
	ttl, dscp uint8
	inGTP     bool
	compared  bool // it has been seen beyond the gateway
}

// recentSightings holds 50 ms of a capture of more than a million packets a second.
const recentSightings = 1 << 16

// next returns the place for the verdict on a packet.
func (r *recentVerdicts) next(h *packet.Headers) *Verdict {
	if r.ring == nil {
		r.ring = new([recentSightings]sighting)
	}
	s := &r.ring[r.added%recentSightings]
	r.added++
	s.ttl, s.dscp, s.inGTP, s.compared = h.TTL, h.DSCP(), h.Tunnel == packet.TunnelGTPU, false
	return &s.Verdict
}

func (r *recentVerdicts) of(frame uint64, visit func(*sighting)) {
	oldest := r.added - min(r.added, recentSightings)
	at := func(i uint64) *sighting { return &r.ring[i%recentSightings] }
	i := oldest + uint64(sort.Search(int(r.added-oldest), func(i int) bool { return at(oldest+uint64(i)).Frame >= frame }))
	for ; i < r.added && at(i).Frame == frame; i++ {
		visit(at(i))
	}
}

// repeat takes a further sighting of a packet that has been counted.
func (e *Engine) repeat(p *dissect.Packet, out *Results) {
	e.totals.Repeats++
	e.recent.of(p.Frame-uint64(p.Repeats), func(first *sighting) {
		if out != nil {
			verdict := first.Verdict
			verdict.Frame = p.Frame
			out.Verdicts = append(out.Verdicts, verdict)
		}
		s := e.sessions.byID(first.Rule.Session())
		if s == nil {
			return
		}
		if p.Tunnel != packet.NoTunnel {
			e.noteBearer(s, first, &p.Headers)
		}
		if number := first.Rule.number(); number > 0 && !first.compared && s.crossedGateway(first, &p.Headers) {
			first.compared = true
			e.compare(s, s.entries[number-1], first, &p.Headers)
		}
	})
}

// noteBearer gives a flow the tunnel that only a later sighting shows. A packet
// between two terminals has the bearer of each on its own side of the gateway.
func (e *Engine) noteBearer(s *session, first *sighting, h *packet.Headers) {
	s.tunnelled = s.tunnelled || h.Tunnel == packet.TunnelGTPU
	direction := first.Outcome.direction()
	if first.inGTP && direction == rule.Up {
		return
	}
	key := flow.Key{Session: uint32(s.id)}
	setTuple(&key.Tuple, h, 1<<direction)
	counted := uint32(first.Rule.number() + 1)
	for _, key.Rule = range [...]uint32{0, counted} {
		if f := e.flows.Find(&key); f != nil && f.Counted == counted {
			f.Bearers[direction] = bearerOf(h)
		}
	}
}

// crossedGateway reports whether a second sighting is on the far side of the
// gateway from the first. Two capture points may well be on one side, so it
// asks for proof: the end of the GTP-U tunnel or, without one, a router's hop.
func (s *session) crossedGateway(first *sighting, h *packet.Headers) bool {
	if inGTP := h.Tunnel == packet.TunnelGTPU; s.tunnelled {
		return first.inGTP != inGTP && first.inGTP == first.Outcome.Up()
	}
	return h.TTL < first.ttl || h.TTL == first.ttl && h.DSCP() != first.dscp
}

// compare sets what the gateway did beside what it was told.
func (e *Engine) compare(s *session, en *entry, first *sighting, h *packet.Headers) {
	t, outcome := en.tally, first.Outcome
	direction := outcome.direction()
	plan := &en.metered.Plans[direction]
	// Which packets are excess or congested depends on timing that a gateway may
	// see otherwise, so only what holds whatever the timing is claimed.
	switch {
	case outcome.action() == rule.Drop && (outcome.stage() == stageNormal || outcome.stage() == stageGate):
		e.noteEnforcement(finding.NotDropped, s, en, first, "was forwarded, though the rule says drop")
	case outcome.stage() == stageCongested && outcome.action() == rule.Drop:
		// A gateway has its own criteria for congestion (RFC 7660 §3.2).
	case !marked(plan, h.DSCP()):
		e.noteEnforcement(finding.NotRemarked, s, en, first, fmt.Sprintf("left with DSCP %s, though the rule says %s", dict.DSCPName(h.DSCP()), plan.Normal.String()))
	}
	limits := plan.Excess.Action == rule.Drop || plan.Normal.Action == rule.Shape && plan.Excess.Action == rule.Unspecified
	if spec := plan.Normal.Meter; spec != nil && limits {
		lenient := meter.Spec{Rate: spec.Rate * 1.1, Depth: spec.Depth*1.1 + 1500, MaxSize: ^uint32(0)}
		if t.rarely().forwarded[direction].Admit(&lenient, e.now.Time, h.Length) != meter.Conforms {
			e.noteEnforcement(finding.OverRate, s, en, first, "was forwarded more than 10% above the rule's "+spec.String())
		}
	}
}

// marked reports whether a DSCP is one that some treatment of the plan allows.
func marked(plan *rule.Plan, dscp uint8) bool {
	if plan.Normal.Satisfied(dscp) {
		return true
	}
	excess := plan.Normal.Meter != nil && plan.Excess.Action != rule.Drop && plan.Excess.Satisfied(dscp)
	congested := plan.Congested.Action == rule.Mark && plan.Congested.Satisfied(dscp)
	return excess || congested
}

func (e *Engine) noteEnforcement(kind finding.Kind, s *session, en *entry, first *sighting, what string) {
	if f := e.findings.aboutRule(kind, s, en.name, "", e.now.Frame); f != nil {
		if f.Severity, f.Clause = finding.Error, "RFC 5777 §5.1"; en.latest.family == familyGx {
			f.Clause = "TS 23.203 §6.2.2"
		}
		f.Text = fmt.Sprintf("The gateway does not enforce %s: the packet of frame %d %s. Frame %d has it on the far side.", quoted(en.name), first.Frame, what, e.now.Frame)
	}
}
