package credit

import (
	"cmp"
	"fmt"
	"net/netip"
	"net/url"
	"slices"
	"strconv"

	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/engine/finding"
	"github.com/diamscope/diamscope/engine/internal/findings"
	"github.com/diamscope/diamscope/engine/internal/prefix"
	"github.com/diamscope/diamscope/engine/internal/rule"
	"github.com/diamscope/diamscope/engine/internal/session"
	"github.com/diamscope/diamscope/engine/internal/signal"
	"github.com/diamscope/diamscope/engine/internal/signal/nasreq"
	"github.com/diamscope/diamscope/engine/internal/signal/qos"
	"github.com/diamscope/diamscope/internal/spec/avp"
	"github.com/diamscope/diamscope/internal/text/phrase"
)

// finalAction is what a gateway does when the final units are used (RFC 8506 §5.6).
type finalAction struct {
	status   Status // Terminated, Redirected or Restricted
	redirect signal.Redirect
	filters  []session.Filter
	// hasOthers says that the gateway has filters that were not signalled: a Filter-Id, or its own.
	hasOthers bool
	// entries are the rows of its Filter-Rules.
	entries []*session.Entry
	// displaces says that those take the place of the session's other rules, which
	// they did in the change displaced.
	displaces bool
	displaced session.Change
}

// The values of Final-Unit-Action. Any other means terminate.
const (
	actionRedirect = 1
	actionRestrict = 2
)

func newFamily(list session.List) *session.Family {
	f := signal.IETFFamily(session.UnmatchedUnspecified)
	f.List, f.Restricts = list, true
	f.PendingNote = "It applies once the final units are reported used."
	return f
}

// A final action's Filter-Rules are a session's whole set if it is for all packets.
// If it is for one group among several, they are tried on that group's packets alone.
var displacingFamily, groupFamily = newFamily(session.MainList), newFamily(session.NoList)

func (f *finalAction) String() string {
	switch f.status {
	case Redirected:
		return phrase.Words("redirect", phrase.After("to ", f.redirect.Text))
	case Restricted:
		return "restrict access"
	}
	return "terminate"
}

func statusOf(indication *diameter.AVP) Status {
	action, given := signal.NumberIn(indication, avp.FinalUnitAction)
	members := indication.Children()
	switch {
	case action == actionRedirect:
		return Redirected
	case action == actionRestrict || !given && members.Find(avp.FilterRule):
		return Restricted
	}
	return Terminated
}

// hasOtherFinalAction reports whether a service has one that lets some packets
// pass. Gateways apply that even beside a refusal.
func hasOtherFinalAction(v *service) bool { return v.final != nil && statusOf(v.final) != Terminated }

// readFinalAction installs any Filter-Rules of an indication as pending.
func (p *Protocol) readFinalAction(s *session.Session, q *Quota, indication *diameter.AVP) *finalAction {
	f := &finalAction{status: statusOf(indication), displaces: p.governsAll(s, q)}
	for w := indication.Children(); w.Next(); {
		switch a := &w.AVP; a.Code {
		case avp.RedirectServer:
			f.redirect = signal.RedirectIn(a)
			p.raiseGrammar(s, f.redirect.Fault, "RFC 8506 §8.37")
		case avp.FilterID:
			f.hasOthers = true
		case avp.RestrictionFilterRule:
			r := p.restrictions.Get(a.Data, func() *rule.Rule { return nasreq.Compile(a, p.env.Burst) })
			if r.Fault != nil {
				p.raiseGrammar(s, r.Fault.Text, r.Fault.Clause)
			}
			f.add(session.Filter{Rule: r})
		case avp.FilterRule:
			p.installFilterRule(s, f, a)
		}
	}
	slices.SortStableFunc(f.filters, func(a, b session.Filter) int { return cmp.Compare(a.Rule.Precedence, b.Rule.Precedence) })
	return f
}

func (f *finalAction) add(filter session.Filter) {
	if filter.Rule.Fault != nil {
		f.hasOthers = true
	} else if f.status != Terminated {
		f.filters = append(f.filters, filter)
	}
}

func (p *Protocol) raiseGrammar(s *session.Session, fault, clause string) {
	if fault != "" {
		o := findings.Occurrence{Kind: finding.Grammar, Subject: findings.WithoutDigits(fault), Frame: p.env.Sessions.Now.Frame, Session: s.Name, Clause: clause}
		p.env.Log.Raise(o, "In a Final-Unit-Indication, %s.", fault)
	}
}

// governsAll reports whether a quota is for all the terminal's packets: it names
// no group, or the only one, which no other session's rule has.
func (p *Protocol) governsAll(s *session.Session, q *Quota) bool {
	if q.Scope.IsSession() {
		return true
	}
	for other := range p.env.Sessions.Sharing(s) {
		if slices.ContainsFunc(other.Entries, q.Scope.Covers) {
			return false
		}
	}
	return len(p.Quotas(s)) == 1
}

