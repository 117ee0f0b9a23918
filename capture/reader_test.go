package capture_test

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"pgregory.net/rapid"

	"github.com/diamscope/diamscope/capture"
)

var join = slices.Concat[[]byte]

const epoch = 1_700_000_000

type readCase struct {
	name string
	data []byte
	want outcome
}

func frames(f ...frame) outcome { return outcome{Frames: f} }

func untimed(f ...frame) outcome {
	const text = "in has frames with no time, so meters, time conditions and response times cannot be judged."
	return outcome{Frames: f, Damage: []capture.Damage{{Kind: capture.Untimed, Text: text}}}
}

func soundCases() []readCase {
	resolution := func(name string, code uint8, ticks uint64, want capture.Time) readCase {
		data := join(le.section(), le.idb(1, le.option(9, code)), le.epb(0, ticks, "a"))
		return readCase{name: name, data: data, want: frames(ethernet(want, "a"))}
	}
	statistics := func(id int, options ...[]byte) []byte { return le.block(5, id, 0, 0, join(options...)) }
	big := strings.Repeat("x", 300_000)
	return []readCase{
		{name: "pcap without frames", data: le.pcap(micro, 1), want: outcome{}},
		{
			name: "pcap little micro",
			data: join(le.pcap(micro, 1), le.record(2, 3, "abc")),
			want: frames(ethernet(2_000_003_000, "abc")),
		},
		{
			name: "pcap big micro",
			data: join(be.pcap(micro, 1), be.record(2, 3, "abc")),
			want: frames(ethernet(2_000_003_000, "abc")),
		},
		{
			name: "pcap little nano",
			data: join(le.pcap(nano, 1), le.record(2, 3, "abc")),
			want: frames(ethernet(2_000_000_003, "abc")),
		},
		{
			name: "pcap big nano",
			data: join(be.pcap(nano, 1), be.record(2, 3, "abc")),
			want: frames(ethernet(2_000_000_003, "abc")),
		},
		{
			name: "pcap after 2038",
			data: join(le.pcap(nano, 1), le.record(1<<31, 0, "a")),
			want: frames(ethernet(1<<31*1e9, "a")),
		},
		{name: "pcap FCS bits", data: join(le.pcap(nano, 0x24000001), le.record(0, 1, "a")), want: frames(ethernet(1, "a"))},
		{
			name: "pcap DLT 12",
			data: join(le.pcap(nano, 12), le.record(0, 1, "a")),
			want: frames(ethernet(1, "a").on(capture.LinkRaw, "")),
		},
		{
			name: "pcap DLT 14",
			data: join(le.pcap(nano, 14), le.record(0, 1, "a")),
			want: frames(ethernet(1, "a").on(capture.LinkRaw, "")),
		},
		{
			name: "pcap cooked v2",
			data: join(le.pcap(nano, 276), le.record(0, 1, "a")),
			want: frames(ethernet(1, "a").on(capture.LinkCooked2, "")),
		},
		{
			name: "pcap snapped",
			data: join(le.pcap(nano, 1), le.fields(0, 1, 2, 1500, "ab")),
			want: frames(ethernet(1, "ab").cutFrom(1500)),
		},
		{
			name: "pcap no wire length",
			data: join(le.pcap(nano, 1), le.fields(0, 1, 2, 0, "ab")),
			want: frames(ethernet(1, "ab")),
		},
		{name: "pcap empty frame", data: join(le.pcap(nano, 1), le.record(0, 1, "")), want: frames(ethernet(1, ""))},
		{
			name: "pcap frame above the batch size",
			data: join(le.pcap(nano, 1), le.record(0, 1, "a"), le.record(0, 2, big), le.record(0, 3, "c")),
			want: frames(ethernet(1, "a"), ethernet(2, big), ethernet(3, "c")),
		},
		{
			name: "pcap files joined by cat",
			data: join(le.pcap(nano, 1), le.record(0, 1, "a"), be.pcap(micro, 101), be.record(0, 1, "b")),
			want: frames(ethernet(1, "a"), ethernet(1000, "b").on(capture.LinkRaw, "")),
		},

		{
			name: "pcapng mixed links",
			data: join(le.section(), le.idb(1, le.option(2, "eth0")), le.idb(113, le.option(2, "any\x00")),
				le.epb(1, 5, "abcde"), le.epb(0, 6, "f")),
			want: frames(ethernet(5000, "abcde").on(capture.LinkCooked, "any"),
				ethernet(6000, "f").on(capture.LinkEthernet, "eth0")),
		},
		{
			name: "pcapng sections of both orders",
			data: join(be.section(), be.idb(0, be.option(9, uint8(9))), be.epb(0, 1<<32+1, "a"), le.section(), le.idb(1),
				le.epb(0, 1, "b")),
			want: frames(ethernet(1<<32+1, "a").on(capture.LinkNull, ""), ethernet(1000, "b")),
		},
		resolution("pcapng seconds", 0, 7, 7e9),
		resolution("pcapng milliseconds", 3, 1500, 1.5e9),
		resolution("pcapng picoseconds", 12, 2_000_000_003_999, 2_000_000_003),
		resolution("pcapng 2^-10", 0x8a, 1024+256, 1.25e9),
		resolution("pcapng 2^-63", 0xbf, 3<<62, 1.5e9),
		{
			name: "pcapng time offset",
			data: join(be.section(), be.idb(1, be.option(14, int64(-2))), be.epb(0, 5e6, "a")),
			want: frames(ethernet(3e9, "a")),
		},
		{
			name: "pcapng simple packets",
			data: join(le.section(), le.block(1, 1, 6), le.epb(0, 1, "a"), le.block(3, 5, "bcdef"), le.block(3, 99, "ghijkl")),
			want: untimed(ethernet(1000, "a"), ethernet(1000, "bcdef"), ethernet(1000, "ghijkl").cutFrom(99)),
		},
		{
			name: "pcapng simple packets alone",
			data: join(le.section(), le.idb(1), le.block(3, 1, "a"), le.block(3, 1, "b")),
			want: untimed(ethernet(0, "a"), ethernet(0, "b")),
		},
		{
			name: "pcapng simple packets first",
			data: join(le.section(), le.idb(1), le.block(3, 1, "a"), le.block(3, 1, "b"), le.epb(0, 7, "c")),
			want: untimed(ethernet(7000, "a"), ethernet(7000, "b"), ethernet(7000, "c")),
		},
		{
			name: "pcap with every time zero",
			data: join(le.pcap(nano, 1), le.record(0, 0, "a"), le.record(0, 0, "b")),
			want: untimed(ethernet(0, "a"), ethernet(0, "b")),
		},
		{
			name: "pcap with times from zero",
			data: join(le.pcap(nano, 1), le.record(0, 0, "a"), le.record(0, 0, "b"), le.record(0, 1, "c")),
			want: frames(ethernet(0, "a"), ethernet(0, "b"), ethernet(1, "c")),
		},
		{
			name: "pcapng version 1.2",
			data: join(le.block(0x0a0d0d0a, 0x1a2b3c4d, uint16(1), uint16(2), int64(-1)), le.idb(1), le.epb(0, 1, "a")),
			want: frames(ethernet(1000, "a")),
		},
		{
			name: "pcapng obsolete packet",
			data: join(be.section(), be.idb(0), be.idb(1), be.block(2, uint16(1), uint16(3), 0, 9, 1, 1, "a")),
			want: outcome{Frames: []frame{ethernet(9000, "a")}, Dropped: 3},
		},
		{
			name: "pcapng unknown blocks",
			data: join(le.section(), le.block(4, "names"), le.idb(1), le.block(0x40000bad, big), le.epb(0, 1, "a")),
			want: frames(ethernet(1000, "a")),
		},
		{
			name: "pcapng statistics count from the start",
			data: join(le.section(), le.idb(1), le.idb(1), statistics(0, le.option(5, uint64(2))),
				statistics(0, le.option(5, uint64(4)), le.option(7, uint64(1))),
				statistics(1, le.option(5, int64(-1)), le.option(7, uint64(10)))),
			want: outcome{Dropped: 15},
		},
		{
			name: "pcapng drops recorded twice",
			data: join(le.section(), le.idb(1), le.epb(0, 1, "a", le.option(4, uint64(3))),
				statistics(0, le.option(5, uint64(3)))),
			want: outcome{Frames: []frame{ethernet(1000, "a")}, Dropped: 3},
		},
	}
}

