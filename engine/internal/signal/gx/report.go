package gx

import (
	"fmt"

	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/engine/finding"
	"github.com/diamscope/diamscope/engine/internal/session"
	"github.com/diamscope/diamscope/engine/internal/signal"
	"github.com/diamscope/diamscope/internal/spec/avp"
)

// The values of PCC-Rule-Status.
const (
	statusActive = iota
	statusInactive
	statusTemporarilyInactive
)

var (
	pccBearerEvent = signal.Result{Vendor: avp.Vendor3GPP, Code: 4141}
	pccRuleEvent   = signal.Result{Vendor: avp.Vendor3GPP, Code: 5142}
)

// RefusesInPart reports whether a failing answer is about some of the rules sent,
// and not about the whole request (TS 29.212 §4.5.12).
func (p *Protocol) RefusesInPart(m *signal.Message) bool {
	return m.Failed() && !m.FromServer() && (m.Result == pccBearerEvent || m.Result == pccRuleEvent || hasReport(m))
}

func hasReport(m *signal.Message) bool {
	return m.Has(avp.ChargingRuleReport, avp.QoSRuleReport, avp.ADCRuleReport)
}

func (p *Protocol) applyReports(s *session.Session, m *signal.Message) (changed bool) {
	for w := m.AVPs(); hasReport(m) && find(&w, avp.ChargingRuleReport); {
		p.applyReport(s, m, &w.AVP)
		changed = true
	}
	if changed || !p.RefusesInPart(m) {
		return changed
	}
	// With no report, all the rules sent have failed. A removal never fails.
	for _, en := range s.Entries {
		if v := en.Current(); v.Held() && v.Change == m.Answers {
			changed = s.Withdraw(en, v.Change) || changed
		}
	}
	return changed
}

func (p *Protocol) applyReport(s *session.Session, m *signal.Message, report *diameter.AVP) {
	status, hasStatus := signal.NumberIn(report, avp.PCCRuleStatus)
	failure, hasFailure := signal.NumberIn(report, avp.RuleFailureCode)
	members := report.Children()
	outOfCredit := members.Find(avp.FinalUnitIndication)
	p.EachNamed(s, report, func(en *session.Entry) {
		switch {
		case outOfCredit && status != statusInactive:
			// The rule goes on taking its packets, and package credit decides their fate.
		case status == statusTemporarilyInactive:
			s.SetState(en, session.Pending)
		case hasStatus && status == statusActive:
			// With a failure, it is the rule from before the modification that is active.
			v := en.Current()
			if hasFailure && v.Held() && v.Previous.AsOf(m.Frame).Held() {
				reject(s, en, m.Answers, false)
			}
			s.SetState(en, session.Active)
			if hasFailure {
				p.raiseFailure(m, en, failure)
			}
		case hasFailure || m.Failed():
			reject(s, en, m.Answers, status == statusInactive)
			p.raiseFailure(m, en, failure)
		case status == statusInactive:
			s.SetState(en, session.Removed)
		}
	})
}

// reject undoes an install or modification. The rule before it stays, unless the
// gateway says that the rule is inactive.
func reject(s *session.Session, en *session.Entry, request session.Change, inactive bool) {
	if v := en.Current(); v.Held() && (v.Change == request || request == 0 && !inactive) {
		s.Withdraw(en, v.Change)
	}
	if inactive {
		s.SetState(en, session.Rejected)
	}
}

func (p *Protocol) raiseFailure(m *signal.Message, en *session.Entry, code uint32) {
	reason := "it gives no Rule-Failure-Code"
	if code != 0 {
		reason = fmt.Sprintf("Rule-Failure-Code %d %s", code, p.env.Names.AVP(avp.RuleFailureCode).ValueName(int64(code)))
	}
	o := m.Occurrence(finding.RuleFailed, reason, "TS 29.212 §4.5.12")
	o.Rule = en.Name
	p.env.Log.Raise(o, "The gateway reports that %.80q failed: %s.", en.Name, reason)
}