func (p *Protocol) installFilterRule(s *session.Session, f *finalAction, a *diameter.AVP) {
	r := *p.qos.Rule(a)
	if r.Plans[rule.Up].Normal.Action == rule.Unspecified { // a condition alone allows
		r.Plans[rule.Up].Normal.Action, r.Plans[rule.Down].Normal.Action = rule.Permit, rule.Permit
	}
	name := cmp.Or(r.Name, fmt.Sprint("rule-", len(f.entries)+1))
	if s.Entry(name).Current().Held() {
		name += "#final"
	}
	if s.Entry(name).Current().Held() { // several groups have the same rule
		name += fmt.Sprint("-", len(s.Entries))
	}
	v := &session.Version{Rule: &r, Family: groupFamily, State: session.Pending}
	if f.displaces {
		v.Family = displacingFamily
	}
	en := s.Install(name, v)
	if en == nil {
		return
	}
	f.entries = append(f.entries, en)
	filter := session.Filter{Rule: &r}
	if !f.displaces { // or the session's own set counts the packet
		filter.Owner, filter.Number = s.Ref, en.Number
	}
	f.add(filter)
}

// startFinalAction restricts a quota's rules. If the session goes on, its
// Filter-Rules become active. It reports whether that changed the session's rules.
func (p *Protocol) startFinalAction(s *session.Session, q *Quota, goesOn bool) (changed bool) {
	f := q.final
	r := &session.Restriction{Filters: f.filters, Action: rule.Drop, Clause: "RFC 8506 §5.6.1"}
	r.Cause = fmt.Sprintf("%s is out of credit, and the final action is %v", subjectOf(q), f)
	switch {
	case f.status == Redirected:
		r.Action, r.Clause = rule.Redirect, "RFC 8506 §5.6.2"
		r.Excused = neededToRedirect(f.redirect)
		if target := f.redirect.Address; target.IsValid() {
			r.Filters = append(slices.Clip(r.Filters), session.Filter{Rule: &rule.Rule{Conditions: remoteIs(target)}})
		}
	case f.status == Restricted && (f.hasOthers || f.filters == nil):
		r.Action, r.Clause = rule.Unspecified, "RFC 8506 §5.6.3"
		r.Excused = everyPacket
	case f.status == Restricted:
		r.Clause = "RFC 8506 §5.6.3"
		r.Excused = f.withoutFilters()
	}
	if f.hasOthers && f.status == Redirected {
		r.Excused = everyPacket
	}
	p.restrict(s, q, r)
	if f.displaces && f.entries != nil {
		r.Group = rule.Group{}
	}
	p.setStatus(s, q, f.status)
	if !goesOn || f.entries == nil {
		return false
	}
	for _, en := range f.entries {
		s.SetState(en, session.Active)
	}
	if f.displaces {
		f.displaced = p.env.Sessions.Change()
		for _, en := range s.Entries {
			if en.Latest.Family == qos.Family {
				s.SetState(en, session.Removed)
			}
		}
	}
	return true
}

// withoutFilters returns the directions that no IPFilterRule is for. RFC 6733
// does not say what becomes of their packets.
func (f *finalAction) withoutFilters() (directions rule.Any) {
	for direction := range rule.Direction(2) {
		isFor := func(filter session.Filter) bool {
			return f.entries != nil || filter.Rule.Conditions[0] == direction.Only()
		}
		if !slices.ContainsFunc(f.filters, isFor) {
			directions = append(directions, rule.All{direction.Only()})
		}
	}
	return directions
}

// neededToRedirect returns the packets that a gateway may let through so that the
// subscriber reaches the target: name lookups, and those that may be for the target itself.
func neededToRedirect(target signal.Redirect) rule.Any {
	const dns, dhcp, http, https, dhcpv6, sip, httpAlt = 53, 67, 80, 443, 547, 5060, 8080
	ports := []uint16{dns, dhcp, dhcpv6, http}
	if !target.Address.IsValid() {
		ports = append(ports, https, sip, httpAlt)
	}
	remote := &rule.Ports{End: rule.Remote}
	for _, port := range ports {
		remote.Spans = append(remote.Spans, rule.Span{Low: port, High: port})
	}
	needed := rule.Any{{remote}}
	address := target.Address
	if link, err := url.Parse(target.Text); err == nil && !address.IsValid() {
		address, _ = netip.ParseAddr(link.Hostname())
		if port, err := strconv.ParseUint(link.Port(), 10, 16); err == nil {
			remote.Spans = append(remote.Spans, rule.Span{Low: uint16(port), High: uint16(port)})
		}
	}
	if address.IsValid() {
		needed = append(needed, remoteIs(address))
	}
	return needed
}

func remoteIs(address netip.Addr) rule.All {
	return rule.All{&rule.Addresses{End: rule.Remote, Ranges: []prefix.Range{prefix.Between(address, address)}}}
}

// removeRules ends the Filter-Rules, and reports whether there were any. What they
// displaced comes back, unless a new set has come.
func (f *finalAction) removeRules(s *session.Session) bool {
	for _, en := range f.entries {
		s.SetState(en, session.Removed)
	}
	isAuthorized := func(en *session.Entry) bool { return en.Current().Held() && en.Current().Family == qos.Family }
	if f.displaced != 0 && !slices.ContainsFunc(s.Entries, isAuthorized) {
		for _, en := range s.Entries {
			if v := en.Current(); v != nil && v.Family == qos.Family && v.State == session.Removed && v.Change == f.displaced {
				s.Reinstate(en)
			}
		}
	}
	return f.entries != nil
}
