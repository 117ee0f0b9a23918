package audit

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/engine/finding"
	"github.com/diamscope/diamscope/engine/internal/bearer"
	"github.com/diamscope/diamscope/engine/internal/findings"
	"github.com/diamscope/diamscope/engine/internal/rule"
	"github.com/diamscope/diamscope/engine/internal/session"
	"github.com/diamscope/diamscope/internal/text/phrase"
	"github.com/diamscope/diamscope/internal/text/units"
)

// This file asks: do a rule's packets take its own bearer?

// verdict is what is wrong with one of a rule's uses of a tunnel, if anything is.
type verdict struct {
	*tunnelUse
	given  *bearer.Path // the tunnel that it should have taken instead, or nil
	shares *tunnelUse   // packets in the same tunnel that need another bearer, or nil
	// defaultBearer is the default bearer that was given its tunnel, or nil.
	defaultBearer *bearer.Carrier
	// doubtful is true if those may belong to a rule that the capture does not show.
	doubtful bool
	// otherQFI is the path that it took with another QFI than was given, or nil.
	otherQFI *bearer.Path
}

func (v *verdict) isWrong() bool { return v.given != nil || v.shares != nil || v.defaultBearer != nil }

func (u *tunnelUse) tunnel() string {
	return bearer.Path{Tunnel: session.Tunnel{Endpoint: session.Endpoint{TEID: u.teid}}, QFI: u.qfi, HasQFI: u.hasQFI}.String()
}

func (u *tunnelUse) sameHop(other *tunnelUse) bool {
	return u.direction == other.direction && u.dst == other.dst
}

func (u *tunnelUse) sameBearer(other *tunnelUse) bool {
	return u.sameHop(other) && u.teid == other.teid && u.hasQFI == other.hasQFI && u.qfi == other.qfi
}

// story is one tenure of a rule, with its carriers and what its packets did.
type story struct {
	namedTenure
	ties     []tie
	verdicts []verdict
}

// storyOf works a tenure out. It is one of all that its session has had.
func (a *Bearers) storyOf(s *session.Session, t namedTenure, all []namedTenure) story {
	st := story{namedTenure: t}
	switch {
	case s.Tunnels != nil: // the rule is a PDR, and its own carrier
		for _, c := range a.registry.Carriers.Get(s.Slot) {
			if c.Name == t.entry.Name && c.Ready.Time < t.until && (c.Gone.Frame == 0 || c.Gone.Time > t.from) {
				st.ties = append(st.ties, tie{Carrier: c, session: s, state: &c.States[len(c.States)-1], byFilter: true})
			}
		}
	case a.registry.AnyCarriers:
		st.ties = a.tiesOf(s, &t.tenure, all)
	}
	uses := a.states.Get(s.Slot).uses
	for i := range uses {
		if u := &uses[i]; u.version == t.Version {
			st.verdicts = append(st.verdicts, a.judge(s, &st, u, uses))
		}
	}
	return st
}

func (a *Bearers) judge(s *session.Session, st *story, u *tunnelUse, uses []tunnelUse) verdict {
	v := verdict{tunnelUse: u}
	var paths []bearer.Path
	ready, gone := st.from, st.until
	for _, c := range st.ties {
		if c.Refusal != "" || !st.isSpecific() && s.Tunnels == nil {
			continue
		}
		paths = append(paths, c.Paths...)
		if c.Ready.Frame == 0 && c.Gone.Frame == 0 && a.now().Sub(c.States[0].At.Time) < slowSetUp {
			return v // it is still being set up
		}
		ready = max(ready, c.Ready.Time, c.state.At.Time)
		if c.Gone.Frame != 0 {
			gone = min(gone, c.Gone.Time)
		}
	}
	v.otherQFI = otherQFI(u, paths)
	if s.Tunnels != nil {
		ready = st.from
	}
	if u.lastCalm.Time <= ready.Add(inFlight/2) || isPassing(u, uses, ready, gone) {
		return v
	}
	v.given = givenInstead(u, paths)
	if v.otherQFI != nil && st.isSpecific() && a.isOthersQFI(st, u) {
		v.given, v.otherQFI = v.otherQFI, nil
	}
	if !u.class.isDefault {
		v.shares, v.doubtful = sharer(s, u, uses)
	}
	if !u.class.isDefault && (v.shares == nil || v.doubtful) && v.given == nil && a.registry.AnyCarriers {
		v.defaultBearer = a.defaultBearerOf(s, st, u)
	}
	if v.defaultBearer != nil {
		v.shares, v.doubtful = nil, false
	}
	return v
}

