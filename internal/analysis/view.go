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
	test     Test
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

// Test chooses the rows of a View.
type Test struct {
	// Match is called from one other goroutine. It is nil for all rows, which need no search.
	Match func(*row.Row) bool
	// Twin, if set, is a copy of Match for a second goroutine, which shares the work
	// once the capture has ended.
	Twin func(*row.Row) bool
	// Hindsight says that later frames may change what Match says of a row. The view
	// then tests all rows again from time to time, until the capture has ended.
	Hindsight bool
	// IgnoresRules says that Match reads neither a row's verdicts nor its session.
	IgnoresRules bool
}

// Select starts a view, which must be closed. It needs Config.Keep.
func (a *Analysis) Select(test Test) *View {
	v := &View{analysis: a, test: test, stop: make(chan struct{})}
	if test.Match != nil {
		v.searcher.Add(1)
		a.spawn(v.search)
	}
	return v
}

func (v *View) newReader() *Reader {
	reader := v.analysis.NewReader()
	reader.ignoresRules = v.test.IgnoresRules
	return reader
}

// Close cancels the search. The rows found so far stay.
func (v *View) Close() {
	close(v.stop)
	v.searcher.Wait()
}

// Progress returns how many of the kept rows have been searched.
func (v *View) Progress() (searched, kept int) {
	_, first, end := v.analysis.rows.extent()
	if v.test.Match == nil {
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
	if v.test.Match != nil {
		pinned = v.pinned
	}
	switch {
	case i < 0:
		return 0, false
	case i < len(pinned):
		return pinned[i].position, true
	case v.test.Match == nil:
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
	if v.test.Match == nil {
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
	if v.test.Hindsight {
		v.searchRepeatedly()
		return
	}
	reader, twinReader := v.newReader(), v.newReader()
	for !isClosed(v.stop) {
		ended := isClosed(v.analysis.done)
		pinned, first, end := v.analysis.rows.extent()
		if first > v.start {
			v.rollOut(pinned, first)
		}
		switch {
		case ended && v.test.Twin != nil && v.searched+2*shareRows <= end:
			v.searchOnTwoCores(reader, twinReader)
			continue
		case v.searched < end:
			v.searchBlock(reader, end)
			continue
		case ended:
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
		pass = &View{analysis: v.analysis, test: v.test, stop: v.stop}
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
	reader := v.newReader()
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
	end = min(end, v.searched-v.searched%index.BlockRows+index.BlockRows)
	v.add(reader.matching(v.test.Match, v.searched, end), end)
}

// shareRows is enough rows to repay starting a goroutine, and few enough to stop soon.
const shareRows = 32 * index.BlockRows

func (v *View) searchOnTwoCores(reader, twinReader *Reader) {
	middle, end := v.searched+shareRows, v.searched+2*shareRows
	later := make(chan []Position, 1)
	v.analysis.spawn(func() { later <- twinReader.matching(v.test.Twin, middle, end) })
	v.add(reader.matching(v.test.Match, v.searched, middle), middle)
	v.add(<-later, end)
}

func (r *Reader) matching(match func(*row.Row) bool, from, end Position) (found []Position) {
	for at := from; at < end; at++ {
		if candidate, err := r.Row(at); err == nil && match(candidate) {
			found = append(found, at)
		}
	}
	return found
}

// add records the matches among the rows from searched up to end.
func (v *View) add(found []Position, end Position) {
	v.mu.Lock()
	defer v.mu.Unlock()
	for v.searched < end {
		first := v.searched - v.searched%index.BlockRows
		if v.searched == first {
			v.blocks = append(v.blocks, viewBlock{before: v.matches})
		}
		v.searched = min(end, first+index.BlockRows)
		n, _ := slices.BinarySearch(found, v.searched)
		last := &v.blocks[len(v.blocks)-1]
		last.offsets = slices.Grow(last.offsets, n)
		for _, at := range found[:n] {
			last.offsets = append(last.offsets, uint8(at-first))
		}
		v.matches += n
		found = found[n:]
	}
}

// rollOut follows the index, and tests the rows that were pinned since it last did.
func (v *View) rollOut(pinned []pinnedRow, first Position) {
	matching := slices.DeleteFunc(slices.Clone(v.pinned), func(p pinnedRow) bool {
		_, still := searchPinned(pinned, p.position)
		return !still
	})
	fresh, _ := searchPinned(pinned, v.start)
	for _, p := range pinned[fresh:] {
		if v.test.Match(p.row) {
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
