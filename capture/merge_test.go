package capture_test

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"pgregory.net/rapid"

	"github.com/diamscope/diamscope/capture"
)

func source(t failer, r io.Reader) capture.Source {
	s, err := capture.NewReader("in", r)
	check(t, err)
	return s
}

func TestMergeOfFilesIsAStableSort(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var sources []capture.Source
		var want []frame
		for i := range rapid.IntRange(0, 4).Draw(t, "sources") {
			data := le.pcap(nano, 1)
			times := rapid.SliceOfN(rapid.IntRange(1, 20), 0, 10).Draw(t, "times")
			slices.Sort(times)
			padding := rapid.SampledFrom([]int{1, 1, 70_000}).Draw(t, "padding") // to span batches
			for j, at := range times {
				text := fmt.Sprint(i, j) + strings.Repeat(" ", padding)
				data = append(data, le.record(0, at, text)...)
				want = append(want, ethernet(capture.Time(at), text))
			}
			sources = append(sources, source(t, bytes.NewReader(data)))
		}
		slices.SortStableFunc(want, func(a, b frame) int { return cmp.Compare(a.Time, b.Time) })
		got, err := drain(t, capture.Merge(sources...))
		check(t, err)
		same(t, got, frames(want...))
	})
}

func TestMergePassesOnDamageAndProgress(t *testing.T) {
	cut := join(le.pcap(nano, 1), le.record(0, 2, "b"), []byte("cut"))
	lossy := join(le.section(), le.idb(1, le.option(9, uint8(9))), le.epb(0, 1, "a"), le.epb(0, 3, "c", le.option(4, uint64(5))))
	one := source(t, bytes.NewReader(cut))
	if capture.Merge(one) != one {
		t.Error("one source was wrapped")
	}
	m := capture.Merge(one, source(t, bytes.NewReader(lossy)))
	var got []string
	for b, err := new(capture.Batch), error(nil); err == nil; {
		err = m.Read(b)
		for _, f := range b.Frames {
			got = append(got, string(f.Data))
		}
		for _, d := range b.Damage {
			got = append(got, fmt.Sprint("cut ", d.Cut))
		}
	}
	same(t, got, []string{"a", "b", "cut true", "c"})
	size := int64(len(cut) + len(lossy))
	same(t, m.Progress(), capture.Progress{Read: size, Size: size, Dropped: 5})
	check(t, m.Close())
}

// slowFile is an input of known size on a slow disk.
type slowFile struct{ *bytes.Reader }

func (s slowFile) Read(p []byte) (int, error) {
	time.Sleep(time.Second)
	return s.Reader.Read(p)
}

func TestMergeWaitsForASlowFile(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		slow := source(t, slowFile{bytes.NewReader(join(le.pcap(nano, 1), le.record(0, 1, "a")))})
		got, err := drain(t, capture.Merge(source(t, bytes.NewReader(join(le.pcap(nano, 1), le.record(0, 2, "b")))), slow))
		check(t, err)
		same(t, got, frames(ethernet(1, "a"), ethernet(2, "b")))
	})
}

// tap is a live source that gets each frame some time after it was captured.
func tap(t *testing.T, delay time.Duration, count int, gap time.Duration) (capture.Source, *io.PipeWriter) {
	r, w := io.Pipe()
	start := time.Now()
	go func() {
		_, _ = w.Write(le.pcap(nano, 1)) // a lost write shows as a missing frame
		for i := range count {
			at := start.Add(time.Duration(i+1) * gap)
			time.Sleep(time.Until(at.Add(delay)))
			_, _ = w.Write(le.record(int(at.Unix()), at.Nanosecond(), "x"))
		}
	}()
	return source(t, r), w
}

func TestLiveMergeIsOrderedAndPrompt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		packets, w1 := tap(t, 0, 6000, 500*time.Microsecond)
		signalling, w2 := tap(t, 80*time.Millisecond, 3, 700*time.Millisecond)
		silent, w3 := tap(t, 0, 0, 0)
		m := capture.Merge(packets, signalling, silent)
		var last capture.Time
		for b, seen := new(capture.Batch), 0; seen < 6003; seen += len(b.Frames) {
			check(t, m.Read(b))
			for _, f := range b.Frames {
				if age := time.Since(f.Time.UTC()); f.Time < last || age > 250*time.Millisecond {
					t.Fatalf("a frame came %v after the one before it, and %v after its capture", f.Time.Sub(last), age)
				}
				last = f.Time
			}
		}
		m.Stop()
		got, err := drain(t, m)
		check(t, errors.Join(err, w1.Close(), w2.Close(), w3.Close()))
		same(t, got, outcome{})
	})
}

func TestMergeDrainsTheOthersWhenOneFails(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		sound, w1 := tap(t, 0, 10, time.Millisecond)
		failing, w2 := tap(t, 0, 0, 0)
		failure := errors.New("gone")
		time.AfterFunc(20*time.Millisecond, func() { w2.CloseWithError(failure) })
		got, err := drain(t, capture.Merge(sound, failing))
		if !errors.Is(err, failure) || len(got.Frames) != 10 {
			t.Errorf("got %d frames and %v, want 10 and the failure", len(got.Frames), err)
		}
		check(t, w1.Close())
	})
}
