package ruleset

import (
	"math"

	"github.com/diamscope/diamscope/dissect/packet"
	"github.com/diamscope/diamscope/engine/internal/rule"
)

// hull encloses a rule's boxes in a few words, so that a long list can be scanned
// for the rules that may take a packet or conflict with another.
type hull [dimensions]interval

type interval struct{ low, high uint32 }

// leadingBits keeps the order of one family's addresses.
func leadingBits(a packet.Addr, version uint8) uint32 {
	if version == 6 {
		return uint32(a.Hi >> 32)
	}
	return uint32(a.Lo)
}

func hullOf(boxes []box) (h hull) {
	for dimension := range h {
		h[dimension].low = math.MaxUint32
	}
	for i := range boxes {
		for end := range 2 {
			addresses, ports := &h[end], &h[2+end]
			if boxes[i].addresses[end] == nil {
				addresses.widen(0, math.MaxUint32)
			}
			for _, r := range boxes[i].addresses[end] {
				addresses.widen(leadingBits(r.Low, r.Version), leadingBits(r.High, r.Version))
			}
			if boxes[i].ports[end] == nil {
				ports.widen(0, math.MaxUint16)
			}
			for _, s := range boxes[i].ports[end] {
				ports.widen(uint32(s.Low), uint32(s.High))
			}
		}
	}
	return h
}

func (i *interval) widen(low, high uint32) { i.low, i.high = min(i.low, low), max(i.high, high) }

func hullOfPacket(v *rule.View) (h hull) {
	for end := range rule.End(2) {
		address, port := leadingBits(v.Address(end), v.Version), uint32(v.Port(end))
		h[end] = interval{low: address, high: address}
		h[2+end] = interval{low: port, high: port}
	}
	return h
}

func (h *hull) meets(other *hull) bool {
	for dimension := range h {
		if h[dimension].low > other[dimension].high || other[dimension].low > h[dimension].high {
			return false
		}
	}
	return true
}
