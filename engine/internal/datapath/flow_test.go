package datapath

import (
	"slices"
	"testing"
	"unsafe"

	"github.com/diamscope/diamscope/dissect/packet"
	"github.com/diamscope/diamscope/engine/internal/rule"
)

// Only a collision of hashes shows a record another flow's packet, so no capture can be sure to.
func TestATupleCarriesOnlyItsOwnPackets(t *testing.T) {
	up := packet.Headers{Version: 4, Protocol: packet.UDP, Has: tupleParts, Src: packet.Addr{Lo: 1}, Dst: packet.Addr{Lo: 2}, SrcPort: 3, DstPort: 4}
	down := up
	down.Src, down.Dst = up.Dst, up.Src
	down.SrcPort, down.DstPort = up.DstPort, up.SrcPort
	var tuple Tuple
	tuple.set(&up, rule.OnlyUp)
	for want, own := range map[rule.Direction]packet.Headers{rule.Up: up, rule.Down: down} {
		if way, ok := tuple.carries(&own); !ok || way != want {
			t.Errorf("its %v packet goes %v, and is carried: %v", want, way, ok)
		}
		for field, change := range map[string]func(*packet.Headers){
			"source":           func(h *packet.Headers) { h.Src.Hi++ },
			"destination":      func(h *packet.Headers) { h.Dst.Lo += 9 },
			"source port":      func(h *packet.Headers) { h.SrcPort += 9 },
			"destination port": func(h *packet.Headers) { h.DstPort += 9 },
			"protocol":         func(h *packet.Headers) { h.Protocol++ },
			"version":          func(h *packet.Headers) { h.Version = 6 },
			"parts":            func(h *packet.Headers) { h.Has = packet.HasProtocol },
		} {
			other := own
			change(&other)
			if _, ok := tuple.carries(&other); ok {
				t.Errorf("it carries a %v packet with another %s", want, field)
			}
		}
	}
}

// Each line more is a further cache miss for every packet.
func TestRecordsFillWholeCacheLines(t *testing.T) {
	if unsafe.Sizeof(uintptr(0)) != 8 {
		t.Skip("the layout is for 64 bits")
	}
	got := []uintptr{unsafe.Sizeof(Flow{}), unsafe.Sizeof(state{}), unsafe.Sizeof(APNMeter{}), unsafe.Offsetof(Counters{}.egress)}
	if want := []uintptr{128, 64, 64, 128}; !slices.Equal(got, want) {
		t.Errorf("the sizes are %v, want %v", got, want)
	}
}
