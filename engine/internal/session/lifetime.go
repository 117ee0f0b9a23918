package session

import (
	"container/heap"
	"slices"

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

// NextExpiry returns when the next session expires, or rule.Never.
func (t *Table) NextExpiry() capture.Time {
	if len(t.expiries) == 0 {
		return rule.Never
	}
	return t.expiries[0].expiry()
}

// Advance moves to a frame, and ends the sessions that have expired by then.
func (t *Table) Advance(now Stamp) {
	t.Now = now
	for len(t.expiries) > 0 && t.NextExpiry() <= now.Time {
		s, at := t.expiries[0], t.NextExpiry()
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
