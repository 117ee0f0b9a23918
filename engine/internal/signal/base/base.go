// Package base is the session layer of RFC 6733 §8. It finds the session of each
// message, starts, renews and ends it, and hands the message to the protocols.
package base

import (
	"math"
	"slices"
	"time"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/engine/internal/session"
	"github.com/diamscope/diamscope/engine/internal/signal"
	"github.com/diamscope/diamscope/engine/internal/signal/peer"
	"github.com/diamscope/diamscope/internal/spec/avp"
)

// The values of Accounting-Record-Type and Auth-Session-State that matter here.
const (
	eventRecord = 1
	startRecord = 2
	stopRecord  = 4

	noStateMaintained = 1
)

var (
	endedBySTR            = &session.EndCause{Text: "Session-Termination"}
	endedByCCR            = &session.EndCause{Text: "CCR-Termination"}
	endedByAbort          = &session.EndCause{Text: "Abort-Session"}
	endedByStopRecord     = &session.EndCause{Text: "the accounting stop"}
	endedByAnswer         = &session.EndCause{Text: "its answer", Routine: true}
	endedByRefusedRenewal = &session.EndCause{Text: "a refused renewal"}
	// The very request that was refused may then be sent to another server, and
	// succeed (RFC 6733 §7.1.3).
	endedByRefusal = &session.EndCause{Text: "refusal"}
)

// Dispatcher applies messages to their sessions.
type Dispatcher struct {
	sessions  *session.Table
	exchanges *peer.Exchanges
	protocols []signal.Protocol
	histories *session.Store[History]
	hosts     signal.Cache[string]
}

// New returns a dispatcher that gives each message to the protocols in turn.
func New(sessions *session.Table, exchanges *peer.Exchanges, protocols []signal.Protocol) *Dispatcher {
	return &Dispatcher{sessions: sessions, exchanges: exchanges, protocols: protocols, histories: session.NewStore[History](sessions)}
}

// Apply applies a message that has a Session-Id, and returns its session.
func (d *Dispatcher) Apply(m *signal.Message) session.ID {
	s, restarted := d.sessionOf(m)
	history := d.histories.At(s.Slot)
	earlier, isCopy := history.find(m, m.IsRequest())
	if isCopy && m.IsRequest() && earlier.connection == m.Connection {
		d.exchanges.RaiseRepeated(m, earlier.At.Frame)
	}
	// A message takes effect once, though it is sent again or seen again beyond a
	// relay. But a request that has failed may succeed at another server.
	retried := earlier.Result.Failed() && earlier.Result != m.Result
	discarded := isCopy && !restarted && !retried || history.misaddressed(m)
	d.record(history, m)
	if discarded {
		return s.ID
	}

	overtakers := undoOvertakers(s, history, m)
	if history.identify(s, m) && s.Live() {
		s.TerminalsChanged()
	}
	changed := d.followRequest(s, history, m)
	for _, p := range d.protocols {
		changed = p.Apply(s, m) || changed
	}
	if !s.Live() {
		return s.ID
	}
	if changed {
		s.RulesChanged()
	}
	if m.Grants() {
		renew(s, m, d.sessions.Now.Time)
	}
	for i := range overtakers {
		d.redo(s, &overtakers[i])
	}
	if cause := endCause(s, history, m); cause != nil {
		s.SawEnd = true
		s.End(cause)
	}
	return s.ID
}

// sessionOf returns the session of a message, started if it is new.
func (d *Dispatcher) sessionOf(m *signal.Message) (s *session.Session, restarted bool) {
	s = d.sessions.Find(m.SessionID, m.Application())
	if s == nil {
		s = d.sessions.Open(string(m.SessionID), m.Application())
		s.SawStart = opens(m)
	}
	if s.Live() || !opens(m) {
		return s, false
	}
	_, isCopy := d.histories.At(s.Slot).find(m, true)
	if isCopy && s.EndCause != endedByRefusal {
		return s, false
	}
	s.Restart()
	return s, true
}

