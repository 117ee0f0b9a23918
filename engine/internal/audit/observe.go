package audit

import (
	"cmp"
	"slices"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/engine/internal/datapath"
	"github.com/diamscope/diamscope/engine/internal/rule"
	"github.com/diamscope/diamscope/engine/internal/session"
)

// This file is the packets' side of the usage audit.

// observation is what the packets show so far. An honest gateway has counted
// between least and most, once those in flight are allowed for.
type observation struct {
	seen, least, most uint64
	down              uint64 // the part of seen that goes to the terminal
	// recent is what came within the query's window, of which least may have any part.
	recent      uint64
	known       bool
	bothSides   bool         // least is what was seen to leave the gateway
	first, last capture.Time // of the packets; 0 without any
}

func (o observation) allows(n uint64) bool { return o.least <= n && n <= o.most }

// distance returns how far a figure lies outside the range.
func (o observation) distance(n uint64) uint64 { return max(less(o.least, n), less(n, o.most)) }

func (o *observation) add(other observation) {
	o.seen += other.seen
	o.least += other.least
	o.most += other.most
	o.down += other.down
	o.recent += other.recent
	o.bothSides = o.bothSides || other.bothSides
	o.first = min(cmp.Or(o.first, other.first), cmp.Or(other.first, o.first))
	o.last = max(o.last, other.last)
}

func (o *observation) subtract(part observation) {
	o.seen = less(o.seen, part.seen)
	o.least = less(o.least, part.least)
	o.most = less(o.most, part.most)
	o.down = less(o.down, part.down)
}

// settled leaves the recent packets out of the least.
func (o observation) settled() observation {
	o.least, o.recent = less(o.least, o.recent), 0
	return o
}

// in narrows the observation to one direction. All that is in doubt may be in it.
func (o observation) in(direction Direction) observation {
	other := [...]uint64{BothWays: 0, Uplink: o.down, Downlink: less(o.seen, o.down)}[direction]
	o.subtract(observation{seen: other, least: other, most: other})
	return o
}

// less subtracts down to 0.
func less(a, b uint64) uint64 { return a - min(a, b) }

func (u Unit) of(a datapath.Amount) uint64 {
	if u == Bytes {
		return a.Bytes
	}
	return a.Packets
}

// query is what to observe, besides the scope.
type query struct {
	unit  Unit
	since capture.Time // the start of the window; rule.Never for none
}

// inFlight asks for a unit, with the packets that the gateway may not have counted yet as recent.
func (a *Usage) inFlight(unit Unit) query {
	return query{unit: unit, since: a.env.Sessions.Now.Time.Add(-session.FlightTime)}
}

// source is a session's counters, with what is needed to read them.
type source struct {
	*books
	datapath.Traffic
	// bothSides says that what left the gateway would have been seen to: its packets were, or those of others.
	bothSides bool
}

func (a *Usage) sourceOf(b *books) source {
	traffic := b.final
	if b.final.IsEmpty() && a.env.Sessions.At(b.Ref) != nil {
		traffic = a.env.Datapath.Traffic(b.Session)
	}
	return source{books: b, Traffic: traffic, bothSides: traffic.AnyCrossed || a.env.Datapath.Totals.SawBothSides && !traffic.SawRepeats}
}