func damagedCases() []readCase {
	// The pcap's first record ends at byte 44, the pcapng's at byte 84.
	pcap := join(le.pcap(micro, 1), le.record(epoch, 0, "aaaa"))
	ng := join(le.section(), le.idb(1), le.epb(0, epoch*1e6, "aaaa"))
	pcapRest := join(le.record(epoch, 0, "bbbb"), le.record(epoch, 0, "cccc"))
	ngRest := join(le.epb(0, epoch*1e6, "bbbb"), le.epb(0, epoch*1e6, "cccc"))
	all := []frame{ethernet(epoch*1e9, "aaaa"), ethernet(epoch*1e9, "bbbb"), ethernet(epoch*1e9, "cccc")}
	cut := func(n int, text string) outcome {
		return outcome{Frames: all[:n], Damage: []capture.Damage{{Cut: true, Text: "in is cut short: it ends " + text}}}
	}
	corrupt := func(n int, texts ...string) outcome {
		o := outcome{Frames: all[:n]}
		for _, text := range texts {
			o.Damage = append(o.Damage, capture.Damage{Text: "in has " + text})
		}
		return o
	}
	future := func(l layout) []byte { return l.block(0x0a0d0d0a, 0x1a2b3c4d, uint16(2), uint16(0), int64(-1)) }
	const skippedSection = "that was skipped: it is pcapng version 2.0, not 1."
	return []readCase{
		{
			name: "pcapng unknown section between",
			data: join(ng, future(be), be.idb(1), be.epb(0, 1, string(ng)), le.section(), le.idb(1), ngRest),
			want: corrupt(3, "a section at byte 84 "+skippedSection),
		},
		{name: "pcapng unknown section first", data: join(future(le), ngRest, ng), want: corrupt(1, "a section at byte 0 "+skippedSection)},
		{name: "pcapng unknown section last", data: join(ng, future(le), ngRest), want: corrupt(1, "a section at byte 84 "+skippedSection)},
		{
			name: "pcapng unknown section of other blocks",
			data: join(ng, future(le), []byte("\x00\x00\x00\x00\x01\x00\x00\x00"), ngRest, le.section(), le.idb(1), ngRest),
			want: corrupt(3, "a section at byte 84 "+skippedSection,
				"a corrupt record at byte 112: it claims the impossible length 1; reading went on 80 bytes later."),
		},
		{name: "pcap cut in the file header", data: pcap[:10], want: cut(0, "10 bytes into the record at byte 0.")},
		{
			name: "pcap cut in a record header",
			data: join(pcap, pcapRest[:1]),
			want: cut(1, "1 byte into the record at byte 44."),
		},
		{name: "pcap cut in a frame", data: join(pcap, pcapRest[:39]), want: cut(2, "19 bytes into the record at byte 64.")},
		{
			name: "pcap huge length",
			data: join(pcap, le.fields(epoch, 0, 1<<30, 1<<30, "lost"), pcapRest),
			want: corrupt(3,
				"a corrupt record at byte 44: it claims 1073741824 bytes, over the limit of 32 MiB; reading went on 20 bytes later."),
		},
		{
			name: "pcap lengths disagree",
			data: join(pcap, le.fields(epoch, 0, 900, 4, "lost"), pcapRest[:20]),
			want: corrupt(2,
				"a corrupt record at byte 44: it claims 900 captured bytes of a frame of 4; reading went on 20 bytes later."),
		},
		{
			name: "pcap length past the end",
			data: join(pcap, le.fields(epoch, 0, 900, 900, "lost"), pcapRest),
			want: corrupt(3, "a corrupt record at byte 44: it claims to run past the end; reading went on 20 bytes later."),
		},
		{
			name: "pcap filled with one byte",
			data: join(pcap, bytes.Repeat([]byte{1}, 33), pcapRest),
			want: corrupt(3, "a corrupt record at byte 44: its time is impossible; reading went on 33 bytes later."),
		},
		{
			name: "pcap zeros after a crash",
			data: join(pcap, make([]byte, 4096)),
			want: corrupt(1, "a corrupt record at byte 44: it is all zeros; no record was found in the remaining 4,096 bytes."),
		},

		{name: "pcapng cut", data: join(ng, ngRest[:71]), want: cut(2, "35 bytes into the record at byte 120.")},
		{
			name: "pcapng length zero",
			data: join(ng, le.fields(6, 0, "lost!"), ngRest),
			want: corrupt(3, "a corrupt record at byte 84: it claims the impossible length 0; reading went on 13 bytes later."),
		},
		{
			name: "pcapng lengths differ",
			data: join(ng, le.fields(6, 16, "lost", 20), ngRest),
			want: corrupt(3, "a corrupt record at byte 84: the lengths at its two ends differ; reading went on 16 bytes later."),
		},
		{
			name: "pcapng frame overruns its block",
			data: join(ng, le.block(6, 0, 0, 0, 5, 5, "lost"), ngRest),
			want: corrupt(3, "a corrupt record at byte 84, which was skipped: it is too short for what it holds."),
		},
		{
			name: "pcapng time out of range",
			data: join(ng, le.epb(0, 1<<63, "lost"), ngRest),
			want: corrupt(3, "a corrupt record at byte 84, which was skipped: its time is not between the years 1970 and 2262."),
		},
		{
			name: "pcapng bad interface keeps its number",
			data: join(ng, le.idb(1, le.option(9, uint8(20))), le.idb(1), le.epb(1, 0, "x"), le.epb(2, epoch*1e6, "bbbb"),
				le.epb(1, 0, "y"), le.epb(7, 0, "z")),
			want: corrupt(2,
				"a corrupt record at byte 84, which was skipped: it describes an interface with an impossible time resolution.",
				"a corrupt record at byte 132, which was skipped: it names an interface that the file does not describe.",
				"2 more records skipped for the same cause: it names an interface that the file does not describe."),
		},
	}
}

