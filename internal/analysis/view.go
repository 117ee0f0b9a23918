package analysis

import (
	"math"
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
	match    func(*row.Row) bool // nil for all rows, which need no search
	repeat   bool                // match has hindsight, so later frames may change what it says of a row
	stop     chan struct{}
	searcher sync.WaitGroup

	mu       sync.Mutex  // the searcher alone writes what follows
	pinned   []pinnedRow // those that match
	blocks   []viewBlock // one for each block of the index, from start to searched
	start    Position    // the index's first row when it was last looked at
	searched Position    // the next row to test; at least start
	matches  int         // in blocks, and in those that have rolled out
}

// viewBlock is the matching rows of one block of the index.
type viewBlock struct {
	before  int     // View.matches when the block began
	offsets []uint8 // from the block's first row, ascending
}

// Select starts a view, which must be closed. Match is called from one other
// goroutine; if it is nil, the view has every row. Select needs Config.Keep.
func (a *Analysis) Select(match func(*row.Row) bool) *View { return a.startView(match, false) }

// SelectWithHindsight is Select for a match that uses row.Hindsight. The view
// tests all rows again from time to time, until the capture has ended.
func (a *Analysis) SelectWithHindsight(match func(*row.Row) bool) *View {
	return a.startView(match, true)
}

func (a *Analysis) startView(match func(*row.Row) bool, repeat bool) *View {
	v := &View{analysis: a, match: match, repeat: repeat, stop: make(chan struct{})}
	if match != nil {
		v.searcher.Add(1)
		a.spawn(v.search)
	}
	return v
}

// Close cancels the search. The rows found so far stay.
func (v *View) Close() {
	close(v.stop)
	v.searcher.Wait()
}

// Progress returns how many of the kept rows have been searched.
func (v *View) Progress() (searched, kept int) {
	_, first, end := v.analysis.rows.extent()
	if v.match == nil {
		return int(end - first), int(end - first)
	}
	v.mu.Lock()
	defer v.mu.Unlock()
	return int(max(v.searched-first, 0)), int(end - first)
}

// Len returns how many rows the view has now.
func (v *View) Len() int { return v.IndexOf(math.MaxInt) }

// At returns the position of the view's ith row.
func (v *View) At(i int) (Position, bool) {
	pinned, first, end := v.analysis.rows.extent()
	v.mu.Lock()
	defer v.mu.Unlock()
	if v.match != nil {
		pinned = v.pinned
	}
	switch {
	case i < 0:
		return 0, false
	case i < len(pinned):
		return pinned[i].position, true
	case v.match == nil:
		at := first + Position(i-len(pinned))
		return at, at < end
	case len(v.blocks) == 0:
		return 0, false
	}
	match := v.blocks[0].before + i - len(pinned)
	if match >= v.matches {
		return 0, false
	}
	n := sort.Search(len(v.blocks), func(n int) bool { return v.blocks[n].before > match }) - 1
	offset := v.blocks[n].offsets[match-v.blocks[n].before]
	return v.start + Position(n*index.BlockRows) + Position(offset), true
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
	i, _ := searchPinned(v.pinned, at)
	if at < v.start || len(v.blocks) == 0 {
		return i
	}
	match := v.matches
	if at < v.searched {
		block := v.blocks[(at-v.start)/index.BlockRows]
		within, _ := slices.BinarySearch(block.offsets, uint8(at%index.BlockRows))
		match = block.before + within
	}
	return i + match - v.blocks[0].before
}

func (v *View) search() {
	defer v.searcher.Done()
	if v.repeat {
		v.searchRepeatedly()
		return
	}
	reader := v.analysis.NewReader()
	for !isClosed(v.stop) {
		ended := isClosed(v.analysis.done)
		pinned, first, end := v.analysis.rows.extent()
		if first > v.start {
			v.rollOut(pinned, first)
		}
		if v.searched < end {
			v.searchBlock(reader, end)
			continue
		}
		if ended {
			return
		}
		select {
		case <-v.stop:
		case <-v.analysis.done:
		case <-time.After(50 * time.Millisecond):
			reader.Refresh()
		}
	}
}

// searchRepeatedly shows its first pass as it goes, and each later one when it is whole.
func (v *View) searchRepeatedly() {
	const minPause, pausePerCost = 500 * time.Millisecond, 10
	pass := v
	for !isClosed(v.stop) {
		ended, began := isClosed(v.analysis.done), time.Now()
		whole := pass.searchOnce()
		if whole {
			v.replaceWith(pass)
		}
		pass = &View{analysis: v.analysis, match: v.match, stop: v.stop}
		if ended {
			return
		}
		select {
		case <-v.stop:
		case <-v.analysis.done:
		case <-time.After(max(minPause, pausePerCost*time.Since(began))):
		}
	}
}

// searchOnce tests the rows that are kept now, and reports whether it got to their end.
func (v *View) searchOnce() bool {
	reader := v.analysis.NewReader()
	pinned, first, end := v.analysis.rows.extent()
	v.analysis.RefreshHindsight()
	v.rollOut(pinned, first)
	for v.searched < end && !isClosed(v.stop) {
		v.searchBlock(reader, end)
	}
	return v.searched >= end
}

func (v *View) replaceWith(pass *View) {
	v.mu.Lock()
	defer v.mu.Unlock()
	v.pinned, v.blocks = pass.pinned, pass.blocks
	v.start, v.searched = pass.start, pass.searched
	v.matches = pass.matches
}

// searchBlock tests the rest of the current block, up to end.
func (v *View) searchBlock(reader *Reader, end Position) {
	first := v.searched - v.searched%index.BlockRows
	end = min(end, first+index.BlockRows)
	found := make([]uint8, 0, index.BlockRows)
	for at := v.searched; at < end; at++ {
		if r, err := reader.Row(at); err == nil && v.match(r) {
			found = append(found, uint8(at-first))
		}
	}
	v.mu.Lock()
	defer v.mu.Unlock()
	if v.searched == first {
		v.blocks = append(v.blocks, viewBlock{before: v.matches})
	}
	last := &v.blocks[len(v.blocks)-1]
	last.offsets = append(last.offsets, found...)
	v.matches += len(found)
	v.searched = end
}

// rollOut follows the index, and tests the rows that were pinned since it last did.
func (v *View) rollOut(pinned []pinnedRow, first Position) {
	matching := slices.DeleteFunc(slices.Clone(v.pinned), func(p pinnedRow) bool {
		_, still := searchPinned(pinned, p.position)
		return !still
	})
	fresh, _ := searchPinned(pinned, v.start)
	for _, p := range pinned[fresh:] {
		if v.match(p.row) {
			matching = append(matching, p)
		}
	}
	v.mu.Lock()
	defer v.mu.Unlock()
	gone := int(first-v.start) / index.BlockRows
	v.blocks = v.blocks[min(gone, len(v.blocks)):]
	v.pinned = matching
	v.start = first
	v.searched = max(v.searched, first)
}
