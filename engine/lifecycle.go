package engine

import (
	"github.com/diamscope/diamscope/engine/finding"
	"github.com/diamscope/diamscope/internal/spec/avp"
	"github.com/diamscope/diamscope/internal/text/units"
)

// refusal ends a session whose first request fails. The very same request may
// then be sent to another server, and succeed (RFC 6733 §7.1.3).
const refusal = "refusal"

// sessionOf returns the session of a message, started if it is new.
func (e *Engine) sessionOf(m *message) (s *session, restarted bool) {
	s = e.sessions.find(m.sessionID, m.Application())
	switch {
	case s == nil:
		if e.sessions.live >= e.options.MaxSessions {
			e.forgetOldestSession()
		}
		s = e.newSession(string(m.sessionID))
		s.application, s.sawStart = m.Application(), m.opens()
		e.sessions.name(s)
	case !s.live() && m.opens() && (s.endReason == refusal || s.earlierCopy(m) == nil):
		e.restart(s)
		return s, true
	}
	return s, false
}

func (e *Engine) newSession(name string) *session {
	s := &session{name: name, started: e.now, zone: e.options.Zone, hotSession: hotSession{generation: 1}, rareSession: &nothingRare}
	s.subscriber = &subscriber{sessions: []*session{s}}
	e.sessions.add(s)
	return s
}

// restart opens an ended session again: some clients use one id for ever.
func (e *Engine) restart(s *session) {
	for _, en := range s.entries {
		if v := en.current(); v.held() {
			en.push(v.becomes(Ended, s.ended, 0))
		}
	}
	s.endReason, s.ended, s.sawEnd = "", Stamp{}, false
	s.ruled, s.emptySet, s.apn = false, false, nil
	s.rarely().finalUnits, s.rarely().takeover, s.rarely().displaced = nil, nil, nil
	s.terminals, s.binding = nil, binding{since: e.now.Frame, hadUnbound: s.hadUnbound}
	e.sessions.live++
}

func (e *Engine) endSession(s *session, reason string) {
	if !s.live() {
		return
	}
	e.settle(s)
	s.ended, s.endReason = e.now, reason
	s.set, s.tallies, s.tried, s.hitless = nil, nil, nil, nil
	e.unbind(s)
	e.rx.forget(s)
	e.setLifetime(s, 0, 0)
	if surplus := e.sessions.end(s, e.options.MaxEndedSessions); surplus != nil {
		e.retire(surplus)
		e.totals.RetiredSessions++
		e.findings.limit(e.now.Frame, finding.Info, "Only the latest "+units.Count(e.options.MaxEndedSessions)+
			" ended sessions are kept, with their counters. Raise --max-ended-sessions to keep more.")
	}
}

// retire lets go of a session and keeps its findings.
func (e *Engine) retire(s *session) {
	e.sessionFindings(s, &e.findings)
	e.leaveSubscriber(s)
	e.sessions.remove(s)
}

func (e *Engine) forgetOldestSession() {
	if oldest := e.sessions.oldestLive(); oldest != nil {
		e.endSession(oldest, "the limit on live sessions")
		e.findings.limit(e.now.Frame, finding.Warning, "More than "+units.Count(e.options.MaxSessions)+
			" sessions are live, so the oldest are no longer evaluated. Raise --max-sessions.")
	}
}

// ending says why a message ends its session, or "".
func (s *session) ending(m *message) string {
	answer, command := !m.IsRequest(), m.Command()
	terminates := command == avp.CmdSessionTermination || command == avp.CmdCreditControl && m.requestType == terminationRequest
	switch {
	case answer && terminates && s.requestOf(m) != nil:
		// The request ended the session; if that is live, it has started again.
	case command == avp.CmdSessionTermination:
		return "Session-Termination"
	case terminates:
		return "CCR-Termination"
	case command == avp.CmdAbortSession && m.succeeded():
		return "Abort-Session"
	case s.ruled:
	case command == avp.CmdAccounting && m.recordType == stopRecord:
		return "the accounting stop"
	case answer && (m.stateless && s.terminals == nil || m.requestType == eventRequest || m.recordType == eventRecord):
		return "its answer"
	case m.failed() && s.sawStart && len(s.messages) == 2:
		return refusal
	}
	return ""
}
