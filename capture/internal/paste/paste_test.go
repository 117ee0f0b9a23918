package paste_test

import (
	"strings"
	"testing"

	"github.com/diamscope/diamscope/capture/internal/paste"
)

func TestRepeatMarksCannotExhaustMemory(t *testing.T) {
	text := strings.Repeat("0000 01 00 00 14 80 00 01 18 00 00 00 00 00 00 00 01\n*\nfff0\n", 1000) // 65 MB if obeyed
	size := 0
	for _, p := range paste.Text(text) {
		size += len(p.Data)
	}
	if size < 0xfff0 || size > 2<<20 {
		t.Errorf("got %d bytes, want the first dump's and at most 2 MiB", size)
	}
}

func BenchmarkLogWithoutMessages(b *testing.B) {
	text := strings.Repeat("2026-01-02 12:00:00.123 INFO  peer 10.0.0.1 is OPEN after 12 ms id=deadbeef\n", 1000)
	b.SetBytes(int64(len(text)))
	for b.Loop() {
		paste.Text(text)
	}
}
