package gx

import (
	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/engine/finding"
	"github.com/diamscope/diamscope/engine/internal/rule"
	"github.com/diamscope/diamscope/engine/internal/session"
	"github.com/diamscope/diamscope/internal/spec/avp"
)

// predefinedRules is the rule file's definitions. They are evaluated in a session
// of their own until a Gx session names one, which shows that they are there to
// stand for the gateway's predefined rules.
type predefinedRules struct {
	byName, byBase map[string][]*definition
	session        *session.Session // nil once one has been named
}

// ofBase returns the rules of a base name. A rule file may give a group as one rule of that name.
func (rules *predefinedRules) ofBase(name string) []*definition {
	if definitions := rules.byBase[name]; definitions != nil {
		return definitions
	}
	return rules.byName[name]
}

// IsDefinition reports whether an AVP of a rule file is for LoadPredefined.
func IsDefinition(code diameter.Code) bool {
	return code == avp.ChargingRuleDefinition || code == avp.ChargingRuleInstall
}

// LoadPredefined takes the definitions among a rule file's AVPs into a session of a name.
func (p *Protocol) LoadPredefined(name string, avps []byte) {
	rules := &p.predefined
	rules.byName, rules.byBase = map[string][]*definition{}, map[string][]*definition{}
	load := func(a, install *diameter.AVP) {
		if rules.session == nil {
			rules.session = p.env.Sessions.OpenFile(name)
		}
		def := p.definition(a)
		rules.byName[def.base.Name] = []*definition{def}
		if base := install.Children(); base.Find(avp.ChargingRuleBaseName) {
			rules.byBase[string(base.Data)] = append(rules.byBase[string(base.Data)], def)
		}
		p.installDefinition(rules.session, def, periodOf(install), false)
	}
	for w := diameter.Walk(avps); w.Next(); {
		switch w.Code {
		case avp.ChargingRuleDefinition:
			load(&w.AVP, &diameter.AVP{})
		case avp.ChargingRuleInstall:
			for defs := w.Children(); defs.Find(avp.ChargingRuleDefinition); {
				load(&defs.AVP, &w.AVP)
			}
		}
	}
	if rules.session != nil {
		rules.session.RulesChanged()
	}
}

// installPredefined installs what the rule file has for a name or base name, and
// reports whether it has anything.
func (p *Protocol) installPredefined(s *session.Session, name *diameter.AVP, period *rule.Period) bool {
	definitions := p.predefined.byName[string(name.Data)]
	isBase := asGx(name.Code) == avp.ChargingRuleBaseName
	if isBase {
		definitions = p.predefined.ofBase(string(name.Data))
	}
	if definitions == nil {
		return false
	}
	if own := p.predefined.session; own != nil {
		p.env.Log.Withdraw(func(f finding.Finding) bool { return f.Session == own.Name && f.Kind != finding.InvalidRule })
		own.Discard()
		p.predefined.session = nil
	}
	bases := p.bases.At(s.Slot)
	if *bases == nil && isBase {
		*bases = map[*session.Entry]string{}
	}
	for _, def := range definitions {
		en := p.installDefinition(s, def, period, true)
		if isBase {
			(*bases)[en] = string(name.Data)
		}
	}
	return true
}
