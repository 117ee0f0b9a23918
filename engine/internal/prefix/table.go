package prefix

import (
	"net/netip"
	"slices"

	"github.com/diamscope/diamscope/dissect/packet"
	"github.com/diamscope/diamscope/engine/internal/slots"
	"github.com/diamscope/diamscope/internal/sys/prefetch"
)

// Table maps prefixes to lists of values. A lookup costs one hash probe for
// each prefix length in use, however many prefixes there are. The zero value
// is empty.
type Table[V comparable] struct {
	levels []level[V]
}

// level holds the prefixes of one family and length.
type level[V comparable] struct {
	version uint8
	host    packet.Addr
	index   slots.Index
	entries []entry[V]
}

// entry keeps its first value in itself: nearly always there is just one, and a
// slice would cost each packet a further cache miss.
type entry[V comparable] struct {
	network packet.Addr
	first   V
	more    *[]V
}

func hash(network packet.Addr) slots.Hash { return slots.Sum(slots.Mix(network.Lo, network.Hi), 0) }

func (l *level[V]) network(a packet.Addr) packet.Addr {
	return packet.Addr{Hi: a.Hi &^ l.host.Hi, Lo: a.Lo &^ l.host.Lo}
}

func (l *level[V]) find(network packet.Addr) int {
	h := hash(network)
	i, step := l.index.Next(h, 0)
	for i >= 0 && l.entries[i].network != network {
		i, step = l.index.Next(h, step)
	}
	return i
}

// Prefetch adds what a Lookup of the address will read first.
func (t *Table[V]) Prefetch(list *prefetch.List, version uint8, a packet.Addr) {
	for i := range t.levels {
		if l := &t.levels[i]; l.version == version {
			prefetch.Add(list, l.index.Home(hash(l.network(a))))
		}
	}
}

// Lookup appends the values of every prefix that holds the address.
func (t *Table[V]) Lookup(found []V, version uint8, a packet.Addr) []V {
	for i := range t.levels {
		l := &t.levels[i]
		if l.version != version {
			continue
		}
		if at := l.find(l.network(a)); at >= 0 {
			found = append(found, l.entries[at].first)
			if l.entries[at].more != nil {
				found = append(found, *l.entries[at].more...)
			}
		}
	}
	return found
}

// Covering appends the values of every prefix that holds the first address of p.
func (t *Table[V]) Covering(found []V, p netip.Prefix) []V {
	return t.Lookup(found, version(p.Addr()), packet.AddrOf(p.Addr()))
}

func (t *Table[V]) levelOf(p netip.Prefix) *level[V] {
	wanted := level[V]{version: version(p.Addr()), host: hostMask(p.Addr().BitLen() - p.Bits())}
	for i := range t.levels {
		if l := &t.levels[i]; l.version == wanted.version && l.host == wanted.host {
			return l
		}
	}
	wanted.index = slots.New()
	t.levels = append(t.levels, wanted)
	return &t.levels[len(t.levels)-1]
}

// Add adds a value to a prefix, which must have no host bits.
func (t *Table[V]) Add(p netip.Prefix, value V) {
	l, network := t.levelOf(p), packet.AddrOf(p.Addr())
	switch at := l.find(network); {
	case at < 0:
		l.index.Add(hash(network), len(l.entries))
		l.entries = append(l.entries, entry[V]{network: network, first: value})
	case l.entries[at].more == nil:
		l.entries[at].more = &[]V{value}
	default:
		*l.entries[at].more = append(*l.entries[at].more, value)
	}
}

// Remove takes a value from a prefix.
func (t *Table[V]) Remove(p netip.Prefix, value V) {
	l := t.levelOf(p)
	at := l.find(packet.AddrOf(p.Addr()))
	if at < 0 {
		return
	}
	switch e := &l.entries[at]; {
	case e.first != value:
		if e.more != nil {
			*e.more = slices.DeleteFunc(*e.more, func(other V) bool { return other == value })
		}
	case e.more != nil && len(*e.more) > 0:
		e.first, *e.more = (*e.more)[0], (*e.more)[1:]
	default:
		l.drop(at)
	}
}

// drop moves the last entry into the place of another.
func (l *level[V]) drop(at int) {
	last := len(l.entries) - 1
	l.index.Remove(hash(l.entries[at].network), at)
	if at != last {
		l.entries[at] = l.entries[last]
		l.index.Remove(hash(l.entries[at].network), last)
		l.index.Add(hash(l.entries[at].network), at)
	}
	l.entries = slices.Delete(l.entries, last, last+1)
}
