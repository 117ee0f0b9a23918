package analysis

import (
	"math/bits"
	"slices"
	"sort"
	"sync"
	"time"

	"github.com/diamscope/diamscope/internal/analysis/index"
	"github.com/diamscope/diamscope/internal/analysis/row"
)

// View is the kept rows that pass a test, found in the background and kept up to
// date as rows come and roll out. A row's place in it may shift; its Position does not.
type View struct {
	analysis *Analysis
	match    func(*row.Row) bool // nil for all rows
	stop     chan struct{}
	stopped  chan struct{}

	mu      sync.Mutex
	pinned  []Position
	start   Position // of words[0]
	words   []uint64 // a bit for each row
	before  []int    // the bits set in all earlier words, rolled out or not
	total   int
	scanned Position
	err     error
}

// Select starts a view, which must be closed. Match is called from one other
// goroutine; if it is nil, the view has every row. Select needs Config.Keep.
func (a *Analysis) Select(match func(*row.Row) bool) *View {
	v := &View{analysis: a, match: match, stop: make(chan struct{}), stopped: make(chan struct{})}
	if match == nil {
		close(v.stopped)
	} else {
		a.spawn(v.scan)
	}
	return v
}

// Close cancels the search. The rows found so far stay.
func (v *View) Close() {
	close(v.stop)
	<-v.stopped
}

// Wait waits until the capture has ended and all of it is searched. It returns
// the first error in reading a row again.
func (v *View) Wait() error {
	<-v.analysis.done
	<-v.stopped
	return v.err
}

// Progress returns how many of the kept rows have been searched.
func (v *View) Progress() (searched, kept int) {
	_, first, end := v.analysis.rows.extent()
	v.mu.Lock()
	defer v.mu.Unlock()
	if v.match == nil {
		return int(end - first), int(end - first)
	}
	return int(max(v.scanned-first, 0)), int(end - first)
}

// Len returns how many rows the view has now.
func (v *View) Len() int {
	if v.match == nil {
		pinned, first, end := v.analysis.rows.extent()
		return len(pinned) + int(end-first)
	}
	v.mu.Lock()
	defer v.mu.Unlock()
	return len(v.pinned) + v.total - v.rolled()
}

func (v *View) rolled() int {
	if len(v.before) == 0 {
		return v.total
	}
	return v.before[0]
}

// At returns the position of the view's ith row.
func (v *View) At(i int) (Position, bool) {
	if i < 0 {
		return 0, false
	}
	if v.match == nil {
		pinned, first, end := v.analysis.rows.extent()
		if i < len(pinned) {
			return pinned[i].position, true
		}
		at := first + Position(i-len(pinned))
		return at, at < end
	}
	v.mu.Lock()
	defer v.mu.Unlock()
	if i < len(v.pinned) {
		return v.pinned[i], true
	}
	i += v.rolled() - len(v.pinned)
	if i >= v.total {
		return 0, false
	}
	w := sort.SearchInts(v.before, i+1) - 1
	word := v.words[w]
	for range i - v.before[w] {
		word &= word - 1
	}
	return v.start + Position(64*w+bits.TrailingZeros64(word)), true
}

// IndexOf returns the place of the first row at or after a position, or Len.
func (v *View) IndexOf(at Position) int {
	if v.match == nil {
		pinned, first, end := v.analysis.rows.extent()
		i, _ := searchPinned(pinned, at)
		return i + int(min(max(at, first), end)-first)
	}
	v.mu.Lock()
	defer v.mu.Unlock()
	i, _ := slices.BinarySearch(v.pinned, at)
	switch w := int(at-v.start) / 64; {
	case at < v.start:
		return i
	case w >= len(v.words):
		return i + v.total - v.rolled()
	default:
		return i + v.before[w] - v.rolled() + bits.OnesCount64(v.words[w]&(1<<(uint(at)%64)-1))
	}
}

// All yields the positions that the view has now.
func (v *View) All(yield func(Position) bool) {
	_, _, end := v.analysis.rows.extent()
	for at, ok := v.At(0); ok && at < end && yield(at); {
		at, ok = v.At(v.IndexOf(at + 1))
	}
}

func (v *View) scan() {
	defer close(v.stopped)
	reader := v.analysis.NewReader()
	poll := time.NewTicker(50 * time.Millisecond)
	defer poll.Stop()
	for {
		ended := v.analysis.isDone()
		pinned, first, end := v.analysis.rows.extent()
		if first > v.start {
			v.rollOut(pinned, first)
		}
		if v.scanned < end {
			v.scanBlock(reader, min(end, v.scanned-v.scanned%index.BlockRows+index.BlockRows))
			select {
			case <-v.stop:
				return
			default:
				continue
			}
		}
		if ended {
			return
		}
		select {
		case <-v.stop:
			return
		case <-v.analysis.done:
		case <-poll.C:
			reader.Refresh()
		}
	}
}

func (v *View) scanBlock(reader *Reader, end Position) {
	var room [index.BlockRows]bool
	var failure error
	found := room[:end-v.scanned]
	for i := range found {
		r, err := reader.Row(v.scanned + Position(i))
		found[i] = err == nil && v.match(r)
		if failure == nil {
			failure = err
		}
	}
	v.mu.Lock()
	defer v.mu.Unlock()
	for _, matched := range found {
		if v.scanned%64 == 0 {
			v.words, v.before = append(v.words, 0), append(v.before, v.total)
		}
		if matched {
			v.words[len(v.words)-1] |= 1 << (v.scanned % 64)
			v.total++
		}
		v.scanned++
	}
	if v.err == nil {
		v.err = failure
	}
}

// rollOut follows the index, and tests the rows that were pinned since it last did.
func (v *View) rollOut(pinned []pinnedRow, first Position) {
	fresh, _ := searchPinned(pinned, v.start)
	kept := slices.DeleteFunc(slices.Clone(v.pinned), func(at Position) bool {
		_, still := searchPinned(pinned, at)
		return !still
	})
	for _, p := range pinned[fresh:] {
		if v.match(p.row) {
			kept = append(kept, p.position)
		}
	}
	v.mu.Lock()
	defer v.mu.Unlock()
	gone := min(int(first-v.start)/64, len(v.words))
	v.pinned = kept
	v.start = first
	v.words = v.words[gone:]
	v.before = v.before[gone:]
	v.scanned = max(v.scanned, first)
}