func TestRead(t *testing.T) {
	for _, c := range slices.Concat(soundCases(), damagedCases()) {
		t.Run(c.name, func(t *testing.T) {
			t.Chdir(filepath.Dir(tempFile(t, c.data))) // so that the texts name it "in"
			same(t, readFile(t, "in"), c.want)
			same(t, readBytes(t, gzipped(c.data)), c.want)
			same(t, readBytes(t, zstded(c.data)), c.want)
			got, err := read(t, &chunked{data: c.data, sizes: []int{1 + len(c.data)/500}})
			check(t, err)
			same(t, got, c.want)
		})
	}
}

func TestRefusals(t *testing.T) {
	var interfaces []byte
	for i := range 4097 {
		interfaces = append(interfaces, join(le.section(), le.idb(uint16(i)))...)
	}
	for words, data := range map[string][]byte{
		"in is empty":              nil,
		"looks like text":          []byte("Filter-Rule = { }\n"),
		"text2pcap":                []byte("0000   02 00 00 00 00 02 02 00 00 00 00 01 08 00 45 00\n"),
		"hex dump":                 []byte("020000000002020000000001080045000054\n"),
		"tcpdump or tshark prints": []byte("12:00:00.000001 IP 10.0.0.1.3868 > 10.0.0.2.4000: Flags [S]\n"),
		"login banner":             join([]byte("Welcome to pcrf1\n"), le.pcap(micro, 1)),
		"zip archive":              []byte("PK\x03\x04\x14\x00"),
		"xz -dc":                   []byte("\xfd7zXZ\x00\x00"),
		"bzip2 -dc":                []byte("BZh91AY&SY"),
		"snoop capture; convert":   []byte("snoop\x00\x00\x00\x00\x00\x00\x02"),
		"tar archive":              gzipped(join(make([]byte, 257), []byte("ustar"))),
		"compressed twice":         gzipped(zstded(le.pcap(micro, 1))),
		"(it begins 00 01 02)":     {0, 1, 2},
		"gzip data ends early":     []byte("\x1f\x8b\x08\x00\x00"),
		"limit of 128 MiB":         []byte("\x28\xb5\x2f\xfd\x00\xa0\x01\x00\x00"), // a window of 2^(10+20)
		"pcap version 3.0":         le.fields(micro, 3, 0, 0, 0, 1),
		"pcapng version 2.0":       le.block(0x0a0d0d0a, 0x1a2b3c4d, 2, int64(-1)),
		"limit of 4096 interfaces": interfaces,
		"split it with editcap -c": join(le.section(), bytes.Repeat(le.idb(1), 4097)),
		"limit of 10,000 places":   join(le.section(), bytes.Repeat(join([]byte("junk"), le.block(4)), 10_001)),
	} {
		_, err := read(t, &chunked{data: data, sizes: []int{64}})
		if len(data) == 0 {
			mentions(t, err, "check the command")
			_, err = capture.Open(tempFile(t, data))
		}
		mentions(t, err, words)
	}
	_, err := capture.Open(t.TempDir())
	mentions(t, err, "is a directory")
}

