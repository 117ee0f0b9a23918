package engine

import (
	"fmt"
	"slices"
	"strconv"

	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/engine/finding"
	"github.com/diamscope/diamscope/engine/internal/rule"
	"github.com/diamscope/diamscope/internal/spec/avp"
	"github.com/diamscope/diamscope/internal/text/units"
)

// qosUpdate is the RFC 5777 rules of one message being applied.
type qosUpdate struct {
	*Engine
	s *session
	m *message // nil for a rule file

	position            int // of the last Filter-Rule
	replaces, changed   bool
	granted, finalGiven bool
}

// takeQoS applies a message's QoS-Resources and final-unit rules.
func (e *Engine) takeQoS(s *session, m *message) (changed bool) {
	u := qosUpdate{Engine: e, s: s, m: m}
	u.walk(m.AVPs(), nil, 0)
	if u.replaces {
		e.removeOthers(s, familyQoS)
	}
	if u.granted && !u.finalGiven && s.finalUnits != nil {
		e.liftFinalUnits(s)
		u.changed = true
	}
	return e.applyFinalUnits(s) || u.changed
}

func (u *qosUpdate) walk(w diameter.Walker, service *diameter.AVP, depth int) {
	const deepest = 2 // Multiple-Services-Credit-Control, then a service unit
	siblings := w
	for w.Next() {
		switch a := &w.AVP; a.Code {
		case avp.QoSResources:
			u.resources(a)
		case avp.QoSFinalUnitIndication:
			if u.m.grants() {
				grant := siblings
				u.finalUnitRules(a, groupOf(service), !grant.Find(avp.GrantedServiceUnit))
			}
		case avp.MultipleServicesCreditControl:
			if code := numberIn(a, avp.ResultCode); code >= 3000 && u.m.succeeded() {
				u.noteErrorResult(u.m, 0, code)
			}
			if depth == 0 {
				u.walk(a.Children(), a, 1)
			}
		case avp.GrantedServiceUnit, avp.RequestedServiceUnit, avp.UsedServiceUnit:
			if f := u.s.finalUnits; f != nil && f.group == groupOf(service) {
				u.granted = u.granted || a.Code == avp.GrantedServiceUnit && u.m.grants()
				f.due = f.due || a.Code == avp.UsedServiceUnit && !u.m.fromServer()
			}
			if depth < deepest {
				u.walk(a.Children(), service, deepest)
			}
		}
	}
}

func (u *qosUpdate) resources(resources *diameter.AVP) {
	before := u.position
	for w := resources.Children(); w.Find(avp.FilterRule); {
		u.filterRule(&w.AVP)
	}
	if u.position > before || !u.m.grants() {
		return
	}
	u.replaces, u.changed, u.s.emptySet = true, true, true
	if f := u.findings.count(finding.Grammar, "empty", "", u.now.Frame); f != nil {
		f.Severity, f.Clause, f.Session = finding.Warning, "RFC 5777 §3.1", u.s.name
		f.Text = "A QoS-Resources has no Filter-Rule, so it leaves its session with none."
	}
}

func (u *qosUpdate) filterRule(a *diameter.AVP) {
	r := u.compiled.rule(a, u.options.Burst)
	name := u.nameOf(r)
	authorized := r.Semantics >= rule.Authorized && (u.m == nil || u.m.fromServer())
	switch {
	case authorized && (u.m == nil || u.m.grants()):
		u.replaces, u.changed = true, true
		name = u.distinct(name)
		if en := u.install(u.s, name, &version{rule: r}); en != nil {
			u.checkProfile(name, r)
			u.checkMinimum(en)
		}
	case authorized && u.m.failed():
		u.setBeside(u.s, name, &version{rule: r, state: Rejected})
	default:
		u.informative(name, r)
	}
}

func (u *qosUpdate) nameOf(r *rule.Rule) string {
	if u.position++; r.Name == "" {
		return "rule-" + strconv.Itoa(u.position)
	}
	return r.Name
}