// defaultBearerOf returns the default bearer of another class whose tunnel a use took, or nil.
func (a *Bearers) defaultBearerOf(s *session.Session, st *story, u *tunnelUse) *bearer.Carrier {
	for _, c := range a.candidates(s, &st.tenure) {
		if c.Kind != bearer.EPSBearer || !c.Default || !u.class.differs(class{qci: c.state.QCI, priority: c.state.Priority}) {
			continue
		}
		for _, p := range slices.Backward(c.Paths) { // only the latest at an address is still its own
			if p.Direction == u.direction && p.Address == u.dst && p.Since.Frame < u.lastCalm.Frame {
				if p.TEID == u.teid {
					return c.Carrier
				}
				break
			}
		}
	}
	return nil
}

// isPassing reports whether packets took a tunnel only while their own was being set up or taken down.
func isPassing(u *tunnelUse, uses []tunnelUse, ready, gone capture.Time) bool {
	return slices.ContainsFunc(uses, func(other tunnelUse) bool {
		if other.entry != u.entry || !other.sameHop(u) || other.sameBearer(u) {
			return false
		}
		movedOn := u.last.Time <= ready.Add(slowSetUp) && other.first.Frame > u.first.Frame && other.last.Frame > u.last.Frame &&
			u.last.Time <= other.first.Time.Add(inFlight)
		fellBack := gone != rule.Never && u.first.Time >= gone.Add(-2*inFlight) && u.last.Time <= gone.Add(slowSetUp) && other.first.Frame < u.first.Frame
		return movedOn || fellBack
	})
}

// givenInstead returns the tunnel that was given for the hop that a use is on, if the use is another.
func givenInstead(u *tunnelUse, paths []bearer.Path) (given *bearer.Path) {
	if u.src == u.dst || slices.ContainsFunc(paths, func(p bearer.Path) bool { return p.Direction == u.direction && p.TEID == u.teid }) {
		return nil
	}
	for i := range paths {
		p := &paths[i]
		// The gateway's address may be translated, and then the base station's tells the hop.
		fromItsPeer := u.direction == rule.Up && p.Hop != "" && slices.ContainsFunc(paths, func(peer bearer.Path) bool {
			return peer.Hop == p.Hop && peer.Direction == rule.Down && peer.Address == u.src
		})
		// A gateway that is both ends of one hop has another hop to the same address.
		isInternal := p.Hop != "" && slices.ContainsFunc(paths, func(peer bearer.Path) bool {
			return peer.Hop == p.Hop && peer.Direction != p.Direction && peer.Address == p.Address
		})
		if p.Direction == u.direction && (p.Address == u.dst || fromItsPeer) && !isInternal && p.Since.Time.Add(inFlight/2) < u.lastCalm.Time {
			given = p
		}
	}
	return given
}

func otherQFI(u *tunnelUse, paths []bearer.Path) (given *bearer.Path) {
	for i := range paths {
		switch p := &paths[i]; {
		case !u.hasQFI || !p.HasQFI || p.Direction != u.direction || p.TEID != u.teid:
		case p.QFI == u.qfi:
			return nil
		default:
			given = p
		}
	}
	return given
}

// isOthersQFI reports whether a use's QFI was given to another PDR of the same node.
func (a *Bearers) isOthersQFI(st *story, u *tunnelUse) bool {
	for _, own := range st.ties {
		for _, c := range a.registry.Carriers.Get(own.session.Slot) {
			if slices.ContainsFunc(c.Paths, func(p bearer.Path) bool { return p.HasQFI && p.QFI == u.qfi && p.TEID == u.teid }) {
				return true
			}
		}
	}
	return false
}

// sharer returns packets that need another bearer than a use's, and have its tunnel.
func sharer(s *session.Session, u *tunnelUse, uses []tunnelUse) (found *tunnelUse, doubtful bool) {
	for i := range uses {
		other := &uses[i]
		if other.calm.Frame == 0 || !other.sameBearer(u) || !needsAnother(s, u, other) || !keptTunnel(u, other, uses) {
			continue
		}
		mayBeUnseen := other.entry == nil && (s.JoinedLate || s.Predefined() > 0)
		switch {
		case !mayBeUnseen:
			return other, false
		case other.notMedia && u.class.isGBR:
			found, doubtful = other, true
		}
	}
	return found, doubtful
}

