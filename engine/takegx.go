package engine

import (
	"slices"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/engine/internal/gx"
	"github.com/diamscope/diamscope/engine/internal/meter"
	"github.com/diamscope/diamscope/engine/internal/rule"
	"github.com/diamscope/diamscope/internal/spec/avp"
)

var untimed = rule.Period{On: rule.Always, Off: rule.Never}

// takeGx applies a message's removals, then its installs, or the gateway's reports.
func (e *Engine) takeGx(s *session, m *message) (changed bool) {
	if !m.fromServer() {
		return e.takeReports(s, m)
	}
	for w := m.AVPs(); m.grants() && w.Find(avp.ChargingRuleRemove); changed = true {
		s.named(&w.AVP, func(en *entry) { e.moveTo(Removed, en) })
	}
	for w := m.AVPs(); w.Next(); {
		switch {
		case w.Code == avp.ChargingRuleInstall && m.grants():
			e.installGx(s, &w.AVP)
			changed = true
		case w.Code == avp.ChargingRuleInstall:
			for defs := w.Children(); defs.Find(avp.ChargingRuleDefinition); {
				def := e.compiled.definition(&defs.AVP, e.options.Burst)
				e.setBeside(s, def.Name(), &version{rule: def.Rule(s.terminals), definition: def, state: Rejected, family: familyGx})
			}
		case w.Code == avp.QoSInformation && m.grants():
			e.takeAPNRates(s, &w.AVP)
		}
	}
	return changed
}

// named visits the entries that a group's names and base names stand for.
func (s *session) named(group *diameter.AVP, visit func(*entry)) {
	for w := group.Children(); w.Next(); {
		if w.Code != avp.ChargingRuleName && w.Code != avp.ChargingRuleBaseName {
			continue
		}
		if en := s.entry(string(w.Data)); en != nil {
			visit(en)
		}
		if w.Code == avp.ChargingRuleBaseName {
			for _, en := range s.bases[string(w.Data)] {
				if en.extra.base == string(w.Data) {
					visit(en)
				}
			}
		}
	}
}

func (s *session) addToBase(name string, en *entry) {
	if s.bases == nil {
		s.rarely().bases = map[string][]*entry{}
	}
	if en.extras().base != name && !slices.Contains(s.bases[name], en) {
		s.bases[name] = append(s.bases[name], en)
	}
	en.extra.base = name
}

func periodOf(install *diameter.AVP) rule.Period {
	period := untimed
	for w := install.Children(); w.Next(); {
		if w.Code != avp.RuleActivationTime && w.Code != avp.RuleDeactivationTime {
			continue
		}
		switch t, ok := w.Time(); {
		case !ok: // the message has a finding for it
		case w.Code == avp.RuleActivationTime:
			period.On = capture.TimeOf(t)
		default:
			period.Off = capture.TimeOf(t)
		}
	}
	return period
}

func (e *Engine) installGx(s *session, install *diameter.AVP) {
	period := periodOf(install)
	for w := install.Children(); w.Next(); {
		switch a := &w.AVP; a.Code {
		case avp.ChargingRuleDefinition:
			e.installDefinition(s, e.mergedDefinition(s, a, period), period, false)
		case avp.ChargingRuleName, avp.ChargingRuleBaseName:
			definitions := e.predefinedRules(a)
			for _, def := range definitions {
				if en := e.installDefinition(s, def, period, true); en != nil && a.Code == avp.ChargingRuleBaseName {
					s.addToBase(string(a.Data), en)
				}
			}
			if definitions == nil {
				e.installName(s, e.compiled.rule(a, e.options.Burst), period)
			}
		}
	}
}

// installName activates a rule by name: one the gateway has been sent, or its own.
func (e *Engine) installName(s *session, name *rule.Rule, period rule.Period) {
	if en := s.entry(name.Name); en != nil {
		if v := en.current(); v.held() && v.definition != nil {
			e.installDefinition(s, v.definition, period, v.filledIn)
			return
		}
	}
	e.install(s, name.Name, &version{rule: name, family: familyGx})
}

// mergedDefinition applies a modification to the rule in force. With a deferred
// time, old or new, the definition replaces it instead (TS 29.212 §4.5.13).
func (e *Engine) mergedDefinition(s *session, a *diameter.AVP, period rule.Period) *gx.Definition {
	def := e.compiled.definition(a, e.options.Burst)
	en := s.entry(def.Name())
	if en == nil {
		return def
	}
	old := en.current()
	if !old.held() || old.definition == nil {
		return def
	}
	if p := old.rule.Period; p != nil && p.On <= e.now.Time && !p.Includes(e.now.Time) {
		return def // its deactivation time has removed it
	}
	deferred := func(p *rule.Period) bool {
		return p != nil && (p.On > e.now.Time || p.Off > e.now.Time && p.Off != rule.Never)
	}
	if len(def.Flows) > 0 && (deferred(&period) || deferred(old.rule.Period)) {
		return def
	}
	return e.compiled.definition(old.definition.Merge(a), e.options.Burst)
}

func (e *Engine) installDefinition(s *session, def *gx.Definition, period rule.Period, filledIn bool) *entry {
	cause := e.rxCause(s, def)
	v := &version{rule: def.Rule(s.terminals), definition: def, family: familyGx, filledIn: filledIn}
	if period != untimed {
		v.rule = gx.Timed(v.rule, period)
	}
	if en := s.entry(def.Name()); en != nil && en.current().held() {
		v.order = en.current().order
	}
	en := e.install(s, def.Name(), v)
	if en != nil && cause != nil {
		en.extras().cause = cause
	}
	return en
}

// reorient finds the terminal end of each Gx filter again, after the session's
// addresses have changed.
func (e *Engine) reorient(s *session) {
	for _, en := range s.entries {
		v := en.current()
		if !v.held() || v.definition == nil {
			continue
		}
		r := v.definition.Rule(s.terminals)
		if v.rule.Period != nil {
			r = gx.Timed(r, *v.rule.Period)
		}
		if r == v.rule {
			continue
		}
		if !slices.Equal(r.Remarks, v.rule.Remarks) {
			e.noteRemarks(s, en.name, r)
		}
		if v.at.Frame != e.now.Frame {
			v = v.becomes(v.state, e.now, v.change)
			en.push(v)
		}
		v.rule = r
	}
}

func (e *Engine) takeAPNRates(s *session, information *diameter.AVP) {
	rates := gx.APNRates(information)
	specs := rates.Meters(e.options.Burst)
	if specs == [2]*meter.Spec{} {
		return
	}
	if s.apn == nil {
		s.apn = new(apnMeter)
	}
	s.apn.change, s.apn.before = e.change(), s.apn.specs
	for direction, spec := range specs {
		if spec != nil && !meter.Same(spec, s.apn.specs[direction]) {
			s.apn.specs[direction], s.apn.meters[direction] = spec, meter.Meter{}
		}
	}
}

func (s *session) withdrawAPN(by change) {
	if s.apn != nil && s.apn.change == by {
		s.apn.specs = s.apn.before
	}
}
