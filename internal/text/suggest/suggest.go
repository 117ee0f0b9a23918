// Package suggest finds the name that a mistyped word was meant to be.
package suggest

import (
	"iter"
	"strings"
)

// Nearest returns the name with the fewest edits from word, in any letter case.
// It reports false if none is near enough to be worth offering. Of equally near
// names it returns the one that sorts first, so the order of names does not matter.
func Nearest(word string, names iter.Seq[string]) (string, bool) {
	typed := []rune(strings.ToLower(word))
	best := ""
	fewest := (len(typed) + 2) / 3
	for name := range names {
		meant := []rune(strings.ToLower(name))
		if max(len(typed)-len(meant), len(meant)-len(typed)) > fewest {
			continue
		}
		n := edits(typed, meant)
		if n < fewest || n == fewest && (best == "" || name < best) {
			best = name
			fewest = n
		}
	}
	return best, best != ""
}

// edits counts the insertions, deletions, replacements and swaps of neighbours
// that turn a into b.
func edits(a, b []rune) int {
	// Three rows of the usual table are enough, since a swap looks two rows back.
	before := make([]int, len(b)+1)
	last := make([]int, len(b)+1)
	this := make([]int, len(b)+1)
	for j := range last {
		last[j] = j
	}
	for i := range a {
		this[0] = i + 1
		for j := range b {
			replace := last[j]
			if a[i] != b[j] {
				replace++
			}
			this[j+1] = min(replace, last[j+1]+1, this[j]+1)
			if i > 0 && j > 0 && a[i] == b[j-1] && a[i-1] == b[j] {
				this[j+1] = min(this[j+1], before[j-1]+1)
			}
		}
		copy(before, last)
		copy(last, this)
	}
	return last[len(b)]
}
