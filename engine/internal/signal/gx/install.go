package gx

import (
	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/engine/finding"
	"github.com/diamscope/diamscope/engine/internal/rule"
	"github.com/diamscope/diamscope/engine/internal/session"
	"github.com/diamscope/diamscope/engine/internal/signal"
	"github.com/diamscope/diamscope/internal/spec/avp"
)

// periodOf returns the times of a Charging-Rule-Install, or nil if it has none.
func periodOf(install *diameter.AVP) *rule.Period {
	always := rule.Period{On: rule.Always, Off: rule.Never}
	period := always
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
	if period == always {
		return nil
	}
	return &rule.Period{On: period.On, Off: period.Off}
}

// ForRuleFile returns any rule's AVP as a rule file takes it: under the codes of
// Gx, and in the Charging-Rule-Install that gives its times if it has any.
func ForRuleFile(r *rule.Rule) avp.Encoded {
	source := r.Source
	if w := diameter.Walk(source); w.Next() && asGx(w.Code) != w.Code {
		var members avp.Encoded
		for member := w.Children(); member.Next(); {
			members = append(members, avp.Flagged(asGx(member.Code), member.Flags, member.Data)...)
		}
		source = avp.Flagged(asGx(w.Code), w.Flags, members)
	}
	if r.Period == nil {
		return source
	}
	members := []avp.Encoded{source}
	if r.Period.On != rule.Always {
		members = append(members, avp.Time(avp.RuleActivationTime, r.Period.On.UTC()))
	}
	if r.Period.Off != rule.Never {
		members = append(members, avp.Time(avp.RuleDeactivationTime, r.Period.Off.UTC()))
	}
	return avp.Group(avp.ChargingRuleInstall, members...)
}

func (p *Protocol) install(s *session.Session, install *diameter.AVP) {
	period := periodOf(install)
	flags, hasFlags := signal.NumberIn(install, avp.MonitoringFlags)
	for w := install.Children(); w.Next(); {
		switch a := &w.AVP; asGx(a.Code) {
		case avp.ChargingRuleDefinition:
			if hasFlags { // they are for each rule, so they stay with it through modifications
				a = &diameter.AVP{Code: a.Code, Flags: a.Flags, Data: avp.Join(avp.Uint32(avp.MonitoringFlags, flags), a.Data)}
			}
			p.installDefinition(s, p.modified(s, a, period), period, false)
		case avp.ChargingRuleName:
			p.installName(s, a, family, period, flags)
		case avp.ChargingRuleBaseName:
			p.installName(s, a, baseFamily, period, flags)
		}
	}
}

// heldDefinition returns the version of a name that the gateway holds, if that was sent in full.
func heldDefinition(s *session.Session, name string) (*session.Version, *definition) {
	v := s.Entry(entryName(s, name, family)).Current()
	if !v.Held() {
		return nil, nil
	}
	def, _ := v.Template.(*definition)
	return v, def
}

// installName activates rules by name: the rule file's, one that the gateway has
// been sent, or else one of the gateway's own.
func (p *Protocol) installName(s *session.Session, name *diameter.AVP, of *session.Family, period *rule.Period, monitoringFlags uint32) {
	if p.installPredefined(s, name, period) {
		return
	}
	cache := &p.names
	if of == baseFamily {
		cache = &p.baseNames
	}
	r := cache.Get(name.Data, func() *rule.Rule { return named(name) })
	if v, def := heldDefinition(s, r.Name); def != nil && of == family {
		p.installDefinition(s, def, period, v.FromFile)
		return
	}
	if period != nil {
		r = timed(r, period)
	}
	if monitoringFlags&excludedFromSession != 0 {
		excluded := *r
		excluded.Groups = []rule.Group{{Kind: rule.Unmonitored}}
		r = &excluded
	}
	s.Install(entryName(s, r.Name, of), &session.Version{Rule: r, Family: of})
}

// modified applies a definition to the rule of its name that is in force. With a
// deferred time, old or new, it replaces that rule instead (TS 29.212 §4.5.13).
func (p *Protocol) modified(s *session.Session, a *diameter.AVP, period *rule.Period) *definition {
	def, now := p.definition(a), p.env.Sessions.Now.Time
	v, old := heldDefinition(s, def.base.Name)
	if old == nil {
		return def
	}
	if was := v.Rule.Period; was != nil && was.On <= now && !was.Includes(now) {
		return def // its deactivation time has removed it
	}
	deferred := func(p *rule.Period) bool { return p != nil && (p.On > now || p.Off > now && p.Off != rule.Never) }
	if len(def.flows) > 0 && (deferred(period) || deferred(v.Rule.Period)) {
		return def
	}
	return p.definition(old.merge(a))
}

func (p *Protocol) installDefinition(s *session.Session, def *definition, period *rule.Period, fromFile bool) *session.Entry {
	cause := p.rx.FindCause(s, def.base.Filters) // first, since it may tell the terminal's address
	v := &session.Version{Rule: def.Rule(s.Terminals, period), Template: def, Family: family, FromFile: fromFile}
	name := entryName(s, def.base.Name, family)
	if old := s.Entry(name).Current(); old.Held() {
		v.Order = old.Order
	}
	misplaced := def.misplacedEnds(s.Terminals)
	isSwapped := misplaced.Text != "" || v.Rule.HasRemark(finding.SwappedEnds)
	if isSwapped && p.rx.ExplainsSwap(cause, name) {
		v.Told = []finding.Kind{finding.SwappedEnds}
	}
	en := s.Install(name, v)
	if en != nil {
		p.rx.SetCause(s, en, cause)
		if misplaced.Text != "" && v.Told == nil && v.Rule.Fault == nil && s.Source == session.BoundBySignalling {
			s.RaiseRemark(name, v, misplaced)
		}
	}
	return en
}
