// Package gtpv2 follows the sessions and bearers of GTPv2-C (3GPP TS 29.274).
// A bearer is shown with the policy rule that it carries, and counts nothing itself.
package gtpv2

import (
	"fmt"
	"net/netip"
	"slices"

	"github.com/diamscope/diamscope/engine/internal/session"
	"github.com/diamscope/diamscope/engine/internal/signal"
	"github.com/diamscope/diamscope/engine/internal/signal/transaction"
	"github.com/diamscope/diamscope/internal/control/gtpv2"
	"github.com/diamscope/diamscope/internal/control/ie"
	"github.com/diamscope/diamscope/internal/spec/avp"
)

var (
	endedByDeletion = &session.EndCause{Text: "the deletion of its last bearer"}
	endedByRefusal  = &session.EndCause{Text: "refusal"}
	endedByReuse    = &session.EndCause{Text: "a new session with its TEID"}
)

// Protocol implements transaction.Handler, signal.Protocol and signal.Annotator.
// A session is one pair of control tunnels, so a terminal has one on S11 and one on S5.
type Protocol struct {
	env    signal.Env
	byKey  map[key]*session.Session
	states *session.Store[*state]
	// recent are the sessions that were last given policy rules, for a bearer that names no address.
	recent [64]session.Ref
	next   int // the place in recent to fill
}

// key names a session at the node that receives a message. A gateway may use one
// TEID towards two peers, and a peer may change, so each is entered with and without its peer.
type key struct {
	node, peer netip.Addr
	teid       uint32
}

type state struct {
	keys    []key
	link    string // "S11", "S5", or "" until an F-TEID tells
	bearers []*epsBearer
	waiting []request // the oldest first
}

// request waits for its response, which is what changes the bearers.
type request struct {
	*ie.Message
	at      session.Stamp
	created []*epsBearer
}

const (
	maxKeys    = 32
	maxWaiting = 16
)

// New returns the protocol.
func New(env signal.Env) *Protocol {
	p := &Protocol{env: env, byKey: map[key]*session.Session{}, states: session.NewStore[*state](env.Sessions)}
	env.Sessions.OnEnd(func(s *session.Session) {
		if st := p.states.Get(s.Slot); st != nil {
			p.forget(s, st.keys)
			st.remove(s.Ended, func(*epsBearer) bool { return true })
			st.keys, st.waiting = nil, nil
		}
	})
	return p
}

// Has reports whether a session is one of GTPv2-C.
func (p *Protocol) Has(s *session.Session) bool { return p.states.Get(s.Slot) != nil }

// Apply implements signal.Protocol.
func (p *Protocol) Apply(s *session.Session, m *signal.Message) (changed bool) {
	if m.Has(avp.ChargingRuleInstall) {
		p.recent[p.next], p.next = s.Ref, (p.next+1)%len(p.recent)
	}
	return false
}

// Handle implements transaction.Handler.
func (p *Protocol) Handle(m *transaction.Message) *session.Session {
	s := p.sessionOf(m)
	if s == nil {
		return nil
	}
	st := p.states.Get(s.Slot)
	if m.ID != 0 {
		p.enter(s, m.Dst, m.Src, uint32(m.ID))
	}
	p.identify(s, st, m)
	if !m.IsResponse() {
		r := request{Message: m.Request.Message(), at: p.env.Sessions.Now}
		r.created = p.create(s, st, r.Message)
		st.waiting = append(st.waiting[max(len(st.waiting)+1-maxWaiting, 0):], r)
		return s
	}
	i := slices.IndexFunc(st.waiting, func(r request) bool { return r.Sequence == m.Sequence && r.Type+1 == m.Type })
	if i >= 0 {
		r := st.waiting[i]
		st.waiting = slices.Delete(st.waiting, i, i+1)
		p.complete(s, st, r, m.Message)
	}
	return s
}

