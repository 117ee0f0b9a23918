package datapath

import (
	"net/netip"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/dissect"
	"github.com/diamscope/diamscope/dissect/packet"
	"github.com/diamscope/diamscope/engine/internal/session"
)

// Span is some packets, and when they were seen.
type Span struct {
	Amount
	First, Last capture.Time
	Frame       uint64 // of the first
}

func (s *Span) join(other Span) {
	switch {
	case s.Packets == 0:
		*s = other
	case other.Packets > 0:
		s.add(other.Amount)
		s.First, s.Last = min(s.First, other.First), max(s.Last, other.Last)
		s.Frame = min(s.Frame, other.Frame)
	}
}

// strayTable counts the packets of no session by their addresses, since a wrong
// clock may have put them beside their session. Addresses that share a place
// push each other out, so it may know too few.
type strayTable struct {
	places *[1 << strayBits]strays // nil until the first
	before *session.Store[Span]    // of ended sessions
}

const strayBits = 15

// strays are the packets of an IPv4 address or IPv6 /64. The end of a session
// that had the address makes the current ones the earlier.
type strays struct {
	key              uint64
	current, earlier Span
}

func strayKey(address packet.Addr, version uint8) uint64 {
	if version == 4 {
		return ^address.Lo
	}
	return address.Hi
}

func (t *strayTable) place(key uint64) *strays {
	return &t.places[key*0x9e3779b97f4a7c15>>(64-strayBits)]
}

func (t *strayTable) add(p *dissect.Packet) {
	if t.places == nil {
		t.places = new([1 << strayBits]strays)
	}
	one := Span{Amount: Amount{Packets: 1, Bytes: uint64(p.Length)}, First: p.Time, Last: p.Time, Frame: p.Frame}
	for _, key := range [...]uint64{strayKey(p.Src, p.Version), strayKey(p.Dst, p.Version)} {
		s := t.place(key)
		if s.key != key {
			*s = strays{key: key}
		}
		s.current.join(one)
	}
}

// find returns the strays of a terminal's address, or nil.
func (t *strayTable) find(terminal netip.Prefix) *strays {
	version := uint8(6)
	if terminal.Addr().Is4() {
		version = 4
	}
	key := strayKey(packet.AddrOf(terminal.Addr()), version)
	if t.places == nil || t.place(key).key != key {
		return nil
	}
	return t.place(key)
}

func (t *strayTable) sessionEnded(s *session.Session) {
	for _, terminal := range s.Terminals {
		found := t.find(terminal)
		if found == nil {
			continue
		}
		if found.current.Packets > 0 {
			found.earlier, found.current = found.current, Span{}
		}
		t.before.At(s.Slot).join(found.earlier)
	}
}

// Strays returns the packets of a session's terminal that had no session, before it and after it.
func (d *Datapath) Strays(s *session.Session) (before, after Span) {
	var current Span
	for _, terminal := range s.Terminals {
		if found := d.strays.find(terminal); found != nil {
			current.join(found.current)
		}
	}
	if s.Live() {
		return current, Span{}
	}
	return d.strays.before.Get(s.Slot), current
}
