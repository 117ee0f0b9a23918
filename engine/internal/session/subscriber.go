package session

import (
	"cmp"
	"slices"
)

// IdentityKind is a sort of name by which a subscriber's sessions are linked.
type IdentityKind uint8

// The kinds of identity.
const (
	IMSI IdentityKind = iota
	MSISDN
)

type identity struct {
	kind  IdentityKind
	value string
}

// Subscriber is the sessions that belong together by IMSI, MSISDN or address.
type Subscriber struct {
	Identities [2]string // by IdentityKind; "" if not known
	// UserName is shown, but links nothing: many terminals may share one.
	UserName string
	Sessions []*Session // by ID; never empty
}

// Identify gives the subscriber an identity, and joins any other that has it.
func (s *Session) Identify(kind IdentityKind, value []byte) {
	if s.Subscriber.Identities[kind] != "" || len(value) == 0 {
		return
	}
	key := identity{kind: kind, value: string(value)}
	s.Subscriber.Identities[kind] = key.value
	if other := s.table.subscribers[key]; other != nil {
		s.table.merge(s.Subscriber, other)
	} else {
		s.table.subscribers[key] = s.Subscriber
	}
}

// LinkByNumber joins the subscriber that has a number as its IMSI or MSISDN, if any has.
func (s *Session) LinkByNumber(number []byte) {
	s.table.merge(s.Subscriber, s.table.subscribers[identity{kind: IMSI, value: string(number)}])
	s.table.merge(s.Subscriber, s.table.subscribers[identity{kind: MSISDN, value: string(number)}])
}

// merge makes two subscribers one, unless their IMSIs differ or, failing those, their MSISDNs.
func (t *Table) merge(a, b *Subscriber) {
	if b == nil || a == b || a.differs(b) {
		return
	}
	if len(a.Sessions) < len(b.Sessions) {
		a, b = b, a
	}
	t.forgetIdentities(b)
	a.UserName = cmp.Or(a.UserName, b.UserName)
	for kind, value := range b.Identities {
		key := identity{kind: IdentityKind(kind), value: value}
		a.Identities[kind] = cmp.Or(a.Identities[kind], value)
		if value != "" && a.Identities[kind] == value && t.subscribers[key] == nil {
			t.subscribers[key] = a
		}
	}
	for _, s := range b.Sessions {
		s.Subscriber = a
		at, _ := slices.BinarySearchFunc(a.Sessions, s.ID, compareID)
		a.Sessions = slices.Insert(a.Sessions, at, s)
	}
}

func (sub *Subscriber) differs(other *Subscriber) bool {
	for kind, value := range sub.Identities {
		if value != "" && other.Identities[kind] != "" {
			return value != other.Identities[kind]
		}
	}
	return false
}

func (t *Table) forgetIdentities(sub *Subscriber) {
	for kind, value := range sub.Identities {
		key := identity{kind: IdentityKind(kind), value: value}
		if t.subscribers[key] == sub {
			delete(t.subscribers, key)
		}
	}
}

func (s *Session) leaveSubscriber() {
	sub := s.Subscriber
	at, _ := slices.BinarySearchFunc(sub.Sessions, s.ID, compareID)
	// It is nearly always among the oldest, so those are the ones to move.
	copy(sub.Sessions[1:], sub.Sessions[:at])
	sub.Sessions[0] = nil
	sub.Sessions = sub.Sessions[1:]
	if len(sub.Sessions) == 0 {
		s.table.forgetIdentities(sub)
	}
}
