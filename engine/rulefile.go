package engine

import (
	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/engine/internal/gx"
	"github.com/diamscope/diamscope/internal/spec/avp"
)

// RuleFile is rules that do not come from the capture.
type RuleFile struct {
	Name string
	// AVPs is a run of Filter-Rule, NAS-Filter-Rule, QoS-Filter-Rule,
	// Charging-Rule-Definition and Charging-Rule-Install AVPs. An install gives
	// its definitions their times, or their Charging-Rule-Base-Name.
	AVPs []byte
}

// catalogue is the rule file's Gx definitions. They are evaluated in a session
// of their own until a Gx session names one, which shows that they are there to
// fill in predefined rules.
type catalogue struct {
	byName, byBase map[string][]*gx.Definition
	session        *session
}

func (e *Engine) loadRuleFile(file *RuleFile) {
	e.catalogue = catalogue{byName: map[string][]*gx.Definition{}, byBase: map[string][]*gx.Definition{}}
	var own *session
	var texts textNames
	u := qosUpdate{Engine: e}
	for w := diameter.Walk(file.AVPs); w.Next(); {
		if w.Code == avp.ChargingRuleDefinition || w.Code == avp.ChargingRuleInstall {
			continue
		}
		if own == nil {
			own = e.fileSession(file.Name)
		}
		if u.s = own; w.Code == avp.FilterRule {
			u.filterRule(&w.AVP)
		} else {
			name, v := texts.next(e, &w.AVP)
			e.install(own, name, v)
		}
	}
	name := file.Name
	if own != nil {
		e.rulesChanged(own)
		name += " (Gx)"
	}
	for w := diameter.Walk(file.AVPs); w.Next(); {
		switch w.Code {
		case avp.ChargingRuleDefinition:
			e.catalogueDefinition(name, &w.AVP, nil)
		case avp.ChargingRuleInstall:
			for defs := w.Children(); defs.Find(avp.ChargingRuleDefinition); {
				e.catalogueDefinition(name, &defs.AVP, &w.AVP)
			}
		}
	}
	if e.catalogue.session != nil {
		e.rulesChanged(e.catalogue.session)
	}
}

func (e *Engine) fileSession(name string) *session {
	s := e.newSession(name)
	if s.source = boundToAll; len(e.options.Terminals) > 0 {
		s.source, s.terminals = boundByOption, e.options.Terminals
	}
	return s
}

func (e *Engine) catalogueDefinition(sessionName string, a, install *diameter.AVP) {
	c := &e.catalogue
	if c.session == nil {
		c.session = e.fileSession(sessionName)
	}
	def, period := e.compiled.definition(a, e.options.Burst), untimed
	c.byName[def.Name()] = []*gx.Definition{def}
	if install != nil {
		period = periodOf(install)
		if w := install.Children(); w.Find(avp.ChargingRuleBaseName) {
			c.byBase[string(w.Data)] = append(c.byBase[string(w.Data)], def)
		}
	}
	e.installDefinition(c.session, def, period, false)
}

// predefinedRules returns what the rule file has for a name or base name.
func (e *Engine) predefinedRules(name *diameter.AVP) []*gx.Definition {
	c := &e.catalogue
	definitions := c.byName[string(name.Data)]
	if base := c.byBase[string(name.Data)]; base != nil && name.Code == avp.ChargingRuleBaseName {
		definitions = base
	}
	if definitions != nil && c.session != nil {
		e.unbind(c.session)
		e.findings.forgetSession(c.session.name)
		e.sessions.remove(c.session)
		e.sessions.live--
		c.session = nil
	}
	return definitions
}
