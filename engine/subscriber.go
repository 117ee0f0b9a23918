package engine

import (
	"cmp"
	"slices"
)

// identityKind is a sort of name for a subscriber.
type identityKind uint8

const (
	byIMSI identityKind = iota
	byMSISDN
	byName // shown, but not linked by: many terminals may share a user name
)

type identity struct {
	kind  identityKind
	value string
}

// subscriber is the sessions that belong together by IMSI, MSISDN or address.
type subscriber struct {
	names    [byName + 1]string
	sessions []*session // by id
}

// know gives a session's subscriber a name, and joins any other that has it.
func (e *Engine) know(s *session, kind identityKind, value []byte) {
	if s.subscriber.names[kind] != "" || len(value) == 0 {
		return
	}
	name := identity{kind, string(value)}
	s.subscriber.names[kind] = name.value
	if other := e.subscribers[name]; other != nil {
		e.merge(s.subscriber, other)
	} else {
		e.subscribers[name] = s.subscriber
	}
}

// merge makes two subscribers one, unless their IMSIs differ or, failing
// those, their MSISDNs.
func (e *Engine) merge(a, b *subscriber) {
	if b == nil || a == b || a.differs(b) {
		return
	}
	if len(a.sessions) < len(b.sessions) {
		a, b = b, a
	}
	for kind, name := range b.names {
		key := identity{identityKind(kind), name}
		if e.subscribers[key] == b {
			delete(e.subscribers, key)
		}
		if a.names[kind] = cmp.Or(a.names[kind], name); name != "" && a.names[kind] == name && key.kind != byName && e.subscribers[key] == nil {
			e.subscribers[key] = a
		}
	}
	for _, s := range b.sessions {
		s.subscriber = a
		at, _ := slices.BinarySearchFunc(a.sessions, s, compareSessions)
		a.sessions = slices.Insert(a.sessions, at, s)
	}
}

func compareSessions(a, b *session) int { return cmp.Compare(a.id, b.id) }

func (sub *subscriber) differs(other *subscriber) bool {
	for kind := range byName {
		if sub.names[kind] != "" && other.names[kind] != "" {
			return sub.names[kind] != other.names[kind]
		}
	}
	return false
}

func (e *Engine) leaveSubscriber(s *session) {
	sub := s.subscriber
	if at, _ := slices.BinarySearchFunc(sub.sessions, s, compareSessions); at > 0 {
		sub.sessions = slices.Delete(sub.sessions, at, at+1)
		return
	}
	if sub.sessions[0], sub.sessions = nil, sub.sessions[1:]; len(sub.sessions) > 0 {
		return
	}
	for kind, name := range sub.names {
		if key := (identity{identityKind(kind), name}); e.subscribers[key] == sub {
			delete(e.subscribers, key)
		}
	}
}
