package engine

import (
	"github.com/diamscope/diamscope/engine/internal/rule"
	"github.com/diamscope/diamscope/internal/spec/avp"
)

// Export returns the AVPs of the rules that a session last had in force, in the
// order they are tried, as RuleFile.AVPs takes them.
func (e *Engine) Export(id SessionID) []byte {
	s := e.sessions.byID(id)
	if s == nil {
		return nil
	}
	var out avp.Encoded
	for _, en := range s.orderedEntries() {
		if v := en.current(); v != nil && v.state == Active && !v.rule.Opaque {
			out = append(out, exported(v.rule)...)
		}
	}
	return out
}

// exported puts a timed rule in the Charging-Rule-Install that gives its times.
func exported(r *rule.Rule) avp.Encoded {
	if r.Period == nil {
		return r.Source
	}
	members := []avp.Encoded{r.Source}
	if r.Period.On != rule.Always {
		members = append(members, avp.Time(avp.RuleActivationTime, r.Period.On.UTC()))
	}
	if r.Period.Off != rule.Never {
		members = append(members, avp.Time(avp.RuleDeactivationTime, r.Period.Off.UTC()))
	}
	return avp.Group(avp.ChargingRuleInstall, members...)
}
