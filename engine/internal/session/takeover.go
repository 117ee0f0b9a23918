package session

import (
	"cmp"
	"net/netip"
	"slices"
)

// Takeover is the loss of an address to a newer session.
type Takeover struct {
	Address netip.Prefix
	By      string // the newer session's Name
	Frame   uint64
}

type takeovers struct {
	lost      []Takeover
	displaced []ID // the sessions that this one took an address from
}

// Takeovers returns the addresses that the session has lost.
func (s *Session) Takeovers() []Takeover {
	if s.takeovers == nil {
		return nil
	}
	return s.takeovers.lost
}

// contest decides about an address with the sessions that have it already. Those
// of other applications are the same subscriber's. Of two with rules in one
// application, the newer has it. It reports whether s may bind it.
func (s *Session) contest(address netip.Prefix) bool {
	if slices.ContainsFunc(s.Takeovers(), func(t Takeover) bool { return t.Address == address }) {
		return false
	}
	// The latest few are enough to find the subscriber, but a competitor may be any.
	const maxLinked = 16
	holders := s.table.Covering(address)
	for i, ref := range slices.Backward(holders) {
		isLatest := i >= len(holders)-maxLinked
		if !isLatest && !s.HasRules {
			break
		}
		switch other := s.table.At(ref); {
		case other == s || !other.HasOwnAddress():
		case other.Application != s.Application:
			if isLatest && (address.Addr().Is6() || slices.Contains(other.bound, address)) {
				s.table.merge(s.Subscriber, other.Subscriber)
			}
		case !s.HasRules || !other.HasRules || !slices.Contains(other.bound, address):
		case max(other.Since, other.Started.Frame) > max(s.Since, s.Started.Frame):
			s.lose(address, other)
			return false
		default:
			other.lose(address, s)
			other.bound = slices.DeleteFunc(other.bound, func(p netip.Prefix) bool { return p == address })
			s.table.addresses.remove(address, ref)
		}
	}
	return true
}

func (s *Session) lose(address netip.Prefix, to *Session) {
	s.takeovers = cmp.Or(s.takeovers, new(takeovers))
	s.takeovers.lost = append(s.takeovers.lost, Takeover{Address: address, By: to.Name, Frame: s.table.Now.Frame})
	to.takeovers = cmp.Or(to.takeovers, new(takeovers))
	to.takeovers.displaced = append(to.takeovers.displaced, s.ID)
}

// returnAddresses undoes the takeovers of a session whose only rules were refused.
func (s *Session) returnAddresses() {
	if s.takeovers == nil {
		return
	}
	displaced := s.takeovers.displaced
	s.takeovers.displaced = nil
	for _, id := range slices.Backward(displaced) {
		other := s.table.ByID(id)
		if other != nil && other.Live() && other.takeovers != nil {
			other.takeovers.lost = slices.DeleteFunc(other.takeovers.lost, func(t Takeover) bool { return t.By == s.Name })
			other.Bind()
		}
	}
}
