package datapath

import (
	"sort"

	"github.com/diamscope/diamscope/dissect"
	"github.com/diamscope/diamscope/dissect/packet"
	"github.com/diamscope/diamscope/engine/internal/rule"
	"github.com/diamscope/diamscope/engine/internal/session"
)

// Forwarded is a packet that has been seen on both sides of the gateway. It is
// valid only during the call that it is given to.
type Forwarded struct {
	Session *session.Session
	Verdict Verdict         // on the near side
	Plan    *rule.Plan      // of its rule and direction
	Headers *packet.Headers // on the far side
	At      session.Stamp   // on the far side
}

// sighting is a verdict, kept for further sightings of its packet to be compared with.
type sighting struct {
	Verdict
	ttl, dscp uint8
	inGTP     bool
	compared  bool // it has been seen beyond the gateway
}

// maxSightings holds 50 ms of a capture of more than a million packets a second.
const maxSightings = 1 << 16

// sightingRing has the latest verdicts, in frame order.
type sightingRing struct {
	ring  *[maxSightings]sighting // nil until the first
	added uint64
}

func (r *sightingRing) at(i uint64) *sighting { return &r.ring[i%maxSightings] }

func (r *sightingRing) add(verdict Verdict, h *packet.Headers) {
	if r.ring == nil {
		r.ring = new([maxSightings]sighting)
	}
	*r.at(r.added) = sighting{Verdict: verdict, ttl: h.TTL, dscp: h.DSCP(), inGTP: h.Tunnel == packet.TunnelGTPU}
	r.added++
}

// search returns the place of the first sighting at or after a frame.
func (r *sightingRing) search(frame uint64) uint64 {
	oldest := r.added - min(r.added, maxSightings)
	return oldest + uint64(sort.Search(int(r.added-oldest), func(i int) bool { return r.at(oldest+uint64(i)).Frame >= frame }))
}

// repeat handles a further sighting of a packet. It gets the verdicts of the first.
func (d *Datapath) repeat(p *dissect.Packet) {
	d.Totals.Repeats++
	frame := p.Frame - uint64(p.Repeats)
	for i := d.sightings.search(frame); i < d.sightings.added && d.sightings.at(i).Frame == frame; i++ {
		first := d.sightings.at(i)
		verdict := first.Verdict
		verdict.Frame = p.Frame
		d.verdicts = append(d.verdicts, verdict)
		if s := d.sessions.At(first.Session); s != nil {
			d.compare(s, first, &p.Headers)
		}
	}
}

func (d *Datapath) compare(s *session.Session, first *sighting, h *packet.Headers) {
	st := d.states.At(s.Slot)
	st.tunnelled = st.tunnelled || h.Tunnel == packet.TunnelGTPU
	if h.Tunnel != packet.NoTunnel {
		d.addPoint(first, h)
	}
	if first.Rule == 0 || first.compared || !st.crossedGateway(first, h) {
		return
	}
	first.compared = true
	plan := &st.Rules[first.Rule].Plans[first.Outcome.Direction()]
	d.forwarded = Forwarded{Session: s, Verdict: first.Verdict, Plan: plan, Headers: h, At: d.now}
	d.Observer.Forwarded(&d.forwarded)
}

// addPoint gives a flow the tunnel that only a later sighting shows. A packet
// between two terminals has the bearer of each on its own side of the gateway.
func (d *Datapath) addPoint(first *sighting, h *packet.Headers) {
	direction := first.Outcome.Direction()
	if first.inGTP && direction == rule.Up {
		return
	}
	key := Key{Session: first.Session}
	key.set(h, direction.Only())
	for _, further := range [...]uint32{0, first.Rule + 1} {
		key.further = further
		if f := d.flows.find(&key); f != nil && f.Rule() == first.Rule {
			f.Points[direction] = pointOf(h)
		}
	}
}

// crossedGateway reports whether a second sighting is on the far side of the
// gateway from the first. Two capture points may well be on one side, so it
// asks for proof: the end of the GTP-U tunnel or, without one, a router's hop.
func (st *state) crossedGateway(first *sighting, h *packet.Headers) bool {
	if st.tunnelled {
		isUp := first.Outcome.Direction() == rule.Up
		return first.inGTP != (h.Tunnel == packet.TunnelGTPU) && first.inGTP == isUp
	}
	return h.TTL < first.ttl || h.TTL == first.ttl && h.DSCP() != first.dscp
}
