package main

import (
	"cmp"
	"math"

	"github.com/spf13/pflag"

	"github.com/diamscope/diamscope/dissect"
	"github.com/diamscope/diamscope/engine"
	"github.com/diamscope/diamscope/internal/analysis"
	"github.com/diamscope/diamscope/internal/sys/heap"
	"github.com/diamscope/diamscope/internal/text/units"
)

// limits are the --max flags. Each is 0 until it is given.
type limits struct {
	memoryMiB, reassemblyMiB, spoolMiB                     int
	flows, sessions, endedSessions, pending, streams, rows int
}

const (
	// defaultEndedSessions is for input that may never end. A file's is endedSessionsOfFiles.
	defaultEndedSessions = 50_000
	endedSessionsOfFiles = 1_000_000

	// fixedMiB is the program, the tables that have a fixed size, and the least room for garbage.
	fixedMiB     = 80 + heap.MinGarbage>>20
	minMemoryMiB = 128
)

func (l *limits) register(f *pflag.FlagSet) {
	f.Func("max-memory", "keep to about `MiB` of memory; sets each --max limit that is not given", atLeast(minMemoryMiB, &l.memoryMiB))
	limit := func(name, usage string, fallback int, value *int) {
		f.Func(name, usage+" (default "+units.Count(fallback)+")", atLeast(1, value))
	}
	limit("max-flows", "remember `N` flows", engine.DefaultMaxFlows, &l.flows)
	limit("max-sessions", "evaluate `N` live sessions", engine.DefaultMaxSessions, &l.sessions)
	limit("max-ended-sessions", "keep `N` ended sessions; a million for files", defaultEndedSessions, &l.endedSessions)
	limit("max-pending", "pair `N` requests that wait for an answer", engine.DefaultMaxPending, &l.pending)
	limit("max-streams", "follow `N` Diameter connections", dissect.DefaultMaxStreams, &l.streams)
	limit("max-reassembly", "hold `MiB` of unfinished messages", dissect.DefaultMaxBuffered>>20, &l.reassemblyMiB)
	limit("max-rows", "keep `N` rows to browse; all for files", analysis.DefaultRows, &l.rows)
	limit("max-spool", "keep `MiB` of live, piped or compressed frames on disk", analysis.DefaultSpoolBytes>>20, &l.spoolMiB)
}

// share returns how many things of some bytes fit in a part of --max-memory, or 0 without it.
func (l *limits) share(percent, bytes int) int {
	if l.memoryMiB == 0 {
		return 0
	}
	room := (l.memoryMiB - fixedMiB) << 20 / (100 + heap.GarbagePercent)
	return max(room*percent/bytes, 1)
}

// apply sets the limits that are given or follow from --max-memory, and leaves the others to
// their packages' defaults. The sizes are measured ones, of a session with two rules of its own.
func (l *limits) apply(config *analysis.Config, retention *analysis.Retention, endless bool) {
	endedSessions, rows := defaultEndedSessions, analysis.DefaultRows
	if !endless { // a file has an end, and its reader wants all of it
		endedSessions, rows = endedSessionsOfFiles, math.MaxInt
	}
	e, d := &config.Engine, &config.Dissect
	e.MaxSessions = cmp.Or(l.sessions, l.share(45, 6000))
	e.MaxEndedSessions = cmp.Or(l.endedSessions, l.share(15, 3700+1500), endedSessions) // as many with rules as without
	e.MaxFlows = cmp.Or(l.flows, l.share(15, 200))
	e.MaxPending = cmp.Or(l.pending, l.share(3, 400))
	d.MaxStreams = cmp.Or(l.streams, l.share(2, 1000))
	d.MaxBuffered = cmp.Or(l.reassemblyMiB<<20, l.share(6, 3)) // each for TCP, SCTP and IP fragments
	retention.Rows = cmp.Or(l.rows, l.share(10, 24), rows)
	retention.PinnedBytes = l.share(4, 1)
	retention.SpoolBytes = int64(l.spoolMiB) << 20
}