// observeCounters returns the range for one rule of a session. c may be nil.
func (a *Usage) observeCounters(src *source, c *datapath.Counters, q query) observation {
	switch {
	case c == nil:
		return observation{bothSides: src.bothSides}
	case q.unit == Flows:
		return observation{seen: c.Flows, least: c.Flows, most: c.Flows}
	}
	evidence, all := c.Evidence(), q.unit.of(c.Total())
	// With both sides, only what was seen to leave is sure to have been counted.
	sure := min(q.unit.of(c.Crossed), all)
	if !src.bothSides {
		sure = less(all, q.unit.of(evidence.Local))
	}
	// An uplink packet in GTP-U has yet to reach the gateway. A PFCP node's links are its own matter.
	if !src.bothSides && src.InGTPU && src.Tunnels == nil {
		sure = less(sure, q.unit.of(datapath.Amount{Packets: c.Packets[rule.Up], Bytes: c.Bytes[rule.Up]}))
	}
	o := observation{
		seen: all, least: less(sure, src.stopped(c, q.unit, src.bothSides)+q.unit.of(evidence.Surplus)), most: all + q.unit.of(evidence.Shortfall),
		down:  q.unit.of(datapath.Amount{Packets: c.Packets[rule.Down], Bytes: c.Bytes[rule.Down]}),
		first: c.First.Time, last: c.Last, bothSides: src.bothSides,
	}
	switch {
	case c.Last < q.since:
	case q.unit == Bytes:
		o.recent = a.env.Datapath.BytesSince(c, q.since)
	default:
		o.recent = a.env.Datapath.Since(c, q.since).Packets
	}
	return o
}

// stopped returns what should not have passed, of all that a gateway is sure to have had.
func (src *source) stopped(c *datapath.Counters, unit Unit, bothSides bool) uint64 {
	evidence := c.Evidence()
	// A gateway drops the unmatched packets of a bearer, unless it has a rule of its own for them.
	mayDrop := c == src.Rule(0) && src.HasBearer && len(src.Entries) > 0 && src.WithoutFilters() == nil
	switch {
	case unit == Flows:
		return 0
	case bothSides:
		return unit.of(evidence.Stopped) + unit.of(evidence.Diverted)
	case mayDrop:
		return unit.of(c.Total())
	}
	return unit.of(datapath.Amount{Packets: c.DroppedPackets, Bytes: c.DroppedBytes}) + unit.of(evidence.Diverted)
}

// observe returns what a scope has had since its session began.
func (a *Usage) observe(b *books, scope Scope, q query) observation {
	if !scope.IsSession() {
		return a.observeRules(b, scope, q)
	}
	o := a.observeSession(b, q)
	if scope.Except != 0 {
		o.subtract(a.observeRules(b, Scope{Group: rule.Group{Kind: scope.Except}}, q))
		for owner := range b.withRelated {
			o.known = o.known && !slices.ContainsFunc(owner.WithoutFilters(), scope.excepts)
		}
	}
	return o
}

// withRelated yields the books themselves, and those of the related sessions.
func (b *books) withRelated(yield func(*books) bool) {
	if yield(b) {
		slices.Values(b.related)(yield)
	}
}

func (a *Usage) observeRules(b *books, scope Scope, q query) (o observation) {
	uncertain := false
	for owner := range b.withRelated {
		src := a.sourceOf(owner)
		total := a.sum(&src, question{kind: inScope, scope: scope}, q, func(en *session.Entry) subtotal {
			return a.shareOfScope(&src, en, scope, q)
		})
		o.add(total.observation)
		o.known = o.known || total.covered
		uncertain = uncertain || total.estimated
		uncertain = uncertain || owner.misled || scope.Rule == "" && src.mayHide(scope)
	}
	o.known = o.known && !uncertain
	return o
}

func (a *Usage) shareOfScope(src *source, en *session.Entry, scope Scope, q query) subtotal {
	var membership *periods
	if q.unit == Bytes {
		membership = src.memberships[member{entry: en, group: scope.Group}]
	}
	if en.Latest.State == session.Informative || scope.excepts(en) || membership == nil && !scope.Covers(en) {
		return subtotal{}
	}
	c := src.Rule(en.Number)
	o := a.observeCounters(src, c, q)
	if membership != nil {
		o = membership.read(o)
	}
	return subtotal{observation: o, covered: true, estimated: q.unit == Flows && c != nil && c.FlowsEstimated}
}

