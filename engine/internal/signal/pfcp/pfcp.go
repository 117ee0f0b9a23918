// Package pfcp applies the rules of PFCP (3GPP TS 29.244). Each user-plane node's
// session is one session here, and each PDR a rule, with its FAR, QERs and URRs.
package pfcp

import (
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/diamscope/diamscope/engine/internal/audit"
	"github.com/diamscope/diamscope/engine/internal/bearer"
	"github.com/diamscope/diamscope/engine/internal/session"
	"github.com/diamscope/diamscope/engine/internal/signal"
	"github.com/diamscope/diamscope/engine/internal/signal/transaction"
	"github.com/diamscope/diamscope/internal/control/ie"
	"github.com/diamscope/diamscope/internal/control/pfcp"
)

var family = &session.Family{
	Unmatched:   session.UnmatchedDropped,
	OrderClause: "TS 29.244 §5.2.1", FilterClause: "TS 29.244 §5.2.1A", UnboundClause: "TS 29.244 §5.2.1",
	ActionClause: "TS 29.244 §5.2.3, §5.4.3", RateClause: "TS 29.244 §5.4.4",
	PendingNote: "The user plane is to choose its tunnel, and no response that tells which has been seen.",
}

var (
	endedByDeletion = &session.EndCause{Text: "Session Deletion"}
	endedByRefusal  = &session.EndCause{Text: "refusal"}
	endedByNewer    = &session.EndCause{Text: "a newer session in its place"}
)

// A node may act on its old rules until it has answered, and packets that it
// has passed may be on their way for a while after.
const (
	untilAnswered = 3 * time.Second
	afterAnswer   = 50 * time.Millisecond
)

// Protocol implements transaction.Handler.
type Protocol struct {
	env    signal.Env
	usage  *audit.Usage
	byKey  map[key]*session.Session
	states *session.Store[*state]
}

// key names a session at one side. Each picks its own SEID (§5.6.2).
type key struct {
	node        netip.Addr
	seid        uint64
	isUserPlane bool
}

type state struct {
	node     netip.Addr // the user plane's
	keys     []key
	rules    ruleTable
	carriers map[uint32]*bearer.Carrier // of the PDRs that it has, by id
	// undo has, for each request that waits for its response, what its rules were before.
	undo map[session.Change]ruleTable
	// reports has the latest UR-SEQN of each URR.
	reports map[uint32]uint32
	// missing has the rules that PDRs have been found to name in vain.
	missing []ruleKey
	// network is the Network Instance that bare packets come from.
	network string
}

const (
	maxKeys       = 16
	maxUnanswered = 32
)

// New returns the protocol, which tells usage what the user plane reports.
func New(env signal.Env, usage *audit.Usage) *Protocol {
	p := &Protocol{env: env, usage: usage, byKey: map[key]*session.Session{}, states: session.NewStore[*state](env.Sessions)}
	env.Sessions.OnEnd(func(s *session.Session) {
		st := p.states.Get(s.Slot)
		if st == nil {
			return
		}
		p.forget(s, st.keys)
		for _, c := range st.carriers {
			c.Gone = s.Ended
		}
		*st = state{node: st.node}
	})
	return p
}

// Node returns the PFCP address of a session's user plane. It is not valid for another protocol's session.
func (p *Protocol) Node(s *session.Session) netip.Addr {
	if st := p.states.Get(s.Slot); st != nil {
		return st.node
	}
	return netip.Addr{}
}

// toUserPlane reports whether a session message goes to the user plane.
func toUserPlane(m *transaction.Message) bool {
	isReport := m.Type == pfcp.ReportRequest || m.Type == pfcp.ReportResponse
	return m.IsResponse() == isReport
}

// Handle implements transaction.Handler. A request applies at once, and a refusal undoes it.
func (p *Protocol) Handle(m *transaction.Message) *session.Session {
	if m.Type < pfcp.EstablishmentRequest || m.Type > pfcp.ReportResponse {
		return nil
	}
	s := p.sessionOf(m)
	if s == nil {
		return nil
	}
	p.env.Sessions.BeginChange()
	st := p.states.Get(s.Slot)
	p.identify(s, st, m)
	p.addUsage(s, st, m)
	switch m.Type {
	case pfcp.EstablishmentRequest, pfcp.ModificationRequest:
		p.applyRequest(s, st, m)
	case pfcp.EstablishmentResponse, pfcp.ModificationResponse:
		p.applyResponse(s, st, m)
	case pfcp.DeletionResponse: // it has the last reports, so the request does not end the session
		s.SawEnd = !m.Failed()
		s.End(endedByDeletion)
	}
	return s
}

func (p *Protocol) sessionOf(m *transaction.Message) *session.Session {
	if m.IsResponse() && m.Request != nil {
		if s := m.Request.Session; s != nil && s.Live() {
			return s
		}
		return nil
	}
	s := p.byKey[key{node: m.Dst, seid: m.ID, isUserPlane: toUserPlane(m)}]
	switch {
	case m.Type == pfcp.EstablishmentRequest:
		own, _ := ie.Get(m.Elements().First(pfcp.FSEID), pfcp.ReadFSEID)
		if old := p.byKey[key{node: m.Src, seid: own.SEID}]; old != nil && p.Node(old) == m.Dst {
			old.End(endedByNewer)
		}
		s = p.open(m.Dst, own.SEID)
		s.SawStart = true
	case s == nil && m.Type == pfcp.ModificationRequest:
		s = p.open(m.Dst, m.ID)
		s.JoinedLate = true
	case s != nil && m.Type == pfcp.ReportRequest:
		s = p.ofNode(s, m.Src, m.ID)
	}
	return s
}