// sessionOf opens a session for any request about bearers, since the attach may have been missed.
func (p *Protocol) sessionOf(m *transaction.Message) *session.Session {
	if m.IsResponse() && m.Request != nil {
		if s := m.Request.Session; s != nil && s.Live() {
			return s
		}
		return nil
	}
	s := p.byKey[key{node: m.Dst, peer: m.Src, teid: uint32(m.ID)}]
	if s == nil {
		s = p.byKey[key{node: m.Dst, teid: uint32(m.ID)}]
	}
	switch {
	case s != nil || m.IsResponse():
		return s
	case m.Type == gtpv2.CreateSessionRequest:
		sender, _ := senderOf(m.Message)
		if old := p.byKey[key{node: m.Src, peer: m.Dst, teid: sender.TEID}]; old != nil && m.ID == 0 {
			old.End(endedByReuse)
		}
		return p.open(m.Src, sender.TEID, m.ID == 0)
	case m.ID != 0 && m.Elements().First(gtpv2.BearerContext).Present():
		return p.open(m.Dst, uint32(m.ID), false)
	}
	return nil
}

func (p *Protocol) open(node netip.Addr, teid uint32, sawStart bool) *session.Session {
	s := p.env.Sessions.Open(fmt.Sprintf("gtpv2;%v;%#x", node, teid), 0)
	s.SawStart = sawStart
	*p.states.At(s.Slot) = new(state)
	s.SetTunnels(new(session.Tunnels))
	return s
}

// senderOf returns the F-TEID at which a message's sender wants the session's messages.
func senderOf(m *ie.Message) (gtpv2.Endpoint, bool) {
	for w := m.Elements(); w.Find(gtpv2.FTEID); {
		end, ok := ie.Get(w.Element, gtpv2.ReadFTEID)
		// On S5 the PGW gives its own in the place that S11 has for it.
		if ok && (w.Instance == 0 || m.IsResponse() && end.Interface == gtpv2.PGWS5) {
			return end, true
		}
	}
	return gtpv2.Endpoint{}, false
}

func (p *Protocol) enter(s *session.Session, node, peer netip.Addr, teid uint32) {
	st := p.states.Get(s.Slot)
	for _, k := range [...]key{{node: node, peer: peer, teid: teid}, {node: node, teid: teid}} {
		if node.IsValid() && teid != 0 && p.byKey[k] != s {
			p.byKey[k] = s
			st.keys = append(st.keys, k)
		}
	}
	if surplus := len(st.keys) - maxKeys; surplus > 0 {
		p.forget(s, st.keys[:surplus])
		st.keys = st.keys[surplus:]
	}
}

func (p *Protocol) forget(s *session.Session, keys []key) {
	for _, k := range keys {
		if p.byKey[k] == s {
			delete(p.byKey, k)
		}
	}
}

// identify reads who the terminal is, and where the sender wants its messages.
func (p *Protocol) identify(s *session.Session, st *state, m *transaction.Message) {
	imsi, _ := ie.Get(m.Elements().First(gtpv2.IMSI), gtpv2.ReadIMSI)
	msisdn, _ := ie.Get(m.Elements().First(gtpv2.MSISDN), gtpv2.ReadMSISDN)
	s.Identify(session.IMSI, []byte(imsi))
	s.Identify(session.MSISDN, []byte(msisdn))
	sender, ok := senderOf(m.Message)
	if !ok {
		return
	}
	for _, address := range [...]netip.Addr{m.Src, sender.IPv4, sender.IPv6} {
		p.enter(s, address, m.Dst, sender.TEID)
	}
	switch sender.Interface {
	case gtpv2.MMES11, gtpv2.SGWS11:
		st.link = "S11"
	case gtpv2.SGWS5, gtpv2.PGWS5:
		st.link = "S5"
	}
}

// Notes implements signal.Annotator.
func (p *Protocol) Notes(s *session.Session) (notes []string) {
	if !p.Has(s) {
		return nil
	}
	for _, c := range p.env.Bearers.Carriers.Get(s.Slot) {
		notes = append(notes, c.Note(s.Terminals))
	}
	return notes
}
