package prefix

import (
	"net/netip"
	"slices"

	"github.com/diamscope/diamscope/dissect/packet"
)

// Table maps prefixes to lists of values. A lookup costs one hash probe for
// each prefix length in use, however many prefixes there are. The zero value
// is empty.
type Table[V comparable] struct {
	v4 []level[uint32, V]
	v6 []level[packet.Addr, V]
}

// level holds the prefixes of one length.
type level[K, V comparable] struct {
	host   packet.Addr
	values map[K]values[V]
}

// values keeps the first value in the map itself: nearly always there is just
// one, and a slice would cost each packet a further cache miss.
type values[V comparable] struct {
	first V
	more  *[]V
}

func (v values[V]) appendTo(list []V) []V {
	list = append(list, v.first)
	if v.more != nil {
		list = append(list, *v.more...)
	}
	return list
}

// Lookup appends the values of every prefix that holds the address.
func (t *Table[V]) Lookup(found []V, version uint8, a packet.Addr) []V {
	switch version {
	case 4:
		for i := range t.v4 {
			if v, ok := t.v4[i].values[uint32(a.Lo&^t.v4[i].host.Lo)]; ok {
				found = v.appendTo(found)
			}
		}
	case 6:
		for i := range t.v6 {
			host := t.v6[i].host
			if v, ok := t.v6[i].values[packet.Addr{Hi: a.Hi &^ host.Hi, Lo: a.Lo &^ host.Lo}]; ok {
				found = v.appendTo(found)
			}
		}
	}
	return found
}

// Covering appends the values of every prefix that holds the first address of p.
func (t *Table[V]) Covering(found []V, p netip.Prefix) []V {
	return t.Lookup(found, version(p.Addr()), packet.AddrOf(p.Addr()))
}

// Add adds a value to a prefix, which must have no host bits.
func (t *Table[V]) Add(p netip.Prefix, value V) {
	if a := packet.AddrOf(p.Addr()); p.Addr().Is4() {
		levelOf(&t.v4, p).add(uint32(a.Lo), value)
	} else {
		levelOf(&t.v6, p).add(a, value)
	}
}

// Remove takes a value from a prefix.
func (t *Table[V]) Remove(p netip.Prefix, value V) {
	if a := packet.AddrOf(p.Addr()); p.Addr().Is4() {
		levelOf(&t.v4, p).remove(uint32(a.Lo), value)
	} else {
		levelOf(&t.v6, p).remove(a, value)
	}
}

func levelOf[K, V comparable](levels *[]level[K, V], p netip.Prefix) level[K, V] {
	host := hostMask(p.Addr().BitLen() - p.Bits())
	for _, l := range *levels {
		if l.host == host {
			return l
		}
	}
	l := level[K, V]{host, map[K]values[V]{}}
	*levels = append(*levels, l)
	return l
}

func (l level[K, V]) add(key K, value V) {
	v, ok := l.values[key]
	switch {
	case !ok:
		v.first = value
	case v.more == nil:
		v.more = &[]V{value}
	default:
		*v.more = append(*v.more, value)
	}
	l.values[key] = v
}

func (l level[K, V]) remove(key K, value V) {
	v, ok := l.values[key]
	switch {
	case !ok:
	case v.first != value:
		if v.more != nil {
			*v.more = slices.DeleteFunc(*v.more, func(other V) bool { return other == value })
		}
	case v.more == nil || len(*v.more) == 0:
		delete(l.values, key)
	default:
		v.first, *v.more = (*v.more)[0], (*v.more)[1:]
		l.values[key] = v
	}
}