// ofNode is for a control plane that uses one SEID towards several user planes.
func (p *Protocol) ofNode(found *session.Session, node netip.Addr, seid uint64) *session.Session {
	for s := range p.env.Sessions.Named(nameOf(node, seid)) {
		if s.Live() && p.Node(s) == node {
			return s
		}
	}
	return found
}

func nameOf(node netip.Addr, seid uint64) string { return fmt.Sprintf("pfcp;%v;%#x", node, seid) }

func (p *Protocol) open(node netip.Addr, seid uint64) *session.Session {
	s := p.env.Sessions.Open(nameOf(node, seid), 0)
	*p.states.At(s.Slot) = &state{
		node: node, rules: ruleTable{}, carriers: map[uint32]*bearer.Carrier{},
		undo: map[session.Change]ruleTable{}, reports: map[uint32]uint32{},
	}
	s.SetTunnels(new(session.Tunnels))
	return s
}

// identify reads who the terminal is, and the SEID of each side.
func (p *Protocol) identify(s *session.Session, st *state, m *transaction.Message) {
	user, _ := ie.Get(m.Elements().First(pfcp.UserID), pfcp.ReadUser)
	s.Identify(session.IMSI, []byte(user.IMSI))
	s.Identify(session.MSISDN, []byte(user.MSISDN))
	keys := []key{{node: m.Dst, seid: m.ID, isUserPlane: toUserPlane(m)}}
	if own, ok := ie.Get(m.Elements().First(pfcp.FSEID), pfcp.ReadFSEID); ok {
		for _, address := range [...]netip.Addr{m.Src, own.IPv4, own.IPv6} {
			keys = append(keys, key{node: address, seid: own.SEID, isUserPlane: !toUserPlane(m)})
		}
	}
	for _, k := range keys {
		old := p.byKey[k]
		if k.seid == 0 || !k.node.IsValid() || k.node.IsUnspecified() || old == s {
			continue
		}
		if old != nil && k.isUserPlane && k.node == p.Node(old) {
			old.End(endedByNewer)
		}
		p.byKey[k] = s
		st.keys = append(st.keys, k)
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

func (p *Protocol) applyRequest(s *session.Session, st *state, m *transaction.Message) {
	before, complete := st.rules.apply(m.Message)
	if !complete {
		p.raiseRuleLimit()
	}
	if len(before) == 0 {
		return
	}
	if len(st.undo) == maxUnanswered {
		delete(st.undo, slices.Min(slices.Collect(maps.Keys(st.undo))))
	}
	m.Request.Change = p.env.Sessions.Change()
	st.undo[m.Request.Change] = before
	s.AwaitAnswer()
	p.install(s, st)
	s.Tunnels.SettledAt = p.env.Sessions.Now.Time.Add(untilAnswered)
}

func (p *Protocol) applyResponse(s *session.Session, st *state, m *transaction.Message) {
	var change session.Change
	if m.Request != nil {
		change = m.Request.Change
	}
	before, wasChange := st.undo[change]
	delete(st.undo, change)
	s.Answered(change)
	switch {
	case m.Failed() && wasChange:
		st.rules.restore(before)
		s.Undo(change)
		p.install(s, st)
	case !m.Failed() && st.rules.applyChoices(m.Message):
		p.install(s, st)
	}
	if wasChange && len(st.undo) == 0 {
		s.Tunnels.SettledAt = p.env.Sessions.Now.Time.Add(afterAnswer)
	}
	switch {
	case m.Type != pfcp.EstablishmentResponse:
	case m.Failed():
		s.End(endedByRefusal)
	default:
		p.endReplaced(s, st)
	}
}

// endReplaced ends the node's older session for the same terminal and network, whose deletion was missed.
func (p *Protocol) endReplaced(s *session.Session, st *state) {
	for _, other := range p.othersTakingBare(s) {
		if theirs := p.states.Get(other.Slot); other.ID < s.ID && other.Live() && theirs.node == st.node && theirs.network == st.network {
			other.End(endedByNewer)
		}
	}
}

// othersTakingBare returns the other sessions that take the same bare packets as s.
func (p *Protocol) othersTakingBare(s *session.Session) (others []*session.Session) {
	for _, address := range s.Terminals {
		for _, ref := range p.env.Sessions.TunnelPrefixes().Covering(nil, address) {
			other := p.env.Sessions.At(ref)
			if other != s && other.Tunnels.Bare&s.Tunnels.Bare != 0 && s.SharesTerminal(other.Terminals) {
				others = append(others, other)
			}
		}
	}
	return others
}

// Notes returns what there is to say of a session.
func (p *Protocol) Notes(s *session.Session) []string {
	if !p.Node(s).IsValid() || !s.Live() || p.othersTakingBare(s) == nil {
		return nil
	}
	return []string{"Another session takes the terminal's bare packets too, so they count here only where they are seen to leave in this one's tunnels."}
}
