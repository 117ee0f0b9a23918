// Package gx applies the rules of 3GPP TS 29.212: their installs, modifications and
// removals, the gateway's reports on them, and the default bearer. The PCC rules
// of Gx, the QoS rules of Gxx and the ADC rules of Sd differ only in their codes.
package gx

import (
	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/engine/internal/meter"
	"github.com/diamscope/diamscope/engine/internal/rule"
	"github.com/diamscope/diamscope/engine/internal/session"
	"github.com/diamscope/diamscope/engine/internal/signal"
	"github.com/diamscope/diamscope/engine/internal/signal/rx"
	"github.com/diamscope/diamscope/internal/spec/avp"
)

func newFamily() *session.Family {
	return &session.Family{
		OrderClause: "TS 29.212 §5.3.11", FilterClause: "TS 29.212 §5.3.53", UnboundClause: "TS 29.212 §4.5.1",
		ActionClause: "TS 29.212 §4.5.2.3", RateClause: "TS 29.212 §4.5.5.3",
		AddressSource: "the session's CCR-Initial or its Rx signalling",
	}
}

// baseFamily is the groups of predefined rules, whose names are apart from those of rules.
var family, baseFamily = newFamily(), newFamily()

// asGx returns the code that Gx has for an AVP of Gxx or Sd, and any other as it is.
func asGx(code diameter.Code) diameter.Code {
	switch code {
	case avp.QoSRuleInstall, avp.ADCRuleInstall:
		return avp.ChargingRuleInstall
	case avp.QoSRuleRemove, avp.ADCRuleRemove:
		return avp.ChargingRuleRemove
	case avp.QoSRuleDefinition, avp.ADCRuleDefinition:
		return avp.ChargingRuleDefinition
	case avp.QoSRuleName, avp.ADCRuleName:
		return avp.ChargingRuleName
	case avp.QoSRuleBaseName, avp.ADCRuleBaseName:
		return avp.ChargingRuleBaseName
	case avp.QoSRuleReport, avp.ADCRuleReport:
		return avp.ChargingRuleReport
	}
	return code
}

// find is Walker.Find for a code of Gx, and for those that stand for it.
func find(w *diameter.Walker, code diameter.Code) bool {
	for w.Next() {
		if asGx(w.Code) == code {
			return true
		}
	}
	return false
}

// Protocol implements signal.Protocol, signal.PartialRefuser and signal.Annotator.
type Protocol struct {
	env signal.Env
	rx  *rx.Protocol

	definitions      signal.Cache[*definition]
	names, baseNames signal.Cache[*rule.Rule]
	apnRates         signal.Cache[[2]*meter.Spec] // shared, so that packets find them in the processor's cache
	predefined       predefinedRules
	bearers          *session.Store[defaultBearer]
	// bases has the Charging-Rule-Base-Name that last brought each entry, if any did.
	bases *session.Store[map[*session.Entry]string]
}

// New returns the protocol, which asks rx what caused each rule.
func New(env signal.Env, rx *rx.Protocol) *Protocol {
	p := &Protocol{
		env: env, rx: rx,
		bearers: session.NewStore[defaultBearer](env.Sessions), bases: session.NewStore[map[*session.Entry]string](env.Sessions),
	}
	env.Sessions.OnEnd(func(s *session.Session) { *p.bearers.At(s.Slot) = defaultBearer{} })
	return p
}

func (p *Protocol) definition(a *diameter.AVP) *definition {
	return p.definitions.Get(a.Data, func() *definition { return compile(a, p.env.Burst) })
}

// Apply applies a message's removals and then its installs, or the gateway's reports.
func (p *Protocol) Apply(s *session.Session, m *signal.Message) (changed bool) {
	s.HasBearer = s.Application == avp.AppGx || s.Application == avp.AppGxx
	s.JoinedLate = s.HasBearer && !s.SawStart
	if !s.Live() {
		return false
	}
	if s.HasBearer {
		changed = p.applyDefaultBearer(s, m)
	}
	hasInstall := m.Has(avp.ChargingRuleInstall, avp.QoSRuleInstall, avp.ADCRuleInstall)
	switch {
	case !m.FromServer():
		return p.applyReports(s, m) || changed
	case !m.Grants():
		p.mentionRefused(s, m)
		return changed
	}
	if m.Has(avp.ChargingRuleRemove, avp.QoSRuleRemove, avp.ADCRuleRemove) {
		for w := m.AVPs(); find(&w, avp.ChargingRuleRemove); {
			p.EachNamed(s, &w.AVP, func(en *session.Entry) { s.SetState(en, session.Removed) })
		}
		changed = true
	}
	for w := m.AVPs(); hasInstall && find(&w, avp.ChargingRuleInstall); {
		p.install(s, &w.AVP)
	}
	if m.Has(avp.SessionReleaseCause) { // TS 29.212 §4.5.9
		for _, en := range s.Entries {
			s.SetState(en, session.Removed)
		}
		changed = true
	}
	return changed || hasInstall
}

// mentionRefused shows the rules of an answer that does not grant them.
func (p *Protocol) mentionRefused(s *session.Session, m *signal.Message) {
	for install := m.AVPs(); find(&install, avp.ChargingRuleInstall); {
		for w := install.Children(); find(&w, avp.ChargingRuleDefinition); {
			def := p.definition(&w.AVP)
			s.Mention(def.base.Name, &session.Version{Rule: def.Rule(s.Terminals, nil), Template: def, Family: family, State: session.Rejected})
		}
	}
}

// entryName returns the name of the row for a rule or, in baseFamily, a group.
// If a session has one of each with the same name, the later says which it is.
func entryName(s *session.Session, name string, of *session.Family) string {
	switch en := s.Entry(name); {
	case en == nil || (en.Latest.Family == baseFamily) == (of == baseFamily):
		return name
	case of == baseFamily:
		return name + "#base"
	}
	return name + "#rule"
}

// EachNamed visits the entries that a grouped AVP's names and base names stand for.
func (p *Protocol) EachNamed(s *session.Session, group *diameter.AVP, visit func(*session.Entry)) {
	for w := group.Children(); w.Next(); {
		switch name := string(w.Data); asGx(w.Code) {
		case avp.ChargingRuleName:
			if en := s.Entry(entryName(s, name, family)); en != nil {
				visit(en)
			}
		case avp.ChargingRuleBaseName:
			if en := s.Entry(entryName(s, name, baseFamily)); en != nil {
				visit(en)
			}
			for _, def := range p.predefined.ofBase(name) {
				if en := s.Entry(entryName(s, def.base.Name, family)); en != nil && p.bases.Get(s.Slot)[en] == name {
					visit(en)
				}
			}
		}
	}
}

// Reapply implements signal.RuleSource.
func (p *Protocol) Reapply(s *session.Session, m *signal.Message) { p.Apply(s, m) }
