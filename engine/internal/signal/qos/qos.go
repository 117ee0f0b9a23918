// Package qos applies the Filter-Rules of RFC 5777 and RFC 7660, wherever a
// message has them.
package qos

import (
	"fmt"

	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/engine/internal/rule"
	"github.com/diamscope/diamscope/engine/internal/session"
	"github.com/diamscope/diamscope/engine/internal/signal"
	"github.com/diamscope/diamscope/internal/spec/avp"
)

// Family is the rules that a server authorizes.
var Family = signal.IETFFamily(session.UnmatchedUnspecified)

// Protocol implements signal.Protocol and signal.Annotator.
type Protocol struct {
	env    signal.Env
	rules  signal.Cache[*rule.Rule]
	states *session.Store[state]
}

type state struct {
	capabilities []rule.Profile // of the latest QoS-Capability
	bySemantics  map[*session.Entry]*bySemantics
}

// New returns the protocol.
func New(env signal.Env) *Protocol {
	return &Protocol{env: env, states: session.NewStore[state](env.Sessions)}
}

// Rule returns the rule of a Filter-Rule AVP.
func (p *Protocol) Rule(a *diameter.AVP) *rule.Rule {
	return p.rules.Get(a.Data, func() *rule.Rule { return compile(a, p.env.Burst) })
}

// Apply applies a message's QoS-Resources. After the end of
// a session, the client may still tell what it delivered.
func (p *Protocol) Apply(s *session.Session, m *signal.Message) (changed bool) {
	if m.Has(avp.QoSCapability) {
		p.readCapabilities(s, m)
	}
	mayHaveRules := m.Has(avp.QoSResources, avp.MultipleServicesCreditControl, avp.GrantedServiceUnit, avp.RequestedServiceUnit, avp.UsedServiceUnit)
	if !mayHaveRules || !s.Live() && m.FromServer() {
		return false
	}
	u := update{Protocol: p, s: s, m: m}
	u.walk(m.AVPs(), 0)
	if u.replacesSet {
		s.RemoveOthers(Family)
	}
	return u.replacesSet
}

// Adder returns a function that gives a rule file's session the Filter-Rules among successive AVPs.
func (p *Protocol) Adder(s *session.Session) func(*diameter.AVP) {
	u := update{Protocol: p, s: s}
	return func(a *diameter.AVP) {
		if a.Code == avp.FilterRule {
			u.filterRule(a)
		}
	}
}

func (p *Protocol) readCapabilities(s *session.Session, m *signal.Message) {
	st := p.states.At(s.Slot)
	for w := m.AVPs(); w.Find(avp.QoSCapability); {
		st.capabilities = nil
		for templates := w.Children(); templates.Find(avp.QoSProfileTemplate); {
			st.capabilities = append(st.capabilities, profileOf(&templates.AVP))
		}
	}
}

// Notes implements signal.Annotator.
func (p *Protocol) Notes(s *session.Session) (notes []string) {
	for _, profile := range p.states.Get(s.Slot).capabilities {
		notes = append(notes, fmt.Sprintf("QoS-Capability: profile %d of vendor %d.", profile.ID, profile.Vendor))
	}
	return notes
}

// Reapply implements signal.RuleSource.
func (p *Protocol) Reapply(s *session.Session, m *signal.Message) { p.Apply(s, m) }
