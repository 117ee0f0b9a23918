//go:build linux

package main

import (
	"errors"
	"io"
	"os"
	"os/exec"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/diamscope/diamscope/internal/test/workload"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// The screen's rows wait for its words, so they must be run to be kept true.
// Times and memory are not judged here; only that each row gets its figures, and right counts.
func TestRowsRun(t *testing.T) {
	if testing.Short() {
		t.Skip("builds the product")
	}
	b := &bench{ctx: t.Context(), scratch: t.TempDir(), scale: 0.002, runs: 1}
	b.binary = b.path("diamscope")
	if out, err := exec.Command("go", "build", "-trimpath", "-o", b.binary, "../../../cmd/diamscope").CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	for _, r := range rows {
		if r.name == "list" || r.name == "tui" || r.name == "soak" {
			t.Run(r.name, func(t *testing.T) {
				err := b.attempt(r)
				if _, ok := errors.AsType[skip](err); ok {
					t.Skip(err)
				}
				must(t, err)
			})
		}
	}

	c, err := b.capture("narrow")
	must(t, err)
	tenth, err := b.tenth(c)
	must(t, err)
	if want := (workload.Totals{Frames: c.Frames - 9000, Packets: 1000}); tenth.Totals != want {
		t.Errorf("a tenth of %+v is %+v, want %+v", c.Totals, tenth.Totals, want)
	}
	c.Packets++
	if b.verify(c) == nil {
		t.Error("a report that lacks a packet was accepted")
	}
}

func TestOutputMustRepeat(t *testing.T) {
	b := &bench{ctx: t.Context(), scratch: t.TempDir(), runs: 1}
	if _, err := b.sideBySide(command{"sh", "-c", "echo $$"}); err == nil || !strings.Contains(err.Error(), "differs") {
		t.Errorf("got %v, want the output to differ", err)
	}
	if _, err := b.sideBySide(command{"sh", "-c", "echo why >&2; false"}); err == nil || !strings.HasSuffix(err.Error(), ": why") {
		t.Errorf("got %v, want what the program said", err)
	}
}

func TestVerdicts(t *testing.T) {
	one, two := result{took: time.Second}, result{took: 2 * time.Second}
	for name, c := range map[string]struct {
		add  func(*table)
		want verdict
	}{
		"twice the time":      {func(t *table) { t.timeAtMost("", two, one, 2) }, met},
		"too much time":       {func(t *table) { t.timeAtMost("", two, one, 1.9) }, missed},
		"twice the speed":     {func(t *table) { t.speedAtLeast("", one, two, 2) }, met},
		"too little speed":    {func(t *table) { t.speedAtLeast("", one, two, 2.1) }, missed},
		"memory within noise": {func(t *table) { t.add(noGrowth("", 104, 100)) }, met},
		"memory grew":         {func(t *table) { t.add(noGrowth("", 106, 100)) }, missed},
		"no root":             {func(t *table) { t.conclude(skip("needs root")) }, skipped},
		"an error":            {func(t *table) { t.conclude(io.ErrUnexpectedEOF) }, failed},
	} {
		var figures table
		var out strings.Builder
		c.add(&figures)
		err := figures.print(&out)
		if !strings.Contains(out.String(), " "+string(c.want)+"\n") || (err != nil) != (c.want == missed || c.want == failed) {
			t.Errorf("%s: want %s, got %v and\n%s", name, c.want, err, &out)
		}
	}
}

func TestSummaries(t *testing.T) {
	if odd, even := median([]time.Duration{9, 1, 4}), median([]time.Duration{9, 1, 4, 2}); odd != 4 || even != 3 {
		t.Errorf("medians are %d and %d, want 4 and 3", odd, even)
	}
	if got := peaks([]memory{1, 5, 2, 3, 9, 4}, 3); !slices.Equal(got, []memory{5, 3, 9}) {
		t.Errorf("peaks are %d, want 5, 3 and 9", got)
	}
}

func TestPeakIsTheChildsOwn(t *testing.T) {
	held := slices.Repeat([]byte{1}, int(64*mebibyte))
	before, err := process(os.Getpid()).peak()
	must(t, err)
	runtime.KeepAlive(held)
	b := &bench{ctx: t.Context(), scratch: t.TempDir()}
	r, err := b.once(command{"true"})
	must(t, err)
	if r.peak > before-32*mebibyte {
		t.Errorf("true peaked at %v, under a parent that had peaked at %v", r.peak, before)
	}
}
