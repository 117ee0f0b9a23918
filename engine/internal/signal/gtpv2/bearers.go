package gtpv2

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/diamscope/diamscope/dissect/packet"
	"github.com/diamscope/diamscope/engine/internal/bearer"
	"github.com/diamscope/diamscope/engine/internal/rule"
	"github.com/diamscope/diamscope/engine/internal/session"
	"github.com/diamscope/diamscope/internal/control/gtpv2"
	"github.com/diamscope/diamscope/internal/control/ie"
)

type epsBearer struct {
	*bearer.Carrier
	// id is 0 until the MME has chosen it. linked is that of its PDN connection's default bearer.
	id, linked uint8
	filters    []gtpv2.Filter
}

// maxBearers is more than an id of four bits can name, to leave room for those that wait for one.
const maxBearers = 32

func idOf(e ie.Element) uint8 {
	id, _ := ie.Get(e, gtpv2.ReadEBI)
	return id
}

// find returns a live bearer, or nil.
func (st *state) find(id uint8) *epsBearer {
	if i := slices.IndexFunc(st.bearers, func(b *epsBearer) bool { return b.id == id }); i >= 0 && id != 0 {
		return st.bearers[i]
	}
	return nil
}

func (st *state) remove(now session.Stamp, gone func(*epsBearer) bool) {
	st.bearers = slices.DeleteFunc(st.bearers, func(b *epsBearer) bool {
		if gone(b) {
			b.Gone = now
		}
		return b.Gone.Frame != 0
	})
}

func (b *epsBearer) setID(id uint8) {
	b.id, b.Name = id, "bearer"
	if id != 0 {
		b.Name = fmt.Sprint("bearer ", id)
	}
}

func (p *Protocol) add(s *session.Session, st *state, id, linked uint8) *epsBearer {
	b := &epsBearer{Carrier: &bearer.Carrier{Kind: bearer.EPSBearer, Where: st.link}, linked: linked}
	b.setID(id)
	if owner := st.find(linked); owner != nil {
		b.Terminals = owner.Terminals
	}
	st.remove(p.env.Sessions.Now, func(old *epsBearer) bool { return id != 0 && old.id == id })
	if len(st.bearers) == maxBearers {
		oldest := st.bearers[0]
		st.remove(p.env.Sessions.Now, func(old *epsBearer) bool { return old == oldest })
	}
	st.bearers = append(st.bearers, b)
	p.env.Bearers.AddCarrier(s, b.Carrier)
	return b
}

// create adds the bearers that a request asks for, so that they show even if it is never answered.
func (p *Protocol) create(s *session.Session, st *state, m *ie.Message) (created []*epsBearer) {
	if m.Type != gtpv2.CreateSessionRequest && m.Type != gtpv2.CreateBearerRequest {
		return nil
	}
	linked := idOf(m.Elements().First(gtpv2.EBI))
	for w := m.Elements(); w.Find(gtpv2.BearerContext) && len(created) < maxBearers; {
		if w.Instance != 0 { // one to be removed
			continue
		}
		id := idOf(w.Member(gtpv2.EBI))
		if m.Type == gtpv2.CreateSessionRequest {
			linked = cmp.Or(linked, id)
		}
		b := p.add(s, st, id, linked)
		b.Default = m.Type == gtpv2.CreateSessionRequest && id == linked
		p.setState(s, b, w.Element, p.env.Sessions.Now)
		p.addPaths(s, st, b, w.Element, p.env.Sessions.Now)
		created = append(created, b)
	}
	if m.Type == gtpv2.CreateSessionRequest && m.Elements().First(gtpv2.EBI).Present() { // a move to another SGW
		p.addAddresses(s, m, created)
	}
	return created
}

// complete applies a request that has got its response.
func (p *Protocol) complete(s *session.Session, st *state, r request, response *ie.Message) {
	now := p.env.Sessions.Now
	switch r.Type {
	case gtpv2.CreateSessionRequest, gtpv2.CreateBearerRequest:
		p.completeCreation(s, st, r, response)
		if r.Type == gtpv2.CreateSessionRequest && response.Failed() && len(st.bearers) == 0 {
			s.End(endedByRefusal)
		}
	case gtpv2.DeleteSessionRequest, gtpv2.DeleteBearerRequest:
		hadDefault := slices.ContainsFunc(st.bearers, func(b *epsBearer) bool { return b.Default })
		st.remove(now, func(b *epsBearer) bool { return deletes(r.Message, b) })
		if len(st.bearers) == 0 && (hadDefault || r.Type == gtpv2.DeleteSessionRequest) {
			s.SawEnd = true
			s.End(endedByDeletion)
		}
	case gtpv2.UpdateBearerRequest, gtpv2.ModifyBearerRequest, gtpv2.ModifyAccessBearersRequest:
		for w := r.Elements(); w.Find(gtpv2.BearerContext) && !response.Failed(); {
			id := idOf(w.Member(gtpv2.EBI))
			answer := contextOf(response, func(context ie.Element) bool { return idOf(context.Member(gtpv2.EBI)) == id })
			b := st.find(id)
			if b == nil && r.Type == gtpv2.UpdateBearerRequest && id != 0 && w.Instance == 0 {
				b = p.add(s, st, id, 0)
				b.Ready, b.Partial = now, true
			}
			if b == nil || w.Instance != 0 {
				continue
			}
			if refusalOf(answer) != "" {
				p.setState(s, b, ie.Element{}, r.at)
				continue
			}
			p.setState(s, b, w.Element, r.at)
			p.addPaths(s, st, b, w.Element, r.at)
			p.addPaths(s, st, b, answer, now)
		}
	}
}

