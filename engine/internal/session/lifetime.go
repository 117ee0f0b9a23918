package session

import (
	"container/heap"
	"slices"
	"time"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/engine/internal/rule"
)

// Lifetime is when a session ends unless it is renewed: at the earlier of two
// times. Zero is never.
type Lifetime struct {
	AuthorizedUntil, Timeout capture.Time
	heapPosition             int // plus one; 0 if it never expires
}

var endedByLifetime = &EndCause{Text: "its lifetime"}

func (l *Lifetime) expiry() capture.Time {
	if l.AuthorizedUntil == 0 || l.Timeout == 0 {
		return max(l.AuthorizedUntil, l.Timeout)
	}
	return min(l.AuthorizedUntil, l.Timeout)
}

// SetLifetime replaces both times.
func (s *Session) SetLifetime(authorizedUntil, timeout capture.Time) {
	if s.heapPosition != 0 {
		heap.Remove(&s.table.expiries, s.heapPosition-1)
	}
	s.AuthorizedUntil, s.Timeout = authorizedUntil, timeout
	if s.expiry() != 0 {
		heap.Push(&s.table.expiries, s)
	}
}

// FlightTime is how long a packet or a message may take between the capture and
// the point in the gateway where it has its effect.
const FlightTime = 250 * time.Millisecond

type delayedCall struct {
	at   capture.Time
	call func()
}

// maxDelayed bounds the calls that wait, should the capture's clock step back.
const maxDelayed = 1 << 17

// AfterFlight calls a function before the first frame that is FlightTime or more from now.
func (t *Table) AfterFlight(call func()) {
	t.delayed = append(t.delayed, delayedCall{at: t.Now.Time.Add(FlightTime), call: call})
}

// NextDue returns when Advance next has something to do, or rule.Never.
func (t *Table) NextDue() capture.Time {
	due := rule.Never
	if len(t.expiries) > 0 {
		due = t.expiries[0].expiry()
	}
	if len(t.delayed) > 0 {
		due = min(due, t.delayed[0].at)
	}
	return due
}

// Advance moves to a frame, makes the calls that are due, and ends the sessions that have expired.
func (t *Table) Advance(now Stamp) {
	t.Now = now
	for len(t.delayed) > 0 && (t.delayed[0].at <= now.Time || len(t.delayed) > maxDelayed) {
		t.delayed[0].call()
		t.delayed[0].call = nil
		t.delayed = t.delayed[1:]
	}
	for len(t.expiries) > 0 && t.expiries[0].expiry() <= now.Time {
		s, at := t.expiries[0], t.expiries[0].expiry()
		s.End(endedByLifetime)
		s.Ended.Time = at
	}
}

// expiryHeap has the session that expires first on top.
type expiryHeap []*Session

func (h expiryHeap) Len() int           { return len(h) }
func (h expiryHeap) Less(i, j int) bool { return h[i].expiry() < h[j].expiry() }

func (h expiryHeap) Swap(i, j int) {
	h[i], h[j] = h[j], h[i]
	h[i].heapPosition, h[j].heapPosition = i+1, j+1
}

func (h *expiryHeap) Push(s any) {
	*h = append(*h, s.(*Session))
	s.(*Session).heapPosition = len(*h)
}

func (h *expiryHeap) Pop() any {
	last := len(*h) - 1
	s := (*h)[last]
	*h = slices.Delete(*h, last, last+1)
	s.heapPosition = 0
	return s
}
