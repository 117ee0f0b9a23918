package engine

import (
	"iter"

	"github.com/diamscope/diamscope/engine/finding"
)

// Occurrences yields each finding so far with the frames of its occurrences, in no
// order. Beyond a million frames in all, a finding has only its first thousand.
// The sequence does not use the engine, and its slices must not be changed.
func (e *Engine) Occurrences() iter.Seq2[finding.Finding, []uint64] { return e.findingsSoFar().All }

// Awaited returns how many exchanges there have been, and in rising order the
// numbers of those that may still get an answer. Any other request that has none
// is unanswered. See [MessageNote].
func (e *Engine) Awaited() (exchanges uint64, awaited []uint64) {
	return e.exchanges.Awaited(e.present())
}
