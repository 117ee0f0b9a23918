package audit

import (
	"iter"
	"net/netip"
	"slices"
	"time"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/dissect/packet"
	"github.com/diamscope/diamscope/engine/internal/bearer"
	"github.com/diamscope/diamscope/engine/internal/datapath"
	"github.com/diamscope/diamscope/engine/internal/rule"
	"github.com/diamscope/diamscope/engine/internal/session"
)

// Bearers follows a rule from the media flow that caused it to the tunnels that
// its packets take. This file records those tunnels. The questions are in
// calls.go, carriers.go, wrongbearer.go and foreign.go, and chain.go tells the whole story.
type Bearers struct {
	env      Env
	registry *bearer.Registry
	capture  *Capture
	states   *session.Store[tunnelState]
	notes    *tunnelNotes // nil until the first
	found    []session.Ref
}

type tunnelState struct {
	uses []tunnelUse // the latest, in the order they began

	// The rest is as of this generation and default bearer.
	generation uint32
	defaultQoS *rule.QoS
	// watched is true if the rules need more than one bearer. Until then only the
	// first packet of a flow is seen, and the rules of one class share their uses.
	watched bool
	// offPath is true once a PDR's packets have had a tunnel or QFI that it was not given.
	offPath bool
	// moved has the times at which packets may have had to leave a bearer.
	moved []capture.Time
}

// tunnelUse is the packets of one rule and direction in one tunnel, at one capture point.
type tunnelUse struct {
	useKey
	src, dst netip.Addr // of the outer header
	packets  uint64
	// calm and lastCalm are its first and last packet that cannot have been in
	// flight at a change of rules. They are zero if it has none.
	first, last, calm, lastCalm session.Stamp
	// notMedia is true if it has had TCP, ESP or SIP, which no guaranteed rate is for.
	notMedia bool
}

type useKey struct {
	entry   *session.Entry   // nil for unmatched packets
	version *session.Version // likewise
	class   class
	point   uint32
	teid    uint32
	qfi     uint8
	hasQFI  bool

	direction rule.Direction
}

// class is what decides a rule's bearer. A zero QCI or priority is not known.
type class struct {
	qci, priority uint32
	isDefault     bool // it is the default bearer's
	isGBR         bool
}

// differs reports whether two classes surely need different bearers.
func (c class) differs(other class) bool {
	switch {
	case c.isDefault && other.isDefault:
		return false
	case c.qci == 0 || other.qci == 0:
		return c.isGBR || other.isGBR // a default bearer has no guaranteed rate
	}
	return c.qci != other.qci || c.priority != 0 && other.priority != 0 && c.priority != other.priority
}

// classOf returns the class of a rule, or with nil that of the default bearer.
func classOf(r *rule.Rule, defaultQoS *rule.QoS) class {
	standard := class{isDefault: true}
	if defaultQoS != nil {
		standard.qci, standard.priority = defaultQoS.QCI, defaultQoS.ARP.Priority
	}
	if r == nil || r.QoS.QCI == 0 {
		return standard
	}
	own := class{qci: r.QoS.QCI, priority: r.QoS.ARP.Priority, isGBR: r.Plans[rule.Up].GBR || r.Plans[rule.Down].GBR}
	if standard.qci != 0 && !own.differs(standard) {
		return standard
	}
	return own
}

const (
	// inFlight is how long packets may keep to their old bearer after a change of rules.
	inFlight = 500 * time.Millisecond
	// slowSetUp is how long that may last, for instance with paging, if they then do move.
	slowSetUp = 3 * time.Second
)

func newBearers(env Env, capture *Capture) *Bearers {
	return &Bearers{env: env, registry: env.Bearers, capture: capture, states: session.NewStore[tunnelState](env.Sessions)}
}

// Tunnelled implements datapath.Observer.
func (a *Bearers) Tunnelled(t *datapath.Tunnelled) (wantsAll bool) {
	s, h := t.Session, t.Headers
	st := a.states.At(s.Slot)
	if st.generation != s.Generation || st.defaultQoS != s.DefaultQoS {
		a.follow(s, st, t.At.Time)
	}
	if s.FromFile() || a.isOtherTerminals(t) {
		return st.watched
	}
	key := useKey{point: h.Point(), teid: h.TunnelID, qfi: h.QFI, hasQFI: h.Has&packet.HasQFI != 0, direction: t.Direction}
	var r *rule.Rule
	if t.Rule != 0 {
		key.entry = s.Entries[t.Rule-1]
	}
	if s.Tunnels != nil && t.IsFirst {
		a.checkAddress(t)
		key.entry = meantFor(t, key.entry)
	}
	if key.entry != nil {
		key.version = key.entry.Current()
		if !key.version.Held() { // it has gone since the packet counted
			return st.watched
		}
		r = key.version.Rule
	}
	key.class = classOf(r, s.DefaultQoS)

	u := st.find(&key)
	if u == nil {
		u = a.addUse(t, st, &key)
	}
	u.packets++
	u.last = t.At
	const sip = 5060
	u.notMedia = u.notMedia || h.Protocol == packet.TCP || h.Protocol == packet.ESP || h.SrcPort == sip || h.DstPort == sip
	if st.isCalm(&key, t.At.Time) {
		u.lastCalm = t.At
		if u.calm.Frame == 0 {
			u.calm = t.At
		}
	}
	return st.watched
}

