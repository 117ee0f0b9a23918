package capture_test

import (
	"bytes"
	"errors"
	"io"
	"os"
	"path/filepath"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/diamscope/diamscope/capture"
)

func TestPipeNeverKeepsFramesWaiting(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, w := io.Pipe()
		s, err := capture.NewReader("in", r)
		check(t, err)
		b := new(capture.Batch)
		after := func(data []byte, wantFrames int, wantWait time.Duration) {
			t.Helper()
			_, err := w.Write(data)
			check(t, err)
			synctest.Wait()
			began := time.Now()
			check(t, s.Read(b))
			same(t, len(b.Frames), wantFrames)
			same(t, time.Since(began), wantWait)
		}
		record := le.record(epoch, 0, "abcd")
		after(nil, 0, 100*time.Millisecond)
		after(join(le.pcap(micro, 1), record, record[:5]), 1, 0)
		after(record[5:19], 0, 100*time.Millisecond)
		after(record[19:], 1, 0)
		if b.Frames[0].Interface.File != nil {
			t.Error("a pipe cannot be read again")
		}

		_, err = w.Write(join(record, record[:5]))
		check(t, err)
		time.AfterFunc(time.Second, s.Stop)
		got, err := drain(t, s)
		check(t, err)
		same(t, got, frames(ethernet(epoch*1e9, "abcd"))) // the half record is no damage
		check(t, w.Close())
	})
}

type endless []byte

func (e endless) Read(p []byte) (int, error) { return copy(p, e), nil }

func TestStopEndsAFloodAndAFile(t *testing.T) {
	flood, err := capture.NewReader("in", io.MultiReader(bytes.NewReader(le.pcap(micro, 1)), endless(le.record(1, 1, "a"))))
	check(t, err)
	data, _ := numbered(10_000)
	for _, s := range []capture.Source{flood, open(t, tempFile(t, data))} {
		check(t, s.Read(new(capture.Batch)))
		s.Stop()
		got, err := drain(t, s)
		check(t, err)
		if len(got.Frames) > 100 || len(got.Damage) > 0 {
			t.Errorf("%d frames and damage %v after Stop", len(got.Frames), got.Damage)
		}
	}
}

func TestFIFOOpensBeforeItsWriter(t *testing.T) {
	path := filepath.Join(t.TempDir(), "fifo")
	check(t, syscall.Mkfifo(path, 0o600))
	s := open(t, path)
	check(t, s.Read(new(capture.Batch)))
	data, want := numbered(2000)
	written := make(chan error)
	go func() { written <- os.WriteFile(path, gzipped(data), 0) }()
	got, err := drain(t, s)
	check(t, errors.Join(err, <-written))
	same(t, got, frames(want...))

	check(t, open(t, path).Close())
}

func TestRedirectedFileIsReadFromWhereItStands(t *testing.T) {
	data, want := numbered(3)
	f, err := os.Open(tempFile(t, join([]byte("skip"), data)))
	check(t, err)
	_, err = f.Seek(4, io.SeekStart)
	check(t, err)
	s, err := capture.NewReader("in", f)
	check(t, err)
	got, err := drain(t, s)
	check(t, errors.Join(err, f.Close()))
	same(t, got, frames(want...))
	same(t, s.Progress(), capture.Progress{Read: int64(len(data)), Size: int64(len(data))})
}

func TestFileThatChangesWhileOpen(t *testing.T) {
	data, want := numbered(5000)
	const at = 24 + 116*1000 + 16
	write := func(text []byte, offset int64) func(*os.File) error {
		return func(f *os.File) error { _, err := f.WriteAt(text, offset); return err }
	}
	truncate := func(f *os.File) error { return f.Truncate(at) }
	longer := bytes.ReplaceAll(join(data, data), []byte("00"), []byte("11"))
	for name, c := range map[string]struct {
		change            func(*os.File) error
		againErr, restErr string
	}{
		"grown":            {restErr: "EOF", change: write(data[24:], int64(len(data)))},
		"touched":          {restErr: "EOF", change: func(f *os.File) error { return os.Chtimes(f.Name(), time.Now(), time.Now()) }},
		"removed":          {restErr: "EOF", change: func(f *os.File) error { return os.Remove(f.Name()) }},
		"truncated":        {againErr: "was truncated", restErr: "was truncated", change: truncate},
		"one byte changed": {againErr: "was rewritten", restErr: "EOF", change: write([]byte("!"), at+50)},
		"rewritten longer": {againErr: "was rewritten", restErr: "was rewritten", change: write(longer, 0)},
	} {
		t.Run(name, func(t *testing.T) {
			path := tempFile(t, data)
			check(t, os.Chtimes(path, time.Time{}, time.Unix(epoch, 0))) // or a coarse clock could hide the change
			s := open(t, path)
			b := new(capture.Batch)
			check(t, s.Read(b))
			f, err := os.OpenFile(path, os.O_WRONLY, 0)
			check(t, err)
			check(t, errors.Join(c.change(f), f.Close()))

			again := make([]byte, 100)
			_, err = b.Frames[0].Interface.File.ReadAt(again, at)
			if c.againErr != "" {
				mentions(t, err, c.againErr)
			} else {
				check(t, err)
				same(t, string(again), want[1000].Data)
			}
			for err = nil; err == nil; {
				err = s.Read(b)
			}
			mentions(t, err, c.restErr)
			check(t, s.Close())
		})
	}
}
