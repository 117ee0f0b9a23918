package prefix_test

import (
	"net/netip"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/diamscope/diamscope/dissect/packet"
	"github.com/diamscope/diamscope/engine/internal/prefix"
	"github.com/diamscope/diamscope/internal/test/seeded"
)

func TestMain(m *testing.M) { seeded.Main(m) }

// drawAddress has few different bytes, so that addresses often share prefixes.
func drawAddress(t *rapid.T, size int) netip.Addr {
	address, _ := netip.AddrFromSlice(rapid.SliceOfN(rapid.SampledFrom([]byte{0, 1, 0x80, 0xff}), size, size).Draw(t, "address"))
	return address
}

func TestPrefixesTileTheirRange(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		size := rapid.SampledFrom([]int{4, 16}).Draw(t, "size")
		ends := []netip.Addr{drawAddress(t, size), drawAddress(t, size)}
		slices.SortFunc(ends, netip.Addr.Compare)
		next := ends[0]
		for _, p := range prefix.Between(ends[0], ends[1]).Prefixes() {
			if r := prefix.Of(p); p.Addr() == next {
				next = r.High.IP(r.Version).Next()
			} else {
				t.Fatalf("%v does not start at %v", p, next)
			}
		}
		if next != ends[1].Next() {
			t.Fatalf("the prefixes end before %v, want after %v", next, ends[1])
		}
	})
}

func TestTableFindsWhatNetipContains(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var table prefix.Table[int]
		prefixes := make([]netip.Prefix, 40)
		for i := range prefixes {
			address := drawAddress(t, rapid.SampledFrom([]int{4, 16}).Draw(t, "size"))
			prefixes[i] = netip.PrefixFrom(address, rapid.IntRange(0, address.BitLen()).Draw(t, "bits")).Masked()
			table.Add(prefixes[i], i)
		}
		for _, i := range rapid.SliceOfN(rapid.IntRange(0, len(prefixes)-1), 0, 20).Draw(t, "removed") {
			if prefixes[i].IsValid() {
				table.Remove(prefixes[i], i)
			}
			prefixes[i] = netip.Prefix{}
		}
		for _, version := range []uint8{4, 6} {
			address := drawAddress(t, map[uint8]int{4: 4, 6: 16}[version])
			var want []int
			for i, p := range prefixes {
				if p.Contains(address) {
					want = append(want, i)
				}
			}
			if got := slices.Sorted(slices.Values(table.Lookup(nil, version, packet.AddrOf(address)))); !slices.Equal(got, want) {
				t.Fatalf("%v is in %v, want %v", address, got, want)
			}
		}
	})
}
