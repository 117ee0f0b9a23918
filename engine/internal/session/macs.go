package session

import (
	"slices"

	"github.com/diamscope/diamscope/dissect/packet"
	"github.com/diamscope/diamscope/engine/internal/rule"
)

// macTable finds the sessions that are bound by MAC. A lookup costs one probe for
// each mask in use, however many sessions there are.
type macTable []macLevel

// macLevel holds the patterns of one mask. It is never empty.
type macLevel struct {
	mask     uint64
	sessions map[uint64][]Ref
}

func (t macTable) levelOf(p rule.LinkPattern) int {
	return slices.IndexFunc(t, func(l macLevel) bool { return l.mask == p.Mask })
}

func (t *macTable) add(p rule.LinkPattern, s Ref) {
	i := t.levelOf(p)
	if i < 0 {
		i = len(*t)
		*t = append(*t, macLevel{mask: p.Mask, sessions: map[uint64][]Ref{}})
	}
	sessions := (*t)[i].sessions
	sessions[p.Bits] = append(sessions[p.Bits], s)
}

func (t *macTable) remove(p rule.LinkPattern, s Ref) {
	i := t.levelOf(p)
	sessions := (*t)[i].sessions
	sessions[p.Bits] = slices.DeleteFunc(sessions[p.Bits], func(other Ref) bool { return other == s })
	if len(sessions[p.Bits]) == 0 {
		delete(sessions, p.Bits)
	}
	if len(sessions) == 0 {
		*t = slices.Delete(*t, i, i+1)
	}
}

// AppendByMAC appends the sessions whose rules name a MAC as the terminal, perhaps more than once.
func (t *Table) AppendByMAC(found []Ref, mac packet.MAC) []Ref {
	for _, l := range t.addresses.macs {
		found = append(found, l.sessions[rule.EUI64(mac)&l.mask]...)
	}
	return found
}
