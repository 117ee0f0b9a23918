package dissect_test

import (
	"bytes"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/diamscope/diamscope/dissect"
	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/internal/demo/craft"
	"github.com/diamscope/diamscope/internal/spec/avp"
)

// drawMessages draws messages, numbered from 0, whose values are full of bytes that start a header.
func drawMessages(t *rapid.T) (all []diameter.Message) {
	value := rapid.SliceOfN(rapid.SampledFrom([]byte{0, 0, 1, 1, 24, 0x40, 'x'}), 0, 30)
	for id := range uint32(rapid.IntRange(1, 5).Draw(t, "messages")) {
		var avps []avp.Encoded
		for _, v := range rapid.SliceOfN(value, 0, 3).Draw(t, "values") {
			avps = append(avps, avp.Bytes(avp.OriginHost, v...))
		}
		all = append(all, craft.Header{Command: 280, HopByHop: id}.Message(avps...))
	}
	return all
}

// shuffled returns the items in any order, some of them twice.
func shuffled[T any](t *rapid.T, items []T) []T {
	again := rapid.SliceOfN(rapid.SampledFrom(items), 0, 4).Draw(t, "again")
	if all := slices.Concat(items, again); rapid.Bool().Draw(t, "reordered") {
		return rapid.Permutation(all).Draw(t, "order")
	}
	return slices.Concat(items, again)
}

// checkMessages checks that each message is given once, and returns them as they were sent.
func checkMessages(t *rapid.T, out *dissect.Batch, want []diameter.Message) []dissect.Message {
	got := slices.SortedFunc(slices.Values(out.Messages), func(a, b dissect.Message) int { return int(a.HopByHop()) - int(b.HopByHop()) })
	if !slices.EqualFunc(got, want, func(a dissect.Message, b diameter.Message) bool { return bytes.Equal(a.Message, b) }) || out.Problems != nil {
		t.Fatalf("got %v of %d messages; %v", summary(out), len(want), out.Problems)
	}
	return got
}

func TestAnySegmentationGivesTheSameMessages(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		want := drawMessages(t)
		stream := slices.Concat(want...)
		type stretch struct{ From, To int }
		var stretches []stretch
		largest := rapid.SampledFrom([]int{1, 8, 60, 400}).Draw(t, "largest")
		for at := 0; at < len(stream); {
			to := min(len(stream), at+rapid.IntRange(1, largest).Draw(t, "size"))
			stretches, at = append(stretches, stretch{max(0, at-rapid.SampledFrom([]int{0, 0, 0, 5, 70}).Draw(t, "overlap")), to}), to
		}
		to := rapid.SampledFrom([]string{server, oddServer}).Draw(t, "server")
		first := rapid.SampledFrom([]uint32{0, 1<<31 - 30, 1<<32 - 30}).Draw(t, "first")
		s := new(script)
		if rapid.Bool().Draw(t, "handshake") {
			s.send(flagged(segment(to, first-1, nil), craft.SYN))
		}
		cameIn := make([]uint64, len(stream))
		for _, x := range shuffled(t, stretches) {
			s.send(segment(to, first+uint32(x.From), stream[x.From:x.To]))
			for i := x.From; i < x.To; i++ {
				if cameIn[i] == 0 {
					cameIn[i] = uint64(len(s.frames))
				}
			}
		}
		// On any other port, a stream may go unnoticed until its first byte comes.
		noticed := map[string]uint64{oddServer: cameIn[0]}[to]
		for i, m := range checkMessages(t, s.run(defaults), want) {
			if complete := slices.Max(cameIn[:m.Length()]); m.Frame < complete || m.Frame > max(complete, noticed) {
				t.Fatalf("message %d is at frame %d, but frame %d completes it", i, m.Frame, complete)
			}
			cameIn = cameIn[m.Length():]
		}
	})
}

func TestAnyChunkingGivesTheSameMessages(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		want := drawMessages(t)
		d := craft.Data{TSN: rapid.SampledFrom([]uint32{0, 1<<32 - 3}).Draw(t, "TSN"), Interleaved: rapid.Bool().Draw(t, "interleaved")}
		var chunks []craft.Data
		for i, m := range want {
			d.Payload = m
			d.Stream, d.Message = uint16(i%2), uint32(i/2)
			pieces := d.Split(rapid.IntRange(1, 150).Draw(t, "size"))
			chunks, d.TSN = append(chunks, pieces...), d.TSN+uint32(len(pieces))
		}
		s := new(script)
		for some := range slices.Chunk(shuffled(t, chunks), rapid.IntRange(1, 4).Draw(t, "bundle")) {
			s.send(bundle(rapid.SampledFrom([]string{client, "10.8.0.1:40000"}).Draw(t, "path"), oddServer, serverTag, some...))
		}
		checkMessages(t, s.run(defaults), want)
	})
}

func TestAnyFragmentationGivesTheSameMessages(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		want := drawMessages(t)
		p := craft.TCP(client, oddServer, craft.PSH)
		if rapid.Bool().Draw(t, "IPv6") {
			p = craft.TCP("[2001:db8::1]:40000", "[2001:db8::2]:3871", craft.PSH)
		}
		p.Payload = slices.Concat(want...)
		if rapid.Bool().Draw(t, "tunnelled") {
			p = craft.GTPU(enb, gateway, 1, 9, p.IP())
		}
		fragments := p.Fragments(8 * rapid.IntRange(1, 20).Draw(t, "size"))
		checkMessages(t, new(script).ip(shuffled(t, fragments)...).run(defaults), want)
	})
}