// follow brings st up to date with a session's rules.
func (a *Bearers) follow(s *session.Session, st *tunnelState, now capture.Time) {
	standard := classOf(nil, s.DefaultQoS)
	st.moved = st.moved[:0]
	if st.generation != 0 && classOf(nil, st.defaultQoS) != standard {
		st.moved = append(st.moved, now)
	}
	st.generation, st.defaultQoS = s.Generation, s.DefaultQoS
	st.watched = st.watched || s.Tunnels != nil
	previous := standard
	for _, en := range s.Order {
		if own := classOf(en.Current().Rule, s.DefaultQoS); !own.isDefault {
			st.watched = st.watched || own.differs(standard) || own.differs(previous) || a.registry.AnyCarriers
			previous = own
		}
	}
	if !st.watched {
		return
	}
	for _, en := range s.Entries {
		latest := en.Latest
		for _, at := range [...]capture.Time{latest.Withdrawn.Time, changedAt(latest), switchedOffAt(latest)} {
			if at.Add(inFlight) > now && len(st.moved) < 64 {
				st.moved = append(st.moved, at)
			}
		}
	}
}

// changedAt returns when a version replaced or removed a rule in force, or 0.
func changedAt(v *session.Version) capture.Time {
	if v.Previous.Held() {
		return v.At.Time
	}
	return 0
}

func switchedOffAt(v *session.Version) capture.Time {
	if period := v.Rule.Period; period != nil && period.Off != rule.Never {
		return period.Off
	}
	return 0
}

// startOf returns when a version began to take packets.
func startOf(v *session.Version) capture.Time {
	if period := v.Rule.Period; period != nil {
		return max(v.At.Time, period.On)
	}
	return v.At.Time
}

func (st *tunnelState) isCalm(key *useKey, now capture.Time) bool {
	if !st.watched {
		return true
	}
	if !key.class.isDefault || key.version != nil && key.version.Rule.Elements != nil {
		if now < startOf(key.version).Add(inFlight) {
			return false
		}
	}
	return !slices.ContainsFunc(st.moved, func(at capture.Time) bool { return at <= now && now < at.Add(inFlight) })
}

func (st *tunnelState) find(key *useKey) *tunnelUse {
	for i := len(st.uses) - 1; i >= 0; i-- {
		u := &st.uses[i]
		if u.useKey == *key || !st.watched && u.point == key.point && u.class == key.class && u.direction == key.direction && u.qfi == key.qfi {
			return u
		}
	}
	return nil
}

func (a *Bearers) addUse(t *datapath.Tunnelled, st *tunnelState, key *useKey) *tunnelUse {
	var outer packet.Headers
	t.Headers.Carrier(&outer)
	st.uses = bearer.Append(st.uses, tunnelUse{useKey: *key, src: outer.Src.IP(outer.Version), dst: outer.Dst.IP(outer.Version), first: t.At})
	u := &st.uses[len(st.uses)-1]
	st.offPath = st.offPath || t.Session.Tunnels != nil && key.entry != nil && !a.isOnPath(t.Session, key)
	if s := t.Session; s.Tunnels == nil && s.Live() && s.HasOwnAddress() {
		a.learnTunnel(s, u)
	}
	return u
}

func (a *Bearers) isOnPath(s *session.Session, key *useKey) bool {
	isGiven := func(p bearer.Path) bool { return p.TEID == key.teid && (!p.HasQFI || !key.hasQFI || p.QFI == key.qfi) }
	return slices.ContainsFunc(a.registry.Carriers.Get(s.Slot), func(c *bearer.Carrier) bool {
		return c.Name == key.entry.Name && c.Gone.Frame == 0 && slices.ContainsFunc(c.Paths, isGiven)
	})
}

