// Package gx applies the PCC rules of 3GPP TS 29.212: their installs, modifications
// and removals, the gateway's reports on them, and the APN-AMBR.
package gx

import (
	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/engine/internal/rule"
	"github.com/diamscope/diamscope/engine/internal/session"
	"github.com/diamscope/diamscope/engine/internal/signal"
	"github.com/diamscope/diamscope/engine/internal/signal/rx"
	"github.com/diamscope/diamscope/internal/spec/avp"
)

var family = &session.Family{
	Unmatched:   session.UnmatchedDropped,
	OrderClause: "TS 29.212 §5.3.11", FilterClause: "TS 29.212 §5.3.53", EnforcementClause: "TS 23.203 §6.2.2",
	AddressSource: "the session's CCR-Initial or its Rx signalling",
}

// Protocol implements signal.Protocol, signal.RuleSource and signal.PartialRefuser.
type Protocol struct {
	env signal.Env
	rx  *rx.Protocol

	definitions      signal.Cache[*definition]
	names, baseNames signal.Cache[*rule.Rule]
	predefined       predefinedRules
	// bases has the Charging-Rule-Base-Name that last brought each entry, if any did.
	bases *session.Store[map[*session.Entry]string]
}

// New returns the protocol, which asks rx what caused each rule.
func New(env signal.Env, rx *rx.Protocol) *Protocol {
	return &Protocol{env: env, rx: rx, bases: session.NewStore[map[*session.Entry]string](env.Sessions)}
}

func (p *Protocol) definition(a *diameter.AVP) *definition {
	return p.definitions.Get(a.Data, func() *definition { return compile(a, p.env.Burst) })
}

// CarriesRules implements signal.RuleSource.
func (p *Protocol) CarriesRules(m *signal.Message) bool {
	return m.Has(avp.ChargingRuleInstall, avp.ChargingRuleRemove, avp.ChargingRuleReport, avp.QoSInformation)
}

// Apply applies a message's removals and then its installs, or the gateway's reports.
func (p *Protocol) Apply(s *session.Session, m *signal.Message) (changed bool) {
	s.JoinedLate = s.Application == avp.AppGx && !s.SawStart
	switch {
	case !s.Live() || !p.CarriesRules(m) && !p.RefusesInPart(m):
		return false
	case !m.FromServer():
		return p.applyReports(s, m)
	case !m.Grants():
		p.mentionRefused(s, m)
		return false
	}
	for w := m.AVPs(); m.Has(avp.ChargingRuleRemove) && w.Find(avp.ChargingRuleRemove); {
		p.eachNamed(s, &w.AVP, func(en *session.Entry) { s.SetState(en, session.Removed) })
	}
	for w := m.AVPs(); w.Next(); {
		switch a := &w.AVP; a.Code {
		case avp.ChargingRuleInstall:
			p.install(s, a)
		case avp.QoSInformation:
			s.SetAMBR(apnAMBR(a, p.env.Burst))
		}
	}
	return m.Has(avp.ChargingRuleRemove, avp.ChargingRuleInstall)
}

// mentionRefused shows the rules of an answer that does not grant them.
func (p *Protocol) mentionRefused(s *session.Session, m *signal.Message) {
	for install := m.AVPs(); install.Find(avp.ChargingRuleInstall); {
		for w := install.Children(); w.Find(avp.ChargingRuleDefinition); {
			def := p.definition(&w.AVP)
			s.Mention(def.base.Name, &session.Version{Rule: def.Rule(s.Terminals, nil), Template: def, Family: family, State: session.Rejected})
		}
	}
}

// eachNamed visits the entries that a group's names and base names stand for.
func (p *Protocol) eachNamed(s *session.Session, group *diameter.AVP, visit func(*session.Entry)) {
	for w := group.Children(); w.Next(); {
		if w.Code != avp.ChargingRuleName && w.Code != avp.ChargingRuleBaseName {
			continue
		}
		if en := s.Entry(string(w.Data)); en != nil {
			visit(en)
		}
		if w.Code == avp.ChargingRuleName {
			continue
		}
		for _, def := range p.predefined.byBase[string(w.Data)] {
			if en := s.Entry(def.base.Name); en != nil && p.bases.Get(s.Slot)[en] == string(w.Data) {
				visit(en)
			}
		}
	}
}
