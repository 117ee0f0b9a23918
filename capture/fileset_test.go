package capture_test

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/diamscope/diamscope/capture"
)

// timed returns a pcap with a frame of some text at each of the times, in milliseconds after epoch.
func timed(text string, times ...int) []byte {
	data := le.pcap(micro, 1)
	for _, at := range times {
		data = append(data, le.record(epoch+at/1000, at%1000*1000, text)...)
	}
	return data
}

func folderOf(t *testing.T, files map[string][]byte) {
	t.Chdir(t.TempDir())
	for name, data := range files {
		check(t, os.WriteFile(name, data, 0o644))
	}
}

func openAll(t failer, paths ...string) capture.Source {
	var inputs []capture.Input
	for _, path := range paths {
		inputs = append(inputs, capture.Input{Path: path})
	}
	s, err := capture.OpenAll(inputs...)
	check(t, err)
	return s
}

// keptFrames reads s to its end, and leaves it open.
func keptFrames(t *testing.T, s capture.Source, afterEach func()) (frames []capture.Frame) {
	t.Cleanup(func() { check(t, s.Close()) })
	for err := error(nil); err == nil; afterEach() {
		var b capture.Batch
		err = s.Read(&b)
		frames = append(frames, b.Frames...)
	}
	return frames
}

func TestFilesAreMergedAsAStableSort(t *testing.T) {
	t.Chdir(t.TempDir())
	rapid.Check(t, func(t *rapid.T) {
		var paths []string
		var want []frame
		for _, name := range rapid.Permutation(strings.Split("abcdef", "")).Draw(t, "names") {
			times := rapid.SliceOfN(rapid.IntRange(1, 20), 0, 8).Draw(t, "times")
			slices.Sort(times)
			text := name + strings.Repeat(" ", rapid.SampledFrom([]int{1, 1, 70_000}).Draw(t, "padding")) // to span batches
			check(t, os.WriteFile(name, timed(text, times...), 0o644))
			paths = append(paths, name)
			for _, at := range times {
				want = append(want, ethernet(capture.Time(epoch*1e9+at*1e6), text))
			}
		}
		slices.SortStableFunc(want, func(a, b frame) int { return cmp.Compare(a.Time, b.Time) })
		got, err := drain(t, openAll(t, paths...))
		check(t, err)
		same(t, got, frames(want...))
	})
}

func TestRingIsOneCaptureOnFewDescriptors(t *testing.T) {
	const count = 300
	files := map[string][]byte{"ring.pcap300": nil}
	var want []string
	for i := range count {
		// The clock is so coarse that only the names tell the order of some files.
		files[fmt.Sprint("ring.pcap", (i+150)%count)] = timed(fmt.Sprint(i), i/3+1, (i+1)/3+1)
		want = append(want, fmt.Sprint(i), fmt.Sprint(i))
	}
	folderOf(t, files)
	descriptors := func() int {
		entries, err := os.ReadDir("/dev/fd")
		check(t, err)
		return len(entries)
	}
	shuffled, err := filepath.Glob("*")
	check(t, err)
	slices.Reverse(shuffled)
	for _, paths := range [][]string{{"."}, shuffled} {
		limit := descriptors() + 64
		isFrugal := func() {
			if n := descriptors(); n > limit {
				t.Fatalf("%d descriptors are open, want at most %d", n, limit)
			}
		}
		frames := keptFrames(t, openAll(t, paths...), isFrugal)
		var got []string
		for _, f := range frames {
			again := make([]byte, len(f.Data))
			_, err := f.Interface.File.ReadAt(again, f.Offset)
			check(t, err)
			got = append(got, string(again))
			same(t, f.Interface == frames[0].Interface, true)
		}
		isFrugal()
		same(t, got, want)
	}
}

