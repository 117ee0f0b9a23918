package engine

import (
	"container/heap"
	"math"
	"time"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/internal/spec/avp"
)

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
