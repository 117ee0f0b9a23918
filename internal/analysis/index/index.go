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
	start      context
	data       []byte
	rows       int
	spoolStart int64 // the lowest offset in the spool that its rows use
}

// Index is a list of rows that grows at its end and rolls out at its start. One
// goroutine changes it; any may read. The zero value is empty.
type Index struct {
	// The writer's own.
	open    block
	end     context
	numbers map[*capture.Interface]int
	iface   *capture.Interface

	mu         sync.Mutex
	sealed     []block
	tail       block // as much of open as is published
	rolled     int   // blocks
	interfaces []*capture.Interface
}

// Blocks are cut from slabs, so that they leave no garbage.
const (
	slabSize  = 1 << 18
	blockRoom = 64 * BlockRows
)

// Append adds a row: of the next frame, or a further one of the same. Readers
// see it after Publish at the latest.
func (x *Index) Append(e *Entry) {
	if x.open.rows == 0 {
		if x.end.frame == 0 {
			x.end.time, x.end.iface = e.Time, -1
		}
		if x.open.start, x.open.spoolStart = x.end, math.MaxInt64; cap(x.open.data) < blockRoom {
			x.open.data = make([]byte, 0, slabSize)
		}
	}
	iface := x.end.iface
	if e.Interface != x.iface {
		iface, x.iface = x.number(e.Interface), e.Interface
	}
	x.open.data = x.end.encode(x.open.data, e, iface)
	x.open.spoolStart = min(x.open.spoolStart, e.spoolStart())
	if x.open.rows++; x.open.rows == BlockRows {
		x.mu.Lock()
		x.sealed, x.tail = append(x.sealed, x.open), block{}
		x.mu.Unlock()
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
	n, known := x.numbers[iface]
	if !known {
		if x.numbers == nil {
			x.numbers = map[*capture.Interface]int{}
		}
		x.mu.Lock()
		n, x.interfaces = len(x.interfaces), append(x.interfaces, iface)
		x.mu.Unlock()
		x.numbers[iface] = n
	}
	return n
}

// Publish shows readers all rows appended.
func (x *Index) Publish() {
	x.mu.Lock()
	defer x.mu.Unlock()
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
	x.sealed, x.rolled = x.sealed[blocks:], x.rolled+blocks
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
	d := decoder{b.start, b.data, x.interfaces}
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
