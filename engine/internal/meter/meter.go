// Package meter has the token buckets of RFC 5624 and RFC 2215, run on packet time.
package meter

import (
	"math"
	"time"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/internal/text/units"
)

// Spec is a traffic profile, in bytes and bytes a second.
type Spec struct {
	Rate, Depth      float64
	Peak             float64 // 0 if there is none; its bucket is MaxSize deep
	MinCost, MaxSize uint32
}

// OfRate returns the profile for a bare rate: a bucket burst deep, and at least
// deep enough for a full-sized packet.
func OfRate(bytesPerSecond float64, burst time.Duration) *Spec {
	return &Spec{Rate: bytesPerSecond, Depth: max(bytesPerSecond*burst.Seconds(), 1500), MaxSize: math.MaxUint32}
}

func (s *Spec) String() string {
	text := units.Rate(s.Rate) + " (bucket " + units.Scaled(s.Depth, "B")
	if s.Peak != 0 {
		text += ", peak " + units.Rate(s.Peak)
	}
	return text + ")"
}

// Cost is the tokens that a packet takes.
func (s *Spec) Cost(size uint32) uint32 { return max(size, s.MinCost) }

// Result is what a meter makes of a packet.
type Result uint8

// The results. All but Conforms mean excess.
const (
	Conforms Result = iota
	TooLarge
	TokensShort
	PeakShort
)

// Tokens are kept in billionths of a byte: a whole rate times nanoseconds is
// then a whole number, and a packet that exactly fits is not lost to rounding.
const perByte = 1e9

// Meter is the state of one profile's buckets. It holds what is missing from
// them, so the zero value is full.
type Meter struct {
	spent, peakSpent float64
	at               capture.Time
}

// Check refills the buckets up to now and judges a packet, taking nothing.
func (m *Meter) Check(s *Spec, now capture.Time, size uint32) Result {
	// A timestamp that steps back refills nothing, now or later.
	if now > m.at {
		elapsed := float64(now - m.at)
		m.spent = drained(m.spent, s.Rate*elapsed)
		m.peakSpent = drained(m.peakSpent, s.Peak*elapsed)
		m.at = now
	}
	cost := float64(s.Cost(size)) * perByte
	switch {
	case size > s.MaxSize:
		return TooLarge
	case now == 0: // the capture has no times, so no rate is known
	case m.spent+cost > s.Depth*perByte:
		return TokensShort
	case s.Peak != 0 && m.peakSpent+cost > float64(s.MaxSize)*perByte:
		return PeakShort
	}
	return Conforms
}

func drained(spent, refill float64) float64 {
	if refill > spent {
		return 0
	}
	return spent - refill
}

// Take takes the tokens of a packet that Check found to conform.
func (m *Meter) Take(s *Spec, size uint32) {
	cost := float64(s.Cost(size)) * perByte
	m.spent += cost
	if s.Peak != 0 {
		m.peakSpent += cost
	}
}

// Admit is Check, and Take if the packet conforms.
func (m *Meter) Admit(s *Spec, now capture.Time, size uint32) Result {
	result := m.Check(s, now, size)
	if result == Conforms {
		m.Take(s, size)
	}
	return result
}

// Tokens returns the bytes in the main bucket at now, and changes nothing.
func (m Meter) Tokens(s *Spec, now capture.Time) float64 {
	m.Check(s, now, 0)
	return s.Depth - m.spent/perByte
}

// Retune moves the meter from one profile to another. It keeps its level if they
// are equal, and otherwise starts full.
func (m *Meter) Retune(from, to *Spec) {
	if !Same(from, to) {
		*m = Meter{}
	}
}

// Same reports whether two profiles, either of which may be nil, are equal.
func Same(a, b *Spec) bool { return a == b || a != nil && b != nil && *a == *b }
