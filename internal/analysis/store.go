package analysis

import (
	"cmp"
	"fmt"
	"slices"
	"sync"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/engine"
	"github.com/diamscope/diamscope/internal/analysis/index"
	"github.com/diamscope/diamscope/internal/analysis/row"
	"github.com/diamscope/diamscope/internal/analysis/spool"
)

// Retention bounds the rows that can be read again. Past either bound the
// oldest roll out; counters are not affected.
type Retention struct {
	Rows       int
	SpoolBytes int64 // for frames that are in no plain file, and for what is reassembled
}

// The values that a zero Retention stands for.
const (
	DefaultRows       = 10_000_000
	DefaultSpoolBytes = 2 << 30
)

// Position numbers rows from 0. A row keeps its position when older ones roll out.
type Position = index.Position

// rowStore is the kept rows.
type rowStore struct {
	Retention
	index   index.Index
	spool   *spool.Spool
	spooled int64 // the offset after the last byte
	entry   index.Entry
	damage  []capture.Damage
	roller  *Reader

	mu sync.Mutex
	// pinned are messages that have rolled out but whose rules are still in force.
	// Its elements never change, so a reader may keep it.
	pinned      []pinnedRow
	pinnedAfter int // how many there were after the last sweep
}

type pinnedRow struct {
	position Position
	row      *row.Row
}

func newRowStore(r Retention) (*rowStore, error) {
	r = Retention{cmp.Or(r.Rows, DefaultRows), cmp.Or(r.SpoolBytes, DefaultSpoolBytes)}
	s, err := spool.New(r.SpoolBytes)
	return &rowStore{Retention: r, spool: s}, err
}

func (s *rowStore) noteDamage(damage capture.Damage) {
	const maxReplayed = 100
	if len(s.damage) < maxReplayed {
		s.damage = append(s.damage, damage)
	}
}

// keep indexes a batch. Rows become readable only once their bytes are.
func (a *Analysis) keep(b *batch) error {
	s := a.rows
	a.rollOut(s.spooled + b.spoolSize() - s.SpoolBytes)
	if err := s.spoolBatch(b); err != nil {
		return fmt.Errorf("rows can no longer be kept: %w", err)
	}
	e := &s.entry
	for c := range b.rows {
		*e = index.Entry{
			Frame: c.packet.Frame, Time: c.frame.Time, Interface: c.frame.Interface,
			Data: index.Extent{Offset: c.frame.Offset, Size: len(c.frame.Data)}, Length: c.frame.Length,
			Repeats: c.packet.Repeats, Piece: c.packet.Piece, Parts: c.parts(), Verdicts: c.verdicts,
		}
		if c.datagram != nil {
			e.Datagram = index.Extent{Offset: b.spoolOffsets[&c.datagram.Data], Size: len(c.datagram.Data)}
		}
		if m := c.message; m != nil {
			e.Message = index.Message{Extent: index.Extent{Offset: int64(m.Offset), Size: len(m.Message)}, Src: m.Src, Dst: m.Dst, MessageNote: c.note}
			if m.Offset < 0 {
				e.Message.Offset, e.Message.Spooled = b.spoolOffsets[(*[]byte)(&m.Message)], true
			}
		}
		s.index.Append(e)
	}
	s.index.Publish()
	return nil
}

// unstored yields the bytes of a batch that cannot be read again from a file:
// frames, with their place for an offset, and what was reassembled, with none.
func (b *batch) unstored(yield func(data *[]byte, offset *int64) bool) {
	for i := range b.frames.Frames {
		if f := &b.frames.Frames[i]; f.Interface.File == nil && !b.replayed && !yield(&f.Data, &f.Offset) {
			return
		}
	}
	for i := range b.dissected.Datagrams {
		if !yield(&b.dissected.Datagrams[i].Data, nil) {
			return
		}
	}
	for i := range b.dissected.Messages {
		if m := &b.dissected.Messages[i]; m.Offset < 0 && !yield((*[]byte)(&m.Message), nil) {
			return
		}
	}
}

func (b *batch) spoolSize() (size int64) {
	for data := range b.unstored {
		size += int64(len(*data))
	}
	return size
}

func (s *rowStore) spoolBatch(b *batch) error {
	if b.spoolOffsets == nil {
		b.spoolOffsets = map[*[]byte]int64{}
	}
	clear(b.spoolOffsets)
	for data, place := range b.unstored {
		offset, err := s.spool.Append(*data)
		if err != nil {
			return err
		}
		s.spooled = offset + int64(len(*data))
		if place != nil {
			*place = offset
		} else {
			b.spoolOffsets[data] = offset
		}
	}
	return s.spool.Flush()
}

// rollOut drops the rows that are too many, or whose bytes lie in the spool
// below an offset, after saving the messages among them that installed live rules.
func (a *Analysis) rollOut(spoolOffset int64) {
	s := a.rows
	blocks := s.index.Surplus(s.Rows, spoolOffset)
	if blocks == 0 {
		return
	}
	if s.roller == nil {
		s.roller = a.NewReader()
	}
	pinned := s.pins()
	first, _ := s.index.Bounds()
	for at := first; at < first+Position(blocks*index.BlockRows); at++ {
		e := s.roller.entry(at)
		if e.Message.Session == 0 || !a.installed(e.Message.Session, e.Frame) {
			continue
		}
		if r, err := s.roller.Row(at); err == nil {
			pinned = append(pinned, pinnedRow{at, r.Clone()})
		}
	}
	if len(pinned) > s.pinnedAfter+s.pinnedAfter/4 {
		pinned = slices.DeleteFunc(slices.Clone(pinned), func(p pinnedRow) bool {
			return !a.installed(engine.SessionID(p.row.Session.SessionID), p.row.Number)
		})
		s.pinnedAfter = len(pinned)
	}
	s.roller.Refresh()

	s.mu.Lock()
	defer s.mu.Unlock()
	s.pinned = pinned
	s.index.RollOut(blocks)
}

func (a *Analysis) installed(id engine.SessionID, frame uint64) (installed bool) {
	a.Inspect(func(e *engine.Engine) { installed = e.Installed(id, frame) })
	return installed
}

func (s *rowStore) pins() []pinnedRow {
	pinned, _, _ := s.extent()
	return pinned
}

// extent returns all that can be read: the pinned rows, then a run of positions.
func (s *rowStore) extent() (pinned []pinnedRow, first, end Position) {
	s.mu.Lock()
	defer s.mu.Unlock()
	first, end = s.index.Bounds()
	return s.pinned, first, end
}

func searchPinned(pinned []pinnedRow, at Position) (int, bool) {
	return slices.BinarySearchFunc(pinned, at, func(p pinnedRow, at Position) int { return cmp.Compare(p.position, at) })
}