// opens reports whether a message can be the first of a session.
func opens(m *signal.Message) bool {
	switch m.Command() {
	case avp.CmdCreditControl:
		return m.IsRequest() && m.RequestType == signal.InitialRequest
	case avp.CmdAccounting:
		return m.IsRequest() && m.Number(avp.AccountingRecordType) == startRecord
	case avp.CmdAA, avp.CmdEAP, avp.CmdQoSAuthorization, avp.CmdQoSInstall, avp.CmdTDFSession:
		return m.IsRequest()
	}
	return false
}

func (d *Dispatcher) refusesInPart(m *signal.Message) bool {
	return slices.ContainsFunc(d.protocols, func(p signal.Protocol) bool {
		refuser, ok := p.(signal.PartialRefuser)
		return ok && refuser.RefusesInPart(m)
	})
}

// followRequest sets m.Answers. A server's request applies at once, so it undoes
// one that m refuses, and reports whether that changed the rules.
func (d *Dispatcher) followRequest(s *session.Session, history *History, m *signal.Message) (changed bool) {
	if m.IsRequest() {
		if m.FromServer() {
			s.AwaitAnswer()
			history.awaitAnswer()
		}
		return false
	}
	request, seen := history.find(m, true)
	m.Answers = request.change
	s.Answered(request.change)
	history.answered(request.change)
	m.Refuses = seen && s.Live() && m.Failed() && !m.FromServer() && !d.refusesInPart(m)
	return m.Refuses && s.Undo(request.change)
}

// renew sets the lifetimes that the server grants. An authorization without one
// is for good (RFC 6733 §8.9), but a Session-Timeout stands until it is replaced.
func renew(s *session.Session, m *signal.Message, now capture.Time) {
	after := func(seconds, grace uint32) capture.Time {
		if seconds == 0 || seconds == math.MaxUint32 {
			return 0
		}
		return now.Add((time.Duration(seconds) + time.Duration(grace)) * time.Second)
	}
	authorizedUntil, timeout := s.AuthorizedUntil, s.Timeout
	lifetime := m.Number(avp.AuthorizationLifetime)
	if lifetime != 0 || !m.IsRequest() && m.Command() != avp.CmdAccounting {
		authorizedUntil = after(lifetime, m.Number(avp.AuthGracePeriod))
	}
	if m.Has(avp.SessionTimeout) {
		timeout = after(m.Number(avp.SessionTimeout), 0)
	}
	s.SetLifetime(authorizedUntil, timeout)
}

// endCause says why a message ends its live session, or returns nil.
func endCause(s *session.Session, history *History, m *signal.Message) *session.EndCause {
	command, recordType := m.Command(), m.Number(avp.AccountingRecordType)
	terminates := command == avp.CmdSessionTermination || command == avp.CmdCreditControl && m.RequestType == signal.TerminationRequest
	stateless := m.Number(avp.AuthSessionState) == noStateMaintained && s.Terminals == nil
	switch {
	case terminates && m.Answers != 0:
		// The request ended the session, which has started again since.
	case command == avp.CmdSessionTermination:
		return endedBySTR
	case terminates:
		return endedByCCR
	case command == avp.CmdAbortSession && m.Succeeded():
		return endedByAbort
	case s.HasRules && refusesRenewal(m):
		return endedByRefusedRenewal
	case s.HasRules:
	case command == avp.CmdAccounting && recordType == stopRecord:
		return endedByStopRecord
	case !m.IsRequest() && (stateless || m.RequestType == signal.EventRequest || recordType == eventRecord):
		return endedByAnswer
	case m.Failed() && s.SawStart && len(history.Records) == 2:
		return endedByRefusal
	}
	return nil
}

// refusesRenewal reports whether the server itself denies an authorization
// (RFC 6733 §8.1). A protocol error is a relay's, and the request may be sent again.
func refusesRenewal(m *signal.Message) bool {
	const firstTransientFailure = 4000
	authorizes := m.Command() == avp.CmdAA || m.Command() == avp.CmdEAP || m.Command() == avp.CmdQoSAuthorization
	return authorizes && !m.IsRequest() && m.Result.Code >= firstTransientFailure
}
