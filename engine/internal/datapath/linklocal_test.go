package datapath

import (
	"math"
	"testing"

	"github.com/diamscope/diamscope/dissect/packet"
)

// The first 16 bits decide, but for the addresses that are all zeros or all ones.
func TestLinkScopeAgreesWithNetip(t *testing.T) {
	for leading := range uint64(1 << 16) {
		for _, rest := range []uint64{0, 1, math.MaxUint16} {
			for version, a := range map[uint8]packet.Addr{4: {Lo: leading<<16 | rest}, 6: {Hi: leading << 48, Lo: rest}} {
				ip := a.IP(version)
				want := !ip.IsGlobalUnicast() && !ip.IsLoopback()
				if hasLinkScope(a, version) != want {
					t.Fatalf("the link scope of %v should be %v", ip, want)
				}
			}
		}
	}
}
