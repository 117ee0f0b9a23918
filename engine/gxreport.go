package engine

import (
	"fmt"

	"github.com/diamscope/diamscope/engine/finding"
	"github.com/diamscope/diamscope/internal/spec/avp"
)

// failsByRule reports whether a failing answer is about some of the rules sent,
// and not about the whole request (TS 29.212 §4.5.12).
func (m *message) failsByRule() bool {
	const bearerEvent, ruleEvent = 4141, 5142
	if !m.failed() || m.fromServer() {
		return false
	}
	w := m.AVPs()
	return m.resultVendor == avp.Vendor3GPP && (m.result == bearerEvent || m.result == ruleEvent) || w.Find(avp.ChargingRuleReport)
}

// The values of PCC-Rule-Status.
const (
	ruleActive = iota
	ruleInactive
	ruleSuspended
)

func (e *Engine) takeReports(s *session, m *message) (changed bool) {
	var request change
	if logged := s.requestOf(m); logged != nil && !m.IsRequest() {
		request = logged.change
	}
	for w := m.AVPs(); w.Find(avp.ChargingRuleReport); changed = true {
		status, hasStatus := optionalNumberIn(&w.AVP, avp.PCCRuleStatus)
		failure, hasFailure := optionalNumberIn(&w.AVP, avp.RuleFailureCode)
		failed := hasFailure || m.failed()
		s.named(&w.AVP, func(en *entry) {
			switch {
			case !hasStatus && !failed:
			case hasStatus && status == ruleInactive && !failed:
				e.moveTo(Removed, en)
			case hasStatus && status == ruleSuspended:
				e.moveTo(Pending, en)
			case !failed:
				e.moveTo(Active, en)
			default:
				e.rejectRule(en, request, status == ruleInactive)
				e.noteRuleFailure(s, en, failure)
			}
		})
	}
	if changed || !m.failsByRule() {
		return changed
	}
	// With no report, all the rules sent have failed. A removal never fails.
	for _, en := range s.entries {
		if v := en.current(); v.held() && v.change == request {
			e.rejectRule(en, request, false)
			changed = true
		}
	}
	return changed
}

// rejectRule undoes an install or modification. The rule before it stays,
// unless the gateway says that the rule is inactive.
func (e *Engine) rejectRule(en *entry, request change, inactive bool) {
	if v := en.current(); v.held() && (v.change == request || request == 0 && !inactive) {
		e.withdraw(en, v.change)
	}
	if inactive {
		e.moveTo(Rejected, en)
	}
}

func (e *Engine) noteRuleFailure(s *session, en *entry, code uint32) {
	reason := "it gives no Rule-Failure-Code"
	if code != 0 {
		reason = fmt.Sprintf("Rule-Failure-Code %d %s", code, e.options.Dictionary.AVP(avp.RuleFailureCode).ValueName(int64(code)))
	}
	if f := e.findings.aboutRule(finding.RuleFailed, s, en.name, reason, e.now.Frame); f != nil {
		f.Severity, f.Clause = finding.Error, "TS 29.212 §4.5.12"
		f.Text = "The gateway reports that " + quoted(en.name) + " failed: " + reason + "."
	}
}
