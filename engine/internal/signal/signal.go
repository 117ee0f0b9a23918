// Package signal is what the signalling protocols have in common. Each protocol
// is a package below this one. It keeps its own state, in a session.Store if
// that is per session, and tells package session what changed.
package signal

import (
	"time"

	"github.com/diamscope/diamscope/engine/internal/bearer"
	"github.com/diamscope/diamscope/engine/internal/findings"
	"github.com/diamscope/diamscope/engine/internal/session"
)

// Env is what a protocol works with.
type Env struct {
	Sessions *session.Table
	Log      *findings.Log
	Bearers  *bearer.Registry
	Names    Names
	// Burst is how deep the bucket of a bare rate is.
	Burst time.Duration
}

// Protocol applies its part of Diameter messages to their sessions.
type Protocol interface {
	// Apply is given each message once, in order, even after its session has
	// ended. It reports whether it changed the session's rules.
	Apply(s *session.Session, m *Message) (changed bool)
}

// RuleSource is a Protocol whose messages carry rules.
type RuleSource interface {
	// Reapply is given a message whose changes were undone to let an earlier one through.
	Reapply(s *session.Session, m *Message)
}

// PartialRefuser is a Protocol whose failing answers need not refuse their whole request.
type PartialRefuser interface {
	// RefusesInPart reports whether Apply will undo what the answer refuses.
	RefusesInPart(m *Message) bool
}

// Annotator is a Protocol that has something to say of a session.
type Annotator interface {
	Notes(s *session.Session) []string
}

// Cache remembers what was made of some bytes: a policy server sends the same to
// most of its subscribers. When it is full it starts again. The zero value is empty.
type Cache[T any] struct {
	made map[string]T
	size int
}

const maxCacheSize = 1 << 20

// Get returns what build made of these bytes, now or earlier.
func (c *Cache[T]) Get(data []byte, build func() T) T {
	if value, ok := c.made[string(data)]; ok {
		return value
	}
	c.size += len(data) + 64
	if c.made == nil || c.size > maxCacheSize {
		c.made, c.size = map[string]T{}, len(data)
	}
	value := build()
	c.made[string(data)] = value
	return value
}

// IETFFamily returns a new family of rules that findings judge by RFC 5777.
func IETFFamily(unmatched session.Unmatched) *session.Family {
	return &session.Family{
		Unmatched:   unmatched,
		OrderClause: "RFC 5777 §3.3", FilterClause: "RFC 5777 §4.1", UnboundClause: "RFC 5777 §4.1.7.18",
		ActionClause: "RFC 5777 §5.1", RateClause: "RFC 5777 §5.1",
		AddressSource: "the message that gives the session its Framed-IP-Address",
	}
}
