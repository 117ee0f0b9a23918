package analysis

import (
	"cmp"
	"fmt"
	"sync"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/engine"
	"github.com/diamscope/diamscope/internal/analysis/index"
	"github.com/diamscope/diamscope/internal/analysis/spool"
)

// Retention bounds the rows that can be read again. Past Rows or SpoolBytes the
// oldest roll out; counters are not affected. A zero field stands for its default.
type Retention struct {
	Rows        int
	SpoolBytes  int64 // for frames that are in no plain file, and for what is reassembled
	PinnedBytes int   // for the signalling that stays when its rows roll out; negative for none
}

// The defaults of Retention.
const (
	DefaultRows        = 10_000_000
	DefaultSpoolBytes  = 2 << 30
	defaultPinnedBytes = 128 << 20
)

// Position numbers rows from 0. A row keeps its position when older ones roll out.
type Position = index.Position

// rowStore is the kept rows. Only the goroutine that evaluates changes it.
type rowStore struct {
	Retention
	index  index.Index
	spool  *spool.Spool
	entry  index.Entry      // reused for each row
	damage []capture.Damage // the first maxDamage, for a replay
	pinner pinner

	mu sync.Mutex // makes pinned and the index's bounds change together
	// pinned are rows that have rolled out of the index, by position. Its
	// elements never change, so a reader may keep it.
	pinned []pinnedRow
}

const maxDamage = 100

func newRowStore(r Retention) (*rowStore, error) {
	r.Rows = cmp.Or(r.Rows, DefaultRows)
	r.SpoolBytes = cmp.Or(r.SpoolBytes, DefaultSpoolBytes)
	r.PinnedBytes = cmp.Or(r.PinnedBytes, defaultPinnedBytes)
	s, err := spool.New(r.SpoolBytes)
	p := pinner{partOf: map[uint64]engine.SessionID{}, sessions: map[engine.SessionID]bool{}}
	return &rowStore{Retention: r, spool: s, pinner: p}, err
}

// keep indexes a batch. Rows roll out before the spool overwrites their bytes,
// and become readable only once their own bytes are.
func (a *Analysis) keep(b *batch) error {
	s := a.rows
	a.rollOut(s.index.Surplus(s.Rows, s.spool.End()+b.spoolSize()-s.SpoolBytes))
	room := maxDamage - len(s.damage)
	s.damage = append(s.damage, b.frames.Damage[:min(len(b.frames.Damage), room)]...)
	a.hindsight.add(b)
	for r := range b.rows {
		s.add(r)
	}
	if err := s.spool.Flush(); err != nil {
		return fmt.Errorf("rows can no longer be kept: %w", err)
	}
	s.index.Publish()
	return nil
}

func (s *rowStore) add(r *batchRow) {
	e := &s.entry
	if e.Frame != r.packet.Frame { // the rows of one frame share its bytes
		e.Data = index.Extent{Offset: r.frame.Offset, Size: len(r.frame.Data)}
		if r.frame.Interface.File == nil {
			e.Data = s.spooled(r.frame.Data)
			if len(r.frame.Options) > 0 { // laid out as in a file
				s.spool.Append(make([]byte, padding(e.Data.Size)))
				s.spool.Append(r.frame.Options)
			}
		}
		e.Datagram = index.Extent{}
		if r.datagram != nil {
			e.Datagram = s.spooled(r.datagram.Data)
		}
	}
	*e = index.Entry{
		Frame: r.packet.Frame, Time: r.frame.Time, Interface: r.frame.Interface, Data: e.Data, Length: r.frame.Length,
		Repeats: r.packet.Repeats, Piece: r.packet.Piece, Datagram: e.Datagram, Parts: r.parts(), Verdicts: r.verdicts,
		Options: len(r.frame.Options),
	}
	if m := r.message; m != nil {
		e.Message = index.Message{Spooled: m.Offset < 0, Src: m.Src, Dst: m.Dst, MessageNote: r.note}
		e.Message.Extent = index.Extent{Offset: int64(m.Offset), Size: len(m.Message)}
		if e.Message.Spooled {
			e.Message.Extent = s.spooled(m.Message)
		}
		s.pinner.noteParts(e)
	} else if r.note != (engine.MessageNote{}) {
		e.Message.MessageNote = r.note
		s.pinner.noteParts(e)
	}
	s.index.Append(e)
}

func (s *rowStore) spooled(data []byte) index.Extent {
	return index.Extent{Offset: s.spool.Append(data), Size: len(data)}
}

// padding is what pcapng puts between a frame's bytes and its options.
func padding(size int) int { return -size & 3 }

func storedSize(data, options int) int {
	if options == 0 {
		return data
	}
	return data + padding(data) + options
}

// spoolSize is how many bytes of a batch cannot be read again from a file.
func (b *batch) spoolSize() int64 {
	size := 0
	for i := range b.frames.Frames {
		if f := &b.frames.Frames[i]; f.Interface.File == nil {
			size += storedSize(len(f.Data), len(f.Options))
		}
	}
	for _, d := range b.dissected.Datagrams {
		size += len(d.Data)
	}
	for i := range b.dissected.Messages {
		if m := &b.dissected.Messages[i]; m.Offset < 0 {
			size += len(m.Message)
		}
	}
	return int64(size)
}

// extent returns all that can be read: the pinned rows, then a run of positions.
func (s *rowStore) extent() (pinned []pinnedRow, first, end Position) {
	s.mu.Lock()
	defer s.mu.Unlock()
	first, end = s.index.Bounds()
	return s.pinned, first, end
}
