package spool

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"os"
	"strings"
	"sync"
	"testing"

	"pgregory.net/rapid"

	"github.com/diamscope/diamscope/internal/test/seeded"
)

func TestMain(m *testing.M) { seeded.Main(m) }

func newSpool(t rapid.TB, cleanup func(func()), limit int64) *Spool {
	s, err := New(limit)
	if err != nil {
		t.Fatal(err)
	}
	cleanup(func() { _ = s.Close() })
	return s
}

func TestSpoolIsTheTailOfWhatWasAppended(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		limit := rapid.IntRange(1, 50).Draw(t, "limit")
		s := newSpool(t, t.Cleanup, int64(limit))
		var all []byte
		t.Repeat(map[string]func(*rapid.T){
			"append": func(t *rapid.T) {
				data := rapid.SliceOfN(rapid.Byte(), 0, limit).Draw(t, "data")
				if offset := s.Append(data); offset != int64(len(all)) {
					t.Fatalf("appended at %d, want %d", offset, len(all))
				}
				all = append(all, data...)
			},
			"read": func(t *rapid.T) {
				oldest := max(0, len(all)-limit)
				if err := s.Flush(); err != nil || s.oldest.Load() != int64(oldest) {
					t.Fatalf("the oldest is %d, %v; want %d", s.oldest.Load(), err, oldest)
				}
				at, got := rapid.IntRange(max(0, oldest-2), len(all)+2).Draw(t, "at"), make([]byte, rapid.IntRange(1, 60).Draw(t, "size"))
				want := make([]byte, len(got))
				wantN, wantErr := 0, ErrRolledOut
				if at >= oldest {
					wantN, wantErr = bytes.NewReader(all).ReadAt(want, int64(at))
				}
				if n, err := s.ReadAt(got, int64(at)); !errors.Is(err, wantErr) || !bytes.Equal(got[:n], want[:wantN]) {
					t.Fatalf("read % x, %v; want % x, %v", got[:n], err, want[:wantN], wantErr)
				}
			},
		})
		if info, err := s.file.Stat(); err != nil || info.Size() > int64(limit) {
			t.Fatalf("the file outgrew the limit: %v, %v", info, err)
		}
	})
}

func TestReaderNeverSeesOverwrittenBytes(t *testing.T) {
	const end = 1 << 19
	s := newSpool(t, t.Cleanup, 64)
	var writer sync.WaitGroup
	defer writer.Wait()
	writer.Go(func() {
		for offset := uint64(0); offset < end+128; offset += 8 {
			s.Append(binary.BigEndian.AppendUint64(nil, offset))
		}
		if err := s.Flush(); err != nil {
			t.Error(err)
		}
	})
	for word := make([]byte, 8); s.oldest.Load() < end && !t.Failed(); {
		at := s.oldest.Load()
		switch _, err := s.ReadAt(word, at); {
		case errors.Is(err, ErrRolledOut), errors.Is(err, io.EOF):
		case err != nil || binary.BigEndian.Uint64(word) != uint64(at):
			t.Fatalf("read % x, %v at %d", word, err, at)
		}
	}
}

func TestFileIsPrivateAndHasNoName(t *testing.T) {
	dir := t.TempDir()
	t.Setenv("TMPDIR", dir)
	if info, err := newSpool(t, t.Cleanup, 1).file.Stat(); err != nil || info.Mode() != 0o600 {
		t.Errorf("got %v, %v", info, err)
	}
	if names, err := os.ReadDir(dir); err != nil || len(names) > 0 {
		t.Errorf("got %v, %v", names, err)
	}
}

func TestFailures(t *testing.T) {
	mentions := func(err error, words string) {
		t.Helper()
		if err == nil || !strings.Contains(err.Error(), words) {
			t.Errorf("got error %v, want one with %q", err, words)
		}
	}
	s := newSpool(t, t.Cleanup, 10)
	s.Append(make([]byte, 11))
	mentions(s.Flush(), "limit of 10")
	s = newSpool(t, t.Cleanup, 10)
	_, err := New(0)
	mentions(err, "can hold nothing")
	t.Setenv("TMPDIR", t.TempDir()+"/missing")
	_, err = New(1)
	mentions(err, "set TMPDIR")

	full, err := os.OpenFile("/dev/full", os.O_WRONLY, 0)
	if err != nil {
		t.Skipf("a full disk needs /dev/full: %v", err)
	}
	if err := s.file.Close(); err != nil {
		t.Fatal(err)
	}
	s.file = full
	s.Append([]byte("a"))
	mentions(s.Flush(), "the disk is full")
	mentions(s.Flush(), "the disk is full")
}

func BenchmarkAppend(b *testing.B) {
	s, frame := newSpool(b, b.Cleanup, 64<<20), make([]byte, 128)
	b.ReportAllocs()
	for b.Loop() {
		s.Append(frame)
	}
	if err := s.Flush(); err != nil {
		b.Fatal(err)
	}
}
