package session

import (
	"iter"
	"net/netip"

	"github.com/diamscope/diamscope/dissect/packet"
	"github.com/diamscope/diamscope/engine/internal/prefix"
)

// addressTable finds the sessions of a packet.
type addressTable struct {
	prefixes prefix.Table[Ref]
	macs     macTable
	toAll    []Ref // bound to every packet
	narrow   narrowPrefixes
	found    []Ref // Covering's result

	// Each change to a prefix raises one epoch: that of its bucket if it is one
	// terminal's (a /32, or within a /64), and else that of all networks.
	hostEpochs   [1 << epochBits]uint32
	networkEpoch uint32
}

const epochBits = 12

func (a *addressTable) hostEpoch(version uint8, address packet.Addr) *uint32 {
	const goldenRatio = 0x9e3779b97f4a7c15
	host := address.Lo
	if version == 6 {
		host = address.Hi
	}
	return &a.hostEpochs[host*goldenRatio>>(64-epochBits)]
}

func (a *addressTable) raiseEpoch(p netip.Prefix) {
	switch address := p.Addr(); {
	case address.Is4() && p.IsSingleIP():
		*a.hostEpoch(4, packet.AddrOf(address))++
	case address.Is6() && p.Bits() >= 64:
		*a.hostEpoch(6, packet.AddrOf(address))++
	default:
		a.networkEpoch++
	}
}

func (a *addressTable) add(p netip.Prefix, s Ref) {
	a.prefixes.Add(p, s)
	a.countNarrow(p, 1)
	a.raiseEpoch(p)
}

func (a *addressTable) remove(p netip.Prefix, s Ref) {
	a.prefixes.Remove(p, s)
	a.countNarrow(p, -1)
	a.raiseEpoch(p)
}

// Epoch returns a number that stays the same only while the packet's two
// addresses keep their sessions. It is the same for both directions.
func (t *Table) Epoch(h *packet.Headers) uint32 {
	a := &t.addresses
	return a.networkEpoch + *a.hostEpoch(h.Version, h.Src) + *a.hostEpoch(h.Version, h.Dst)
}

// Prefixes returns the bound sessions by address, only to be read.
func (t *Table) Prefixes() *prefix.Table[Ref] { return &t.addresses.prefixes }

// Covering returns the sessions bound to the first address of p, the oldest
// binding first. The result is valid until the next call.
func (t *Table) Covering(p netip.Prefix) []Ref {
	a := &t.addresses
	a.found = a.prefixes.Covering(a.found[:0], p)
	return a.found
}

// Sharing yields the other sessions that are bound to the terminal of s and are not
// known to be another subscriber's, perhaps more than once.
// Of very many on one address it yields the latest.
func (t *Table) Sharing(s *Session) iter.Seq[*Session] {
	const maxSharing = 64
	return func(yield func(*Session) bool) {
		for _, address := range s.Terminals {
			refs := t.Covering(address)
			for _, ref := range refs[max(0, len(refs)-maxSharing):] {
				other := t.At(ref)
				if other != s && !s.Subscriber.differs(other.Subscriber) && !yield(other) {
					return
				}
			}
		}
	}
}

// AnyWithoutIP reports whether there is a session that Prefixes cannot find every packet of.
func (t *Table) AnyWithoutIP() bool { return len(t.addresses.macs)+len(t.addresses.toAll) > 0 }

// BoundToAll returns the sessions that have every packet.
func (t *Table) BoundToAll() []Ref { return t.addresses.toAll }