// distinct gives the second of two rules with one Classifier-ID a name of its
// own, so that each keeps its own figures.
func (u *qosUpdate) distinct(name string) string {
	en := u.s.entry(name)
	if en == nil || en.latest.change != u.change() || !en.latest.held() {
		return name
	}
	en.extras().twins++
	if en.extra.twinsAt != u.change()+1 {
		en.extra.twins, en.extra.twinsAt = 2, u.change()+1
	}
	renamed := fmt.Sprintf("%s#%d", name, en.extra.twins)
	u.noteRemark(u.s, name, rule.Remark{Kind: finding.Grammar, Clause: "RFC 5777 §4.1.2", Text: "another rule has the same Classifier-ID, and is shown as " + quoted(renamed)})
	return renamed
}

// setBeside records a rule that does not apply, unless one of its name has.
func (e *Engine) setBeside(s *session, name string, v *version) {
	if en := s.entry(name); en == nil || en.latest.state == Informative || en.latest.state == Rejected {
		e.install(s, name, v)
	}
}

func (u *qosUpdate) informative(name string, r *rule.Rule) {
	en := u.s.entry(name)
	if en == nil || en.latest.state == Informative {
		if en = u.install(u.s, name, &version{rule: r, state: Informative}); en == nil {
			return
		}
	}
	semantics := r.Semantics
	if semantics >= rule.Authorized {
		// A client that does not say asks in its request and confirms in its answer.
		if semantics = rule.Desired; u.m != nil && !u.m.IsRequest() {
			semantics = rule.Delivered
		}
	}
	en.extras().beside[semantics] = &version{rule: r, installed: u.now.Frame}
	u.checkMinimum(en)
}

func (u *qosUpdate) checkProfile(name string, r *rule.Rule) {
	usesProfile := r.Plans[rule.Up].Normal.Action == rule.Shape || r.Plans[rule.Up].Normal.Action == rule.Mark
	if usesProfile && len(u.s.capabilities) > 0 && !slices.Contains(u.s.capabilities, r.Profile) {
		u.noteRemark(u.s, name, rule.Remark{
			Kind: finding.Grammar, Clause: "RFC 5777 §6",
			Text: fmt.Sprintf("it uses QoS profile %d of vendor %d, which the QoS-Capability does not list", r.Profile.ID, r.Profile.Vendor),
		})
	}
}

// checkMinimum compares what was authorized and delivered with a Minimum-QoS.
func (u *qosUpdate) checkMinimum(en *entry) {
	if en.extra == nil {
		return
	}
	minimum, ok := en.extra.beside[rule.Minimum].rate()
	if !ok {
		return
	}
	authorized := en.current()
	if !authorized.held() {
		authorized = nil
	}
	for i, v := range [...]*version{authorized, en.extra.beside[rule.Delivered]} {
		semantics := [...]rule.Semantics{rule.Authorized, rule.Delivered}[i]
		if rate, ok := v.rate(); ok && rate < minimum {
			u.noteRemark(u.s, en.name, rule.Remark{
				Kind: finding.BelowMinimum, Clause: "RFC 5777 §5.4",
				Text: fmt.Sprintf("the %v rate of %s is below the Minimum-QoS of %s", semantics, units.Rate(rate), units.Rate(minimum)),
			})
		}
	}
}

func (v *version) rate() (bytesPerSecond float64, ok bool) {
	if v == nil || v.rule.Plans[rule.Up].Normal.Meter == nil {
		return 0, false
	}
	return v.rule.Plans[rule.Up].Normal.Meter.Rate, true
}

// removeOthers removes a family's rules that the current message did not bring.
func (e *Engine) removeOthers(s *session, f family) {
	for _, en := range s.standingEntries() {
		v := en.current()
		switch {
		case v == nil || v.family != f || v.change == e.change():
		case v.held():
			e.moveTo(Removed, en)
		case v.state == Removed && v == en.latest && s.mayFail(v.change):
			// Said again, so that it stays removed if the earlier request fails.
			en.push(v.becomes(Removed, e.now, e.change()))
		}
	}
}

// mayFail reports whether a change came in a request that is still unanswered.
func (s *session) mayFail(by change) bool {
	for i, request := range slices.Backward(s.messages) {
		if request.change == by {
			return request.request && !slices.ContainsFunc(s.messages[i:], func(m loggedMessage) bool { return !m.request && m.endToEnd == request.endToEnd })
		}
	}
	return false
}
