package credit

import (
	"slices"

	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/engine/internal/audit"
	"github.com/diamscope/diamscope/engine/internal/rule"
	"github.com/diamscope/diamscope/engine/internal/session"
	"github.com/diamscope/diamscope/engine/internal/signal"
	"github.com/diamscope/diamscope/internal/spec/avp"
)

// This file is the usage monitoring of Gx (TS 29.212 §4.5.16, §4.5.17).

const sessionLevel = 0 // of Usage-Monitoring-Level

// monitoredScope returns the scope of a Usage-Monitoring-Information. If no level
// has been given, a key is for its rules, or for the session if no rule has it.
func (p *Protocol) monitoredScope(s *session.Session, information *diameter.AVP) audit.Scope {
	w := information.Children()
	if !w.Find(avp.MonitoringKey) {
		return audit.Scope{}
	}
	scope := audit.Scope{Group: rule.Group{Kind: rule.MonitoringKey, Key: string(w.Data)}}
	if q := p.findQuota(s, scope.Group); q != nil {
		return q.Scope
	}
	level, given := signal.NumberIn(information, avp.UsageMonitoringLevel)
	if given && level == sessionLevel || !given && s.Predefined() == 0 && !slices.ContainsFunc(s.Entries, scope.Covers) {
		scope.Whole, scope.Except = true, rule.Unmonitored
	}
	return scope
}

// monitor starts monitoring at a threshold, and stops it when it is disabled or a report gets no new one.
func (p *Protocol) monitor(s *session.Session, m *signal.Message) {
	for w := m.AVPs(); m.Has(avp.UsageMonitoringInformation) && w.Find(avp.UsageMonitoringInformation); {
		if m.Grants() {
			p.setThreshold(s, m, &w.AVP)
		} else if !m.FromServer() {
			p.noteReport(s, m, &w.AVP)
		}
	}
	for _, q := range p.Quotas(s) {
		switch {
		case q.Status != Monitored || m.IsRequest() || m.Answers == 0:
		case m.Refuses && q.change == m.Answers:
			// The gateway may have an earlier threshold still.
			p.usage.SetCounted(s, q.Scope, audit.MayCountSinceReport)
			p.usage.Forgive(s, q.Scope)
			p.setStatus(s, q, NoGrant)
		case q.request != m.Answers || q.change > q.request:
		case m.Succeeded():
			p.usage.SetCounted(s, q.Scope, audit.CountsNotSinceReport)
			p.setStatus(s, q, Unmonitored)
		default:
			p.usage.SetCounted(s, q.Scope, audit.MayCountSinceReport)
		}
	}
}

func (p *Protocol) setThreshold(s *session.Session, m *signal.Message, information *diameter.AVP) {
	scope, v := p.monitoredScope(s, information), readService(information.Children())
	_, disables := signal.NumberIn(information, avp.UsageMonitoringSupport)
	_, asksForReport := signal.NumberIn(information, avp.UsageMonitoringReport)
	q := p.findQuota(s, scope.Group)
	wasMonitored := q != nil && q.Status == Monitored
	justReported := wasMonitored && !m.IsRequest() && q.request == m.Answers
	anyMonitored := slices.ContainsFunc(p.Quotas(s), func(q *Quota) bool { return q.Status == Monitored })
	if (disables || asksForReport) && wasMonitored && !justReported || asksForReport && scope == (audit.Scope{}) && anyMonitored {
		p.expectRequest(s, m, reportRequired)
	}
	switch {
	case scope == audit.Scope{}:
	case disables && justReported:
		// monitor stops it, as of the report.
	case disables && wasMonitored:
		p.usage.SetCounted(s, scope, audit.CountsNot)
		p.setStatus(s, q, Unmonitored)
	case !disables && v.hasGrant:
		q = p.quota(s, scope)
		v.grant.Empty = false // a threshold of 0 is none
		p.grant(s, q, v.grant)
		p.setStatus(s, q, Monitored)
	}
}

func (p *Protocol) noteReport(s *session.Session, m *signal.Message, information *diameter.AVP) {
	v := readService(information.Children())
	q := p.findQuota(s, p.monitoredScope(s, information).Group)
	if q == nil || !v.reports {
		return
	}
	q.ReportedBytes += Volume(v.used)
	q.ReportedTime += v.used.Time
	p.usage.EndGrant(s, q.Scope)
	if q.Status == Monitored && covers(v.used, q.Grant) {
		p.addEvent(s, Event{scope: q.Scope, used: true, grant: q.Grant})
	}
	if m.IsRequest() {
		q.request = p.env.Sessions.Change()
	}
}
