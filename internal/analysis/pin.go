package analysis

import (
	"cmp"
	"slices"

	"github.com/diamscope/diamscope/engine"
	"github.com/diamscope/diamscope/internal/analysis/index"
	"github.com/diamscope/diamscope/internal/analysis/row"
)

// pinnedRow is a copy of a row that has rolled out. It carries signalling
// without which the kept rows could not be saved or evaluated again.
type pinnedRow struct {
	position Position
	session  engine.SessionID // of its message, or 0
	partOf   engine.SessionID // of a later message that its frame has a part of, or 0
	row      *row.Row
}

func (p pinnedRow) size() int {
	const overhead = 300
	return overhead + len(p.row.Data) + len(p.row.Options) + len(p.row.Datagram) + len(p.row.Message)
}

// withoutMessage is for a row that is needed only as a part of a later message.
func (p pinnedRow) withoutMessage() pinnedRow {
	p.session = 0
	p.row = p.row.Clone()
	p.row.Message = nil
	p.row.Session = nil
	return p
}

func searchPinned(pinned []pinnedRow, at Position) (int, bool) {
	return slices.BinarySearchFunc(pinned, at, func(p pinnedRow, at Position) int { return cmp.Compare(p.position, at) })
}

// pinner is the state for choosing which rows to pin.
type pinner struct {
	reader     *Reader                     // nil until rows first roll out
	partOf     map[uint64]engine.SessionID // kept frames that carry a part of a later frame's message
	sessions   map[engine.SessionID]bool   // those with pinned rows, whose end must be pinned too
	rolledTo   uint64                      // the last frame that has rolled out
	bytes      int                         // of the pinned rows
	sinceSweep int                         // rows of signalling that have rolled out
	incomplete bool                        // some that ought to be pinned are not
}

func (p *pinner) noteParts(e *index.Entry) {
	for _, frame := range e.Parts {
		if frame <= p.rolledTo {
			p.incomplete = true
		} else if e.Message.Session != 0 {
			p.partOf[frame] = e.Message.Session
		}
	}
}

// rollOut drops the oldest blocks of the index. It pins the signalling of each
// session that outlasts them. Past Retention.PinnedBytes, it pins only the
// messages that installed rules in force.
func (a *Analysis) rollOut(blocks int) {
	if blocks == 0 {
		return
	}
	s, p := a.rows, &a.rows.pinner
	if p.reader == nil {
		p.reader = a.NewReader()
	}
	pinned, first, _ := s.extent()
	end := first + Position(blocks*index.BlockRows)
	p.rolledTo = p.reader.entry(end - 1).Frame
	for at := first; at < end; at++ {
		e := p.reader.entry(at)
		pin := pinnedRow{position: at, session: e.Message.Session, partOf: p.partOf[e.Frame]}
		if pin.session != 0 || pin.partOf != 0 {
			p.sinceSweep++
			pinned = a.appendNeeded(pinned, pin)
		}
		delete(p.partOf, e.Frame)
	}
	if p.sinceSweep > len(pinned)/4 { // so that sweeping costs a constant for each row
		all := pinned
		pinned = nil
		p.sinceSweep = 0
		p.bytes = 0
		clear(p.sessions)
		for _, pin := range all {
			pinned = a.appendNeeded(pinned, pin)
		}
	}
	p.reader.Refresh()
	a.hindsight.rollOut(p.rolledTo)

	s.mu.Lock()
	defer s.mu.Unlock()
	s.pinned = pinned
	s.index.RollOut(blocks)
}

// appendNeeded appends a row if a session needs it. It reads the row if pin has none yet.
func (a *Analysis) appendNeeded(pinned []pinnedRow, pin pinnedRow) []pinnedRow {
	p := &a.rows.pinner
	forMessage := a.needsPins(pin.session)
	if !forMessage && !a.needsPins(pin.partOf) {
		return pinned
	}
	if pin.row == nil {
		r, err := p.reader.Row(pin.position)
		if err != nil || p.bytes >= a.rows.PinnedBytes && !a.installed(pin.session, r.Number) {
			p.incomplete = true
			return pinned
		}
		pin.row = r.Clone()
	}
	if forMessage {
		p.sessions[pin.session] = true
	} else {
		pin = pin.withoutMessage()
	}
	p.bytes += pin.size()
	return append(pinned, pin)
}

func (a *Analysis) needsPins(id engine.SessionID) bool {
	p := &a.rows.pinner
	if id == 0 || p.sessions[id] {
		return id != 0
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	s, known := a.engine.Session(id)
	return known && (s.EndReason == "" || s.Ended.Frame > p.rolledTo)
}

func (a *Analysis) installed(id engine.SessionID, frame uint64) bool {
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.engine.Installed(id, frame)
}
