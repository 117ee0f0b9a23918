package index

import (
	"math"
	"sort"
	"sync"

	"github.com/diamscope/diamscope/capture"
)

// Position numbers rows from 0. A row keeps its position when older ones roll out.
type Position int

// BlockRows is how many rows are decoded together.
const BlockRows = 256

type block struct {
	start      baseline // of its first row
	data       []byte   // only ever appended to, so readers need no lock
	rows       int
	spoolStart int64 // the lowest offset in the spool that its rows use
}

// Index is a list of rows that grows at its end and rolls out at its start. One
// goroutine changes it; any may read. The zero value is empty.
type Index struct {
	// Only the writer uses these.
	open    block   // has fewer than BlockRows rows
	full    []block // not yet published
	end     baseline
	numbers map[*capture.Interface]int // the places in interfaces

	mu         sync.Mutex
	sealed     []block // each has BlockRows rows
	tail       block   // as much of open as is published
	rolled     int     // how many blocks have rolled out
	interfaces []*capture.Interface
}

// Blocks are cut from slabs, so that they leave no garbage.
const (
	slabSize  = 1 << 18
	blockRoom = 64 * BlockRows
)

// Append adds a row. Readers see it after Publish.
func (x *Index) Append(e *Entry) {
	if x.end.frame == 0 {
		x.end.time = e.Time
	}
	if x.open.rows == 0 {
		x.open.start = x.end
		x.open.spoolStart = math.MaxInt64
		if cap(x.open.data) < blockRoom {
			x.open.data = make([]byte, 0, slabSize)
		}
	}
	x.open.data = x.end.encode(x.open.data, e, x.number(e.Interface))
	x.open.spoolStart = min(x.open.spoolStart, e.spoolStart())
	x.open.rows++
	if x.open.rows == BlockRows {
		x.full = append(x.full, x.open)
		x.open = block{data: x.open.data[len(x.open.data):]}
	}
}

func (e *Entry) spoolStart() int64 {
	switch {
	case e.Interface.File == nil:
		return e.Data.Offset
	case e.Datagram.Size != 0:
		return e.Datagram.Offset
	case e.Message.Spooled:
		return e.Message.Offset
	}
	return math.MaxInt64
}

func (x *Index) number(iface *capture.Interface) int {
	if len(x.interfaces) > 0 && x.interfaces[x.end.iface] == iface {
		return x.end.iface
	}
	n, known := x.numbers[iface]
	if !known {
		if x.numbers == nil {
			x.numbers = map[*capture.Interface]int{}
		}
		n = len(x.interfaces)
		x.mu.Lock()
		x.interfaces = append(x.interfaces, iface)
		x.mu.Unlock()
		x.numbers[iface] = n
	}
	return n
}

// Publish shows readers all rows appended.
func (x *Index) Publish() {
	x.mu.Lock()
	defer x.mu.Unlock()
	x.sealed = append(x.sealed, x.full...)
	x.full = nil
	x.tail = x.open
}

// Bounds returns the first row kept and the one after the last.
func (x *Index) Bounds() (first, end Position) {
	x.mu.Lock()
	defer x.mu.Unlock()
	return Position(x.rolled * BlockRows), Position((x.rolled+len(x.sealed))*BlockRows + x.tail.rows)
}

// Surplus returns how many of the oldest blocks must go for at most rows to be
// left, none of which uses the spool below an offset. Only the writer may call it.
func (x *Index) Surplus(rows int, spoolOffset int64) int {
	blocks := max(0, len(x.sealed)-rows/BlockRows)
	for i := blocks; spoolOffset > 0 && i < len(x.sealed); i++ {
		if start := x.sealed[i].spoolStart; start < spoolOffset {
			blocks = i + 1
		} else if start != math.MaxInt64 {
			break
		}
	}
	return blocks
}

// RollOut drops the oldest blocks.
func (x *Index) RollOut(blocks int) {
	x.mu.Lock()
	defer x.mu.Unlock()
	clear(x.sealed[:blocks])
	x.sealed = x.sealed[blocks:]
	x.rolled += blocks
}

// Decode returns the rows of the block that holds a position, reusing the
// memory of entries. It returns none if the block has rolled out.
func (x *Index) Decode(entries []Entry, at Position) []Entry {
	x.mu.Lock()
	var b block
	switch i := int(at)/BlockRows - x.rolled; {
	case i == len(x.sealed):
		b = x.tail
	case i >= 0 && i < len(x.sealed):
		b = x.sealed[i]
	}
	d := decoder{baseline: b.start, data: b.data, interfaces: x.interfaces}
	x.mu.Unlock()

	if cap(entries) < BlockRows {
		entries = make([]Entry, BlockRows)
	}
	entries = entries[:b.rows]
	for i := range entries {
		d.decode(&entries[i])
	}
	return entries
}

// BlockOf returns the start of the block in which a frame's first row is, if it is kept.
func (x *Index) BlockOf(frame uint64) Position {
	x.mu.Lock()
	defer x.mu.Unlock()
	after := sort.Search(len(x.sealed), func(i int) bool { return x.sealed[i].start.frame >= frame })
	if after == len(x.sealed) && x.tail.rows > 0 && x.tail.start.frame < frame {
		after++
	}
	return Position((x.rolled + max(after-1, 0)) * BlockRows)
}
