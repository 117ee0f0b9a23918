// Package credit reads the usage that a gateway reports: in credit control
// (RFC 8506), in Gx monitoring, in accounting, and in the counts of RFC 7660.
package credit

import (
	"slices"

	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/engine/internal/audit"
	"github.com/diamscope/diamscope/engine/internal/rule"
	"github.com/diamscope/diamscope/engine/internal/session"
	"github.com/diamscope/diamscope/engine/internal/signal"
	"github.com/diamscope/diamscope/engine/internal/signal/qos"
	"github.com/diamscope/diamscope/internal/spec/avp"
)

// Protocol implements signal.Protocol.
type Protocol struct {
	sessions *session.Table
	usage    *audit.Usage
	qos      *qos.Protocol
}

// New returns the protocol, which tells usage of the reports.
func New(env signal.Env, usage *audit.Usage, qos *qos.Protocol) *Protocol {
	return &Protocol{sessions: env.Sessions, usage: usage, qos: qos}
}

// Apply reads a message's reports.
func (p *Protocol) Apply(s *session.Session, m *signal.Message) (changed bool) {
	reports := !m.FromServer() && m.Has(avp.MultipleServicesCreditControl, avp.UsedServiceUnit, avp.UsageMonitoringInformation,
		avp.QoSResources, avp.PacketCount, avp.FlowCount, avp.AccountingRecordType, avp.AccountingInputOctets, avp.AccountingOutputOctets)
	if !reports && s.Application != avp.AppCreditControl {
		return false
	}
	s.ReportsUsage = true
	if s.Live() && !s.HasOwnAddress() && !s.HasRules {
		p.findTerminal(s)
	}
	p.usage.Follow(s)
	if !m.FromServer() {
		p.readReports(s, m.AVPs(), audit.Report{Counting: audit.Cumulative}, 0)
	}
	return false
}

// findTerminal gives a charging session that signals no address that of its
// Session-Id's or its subscriber's other session.
func (p *Protocol) findTerminal(s *session.Session) {
	for other := range p.sessions.Named(s.Name) {
		if other.Live() && other.HasOwnAddress() {
			s.BorrowTerminals(other)
			return
		}
	}
	const searched = 16
	linked := s.Subscriber.Sessions
	for _, other := range slices.Backward(linked[max(0, len(linked)-searched):]) {
		if other.Live() && other.HasRules && other.HasOwnAddress() {
			s.BorrowTerminals(other)
			return
		}
	}
	if s.Source == session.NotBound {
		s.Bind()
	}
}

// readReports walks the groups that may hold a report. Outer has the scope and
// the counting that the groups around them give.
func (p *Protocol) readReports(s *session.Session, w diameter.Walker, outer audit.Report, depth int) {
	const maxDepth = 4
	add := func(unit audit.Unit, counting audit.Counting, amount uint64) {
		p.usage.Add(s, audit.Report{Scope: outer.Scope, Unit: unit, Counting: counting, Amount: amount})
	}
	descend := func(scope audit.Scope, counting audit.Counting) {
		p.readReports(s, w.Children(), audit.Report{Scope: scope, Counting: counting}, depth+1)
	}
	var total, directed uint64
	var hasTotal, hasDirected bool
	for depth <= maxDepth && w.Next() {
		n, isCount := w.Uint64()
		switch w.Code {
		case avp.MultipleServicesCreditControl, avp.ServiceDataContainer, avp.TrafficDataVolumes:
			descend(audit.Scope{Group: signal.RatingGroupIn(&w.AVP)}, audit.Incremental)
		case avp.UsageMonitoringInformation:
			descend(monitored(s, &w.AVP), audit.Incremental)
		case avp.UsedServiceUnit:
			descend(outer.Scope, audit.Incremental)
		case avp.ServiceInformation, avp.PSInformation, avp.QoSResources, avp.Classifier:
			descend(outer.Scope, outer.Counting)
		case avp.FilterRule:
			descend(audit.Scope{Rule: p.qos.Rule(&w.AVP).Name}, outer.Counting)
		case avp.CCTotalOctets:
			total, hasTotal = n, isCount
		case avp.CCInputOctets, avp.CCOutputOctets, avp.AccountingInputOctets, avp.AccountingOutputOctets:
			directed, hasDirected = directed+n, hasDirected || isCount
		case avp.AccountingInputPackets, avp.AccountingOutputPackets:
			add(audit.Packets, outer.Counting, n)
		case avp.PacketCount:
			add(audit.Packets, audit.Unstated, n)
		case avp.FlowCount:
			add(audit.Flows, audit.Unstated, n)
		}
	}
	switch {
	case hasTotal:
		add(audit.Bytes, outer.Counting, total)
	case hasDirected:
		add(audit.Bytes, outer.Counting, directed)
	}
}

// monitored returns the scope of a Monitoring-Key: its rules, or the session if no rule has it.
func monitored(s *session.Session, information *diameter.AVP) audit.Scope {
	if w := information.Children(); w.Find(avp.MonitoringKey) {
		scope := audit.Scope{Group: rule.Group{Kind: rule.MonitoringKey, Key: string(w.Data)}}
		if s.Predefined() > 0 || slices.ContainsFunc(s.Entries, scope.Covers) {
			return scope
		}
	}
	return audit.Scope{}
}