// deletes reports whether a request names a bearer or its PDN connection. One that names none means all.
func deletes(m *ie.Message, b *epsBearer) bool {
	for w := m.Elements(); w.Find(gtpv2.EBI); {
		if id := idOf(w.Element); id == b.id || id == b.linked {
			return true
		}
	}
	return m.Type == gtpv2.DeleteSessionRequest && !m.Elements().First(gtpv2.EBI).Present()
}

// contextOf returns the first Bearer Context that is wanted, or the zero Element.
func contextOf(m *ie.Message, wanted func(ie.Element) bool) ie.Element {
	for w := m.Elements(); w.Find(gtpv2.BearerContext); {
		if w.Instance == 0 && wanted(w.Element) {
			return w.Element
		}
	}
	return ie.Element{}
}

func refusalOf(context ie.Element) string {
	if cause := context.Member(gtpv2.Cause).Data; len(cause) > 0 && ie.Rejects(cause[0]) {
		return gtpv2.Protocol.CauseName(cause[0])
	}
	return ""
}

func (p *Protocol) completeCreation(s *session.Session, st *state, r request, response *ie.Message) {
	now := p.env.Sessions.Now
	for _, b := range r.created {
		// A new bearer has no id yet, so the response knows it by its uplink tunnel (§7.2.4).
		answer := contextOf(response, func(context ie.Element) bool {
			return len(r.created) == 1 || b.id != 0 && idOf(context.Member(gtpv2.EBI)) == b.id || b.hasTunnelOf(context)
		})
		b.Refusal = refusalOf(answer)
		if response.Failed() {
			b.Refusal = cmp.Or(b.Refusal, response.Outcome())
		}
		id := cmp.Or(idOf(answer.Member(gtpv2.EBI)), b.id)
		st.remove(now, func(old *epsBearer) bool {
			return old == b && b.Refusal != "" || old != b && b.Refusal == "" && id != 0 && old.id == id
		})
		if b.Refusal == "" {
			b.setID(id)
			b.Ready = now
			p.addPaths(s, st, b, answer, now)
			for i := range b.Paths {
				b.Paths[i].Since = now
			}
		}
	}
	if r.Type == gtpv2.CreateSessionRequest && !response.Failed() {
		p.addAddresses(s, response, r.created)
	}
}

func (b *epsBearer) hasTunnelOf(context ie.Element) bool {
	for w := context.Members(); w.Find(gtpv2.FTEID); {
		end, _ := ie.Get(w.Element, gtpv2.ReadFTEID)
		hop, up := end.Interface.Hop()
		if up && slices.ContainsFunc(b.Paths, func(p bearer.Path) bool { return p.Hop == hop && p.TEID == end.TEID }) {
			return true
		}
	}
	return false
}

func (p *Protocol) addAddresses(s *session.Session, m *ie.Message, created []*epsBearer) {
	addresses, _ := ie.Get(m.Elements().First(gtpv2.PAA), gtpv2.ReadPAA)
	if addresses == nil {
		return
	}
	for _, b := range created {
		b.Terminals = addresses
	}
	for _, address := range addresses {
		s.AddTerminal(address)
	}
	s.TerminalsChanged()
}

func (p *Protocol) addPaths(s *session.Session, st *state, b *epsBearer, context ie.Element, at session.Stamp) {
	for w := context.Members(); w.Find(gtpv2.FTEID); {
		end, ok := ie.Get(w.Element, gtpv2.ReadFTEID)
		hop, up := end.Interface.Hop()
		for _, address := range [...]netip.Addr{end.IPv4, end.IPv6} {
			if !ok || hop == "" || !address.IsValid() {
				continue
			}
			tunnel := session.Tunnel{Endpoint: session.Endpoint{Address: address, TEID: end.TEID}, Direction: rule.Down}
			if up {
				tunnel.Direction = rule.Up
				p.env.Bearers.AddUplink(end.TEID, bearer.Uplink{Address: address, Session: s, Since: at, Carrier: b.Carrier})
			}
			b.AddPath(bearer.Path{Tunnel: tunnel, Hop: hop, Since: at})
			st.link = cmp.Or(st.link, map[string]string{"S1-U": "S11", "S5-U": "S5"}[hop])
		}
	}
	b.Where = st.link
}

