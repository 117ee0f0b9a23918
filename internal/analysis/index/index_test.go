package index_test

import (
	"net/netip"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"pgregory.net/rapid"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/engine"
	"github.com/diamscope/diamscope/internal/analysis/index"
	"github.com/diamscope/diamscope/internal/test/seeded"
)

func TestMain(m *testing.M) { seeded.Main(m) }

var (
	interfaces = []*capture.Interface{{Name: "a"}, {Name: "b"}}
	ends       = []netip.AddrPort{{}, netip.MustParseAddrPort("192.0.2.1:1"), netip.MustParseAddrPort("[::ffff:192.0.2.1]:65535")}
)

var entries = rapid.Custom(func(t *rapid.T) index.Entry {
	extent := func() index.Extent {
		return index.Extent{Offset: rapid.Int64Min(0).Draw(t, "offset"), Size: rapid.IntRange(1, 1<<25).Draw(t, "size")}
	}
	e := index.Entry{
		Time: capture.Time(rapid.Int64().Draw(t, "time")), Interface: rapid.SampledFrom(interfaces).Draw(t, "interface"), Data: extent(),
		Length: rapid.IntRange(0, 3).Draw(t, "length"), Repeats: rapid.Uint32().Draw(t, "repeats"), Piece: rapid.Bool().Draw(t, "piece"),
	}
	if rapid.Bool().Draw(t, "message") {
		e.Message = index.Message{Extent: extent(), Spooled: rapid.Bool().Draw(t, "spooled"), Src: rapid.SampledFrom(ends).Draw(t, "src"), Dst: rapid.SampledFrom(ends).Draw(t, "dst")}
		e.Message.MessageNote = engine.MessageNote{Session: 7, Request: 9, ResponseTime: time.Duration(rapid.Int64().Draw(t, "response time"))}
	}
	if rapid.Bool().Draw(t, "datagram") {
		e.Datagram, e.Parts = extent(), rapid.SliceOfN(rapid.Uint64(), 0, 3).Draw(t, "parts")
	}
	return e
})

func TestRowsComeBackAsTheyWentIn(t *testing.T) {
	options := cmp.Options{cmpopts.EquateEmpty(), cmpopts.EquateComparable(netip.AddrPort{}, index.Message{}), cmp.Comparer(func(a, b *capture.Interface) bool { return a == b })}
	rapid.Check(t, func(t *rapid.T) {
		kinds := rapid.SliceOfN(entries, 1, 6).Draw(t, "entries")
		perFrame := rapid.IntRange(1, 3).Draw(t, "rows of a frame")
		step := rapid.IntRange(1, 2).Draw(t, "step between frame numbers")
		var x index.Index
		rows := make([]index.Entry, rapid.IntRange(1, 3*index.BlockRows).Draw(t, "rows"))
		for i := range rows {
			e := &rows[i]
			*e = kinds[i/perFrame%len(kinds)]
			e.Frame = uint64(i/perFrame*step + 1)
			e.Previous = e.Time
			if i >= perFrame {
				e.Previous = rows[i-perFrame].Time
			}
			for range i % 3 {
				e.Verdicts = append(e.Verdicts, engine.Verdict{Frame: e.Frame, Rule: engine.RuleID(i) << 30, Outcome: engine.Outcome(i), Size: 1500})
			}
			x.Append(e)
		}
		x.Publish()
		var block []index.Entry
		for range 8 {
			i := rapid.IntRange(0, len(rows)-1).Draw(t, "row")
			block = x.Decode(block, index.Position(i))
			if diff := cmp.Diff(rows[i], block[i%index.BlockRows], options); diff != "" {
				t.Fatalf("row %d:\n%s", i, diff)
			}
			if got, want := int(x.BlockOf(rows[i].Frame)), i/perFrame*perFrame/index.BlockRows*index.BlockRows; got != want {
				t.Fatalf("frame %d is in the block at %d, want %d", rows[i].Frame, got, want)
			}
		}
	})
}
