package dissect

import (
	"slices"
	"sort"
	"time"

	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/dissect/internal/flow"
	"github.com/diamscope/diamscope/internal/spec/avp"
)

// The bounds of earlyMessages.
const (
	maxEarlyBytes     = 8 << 20
	maxEarlySize      = 256 << 10 // of one message
	maxEarlyInSession = 32
)

// earlyMessages finds the messages that overtook a later arrival.
//
// A message beyond a hole is delivered at once, since the hole may be only the
// capture's. So a copy is kept for as long as a retransmission may fill the hole.
type earlyMessages struct {
	bySession map[sessionKey][]*earlyMessage // each sorted by position
	byAge     []*earlyMessage
	size      int
}

type sessionKey struct {
	connection uint64
	direction  *flow.Reporter
	sessionID  string
}

type earlyMessage struct {
	key      sessionKey
	position int64
	arrived  time.Duration
	message  diameter.Message // never changed, since Batches share it
}

func (e *earlyMessage) size() int {
	const overhead = 256
	return len(e.message) + len(e.key.sessionID) + overhead
}

// add returns the messages of m's session that overtook it, and keeps m if it is early itself.
func (s *earlyMessages) add(m *flow.Message, now time.Duration) (overtakers []diameter.Message) {
	for len(s.byAge) > 0 && (s.size > maxEarlyBytes || now-s.byAge[0].arrived > flow.RetransmitTimeout) {
		s.dropOldest()
	}
	if !m.Early && !m.Late {
		return nil
	}
	w := diameter.Message(m.Data).AVPs()
	if m.Cut() || !w.Find(avp.SessionID) {
		return nil
	}
	key := sessionKey{connection: m.Connection, direction: m.Direction, sessionID: string(w.Data)}
	list := s.bySession[key]
	i := sort.Search(len(list), func(i int) bool { return list[i].position > m.Position })
	for _, later := range list[i:] {
		overtakers = append(overtakers, later.message)
	}
	if m.Early && len(m.Data) <= maxEarlySize && len(list) < maxEarlyInSession {
		e := &earlyMessage{key: key, position: m.Position, arrived: now, message: slices.Clone(m.Data)}
		s.bySession[key], s.byAge = slices.Insert(list, i, e), append(s.byAge, e)
		s.size += e.size()
	}
	return overtakers
}

func (s *earlyMessages) dropOldest() {
	e := s.byAge[0]
	s.byAge[0] = nil
	s.byAge = s.byAge[1:]
	s.size -= e.size()
	s.bySession[e.key] = slices.DeleteFunc(s.bySession[e.key], func(other *earlyMessage) bool { return other == e })
	if len(s.bySession[e.key]) == 0 {
		delete(s.bySession, e.key)
	}
}
