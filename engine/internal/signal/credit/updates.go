package credit

import (
	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/engine/internal/audit"
	"github.com/diamscope/diamscope/engine/internal/rule"
	"github.com/diamscope/diamscope/engine/internal/session"
	"github.com/diamscope/diamscope/engine/internal/signal"
	"github.com/diamscope/diamscope/internal/spec/avp"
)

// This file tells the audit of updates which requests a gateway owes.

var (
	reauthorization = &audit.UpdateCause{Text: "RAR", Clause: "RFC 8506 §5.5"}
	renewal         = &audit.UpdateCause{Text: "RAR", Clause: "RFC 5866 §4.3.2"}
	validityEnds    = &audit.UpdateCause{Text: "Validity-Time", Clause: "RFC 8506 §8.33"}
	revalidation    = &audit.UpdateCause{Text: "Revalidation-Time", Clause: "TS 29.212 §4.5.13"}
	reportRequired  = &audit.UpdateCause{Text: "Usage-Monitoring-Information", Clause: "TS 29.212 §4.5.17"}
	sessionRelease  = &audit.UpdateCause{Text: "Session-Release-Cause", Clause: "TS 29.212 §4.5.9"}
)

const revalidationTimeout = 17 // of Event-Trigger

func (p *Protocol) followUpdates(s *session.Session, m *signal.Message) {
	isCCR := m.Command() == avp.CmdCreditControl
	switch {
	case m.IsRequest() && !m.FromServer():
		p.updates.Settle(s, func(x audit.Expectation) bool { return meets(m, x) })
		if s.Application == avp.AppCreditControl {
			p.stateOf(s).asking++
		}
	case !m.FromServer():
		p.readAnswer(s, m)
	case isCCR && s.Application == avp.AppCreditControl:
		st := p.stateOf(s)
		st.asking = max(st.asking-1, 0)
	case m.Command() == avp.CmdReAuth:
		p.readReAuth(s, m)
	}
	if m.Grants() && (s.HasBearer || s.Application == avp.AppSd) {
		p.readPolicy(s, m)
	}
}

// meets reports whether a client's request is the update that is expected.
func meets(m *signal.Message, x audit.Expectation) bool {
	if m.Command() == avp.CmdAccounting {
		return false
	}
	if x.Cause == revalidation { // it may come early, but then says why
		return m.Time >= x.Due || m.HasValue(avp.EventTrigger, revalidationTimeout)
	}
	for w := m.AVPs(); w.Find(avp.MultipleServicesCreditControl); {
		if groupIn(&w.AVP) == x.Group {
			return true
		}
	}
	return x.Group == rule.Group{} || m.RequestType == signal.TerminationRequest || !m.Has(avp.MultipleServicesCreditControl)
}

func (p *Protocol) expectRequest(s *session.Session, m *signal.Message, cause *audit.UpdateCause) {
	p.updates.Expect(s, audit.Expectation{Cause: cause, Due: m.Time})
}

// readReAuth expects the request that a RAR asks for. One that pushes rules asks
// for none, and a request that is on its way already will do.
func (p *Protocol) readReAuth(s *session.Session, m *signal.Message) {
	switch s.Application {
	case avp.AppCreditControl:
		if p.stateOf(s).asking == 0 && !m.Has(avp.QoSResources) {
			x := audit.Expectation{Cause: reauthorization, Due: m.Time}
			if m.Has(avp.RatingGroup) {
				x.Group = rule.Group{Kind: rule.RatingGroup, Number: m.Number(avp.RatingGroup)}
			}
			p.updates.Expect(s, x)
		}
	case avp.AppQoS:
		if !m.Has(avp.QoSResources) {
			p.expectRequest(s, m, renewal)
		}
	}
}

// readAnswer forgets what a request asked for if the client refuses it, or gives the report in its answer.
func (p *Protocol) readAnswer(s *session.Session, m *signal.Message) {
	p.updates.Settle(s, func(x audit.Expectation) bool {
		return m.Failed() && x.Change == m.Answers || x.Cause == reportRequired && m.Has(avp.UsageMonitoringInformation)
	})
}

// readPolicy follows the timer of a PCRF. A list of event triggers replaces the one before.
func (p *Protocol) readPolicy(s *session.Session, m *signal.Message) {
	if m.Has(avp.SessionReleaseCause) {
		p.expectRequest(s, m, sessionRelease)
	}
	armed := p.states.Get(s.Slot) != nil && p.stateOf(s).revalidates
	if m.Has(avp.EventTrigger) && armed != m.HasValue(avp.EventTrigger, revalidationTimeout) {
		armed = !armed
		p.stateOf(s).revalidates = armed
		p.updates.Settle(s, func(x audit.Expectation) bool { return x.Cause == revalidation })
	}
	for w := m.AVPs(); armed && w.Find(avp.RevalidationTime); {
		if at, ok := w.Time(); ok {
			p.updates.Expect(s, audit.Expectation{Cause: revalidation, Due: max(capture.TimeOf(at), m.Time)})
		}
	}
}
