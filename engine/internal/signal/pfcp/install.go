package pfcp

import (
	"bytes"
	"fmt"
	"net/netip"
	"reflect"
	"slices"
	"strings"

	"github.com/diamscope/diamscope/engine/finding"
	"github.com/diamscope/diamscope/engine/internal/bearer"
	"github.com/diamscope/diamscope/engine/internal/findings"
	"github.com/diamscope/diamscope/engine/internal/meter"
	"github.com/diamscope/diamscope/engine/internal/rule"
	"github.com/diamscope/diamscope/engine/internal/session"
	"github.com/diamscope/diamscope/internal/control/pfcp"
	"github.com/diamscope/diamscope/internal/text/units"
)

func (p *Protocol) raiseRuleLimit() {
	p.env.Log.Limit(p.env.Sessions.Now.Frame, finding.Error,
		"A PFCP session has more than "+units.Count(maxRules)+" PDRs, FARs, QERs and URRs; the further ones are not evaluated.")
}

// install brings a session's addresses, tunnels and rules into line with its table.
func (p *Protocol) install(s *session.Session, st *state) {
	pdrs := st.rules.readPDRs(s.SawStart)
	for _, d := range pdrs {
		for _, address := range d.addresses {
			s.AddTerminal(address) // for good: some control planes leave it out of an update
		}
		if d.tunnel == nil {
			st.network = d.network
		}
	}
	s.SetTunnels(tunnelsOf(pdrs, s.Tunnels))
	p.shareTerminals(s, 0)

	shared := sharedQER(pdrs)
	var ambr [2]*meter.Spec
	if shared != nil {
		ambr = [2]*meter.Spec{meterOf(shared.mbr[rule.Up], p.env.Burst), meterOf(shared.mbr[rule.Down], p.env.Burst)}
	}
	s.SetAMBR(ambr)
	kept := map[string]bool{}
	for _, d := range pdrs {
		d.setConditions(pdrs, s.Terminals)
		d.setPlans(shared, p.env.Burst)
		p.installPDR(s, st, d)
		p.setCarrier(s, st, d)
		kept[d.Name] = true
	}
	for id, c := range st.carriers {
		if !kept[c.Name] {
			c.Gone = p.env.Sessions.Now
			delete(st.carriers, id)
			s.SetState(s.Entry(c.Name), session.Removed)
		}
	}
	s.RulesChanged()
}

func (p *Protocol) installPDR(s *session.Session, st *state, d *pdr) {
	v := &session.Version{Rule: d.Rule, Family: family}
	if d.tunnel != nil && d.tunnel.Choose {
		v.State = session.Pending
	}
	if d.HasRemark(finding.SwappedEnds) && hasSwappedRule(s.Subscriber) {
		v.Told = append(v.Told, finding.SwappedEnds)
	}
	if old := s.Entry(d.Name).Current(); old.Held() {
		was := old.Rule
		if old.State == v.State && bytes.Equal(was.Elements, d.Elements) && was.Plans[0].Same(&d.Plans[0]) && reflect.DeepEqual(was.Conditions, d.Conditions) {
			return
		}
		v.Order = old.Order
		if slices.Equal(was.Remarks, d.Remarks) {
			v.Told = []finding.Kind{finding.SwappedEnds}
		}
	}
	s.Install(d.Name, v)
	for _, k := range d.missing {
		if !slices.Contains(st.missing, k) && len(st.missing) < maxRules {
			st.missing = append(st.missing, k)
			p.raiseMissing(s, st, d, k)
		}
	}
}

// raiseMissing tells once for all the PDRs that name a kind of rule in vain: it is one fault of the control plane.
func (p *Protocol) raiseMissing(s *session.Session, st *state, d *pdr, k ruleKey) {
	kind := strings.TrimPrefix(pfcp.Protocol.Elements.Of(uint64(k.create)), "Create ")
	o := findings.Occurrence{Kind: finding.Grammar, Subject: "missing " + kind, Frame: p.env.Sessions.Now.Frame, Session: s.Name, Clause: "TS 29.244 §5.2.1"}
	if p.env.Log.CountRepeat(o) {
		return
	}
	var others []uint32
	for other := range st.rules {
		if other.create == k.create {
			others = append(others, other.id)
		}
	}
	has := "none"
	if others != nil {
		has = fmt.Sprintf("%s %d", kind, slices.Min(others))
	}
	if len(others) > 1 {
		has += " and " + units.Plural(len(others)-1, "other")
	}
	p.env.Log.Raise(o, "Rule %q names %s %d, which does not exist. The session has %s.", d.Name, kind, k.id, has)
}

