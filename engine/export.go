package engine

import (
	"github.com/diamscope/diamscope/engine/internal/rule"
	"github.com/diamscope/diamscope/internal/avp"
)

// Export returns the AVPs of the rules that a session last had in force, in the
// order they are tried, as RuleFile.AVPs takes them.
func (e *Engine) Export(id SessionID) []byte {
	var out avp.Encoded
	for _, r := range e.AppendRules(nil, id) {
		_, en := e.find(r.ID)
		v := en.current()
		if v == nil || v.state != Active || v.rule.Opaque {
			continue
		}
		members := []avp.Encoded{v.rule.Source}
		if period := v.rule.Period; period != nil {
			if period.On != rule.Always {
				members = append(members, avp.Time(avp.RuleActivationTime, period.On.UTC()))
			}
			if period.Off != rule.Never {
				members = append(members, avp.Time(avp.RuleDeactivationTime, period.Off.UTC()))
			}
			members = []avp.Encoded{avp.Group(avp.ChargingRuleInstall, members...)}
		}
		out = append(out, members[0]...)
	}
	return out
}