func TestWhichFilesShareAnInterface(t *testing.T) {
	var busy []int
	for i := range 30 {
		busy = append(busy, 100*i)
	}
	// Frames have the same text if they are from one capture point.
	for name, files := range map[string]map[string][]byte{
		"a ring of two":      {"x.pcap": timed("a", 1, 2), "x.pcap1": timed("a", 3, 4)},
		"dumpcap's names":    {"x_00001_20260101120000.pcap": timed("a", 1), "x_00002_20260101120001.pcap": timed("a", 2)},
		"stragglers":         {"x.pcap0": timed("a", busy...), "x.pcap1": timed("a", 2899, 5000)},
		"two short sides":    {"eth1.pcap": timed("a", 1), "eth2.pcap": timed("b", 2)},
		"other names":        {"in.pcap": timed("a", 1), "out.pcap": timed("b", 2), "gx.pcap": timed("c", 3)},
		"sides that overlap": {"side1": timed("a", busy...), "side2": timed("b", 1, 2000), "side3": timed("c", 2, 2000)},
		"a ring on each side": {
			"eth1.pcap0": timed("a", 1, 10), "eth2.pcap0": timed("b", 2, 9),
			"eth1.pcap1": timed("a", 12, 20), "eth2.pcap1": timed("b", 11, 19),
			"eth1.pcap2": timed("a", 21, 30), "eth2.pcap2": timed("b", 22, 29),
		},
	} {
		t.Run(name, func(t *testing.T) {
			folderOf(t, files)
			frames := keptFrames(t, open(t, "."), func() {})
			same(t, len(frames) >= len(files), true)
			for _, a := range frames {
				for _, b := range frames {
					same(t, a.Interface == b.Interface, string(a.Data) == string(b.Data))
				}
			}
		})
	}
}

func TestFilesThatAreSkipped(t *testing.T) {
	folderOf(t, map[string][]byte{
		"ring0": timed("a", 1), "ring1.gz": gzipped(timed("b", 2)), "ring2": {0, 0, 0, 0}, "ring3": nil, "ring4.gz": gzipped(nil),
		"README": []byte("From the gateway.\n"), ".hidden": {0},
	})
	check(t, os.Mkdir("old", 0o755))
	got := readFile(t, ".")
	same(t, got.Frames, []frame{ethernet(epoch*1e9+1e6, "a"), ethernet(epoch*1e9+2e6, "b")})
	want := []capture.Damage{
		{Kind: capture.Remark, Text: "old is not a plain file"},
		{Kind: capture.Remark, Text: "README looks like text"},
		{Kind: capture.Unreadable, Text: "ring2 is not a pcap"},
		{Kind: capture.Remark, Text: "ring3 is empty"},
		{Kind: capture.Remark, Text: "ring4.gz is empty"},
	}
	same(t, len(got.Damage), len(want))
	for i, d := range got.Damage {
		if d.Kind != want[i].Kind || !strings.Contains(d.Text, want[i].Text) {
			t.Errorf("got %+v, want %+v", d, want[i])
		}
	}
	for words, paths := range map[string][2]string{
		"README looks like text": {"ring0", "README"},
		"ring3 is empty":         {"ring3", "ring4.gz"},
		"no such file":           {"ring0", "absent"},
		"no files in it":         {"ring0", "old"},
	} {
		_, err := capture.OpenAll(capture.Input{Path: paths[0]}, capture.Input{Path: paths[1]})
		mentions(t, err, words)
	}
}

func TestRingThatMovesOnWhileItIsRead(t *testing.T) {
	files := map[string][]byte{}
	for i := range 100 {
		files[fmt.Sprintf("ring%03d", i)] = timed("a", i+1)
	}
	folderOf(t, files)
	s := open(t, ".")
	check(t, os.Rename("ring002", "ring001"))
	got, err := drain(t, s)
	check(t, err)
	same(t, len(got.Frames), 98)
	same(t, got.Damage, []capture.Damage{
		{Text: "A file was skipped: ring001 was replaced while it was open; open it again, or work on a copy."},
		{Text: "A file was skipped: open ring002: no such file or directory."},
	})
}

func TestTimeShift(t *testing.T) {
	folderOf(t, map[string][]byte{"near": timed("a", 1000, 3000), "far": timed("b", 9000)})
	shifted := func(inputs ...capture.Input) (outcome, error) {
		s, err := capture.OpenAll(inputs...)
		check(t, err)
		return drain(t, s)
	}
	far := capture.Input{Path: "far", Shift: -7 * time.Second}
	got, err := shifted(capture.Input{Path: "near"}, far)
	check(t, err)
	same(t, got, frames(ethernet((epoch+1)*1e9, "a"), ethernet((epoch+2)*1e9, "b"), ethernet((epoch+3)*1e9, "a")))
	got, err = shifted(far)
	check(t, err)
	same(t, got, frames(ethernet((epoch+2)*1e9, "b")))
	_, err = shifted(far, capture.Input{Path: "near", Shift: -2 * epoch * time.Second})
	mentions(t, err, "moves near out of the years")
}