// sumOfCounters adds up the shares of the counters that have each of a session's packets once.
func (a *Usage) sumOfCounters(src *source, asked question, q query, share func(c *datapath.Counters, isRule bool) observation) observation {
	total := a.sum(src, asked, q, func(en *session.Entry) subtotal {
		c := src.Rule(en.Number)
		if c == nil || c.Secondary {
			return subtotal{}
		}
		return subtotal{observation: share(c, true)}
	})
	for _, c := range [...]*datapath.Counters{src.Rule(0), src.WithoutRules} {
		if c != nil {
			total.observation.add(share(c, false))
		}
	}
	return total.observation
}

// mayHide reports whether a rule whose filters are not known may have taken
// packets into a group, or out of it.
func (src *source) mayHide(scope Scope) bool {
	for _, unseen := range src.WithoutFilters() {
		mayBeInside := unseen.Latest.Template == nil || scope.Covers(unseen)
		if mayBeInside && src.Rule(0) != nil {
			return true
		}
		for _, en := range src.Entries {
			if src.Rule(en.Number) != nil && unseen.Latest.Rule.MayPrecede(en.Latest.Rule) && (mayBeInside || scope.Covers(en)) {
				return true
			}
		}
	}
	return false
}

func (a *Usage) observeSession(b *books, q query) observation {
	src := a.sourceOf(b)
	o := observation{known: b.Source != session.NotBound && (q.unit != Flows || b.HasRules && !src.LostFlows)}
	// RFC 7660 counts what the filters take; octets are of the whole session.
	rulesOnly := q.unit != Bytes && b.HasRules
	o.add(a.sumOfCounters(&src, question{kind: inSession}, q, func(c *datapath.Counters, isRule bool) observation {
		part := a.observeCounters(&src, c, q)
		if rulesOnly && !isRule {
			return observation{most: part.most}
		}
		return part
	}))
	if rulesOnly {
		return o
	}
	for _, other := range b.related {
		theirs := a.sourceOf(other)
		asked := question{kind: stoppedInSession, bothSides: src.bothSides}
		stopped := a.sumOfCounters(&theirs, asked, q, func(c *datapath.Counters, _ bool) observation {
			return observation{seen: theirs.stopped(c, q.unit, src.bothSides)}
		})
		o.least = less(o.least, stopped.seen)
	}
	return o
}

// observeSum returns the range for the sum of a session's groups, for when the
// packets cannot be told apart. It is the whole session, less what may be in no group.
func (a *Usage) observeSum(b *books, q query) observation {
	o := a.observeSession(b, q)
	isReported := func(en *session.Entry) bool {
		return slices.ContainsFunc(b.accounts, func(acc *account) bool { return acc.scope.Covers(en) && !acc.scope.excepts(en) })
	}
	// All that is charged has a rating group, but only some rules have a monitoring key.
	monitors := slices.ContainsFunc(b.accounts, func(acc *account) bool { return acc.scope.Group.Kind == rule.MonitoringKey })
	for owner := range b.withRelated {
		src := a.sourceOf(owner)
		if monitors {
			o.least = less(o.least, a.observeCounters(&src, src.Rule(0), q).least)
		}
		if slices.ContainsFunc(owner.WithoutFilters(), func(en *session.Entry) bool { return !isReported(en) && (monitors || en.Latest.Template != nil) }) {
			o.least = 0
		}
		unreportedOf := func(kind questionKind) subtotal {
			return a.sum(&src, question{kind: kind, asker: b.ID, accounts: len(b.accounts)}, q, func(en *session.Entry) subtotal {
				switch {
				case isReported(en):
					return subtotal{covered: true}
				case kind == unreportedInGroups && len(en.Groups()) == 0:
					return subtotal{}
				}
				return subtotal{observation: a.observeCounters(&src, src.Rule(en.Number), q)}
			})
		}
		// Rules without a group may be charged after all, if none has one that is reported.
		outside := unreportedOf(unreported)
		if !monitors && !outside.covered {
			outside = unreportedOf(unreportedInGroups)
		}
		o.least = less(o.least, outside.least)
	}
	return o
}
