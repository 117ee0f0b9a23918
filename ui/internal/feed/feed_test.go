package feed

import (
	"bytes"
	"context"
	"sync/atomic"
	"testing"
	"time"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/internal/analysis"
	"github.com/diamscope/diamscope/internal/demo/craft"
)

// loop counts redraws, and keeps what is posted for the test to run.
type loop struct {
	posted  chan func()
	redraws int
}

func (l *loop) Post(f func())   { l.posted <- f }
func (*loop) Guard(work func()) { work() }
func (l *loop) Redraw()         { l.redraws++ }

func finishedHub(t *testing.T) (*Hub, *loop) {
	t.Helper()
	var c craft.Capture
	c.Send(0, craft.UDP("10.0.0.1:1", "10.0.0.2:2"))
	source, err := capture.NewReader("test", bytes.NewReader(c.Pcap()))
	if err != nil {
		t.Fatal(err)
	}
	a, err := analysis.Start(source, analysis.Config{})
	if err != nil {
		t.Fatal(err)
	}
	if err := a.Wait(); err != nil {
		t.Fatal(err)
	}
	l := &loop{posted: make(chan func(), 8)}
	h := NewHub(l, a)
	t.Cleanup(func() {
		h.Halt()
		_ = a.Close()
	})
	return h, l
}

func TestNothingIsFetchedOrDrawnWhileNothingChanges(t *testing.T) {
	h, l := finishedHub(t)
	var fetches atomic.Int32
	f := New(h, func(context.Context, *analysis.Analysis, string) int32 { return fetches.Add(1) })
	f.Get("q")
	(<-l.posted)()
	l.redraws = 0
	for range 10 {
		h.Tick(Running)
		f.Get("q")
	}
	h.Halt()
	if fetches.Load() != 1 || l.redraws != 0 {
		t.Errorf("%d fetches and %d redraws, want 1 and 0", fetches.Load(), l.redraws)
	}
}

func TestNewQueryCancelsTheOld(t *testing.T) {
	h, l := finishedHub(t)
	f := New(h, func(ctx context.Context, _ *analysis.Analysis, query string) string {
		if query == "endless" {
			<-ctx.Done()
		}
		return query
	})
	_, ok := f.Get("endless")
	if ok {
		t.Fatal("an endless fetch was answered")
	}
	got, ok := f.Get("quick")
	for ; !ok; got, ok = f.Get("quick") {
		if got != "" {
			t.Fatalf("the cancelled fetch gave %q", got)
		}
		(<-l.posted)()
	}
	if got != "quick" {
		t.Errorf("got %q", got)
	}
}

func TestCostlyFeedsBackOff(t *testing.T) {
	h, _ := finishedHub(t)
	f := &Feed[int, int]{hub: h}
	for _, c := range []struct {
		name         string
		now          version
		cost, waited time.Duration
		want         bool
	}{
		{"cheap", version{changes: 1}, time.Millisecond, time.Second, true},
		{"costly", version{changes: 1}, time.Hour, time.Second, false},
		{"costly, but the figures are final", version{changes: 1, done: true}, time.Hour, 0, true},
		{"new frames", version{changes: 1}, time.Minute, time.Hour, true},
		{"only the clock", version{ticks: 1}, time.Minute, time.Hour, false},
	} {
		h.now = c.now
		h.now.analysis = h.Analysis
		f.latest = &job[int, int]{seen: version{analysis: h.Analysis}, cost: c.cost, ended: time.Now().Add(-c.waited)}
		if got := f.due(); got != c.want {
			t.Errorf("%s: due is %v", c.name, got)
		}
	}
}