func TestRepeatedSectionsShareInterfaces(t *testing.T) {
	section := join(le.section(), le.idb(1), le.idb(1), le.epb(0, 1, "a"), le.epb(1, 1, "b"))
	s := open(t, tempFile(t, join(section, section)))
	b := new(capture.Batch)
	check(t, s.Read(b))
	if f := b.Frames; f[0].Interface == f[1].Interface || f[0].Interface != f[2].Interface || f[1].Interface != f[3].Interface {
		t.Errorf("want two interfaces, each seen twice, got %v", f)
	}
	check(t, s.Close())
}

// numbered returns a pcap of n frames of 100 bytes, each record 116.
func numbered(n int) (data []byte, want []frame) {
	data = le.pcap(micro, 1)
	for i := range n {
		text := fmt.Sprintf("%0100d", i)
		data = append(data, le.record(epoch, i, text)...)
		want = append(want, ethernet(epoch*1e9+capture.Time(i)*1000, text))
	}
	return data, want
}

func TestDamagedCompression(t *testing.T) {
	data, want := numbered(5000)
	for name, packed := range map[string][]byte{"gzip": gzipped(data), "zstd": zstded(data)} {
		got := readBytes(t, packed[:len(packed)*3/4])
		same(t, got.Damage, []capture.Damage{{Cut: true, Text: "in is cut short: its " + name + " data ends early."}})
		if len(got.Frames) < len(want)/4 || !slices.Equal(got.Frames, want[:len(got.Frames)]) {
			t.Errorf("%s: the %d frames are not the start of the capture", name, len(got.Frames))
		}

		failure := errors.New("input/output error")
		_, err := read(t, io.MultiReader(bytes.NewReader(packed[:len(packed)/2]), iotest.ErrReader(failure)))
		if !errors.Is(err, failure) {
			t.Errorf("%s: a failed read gave %v", name, err)
		}

		packed[len(packed)-1] ^= 1 // in the trailer that checks the whole
		got = readBytes(t, packed)
		if len(got.Damage) != 1 || got.Damage[0].Cut || !strings.Contains(got.Damage[0].Text, name+" data is corrupt") {
			t.Errorf("%s: a bad checksum gave %v", name, got.Damage)
		}
	}
}