// isOtherTerminals reports whether a packet between two terminals may be in the
// other's tunnel. It comes up the sender's first, and then goes down the receiver's.
func (a *Bearers) isOtherTerminals(t *datapath.Tunnelled) bool {
	if t.IsFirst && (t.Direction == rule.Up || t.Session.Tunnels != nil) {
		return false
	}
	h, remote := t.Headers, t.Headers.Dst
	if t.Direction == rule.Down {
		remote = h.Src
	}
	if t.Direction == rule.Down && !t.IsFirst && t.Session.Tunnels == nil {
		return false
	}
	a.found = a.env.Sessions.Prefixes().Lookup(a.found[:0], h.Version, remote)
	a.found = a.env.Sessions.TunnelPrefixes().Lookup(a.found, h.Version, remote)
	return len(a.found) > 0
}

// meantFor returns the PDR that would have taken an uplink packet but for its
// tunnel, if one without filters took it instead. Otherwise it returns the taker.
func meantFor(t *datapath.Tunnelled, taker *session.Entry) *session.Entry {
	hasFilters := func(r *rule.Rule) bool {
		return slices.ContainsFunc(r.Conditions, func(c rule.Condition) bool {
			switch c := c.(type) {
			case *rule.Addresses:
				return c.End == rule.Remote
			case *rule.Ports, rule.Any:
				return true
			}
			return false
		})
	}
	if t.Direction != rule.Up || taker != nil && hasFilters(taker.Latest.Rule) {
		return taker
	}
	view := rule.View{Headers: t.Headers, Direction: t.Direction, Time: t.At.Time}
	for _, en := range t.Session.Order {
		r := en.Current().Rule
		if en == taker {
			break
		}
		missesOtherwise := slices.ContainsFunc(r.Conditions, func(c rule.Condition) bool {
			_, isTunnel := c.(rule.Tunnel)
			return !isTunnel && !c.Match(&view)
		})
		if !missesOtherwise && hasFilters(r) {
			return en
		}
	}
	return taker
}

// relatives yields the other sessions of a subscriber. Of very many it yields the
// first, which last, and those that began at about the time of s.
func relatives(s *session.Session) iter.Seq[*session.Session] {
	const near = 32
	return func(yield func(*session.Session) bool) {
		all := s.Subscriber.Sessions
		at, _ := slices.BinarySearchFunc(all, s.ID, func(other *session.Session, id session.ID) int { return int(other.ID) - int(id) })
		for i := 0; i < min(len(all), at+near); i++ {
			if i == near {
				i = max(i, at-near)
			}
			if all[i] != s && !yield(all[i]) {
				return
			}
		}
	}
}

// tenure is a version of a rule, and the time in which the gateway held it switched on.
type tenure struct {
	*session.Version
	from, until capture.Time    // until is rule.Never while it lasts
	endFrame    uint64          // that ended it, or 0
	filters     []bearer.Filter // normalized
}

// tenuresOf returns those of an entry, in order.
func tenuresOf(s *session.Session, en *session.Entry) (tenures []tenure) {
	changes := []session.Stamp{s.Ended}
	for v := en.Latest; v != nil; v = v.Previous {
		changes = append(changes, v.At, v.Withdrawn)
	}
	changes = slices.DeleteFunc(changes, func(at session.Stamp) bool { return at.Frame == 0 })
	slices.SortFunc(changes, func(a, b session.Stamp) int { return int(a.Frame) - int(b.Frame) })
	var open *session.Version
	for _, at := range changes {
		v := en.Latest.AsOf(at.Frame)
		if v == nil || v.State != session.Active || !s.Live() && at.Frame >= s.Ended.Frame {
			v = nil
		}
		if v == open {
			continue
		}
		if open != nil {
			last := &tenures[len(tenures)-1]
			last.until, last.endFrame = min(last.until, at.Time), at.Frame
		}
		open = v
		if v != nil {
			tenures = append(tenures, newTenure(s, v, at.Time))
		}
	}
	return tenures
}

func newTenure(s *session.Session, v *session.Version, from capture.Time) tenure {
	t := tenure{Version: v, from: max(from, startOf(v)), until: rule.Never}
	if off := switchedOffAt(v); off > t.from {
		t.until = off
	}
	if v.Evaluated() {
		t.filters = bearer.Normalize(bearer.FiltersOf(v.Rule.Conditions), s.Terminals)
	}
	return t
}

func (t *tenure) isSpecific() bool { return slices.ContainsFunc(t.filters, bearer.Filter.Specific) }

// maxAudited is how many of a session's latest rules are compared with media and carriers.
const maxAudited = 256

func auditedEntries(s *session.Session) []*session.Entry {
	return s.Entries[max(len(s.Entries)-maxAudited, 0):]
}

// now is the time of the latest frame.
func (a *Bearers) now() capture.Time { return max(a.env.Datapath.Totals.Last, a.env.Sessions.Now.Time) }
