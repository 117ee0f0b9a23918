package engine

import (
	"slices"

	"github.com/diamscope/diamscope/dissect/diameter"
)

// loggedMessage is what a session remembers of one of its messages.
type loggedMessage struct {
	at           Stamp
	connection   uint64
	change       change
	hopByHop     uint32
	endToEnd     uint32
	command      diameter.Command
	result       uint32
	resultVendor uint32
	requestType  uint8
	request      bool
}

// A long session keeps its first messages and its latest.
const (
	keptFirstMessages = 8
	keptMessages      = 256
)

func (e *Engine) log(s *session, m *message) {
	switch len(s.messages) {
	case 0:
		s.messages = make([]loggedMessage, 0, 4)
	case keptMessages:
		s.messages = slices.Delete(s.messages, keptFirstMessages, keptMessages/2)
		s.rarely().omittedMessages += keptMessages/2 - keptFirstMessages
	}
	s.messages = append(s.messages, loggedMessage{
		e.now, m.wire.Connection, e.change(), m.HopByHop(), m.EndToEnd(), m.Command(),
		m.result, m.resultVendor, uint8(m.requestType), m.IsRequest(),
	})
	host := &s.client
	if m.fromServer() {
		host = &s.server
	}
	if *host == "" {
		*host = e.exchanges.hosts.get(m.originHost, func() string { return string(m.originHost) })
	}
}

// earlierCopy finds m among the session's messages: a retransmission, or the
// same message on the other side of a relay.
func (s *session) earlierCopy(m *message) *loggedMessage {
	return s.findMessage(m, m.IsRequest())
}

// requestOf finds the request that m answers, where it was first seen.
func (s *session) requestOf(m *message) *loggedMessage { return s.findMessage(m, true) }

func (s *session) findMessage(m *message, request bool) *loggedMessage {
	const searched = 32
	for i := max(0, len(s.messages)-searched); i < len(s.messages); i++ {
		logged := &s.messages[i]
		if logged.endToEnd != m.EndToEnd() || logged.command != m.Command() || logged.request != request {
			continue
		}
		// Careless nodes never change the End-to-End Identifier.
		if logged.connection != m.wire.Connection || logged.hopByHop == m.HopByHop() || m.Flags()&diameter.FlagRetransmitted != 0 {
			return logged
		}
	}
	return nil
}