// needsAnother is false both ways round for all but one of two rules, so that they are told of once.
func needsAnother(s *session.Session, u, other *tunnelUse) bool {
	if other.class.isDefault {
		// The default bearer's class may have changed since, but u's was not it.
		return u.class.isGBR || s.DefaultQoS != nil && other.class.qci != 0
	}
	isLater := u.class.isGBR && !other.class.isGBR || u.class.isGBR == other.class.isGBR && u.version.Order > other.version.Order
	return isLater && u.class.differs(other.class)
}

// keptTunnel reports whether the tunnel was still other's bearer's while u used
// it. A TEID is given out again once its bearer has gone, or its UE has been idle.
func keptTunnel(u, other *tunnelUse, uses []tunnelUse) bool {
	holds := func(of *tunnelUse, frame uint64) bool {
		if of.class.isDefault {
			return true
		}
		v := of.entry.Latest.AsOf(frame)
		return v.Held() && v.Rule.QoS.QCI == of.class.qci && v.Rule.QoS.ARP.Priority == of.class.priority
	}
	earlier, later := other, u
	switch {
	case other.calm.Frame <= u.lastCalm.Frame && u.calm.Frame <= other.lastCalm.Frame:
		return true
	case u.lastCalm.Frame < other.calm.Frame:
		earlier, later = u, other
	}
	movedAway := slices.ContainsFunc(uses, func(next tunnelUse) bool {
		return next.class == earlier.class && next.sameHop(earlier) && !next.sameBearer(earlier) && next.last.Frame > earlier.last.Frame
	})
	return !movedAway && holds(earlier, later.calm.Frame)
}

// worst returns a direction's wrong use that is best proved and nearest the radio, or nil.
func (st *story) worst(direction rule.Direction) (worst *verdict) {
	rank := func(v *verdict) (rank int) {
		for _, holds := range [...]bool{v.given != nil, !v.doubtful, v.given != nil && v.given.Hop != "S5-U"} {
			rank *= 2
			if holds {
				rank++
			}
		}
		return rank
	}
	for i := range st.verdicts {
		if v := &st.verdicts[i]; v.direction == direction && v.isWrong() && (worst == nil || rank(v) > rank(worst)) {
			worst = v
		}
	}
	return worst
}

// raiseCarriers is asked of a session with rules. It raises rule-mismatch, wrong-bearer and qfi-mismatch.
func (a *Bearers) raiseCarriers(s *session.Session, log *findings.Log) {
	if !a.mayHaveFault(s) {
		return
	}
	all := allTenures(s)
	type told struct {
		entry *session.Entry
		kind  finding.Kind
	}
	done := map[told]bool{}
	for _, t := range all {
		st := a.storyOf(s, t, all)
		mismatch, wrong := told{t.entry, finding.RuleMismatch}, told{t.entry, finding.WrongBearer}
		done[mismatch] = done[mismatch] || a.raiseMismatch(s, &st.namedTenure, st.ties, log)
		done[wrong] = done[wrong] || a.raiseWrongBearer(s, &st, log)
		if qfi := (told{t.entry, finding.QFIMismatch}); s.Tunnels != nil {
			done[qfi] = done[qfi] || raiseOtherQFI(s, &st, log)
		}
	}
}

// mayHaveFault is a quick test, since findings are read often and most sessions have one bearer.
func (a *Bearers) mayHaveFault(s *session.Session) bool {
	st := a.states.Get(s.Slot)
	if s.Tunnels != nil {
		return st.offPath
	}
	hasFilters := func(c *bearer.Carrier) bool { return !c.Default && c.States[0].Filters != nil || len(c.States) > 1 }
	return st.watched || a.hasCarrier(s, hasFilters)
}

// hasCarrier reports whether any other session of the subscriber has a carrier that is wanted.
func (a *Bearers) hasCarrier(s *session.Session, wanted func(*bearer.Carrier) bool) bool {
	if !a.registry.AnyCarriers || len(s.Entries) == 0 || s.FromFile() {
		return false
	}
	for other := range relatives(s) {
		if slices.ContainsFunc(a.registry.Carriers.Get(other.Slot), wanted) {
			return true
		}
	}
	return false
}

