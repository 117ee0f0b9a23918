// Package credit follows what a gateway may use and says that it has used: credit
// control (RFC 8506), Gx usage monitoring, accounting, and the counts of RFC 7660.
// It tells the audits of grants and reports, and restricts the rules that lack credit.
package credit

import (
	"slices"

	"github.com/diamscope/diamscope/engine/internal/audit"
	"github.com/diamscope/diamscope/engine/internal/rule"
	"github.com/diamscope/diamscope/engine/internal/session"
	"github.com/diamscope/diamscope/engine/internal/signal"
	"github.com/diamscope/diamscope/engine/internal/signal/gx"
	"github.com/diamscope/diamscope/engine/internal/signal/qos"
	"github.com/diamscope/diamscope/internal/spec/avp"
)

// Protocol implements signal.Protocol. It must come after the protocols that
// install rules, since a final action displaces the rules of its own message.
type Protocol struct {
	env     signal.Env
	usage   *audit.Usage
	updates *audit.Updates
	qos     *qos.Protocol
	gx      *gx.Protocol

	states       *session.Store[*state]
	restrictions signal.Cache[*rule.Rule] // Restriction-Filter-Rules
	anyRestricts bool                     // some session has ever been restricted
}

// state is the credit of one session.
type state struct {
	quotas []*Quota
	events []Event // the latest
	// asking counts the client's requests that have no answer yet.
	asking int
	// continues is set by a Credit-Control-Failure-Handling of CONTINUE.
	continues bool
	// revalidates says that the event trigger REVALIDATION_TIMEOUT is set.
	revalidates bool
}

// New returns the protocol.
func New(env signal.Env, audits *audit.Audits, qos *qos.Protocol, gx *gx.Protocol) *Protocol {
	p := &Protocol{
		env: env, usage: audits.Usage, updates: audits.Updates, qos: qos, gx: gx,
		states: session.NewStore[*state](env.Sessions),
	}
	env.Sessions.OnEnd(p.sessionEnded)
	return p
}

func (p *Protocol) stateOf(s *session.Session) *state {
	st := p.states.At(s.Slot)
	if *st == nil {
		*st = new(state)
	}
	return *st
}

// Apply reads a message's reports or grants.
func (p *Protocol) Apply(s *session.Session, m *signal.Message) (changed bool) {
	controlsCredit := s.Application == avp.AppCreditControl || m.Has(avp.MultipleServicesCreditControl, avp.GrantedServiceUnit,
		avp.FinalUnitIndication, avp.QoSFinalUnitIndication) || m.Has(avp.UsedServiceUnit) && len(p.Quotas(s)) > 0
	reports := !m.FromServer() && m.Has(avp.UsedServiceUnit, avp.UsageMonitoringInformation, avp.QoSResources,
		avp.PacketCount, avp.FlowCount, avp.AccountingRecordType, avp.AccountingInputOctets, avp.AccountingOutputOctets)
	if controlsCredit || reports {
		s.ReportsUsage = true
		if s.Live() && !s.HasOwnAddress() && !s.HasRules {
			p.findTerminal(s)
		}
		p.usage.Follow(s)
	}
	if (controlsCredit || reports) && !m.FromServer() {
		p.readReports(s, m.AVPs(), audit.Report{Counting: audit.Cumulative, MayFail: m.IsRequest()}, 0)
	}
	if s.ReportsUsage && m.Succeeded() {
		p.usage.Confirm(s, m.Answers)
	}
	if !s.Live() {
		return false
	}
	p.followUpdates(s, m)
	if controlsCredit && m.Command() != avp.CmdAccounting {
		changed = p.controlCredit(s, m)
	}
	if s.HasBearer || s.Application == avp.AppSd {
		p.monitor(s, m)
		p.readCreditReports(s, m)
	}
	if m.IsRequest() && m.RequestType == signal.TerminationRequest && p.states.Get(s.Slot) != nil {
		p.usage.Close(s)
	}
	if m.Grants() && !controlsCredit {
		p.joinCharging(s)
	}
	return changed
}

// joinCharging puts a session under the credit of its terminal's charging
// sessions, for when those came first.
func (p *Protocol) joinCharging(s *session.Session) {
	if !p.anyRestricts {
		return
	}
	for other := range p.env.Sessions.Sharing(s) {
		for _, q := range p.Quotas(other) {
			if q.restriction.InForce() && other.Application == avp.AppCreditControl {
				s.Restrict(q.restriction)
			}
		}
	}
}

// findTerminal gives a charging session that signals no address that of its
// Session-Id's or its subscriber's other session.
func (p *Protocol) findTerminal(s *session.Session) {
	for other := range p.env.Sessions.Named(s.Name) {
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