// setState applies a Bearer Context's QoS and TFT, if it has either or the bearer has no state yet.
func (p *Protocol) setState(s *session.Session, b *epsBearer, context ie.Element, at session.Stamp) {
	qos, hasQoS := ie.Get(context.Member(gtpv2.BearerQoS), gtpv2.ReadBearerQoS)
	tft, hasTFT := ie.Get(context.Member(gtpv2.BearerTFT), gtpv2.ReadTFT)
	var next bearer.State
	if len(b.States) > 0 {
		if !hasQoS && !hasTFT {
			return
		}
		next = b.States[len(b.States)-1]
	}
	next.At = at
	if hasQoS {
		next.QCI, next.Priority = uint32(qos.QCI), uint32(qos.Priority)
		next.MBRs, next.GBR = nil, bearer.FromKilobits(qos.GBR)
		if qos.MBR != [2]uint64{} { // a non-GBR bearer has none
			next.MBRs = [][2]float64{bearer.FromKilobits(qos.MBR)}
		}
	}
	if hasTFT {
		b.applyTFT(tft)
		next.Filters = b.directedFilters()
	}
	b.States = bearer.Append(b.States, next)
	p.findTerminal(s, next.Filters)
}

func (b *epsBearer) applyTFT(tft gtpv2.TFT) {
	if tft.Operation == gtpv2.CreateTFT || tft.Operation == gtpv2.DeleteTFT {
		b.filters = nil
	}
	for _, f := range tft.Filters {
		b.filters = slices.DeleteFunc(b.filters, func(old gtpv2.Filter) bool { return old.ID == f.ID })
	}
	if tft.Operation != gtpv2.DeleteFilters {
		b.filters = append(b.filters, tft.Filters...)
	}
}

func (b *epsBearer) directedFilters() (filters []bearer.Filter) {
	for _, f := range b.filters {
		directed := bearer.Filter{
			Protocol: packet.Protocol(f.Protocol), TOS: rule.TOS{Value: f.TOS, Mask: f.TOSMask}, SPI: rule.SPI(f.SPI), FlowLabel: rule.FlowLabel(f.FlowLabel),
		}
		for end, side := range [...]gtpv2.End{rule.Terminal: f.Local, rule.Remote: f.Remote} {
			directed.Addresses[end], directed.Ports[end] = side.Prefix, rule.Span{Low: side.Low, High: side.High}
		}
		for direction, applies := range [...]bool{rule.Up: f.Up, rule.Down: f.Down} {
			if applies {
				directed.Direction = rule.Direction(direction)
				filters = append(filters, directed)
			}
		}
	}
	return filters
}

// findTerminal is for a session whose attach was missed. The terminal is a TFT's
// local address, or that of the one policy rule with its filter that has just come.
func (p *Protocol) findTerminal(s *session.Session, filters []bearer.Filter) {
	if s.HasOwnAddress() || len(filters) == 0 {
		return
	}
	var owner *session.Session
	for _, ref := range p.recent {
		if ref.ID == 0 {
			break
		}
		other := p.env.Sessions.At(ref)
		if other == nil || other == owner || !other.HasOwnAddress() || !p.justGot(other, filters) {
			continue
		}
		if owner != nil {
			owner = nil
			break
		}
		owner = other
	}
	if owner != nil {
		s.BorrowTerminals(owner)
	} else if local := filters[0].Addresses[rule.Terminal]; local.IsSingleIP() || local.Bits() >= 64 {
		s.AddTerminal(local)
		s.TerminalsChanged()
	}
}

// justGot reports whether a session has just been given a rule with one of some filters.
func (p *Protocol) justGot(s *session.Session, filters []bearer.Filter) bool {
	const recently, searched = 5 * time.Second, 16
	filters = bearer.Normalize(filters, s.Terminals)
	for _, en := range s.Entries[max(len(s.Entries)-searched, 0):] {
		v := en.Current()
		if !v.Evaluated() || p.env.Sessions.Now.Time.Sub(v.At.Time) > recently {
			continue
		}
		for _, f := range bearer.Normalize(bearer.FiltersOf(v.Rule.Conditions), s.Terminals) {
			if f.Specific() && slices.Contains(filters, f) {
				return true
			}
		}
	}
	return false
}
