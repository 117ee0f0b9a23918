// Package suggest finds the name that a mistyped word was meant to be.
package suggest

import (
	"iter"
	"strings"
)

// Nearest returns the name with the fewest edits from word, in any letter case.
// It reports false if none is near enough to be worth offering. Of equally near
// names it takes the one that sorts first, so the order of names is of no account.
func Nearest(word string, names iter.Seq[string]) (string, bool) {
	typed := []rune(strings.ToLower(word))
	best, fewest, found := "", (len(typed)+2)/3, false
	for name := range names {
		meant := []rune(strings.ToLower(name))
		if max(len(typed)-len(meant), len(meant)-len(typed)) > fewest {
			continue
		}
		n := edits(typed, meant)
		if n < fewest || n == fewest && (!found || name < best) {
			best, fewest, found = name, n, true
		}
	}
	return best, found
}

// edits counts the insertions, deletions, replacements and swaps of neighbours
// that turn a into b.
func edits(a, b []rune) int {
	width := len(b) + 1
	rows := make([]int, 3*width)
	before, last, this := rows[:width], rows[width:2*width], rows[2*width:]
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
		before, last, this = last, this, before
	}
	return last[len(b)]
}
