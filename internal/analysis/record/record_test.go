package record_test

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/internal/analysis/record"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// lossy gives ten frames of 968 bytes, which take 1,000 in a file, at 101 s, 102 s
// and so on. It loses two frames after each.
type lossy struct {
	capture.Source
	from capture.Interface
	read int
}

func (s *lossy) Read(b *capture.Batch) error {
	b.Reset()
	if s.read == 10 {
		return io.EOF
	}
	s.read++
	b.Append(capture.Frame{Time: capture.Time(100+s.read) * 1e9, Data: make([]byte, 968), Interface: &s.from})
	b.Metadata.Drops = []capture.Drops{{Interface: &s.from, Frames: 2}}
	if s.read == 1 {
		b.Metadata.Comments = []string{"ticket 7"}
	}
	return nil
}

func (*lossy) Close() error { return nil }

func drain(t *testing.T, s capture.Source) (frames int, m capture.Metadata, err error) {
	for b := new(capture.Batch); err == nil; {
		err = s.Read(b)
		frames += len(b.Frames)
		m.Add(b.Metadata)
	}
	check(t, s.Close())
	if errors.Is(err, io.EOF) {
		err = nil
	}
	return frames, m, err
}

func reopen(t *testing.T, path string) (frames int, m capture.Metadata) {
	s, err := capture.Open(path)
	check(t, err)
	frames, m, err = drain(t, s)
	check(t, err)
	return frames, m
}

func TestRing(t *testing.T) {
	for name, c := range map[string]struct {
		limits record.RingLimits
		frames []int
	}{
		"packets":  {record.RingLimits{Packets: 4}, []int{4, 4, 2}},
		"duration": {record.RingLimits{Duration: 3 * time.Second}, []int{3, 3, 3, 1}},
		"interval": {record.RingLimits{Interval: 5 * time.Second}, []int{4, 5, 1}},
		"filesize": {record.RingLimits{Kilobytes: 5}, []int{5, 5}},
		"either":   {record.RingLimits{Packets: 3, Interval: 5 * time.Second}, []int{3, 1, 3, 2, 1}},
		"files":    {record.RingLimits{Packets: 3, Files: 2}, []int{3, 1}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Chdir(t.TempDir())
			r, err := record.ToRing("x.pcapng", c.limits, new(lossy))
			check(t, err)
			_, _, err = drain(t, r)
			check(t, err)
			paths, err := filepath.Glob("*")
			check(t, err)
			var counts []int
			for _, path := range paths {
				frames, m := reopen(t, path)
				counts = append(counts, frames)
				info, err := os.Stat(path)
				check(t, err)
				isNamed := regexp.MustCompile(`^x_0000\d_\d{14}\.pcapng$`).MatchString(path)
				if !isNamed || info.Mode() != 0o600 || !slices.Equal(m.Comments, []string{"ticket 7"}) {
					t.Errorf("%s has mode %v and comments %q", path, info.Mode(), m.Comments)
				}
			}
			if !slices.Equal(counts, c.frames) {
				t.Errorf("the files have %v frames, want %v", counts, c.frames)
			}
			if _, m := reopen(t, "."); c.limits.Files == 0 && (len(m.Drops) != 1 || m.Drops[0].Frames != 20) {
				t.Errorf("the ring has the drops %+v, want 20 on one interface", m.Drops)
			}
		})
	}
}

func TestRingThatCannotGoOn(t *testing.T) {
	folder := t.TempDir()
	r, err := record.ToRing(filepath.Join(folder, "x"), record.RingLimits{Packets: 1}, new(lossy))
	check(t, err)
	check(t, os.RemoveAll(folder))
	if _, _, err := drain(t, r); err == nil || !strings.Contains(err.Error(), "x_00002_") {
		t.Errorf("got %v, want an error that names the second file", err)
	}
}

func TestDropsSurviveAKill(t *testing.T) {
	out, err := os.Create(filepath.Join(t.TempDir(), "x"))
	check(t, err)
	r := record.To(out, new(lossy))
	for range 3 {
		check(t, r.Read(new(capture.Batch)))
	}
	if frames, m := reopen(t, out.Name()); frames != 3 || len(m.Drops) != 1 || m.Drops[0].Frames != 6 {
		t.Errorf("before Close the file has %d frames and the drops %+v, want 3 and 6", frames, m.Drops)
	}
	check(t, r.Close())
}
