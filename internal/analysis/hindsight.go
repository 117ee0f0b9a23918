package analysis

import (
	"cmp"
	"context"
	"iter"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/diamscope/diamscope/engine"
	"github.com/diamscope/diamscope/engine/finding"
	"github.com/diamscope/diamscope/internal/analysis/row"
)

// hindsight is what later frames say of the kept rows. It implements row.Hindsight.
type hindsight struct {
	analysis *Analysis

	mu sync.RWMutex // guards the next three fields
	// answers has the frame of each exchange's answer, or 0. It begins after the
	// exchanges that have rolled out, of which there are rolled.
	answers      []exchangeFrames
	rolled       uint64
	lateRequests map[uint64]lateRequest // by exchange

	// These are asked of the engine when first needed, and are nil until then.
	awaited     atomic.Pointer[awaited]
	occurrences atomic.Pointer[[]occurrence] // by frame
}

type exchangeFrames struct{ first, answer uint64 }

// lateRequest is one that was written after its answer.
type lateRequest struct {
	frame        uint64
	responseTime time.Duration
}

type awaited struct {
	exchanges uint64   // how many there were
	numbers   []uint64 // sorted
}

type occurrence struct {
	frame   uint64
	finding *finding.Finding
}

func (h *hindsight) add(b *batch) {
	h.mu.Lock()
	defer h.mu.Unlock()
	for i, note := range b.results.Messages {
		m := &b.dissected.Messages[i]
		if note.Exchange > h.rolled+uint64(len(h.answers)) {
			h.answers = append(h.answers, exchangeFrames{first: m.Frame})
		}
		if note.Exchange > h.rolled && !m.IsRequest() {
			h.answers[note.Exchange-h.rolled-1].answer = m.Frame
		}
		if note.Answer == 0 {
			continue
		}
		if h.lateRequests == nil {
			h.lateRequests = map[uint64]lateRequest{}
		}
		h.lateRequests[note.Exchange] = lateRequest{frame: m.Frame, responseTime: note.ResponseTime}
	}
}

// rollOut forgets the exchanges that began before a frame.
func (h *hindsight) rollOut(frame uint64) {
	h.mu.Lock()
	defer h.mu.Unlock()
	gone, _ := slices.BinarySearchFunc(h.answers, frame, func(e exchangeFrames, frame uint64) int { return cmp.Compare(e.first, frame) })
	h.answers = h.answers[gone:]
	h.rolled += uint64(gone)
	maps.DeleteFunc(h.lateRequests, func(exchange uint64, _ lateRequest) bool { return exchange <= h.rolled })
}

// answer also reports whether the exchange is still known.
func (h *hindsight) answer(exchange uint64) (frame uint64, known bool) {
	h.mu.RLock()
	defer h.mu.RUnlock()
	if exchange <= h.rolled || exchange > h.rolled+uint64(len(h.answers)) {
		return 0, false
	}
	return h.answers[exchange-h.rolled-1].answer, true
}

func (h *hindsight) lateRequest(exchange uint64) (frame uint64, responseTime time.Duration) {
	h.mu.RLock()
	defer h.mu.RUnlock()
	request := h.lateRequests[exchange]
	return request.frame, request.responseTime
}

func (h *hindsight) Answer(exchange uint64) uint64 {
	frame, _ := h.answer(exchange)
	return frame
}

func (h *hindsight) Unanswered(exchange uint64) bool {
	if frame, known := h.answer(exchange); !known || frame != 0 {
		return false
	}
	a := h.awaited.Load()
	if a == nil {
		a = new(awaited)
		h.analysis.Inspect(func(e *engine.Engine) { a.exchanges, a.numbers = e.Awaited() })
		h.awaited.Store(a)
	}
	_, isAwaited := slices.BinarySearch(a.numbers, exchange)
	return exchange <= a.exchanges && !isAwaited
}

func (h *hindsight) AppendFindings(dst []*finding.Finding, frame uint64) []*finding.Finding {
	all := h.occurrences.Load()
	if all == nil {
		all = h.fetchOccurrences()
		h.occurrences.Store(all)
	}
	i, _ := slices.BinarySearchFunc(*all, frame, func(o occurrence, frame uint64) int { return cmp.Compare(o.frame, frame) })
	for ; i < len(*all) && (*all)[i].frame == frame; i++ {
		dst = append(dst, (*all)[i].finding)
	}
	return dst
}

func (h *hindsight) fetchOccurrences() *[]occurrence {
	var findings iter.Seq2[finding.Finding, []uint64]
	h.analysis.Inspect(func(e *engine.Engine) { findings = e.Occurrences() })
	var all []occurrence
	for f, frames := range findings {
		for _, frame := range frames {
			all = append(all, occurrence{frame: frame, finding: &f})
		}
	}
	slices.SortStableFunc(all, func(a, b occurrence) int { return cmp.Compare(a.frame, b.frame) })
	all = slices.Compact(all)
	return &all
}

// RefreshHindsight has row.Hindsight take in the frames since it was first asked. It needs Config.Keep.
func (a *Analysis) RefreshHindsight() {
	a.hindsight.awaited.Store(nil)
	a.hindsight.occurrences.Store(nil)
}

// EachRow visits the kept rows in order, until visit returns an error. It needs Config.Keep.
func (a *Analysis) EachRow(visit func(*row.Row) error) error {
	a.RefreshHindsight()
	s := saver{analysis: a, ctx: context.Background()}
	_, s.first, s.end = a.rows.extent()
	return s.each(visit)
}