// isToldOfPolicyRule reports whether a PDR is made for a policy rule whose own finding covers it.
func (a *Bearers) isToldOfPolicyRule(s *session.Session, pdr *story) bool {
	for other := range relatives(s) {
		if other.Tunnels != nil || !a.states.Get(other.Slot).watched {
			continue
		}
		all := allTenures(other)
		for _, t := range all {
			if !sharesFilter(t.filters, pdr.filters) {
				continue
			}
			if st := a.storyOf(other, t, all); st.worst(rule.Up) != nil || st.worst(rule.Down) != nil {
				return true
			}
		}
	}
	return false
}

func (a *Bearers) raiseWrongBearer(s *session.Session, st *story, log *findings.Log) bool {
	o := findings.Occurrence{Kind: finding.WrongBearer, Rule: st.entry.Name, Session: s.Name, Clause: "TS 29.212 §4.5.2", Benign: true}
	if s.Tunnels != nil {
		o.Clause = "TS 29.244 §5.4.2"
	}
	var sentences []string
	for direction := range rule.Direction(2) {
		if v := st.worst(direction); v != nil {
			sentences = append(sentences, v.sentence())
			o.Frame = min(cmp.Or(o.Frame, v.calm.Frame), v.calm.Frame)
			o.Subject += direction.String()
			o.Benign = o.Benign && v.given == nil && v.doubtful
		}
	}
	if sentences == nil || s.Tunnels != nil && a.isToldOfPolicyRule(s, st) {
		return false
	}
	if o.Benign {
		o.Subject += " perhaps"
		sentences = append(sentences, "Those may belong to a rule that the capture does not show: capture from the CCR-Initial on, or GTPv2-C too.")
	}
	for _, c := range st.ties {
		if c.fault != "" || c.Refusal != "" {
			cause := cmp.Or(phrase.After("was refused with ", c.Refusal), "does not match the rule, as rule-mismatch tells")
			sentences = append(sentences, fmt.Sprintf("The likely cause is that %s %s.", c.Title(), cause))
			break
		}
	}
	log.Raise(o, "Rule %.80q%s%s is on the wrong bearer. %s", st.entry.Name,
		phrase.Around(" (", rule.QoS{QCI: st.Rule.QoS.QCI, ARP: st.Rule.QoS.ARP}.String(), ")"), phrase.After(" of ", s.Label()), phrase.Words(sentences...))
	return true
}

// sentence reads like "Uplink: it has 20 packets in TEID 0xf, not the 0x11 of frame 258."
func (v *verdict) sentence() string {
	return fmt.Sprintf("%s: it has %s in TEID %s, %s.", [...]string{"Uplink", "Downlink"}[v.direction], units.Plural(v.packets, "packet"), v.tunnel(), v.fault())
}

func (v *verdict) fault() string {
	var parts []string
	if v.given != nil {
		parts = append(parts, fmt.Sprintf("not the %v of frame %d", v.given, v.given.Since.Frame))
	}
	if other := v.shares; other != nil && (v.given == nil || !v.doubtful) {
		whose := "packets that no rule takes"
		if other.entry != nil {
			whose = fmt.Sprintf("%.80q", other.entry.Name)
		}
		class := rule.QoS{QCI: other.class.qci, ARP: rule.ARP{Priority: other.class.priority}}
		parts = append(parts, "shared with "+whose+phrase.Around(" (", class.String(), ")"))
	}
	if v.defaultBearer != nil {
		parts = append(parts, "which is that of the default "+v.defaultBearer.Title())
	}
	return phrase.List(parts...)
}

func raiseOtherQFI(s *session.Session, st *story, log *findings.Log) bool {
	i := slices.IndexFunc(st.verdicts, func(v verdict) bool { return v.otherQFI != nil })
	if i < 0 {
		return false
	}
	v := &st.verdicts[i]
	o := findings.Occurrence{Kind: finding.QFIMismatch, Rule: st.entry.Name, Frame: v.first.Frame, Session: s.Name, Clause: "TS 29.244 §5.2.1"}
	log.Raise(o, "Rule %.80q is for QFI %d, but its %vlink packets have QFI %d. They are counted for it, as some user planes do; a strict one drops them.",
		st.entry.Name, v.otherQFI.QFI, v.direction, v.qfi)
	return true
}
