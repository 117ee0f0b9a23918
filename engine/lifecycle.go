package engine

import (
	"container/heap"
	"math"
	"time"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/engine/finding"
	"github.com/diamscope/diamscope/internal/avp"
	"github.com/diamscope/diamscope/internal/units"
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

// lifetime is when a session ends unless it is renewed. Zero is never.
type lifetime struct {
	authorizedUntil, timeout capture.Time
	timer                    int // position in the heap, plus one
}

func (l *lifetime) expiry() capture.Time {
	if l.authorizedUntil == 0 || l.timeout == 0 {
		return max(l.authorizedUntil, l.timeout)
	}
	return min(l.authorizedUntil, l.timeout)
}

// renew takes the lifetimes that the server grants. An authorization without
// one is for good (RFC 6733 §8.9), but a Session-Timeout stands until replaced.
func (e *Engine) renew(s *session, m *message) {
	after := func(seconds, grace uint32) capture.Time {
		if seconds == 0 || seconds == math.MaxUint32 {
			return 0
		}
		return e.now.Time.Add((time.Duration(seconds) + time.Duration(grace)) * time.Second)
	}
	authorizedUntil, timeout := s.authorizedUntil, s.timeout
	if m.lifetime != 0 || !m.IsRequest() && m.Command() != avp.CmdAccounting {
		authorizedUntil = after(m.lifetime, m.grace)
	}
	if m.hasTimeout {
		timeout = after(m.timeout, 0)
	}
	e.setLifetime(s, authorizedUntil, timeout)
}

func (e *Engine) setLifetime(s *session, authorizedUntil, timeout capture.Time) {
	if s.timer != 0 {
		heap.Remove(&e.timers, s.timer-1)
	}
	if s.authorizedUntil, s.timeout = authorizedUntil, timeout; s.expiry() != 0 {
		heap.Push(&e.timers, s)
	}
}

func (e *Engine) expireSessions() {
	for len(e.timers) > 0 && e.timers[0].expiry() <= e.now.Time {
		s, at := e.timers[0], e.timers[0].expiry()
		e.endSession(s, "its lifetime")
		s.ended.Time = at
	}
}

// timerHeap has the session that expires first on top.
type timerHeap []*session

func (h timerHeap) Len() int           { return len(h) }
func (h timerHeap) Less(i, j int) bool { return h[i].expiry() < h[j].expiry() }

func (h timerHeap) Swap(i, j int) {
	h[i], h[j] = h[j], h[i]
	h[i].timer, h[j].timer = i+1, j+1
}

func (h *timerHeap) Push(s any) {
	*h = append(*h, s.(*session))
	s.(*session).timer = len(*h)
}

func (h *timerHeap) Pop() any {
	last := len(*h) - 1
	s := (*h)[last]
	(*h)[last], *h, s.timer = nil, (*h)[:last], 0
	return s
}