// hasSwappedRule reports whether a policy rule has the fault that a PDR would only repeat.
func hasSwappedRule(sub *session.Subscriber) bool {
	const searched = 32
	for _, s := range sub.Sessions[max(len(sub.Sessions)-searched, 0):] {
		isSwapped := func(en *session.Entry) bool {
			return en.Current().Held() && en.Current().Rule.HasRemark(finding.SwappedEnds)
		}
		if s.Tunnels == nil && s.Live() && slices.ContainsFunc(s.Entries, isSwapped) {
			return true
		}
	}
	return false
}

func tunnelsAt(end *pfcp.Endpoint, direction rule.Direction) (tunnels []session.Tunnel) {
	for _, address := range [...]netip.Addr{end.IPv4, end.IPv6} {
		if address.IsValid() {
			tunnels = append(tunnels, session.Tunnel{Endpoint: session.Endpoint{Address: address, TEID: end.TEID}, Direction: direction})
		}
	}
	return tunnels
}

func appendNew(list, more []session.Tunnel) []session.Tunnel {
	for _, tunnel := range more {
		if !slices.Contains(list, tunnel) {
			list = append(list, tunnel)
		}
	}
	return list
}

func tunnelsOf(pdrs []*pdr, before *session.Tunnels) *session.Tunnels {
	t := &session.Tunnels{SettledAt: before.SettledAt}
	for _, d := range pdrs {
		switch {
		case !d.hasPDI:
			continue
		case d.tunnel != nil:
			t.In = appendNew(t.In, tunnelsAt(d.tunnel, d.direction))
		default:
			t.Bare |= d.direction.Only()
		}
		t.Out = appendNew(t.Out, tunnelsAt(&d.out, d.direction))
	}
	// What still comes for a PDR that has been removed is the session's, and unmatched.
	const maxFormer = 16
	former := slices.DeleteFunc(slices.Clone(before.In), func(old session.Tunnel) bool {
		return slices.ContainsFunc(t.In, func(now session.Tunnel) bool { return now.Endpoint == old.Endpoint })
	})
	t.In = append(t.In, former[:min(len(former), maxFormer)]...)
	for direction := range rule.Direction(2) {
		if !slices.ContainsFunc(pdrs, func(d *pdr) bool { return d.direction == direction }) {
			t.Bare |= before.Bare & direction.Only()
		}
	}
	return t
}

// shareTerminals gives the terminal's address along a chain of nodes, to the
// sessions that know only their tunnels.
func (p *Protocol) shareTerminals(s *session.Session, hops int) {
	const maxHops = 4
	for i, tunnel := range slices.Concat(s.Tunnels.In, s.Tunnels.Out) {
		isOut := i >= len(s.Tunnels.In)
		for _, end := range slices.Clone(p.env.Sessions.TunnelEnds(tunnel.Endpoint)) {
			from, to := s, end.Session
			if to.HasOwnAddress() {
				from, to = to, from
			}
			if end.Out != isOut && from.HasOwnAddress() && !to.HasOwnAddress() && hops < maxHops {
				to.BorrowTerminals(from)
				p.shareTerminals(to, hops+1)
			}
		}
	}
}

// setCarrier records a PDR for the audits that compare it with its policy rule and its packets.
func (p *Protocol) setCarrier(s *session.Session, st *state, d *pdr) {
	now := p.env.Sessions.Now
	c := st.carriers[d.id]
	if c == nil {
		c = &bearer.Carrier{Kind: bearer.PDR, Name: d.Name, Where: st.node.String(), Ready: now}
		st.carriers[d.id] = c
		p.env.Bearers.AddCarrier(s, c)
	}
	next := bearer.State{At: now}
	if d.filters != nil && d.Fault == nil {
		next.Filters = bearer.FiltersOf(d.Conditions)
	}
	isSpecific := slices.ContainsFunc(bearer.Normalize(next.Filters, s.Terminals), bearer.Filter.Specific)
	c.Default, c.Partial = d.addresses != nil && !isSpecific, d.Predefined || s.JoinedLate
	out := bearer.Path{Since: now}
	for _, q := range d.qers {
		if q.mbr != [2]float64{} {
			next.MBRs = append(next.MBRs, q.mbr)
		}
		next.GBR = [2]float64{max(next.GBR[0], q.gbr[0]), max(next.GBR[1], q.gbr[1])}
		if q.hasQFI && d.direction == rule.Down {
			out.QFI, out.HasQFI = q.qfi, true
		}
	}
	if last := len(c.States) - 1; last < 0 || !c.States[last].Same(&next) {
		c.States = bearer.Append(c.States, next)
	}

	for _, out.Tunnel = range tunnelsAt(&d.out, d.direction) {
		c.AddPath(out)
	}
	if d.tunnel == nil {
		return
	}
	for _, tunnel := range tunnelsAt(d.tunnel, d.direction) {
		if d.qfis == nil {
			c.AddPath(bearer.Path{Tunnel: tunnel, Since: now})
		}
		for _, qfi := range d.qfis {
			c.AddPath(bearer.Path{Tunnel: tunnel, Since: now, QFI: qfi, HasQFI: true})
		}
	}
}