func TestFramesAroundAnOverwrittenStretchSurvive(t *testing.T) {
	data, want := numbered(200)
	rapid.Check(t, func(t *rapid.T) {
		first := rapid.IntRange(1, 150).Draw(t, "first")
		count := rapid.IntRange(1, 40).Draw(t, "count")
		spoiled := slices.Clone(data)
		stretch := spoiled[24+116*first : 24+116*(first+count)]
		_, _ = rand.NewChaCha8([32]byte{rapid.Byte().Draw(t, "seed")}).Read(stretch)
		got := readBytes(t, spoiled)
		same(t, got.Frames, slices.Concat(want[:first], want[first+count:]))
		same(t, len(got.Damage), 1)
	})
}

// sameHoweverChunked reads data whole and as a pipe, and wants one outcome.
func sameHoweverChunked(t failer, data []byte, sizes []int) {
	whole, wholeErr := read(t, bytes.NewReader(data))
	piped, pipedErr := read(t, &chunked{data: data, sizes: sizes})
	same(t, pipedErr == nil, wholeErr == nil)
	same(t, piped, whole)
}

func TestChunkingChangesNothing(t *testing.T) {
	cases := slices.DeleteFunc(slices.Concat(soundCases(), damagedCases()), func(c readCase) bool { return len(c.data) > 1000 })
	rapid.Check(t, func(t *rapid.T) {
		data := bytes.Repeat(rapid.SampledFrom(cases).Draw(t, "case").data, 3)
		for range rapid.IntRange(0, 4).Draw(t, "faults") {
			data[rapid.IntRange(4, len(data)-1).Draw(t, "at")] = rapid.Byte().Draw(t, "byte")
		}
		sameHoweverChunked(t, data, rapid.SliceOfN(rapid.IntRange(1, 100), 1, 8).Draw(t, "sizes"))
	})
}

