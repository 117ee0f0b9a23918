package ruleset

import (
	"math/bits"
	"net/netip"
	"slices"

	"github.com/diamscope/diamscope/dissect/packet"
	"github.com/diamscope/diamscope/engine/internal/prefix"
	"github.com/diamscope/diamscope/engine/internal/rule"
)

// index narrows a long list to the rules that may take a packet. Each box is
// filed under the prefixes that enclose one of its addresses or ports: whichever
// the fewest other boxes share. A rule that matches is always among the
// candidates; the conditions still decide.
type index struct {
	tables   [dimensions]prefix.Table[*bucket]
	anywhere bucket // the rules with a box that has no address or port
	found    []*bucket
}

// The dimensions are each end's address, then each end's port.
const dimensions = 4

// bucket is positions in rising order.
type bucket []int32

func (b *bucket) add(position int) {
	if n := len(*b); n == 0 || (*b)[n-1] != int32(position) {
		*b = append(*b, int32(position))
	}
}

func (b *bucket) from(position int) bucket {
	skip, _ := slices.BinarySearch(*b, int32(position))
	return (*b)[skip:]
}

type key struct {
	dimension int
	prefix    netip.Prefix
}

// keys returns the prefixes of one dimension. A port stands as an IPv4 address.
func (b *box) keys(dimension int) (keys []key) {
	if dimension < 2 {
		for _, r := range b.addresses[dimension] {
			keys = append(keys, key{dimension, r.Enclosing()})
		}
		return keys
	}
	for _, s := range b.ports[dimension-2] {
		low := packet.Addr{Lo: uint64(s.Low)}.IP(4)
		keys = append(keys, key{dimension, netip.PrefixFrom(low, 32-bits.Len16(s.Low^s.High)).Masked()})
	}
	return keys
}

func newIndex(shapes []shape) *index {
	shared := map[key]int{}
	for position := range shapes {
		boxes := shapes[position].boxes
		for i := range boxes {
			for dimension := range dimensions {
				for _, k := range boxes[i].keys(dimension) {
					shared[k]++
				}
			}
		}
	}
	x := new(index)
	buckets := map[key]*bucket{}
	for position := range shapes {
		boxes := shapes[position].boxes
		for i := range boxes {
			keys := boxes[i].rarestKeys(shared)
			if keys == nil {
				x.anywhere.add(position)
			}
			for _, k := range keys {
				if buckets[k] == nil {
					buckets[k] = new(bucket)
					x.tables[k.dimension].Add(k.prefix, buckets[k])
				}
				buckets[k].add(position)
			}
		}
	}
	return x
}

// rarestKeys prefers addresses unless a port is much rarer: each further
// dimension in use costs every lookup a probe for each prefix length.
func (b *box) rarestKeys(shared map[key]int) (rarest []key) {
	const fewEnough = 32
	lowest := 0
	for dimension := range dimensions {
		keys, crowd := b.keys(dimension), fewEnough
		for _, k := range keys {
			crowd = max(crowd, shared[k])
		}
		if keys != nil && (rarest == nil || crowd < lowest) {
			rarest, lowest = keys, crowd
		}
	}
	return rarest
}

// candidates is valid until it is called again.
func (x *index) candidates(v *rule.View) []*bucket {
	found := x.found[:0]
	for end := range rule.End(2) {
		found = x.tables[end].Lookup(found, v.Version, v.Address(end))
		found = x.tables[2+end].Lookup(found, 4, packet.Addr{Lo: uint64(v.Port(end))})
	}
	found = append(found, &x.anywhere)
	x.found = found
	return found
}
