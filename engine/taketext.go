package engine

import (
	"strconv"

	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/internal/spec/avp"
)

// takeText applies a message's NAS-Filter-Rules and QoS-Filter-Rules.
func (e *Engine) takeText(s *session, m *message) (changed bool) {
	var texts textNames
	for w := m.AVPs(); w.Next(); {
		if w.Code != avp.NASFilterRule && w.Code != avp.QoSFilterRule {
			continue
		}
		name, v := texts.next(e, &w.AVP)
		switch {
		case m.grants():
			e.install(s, name, v)
		case m.failed() && m.fromServer():
			v.state = Rejected
			e.setBeside(s, name, v)
		default:
			v.state = Informative
			e.setBeside(s, name, v)
		}
	}
	if m.grants() && texts.nas > 0 {
		e.removeOthers(s, familyNAS)
	}
	if m.grants() && texts.qos > 0 {
		e.removeOthers(s, familyQoSText)
	}
	return m.grants()
}

// textNames numbers text rules, which have no names of their own.
type textNames struct{ nas, qos int }

func (t *textNames) next(e *Engine, a *diameter.AVP) (string, *version) {
	r := e.compiled.rule(a, e.options.Burst)
	if a.Code == avp.NASFilterRule {
		t.nas++
		return "nas-" + strconv.Itoa(t.nas), &version{rule: r, family: familyNAS}
	}
	t.qos++
	return "qos-" + strconv.Itoa(t.qos), &version{rule: r, family: familyQoSText}
}
