package findings

import (
	"slices"

	"github.com/diamscope/diamscope/engine/finding"
)

// Once the log has maxRecorded frames, a finding records no more than its first minRecorded.
const (
	maxRecorded = 1_000_000
	minRecorded = 1000
)

// record notes the frame of a further occurrence of finding i.
func (l *Log) record(i int, frame uint64) {
	if l.recorded < maxRecorded || len(l.frames[i]) < minRecorded {
		l.frames[i] = append(l.frames[i], frame)
		l.recorded++
	}
}

// sharedFrames returns lists that the log's own can grow beside, with no copy made yet.
func (l *Log) sharedFrames() [][]uint64 {
	shared := make([][]uint64, len(l.frames))
	for i, frames := range l.frames {
		shared[i] = slices.Clip(frames)
	}
	return shared
}

// All yields each finding with the frames of its occurrences, which must not be changed.
func (l *Log) All(yield func(finding.Finding, []uint64) bool) {
	for i, f := range l.list {
		if !yield(f, slices.Clip(l.frames[i])) {
			return
		}
	}
}