func FuzzRead(f *testing.F) {
	for _, c := range slices.Concat(soundCases(), damagedCases()) {
		if len(c.data) < 1000 {
			f.Add(c.data, uint8(7))
		}
	}
	data, _ := numbered(3)
	f.Add(gzipped(data), uint8(0))
	f.Add(zstded(data), uint8(0))
	f.Fuzz(func(t *testing.T, data []byte, size uint8) { sameHoweverChunked(t, data, []int{1 + int(size)}) })
}

func TestSteadyReadingDoesNotAllocate(t *testing.T) {
	pcap, _ := numbered(30_000)
	ng := join(le.section(), le.idb(1), bytes.Repeat(le.epb(0, 1, "frame", le.option(1, "comment")), 30_000))
	for _, data := range [][]byte{pcap, ng} {
		s, err := capture.NewReader("in", bytes.NewReader(data))
		check(t, err)
		b := new(capture.Batch)
		check(t, s.Read(b))
		same(t, testing.AllocsPerRun(10, func() { check(t, s.Read(b)) }), 0)
	}
}

func BenchmarkRead(b *testing.B) {
	const count = 500_000
	pcap, _ := numbered(count)
	ng := join(le.section(), le.idb(1), bytes.Repeat(le.epb(0, 1, strings.Repeat("x", 100)), count))
	for name, data := range map[string][]byte{"pcap": pcap, "pcapng": ng, "gzip": gzipped(pcap), "zstd": zstded(pcap)} {
		b.Run(name, func(b *testing.B) {
			path := tempFile(b, data)
			batch := new(capture.Batch)
			for b.Loop() {
				s := open(b, path)
				for s.Read(batch) == nil {
					continue
				}
				check(b, s.Close())
			}
			b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*count), "ns/frame")
		})
	}
}
