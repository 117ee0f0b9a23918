// Package session knows who has which addresses and rules, from when to when.
// It knows no signalling protocol: the packages under signal tell it what changed.
package session

import (
	"net/netip"
	"time"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/engine/internal/meter"
	"github.com/diamscope/diamscope/engine/internal/rule"
)

// ID numbers sessions from 1, in the order they appear. It is never used again.
type ID uint32

// Ref finds a session's state in any Store without reading the session itself.
type Ref struct {
	ID   ID
	Slot Slot
}

// Stamp is a place in the capture. The zero Stamp means "never".
type Stamp struct {
	Frame uint64
	Time  capture.Time
}

// Change numbers the messages of a capture from 1. What one message did can be
// undone by its Change. A rule file's is 0.
type Change uint64

// Session is one Session-Id of one application, or a rule file. Other packages
// set the flags at its end; all else changes only through methods.
type Session struct {
	Ref
	Name        string
	Application diameter.Application // 0 until a message has another
	Subscriber  *Subscriber          // never nil
	Zone        *time.Location       // the terminal's local time

	Started, Ended Stamp
	EndCause       *EndCause // nil while it is live

	Binding
	Rules
	Lifetime
	queueLinks
	ambr       [2]*meter.Spec
	ambrChange Change // that last set it
	// Restrictions are in the order they began. Those that have been lifted are kept for a time.
	Restrictions []*Restriction
	// DefaultQoS is that of the default bearer, or nil if it was not signalled.
	DefaultQoS *rule.QoS

	table         *Table
	sameName      *Session // the next older one with this Name
	retired       bool
	zoneSignalled bool

	SawStart     bool // its first request was captured
	SawEnd       bool // its end was signalled, not presumed
	HasBearer    bool // its unmatched packets are left to a default bearer
	JoinedLate   bool // it may have rules from before the capture
	ReportsUsage bool // so it needs its terminal's packets even without rules
}

// EndCause is why a session ended. Each cause is one value, compared by address.
type EndCause struct {
	Text string // reads after "ended by"
	// Routine marks the end of a one-time request, which is not worth telling.
	Routine bool
}

// Live reports whether the session has not ended.
func (s *Session) Live() bool { return s.EndCause == nil }

// FromFile reports whether the session holds a rule file's rules.
func (s *Session) FromFile() bool { return s.Started.Frame == 0 }

// Owns reports whether an address is the terminal's.
func (s *Session) Owns(address netip.Addr) bool {
	for _, p := range s.Terminals {
		if p.Contains(address) {
			return true
		}
	}
	return false
}

// SetZone sets the terminal's local time, in seconds east of UTC.
func (s *Session) SetZone(offset int) {
	_, known := time.Unix(0, 0).In(s.Zone).Zone()
	if !s.zoneSignalled || known != offset {
		s.Zone, s.zoneSignalled = rule.FixedZone(offset), true
	}
}

// SetAMBR replaces the APN-AMBR.
func (s *Session) SetAMBR(rates [2]*meter.Spec) {
	s.ambr, s.ambrChange = rates, s.table.change
	s.notify()
}

// AMBR returns the rate that the session's non-GBR packets share, by direction.
// A direction without a limit has nil.
func (s *Session) AMBR() [2]*meter.Spec { return s.ambr }

// AMBRMayFail reports whether the APN-AMBR came in a request that the gateway may yet refuse.
func (s *Session) AMBRMayFail() bool { return s.Unanswered(s.ambrChange) }

// notify tells the listener that what packets depend on has changed.
func (s *Session) notify() { s.table.onChange(s) }
