package analysis

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/engine"
	"github.com/diamscope/diamscope/internal/analysis/index"
	"github.com/diamscope/diamscope/internal/analysis/row"
	"github.com/diamscope/diamscope/internal/analysis/spool"
	"github.com/diamscope/diamscope/internal/display/describe"
	"github.com/diamscope/diamscope/internal/sys/prefetch"
)

// ErrNotKept is the error for a row that has rolled out, or has not come yet.
var ErrNotKept = errors.New("the row is not kept: older rows roll out to bound memory (see --max-rows and --max-spool)")

// Reader reads kept rows again. It serves one goroutine at a time.
type Reader struct {
	analysis *Analysis
	start    Position      // of entries[0]
	entries  []index.Entry // the block that was decoded last
	first    capture.Time  // of the capture; 0 until the engine has been asked
	row      row.Row

	ignoresRules  bool // its rows have no verdicts and no session
	labels        labelCache
	labelled      bool                 // the next two fields are those of entries
	verdictLabels []*row.Label         // one for each verdict of the block
	firstLabel    [index.BlockRows]int // where each entry's begin
	prefetches    prefetch.List

	windows           map[io.ReaderAt]*window // for frames, by their file
	last              *window                 // the one that was used last, or nil
	datagram, message window                  // apart, so that they do not displace their frame
}

// NewReader needs Config.Keep.
func (a *Analysis) NewReader() *Reader {
	file := a.rows.spool
	return &Reader{analysis: a, windows: map[io.ReaderAt]*window{}, datagram: window{file: file}, message: window{file: file}}
}

// Refresh forgets the names of sessions and subscribers, which later messages may have added to.
func (r *Reader) Refresh() {
	r.labels.reset()
	r.labelled = false
}

// entry returns nil for a row that is not in the index.
func (r *Reader) entry(at Position) *index.Entry {
	if !r.decoded(at) && at >= 0 {
		r.start = at - at%index.BlockRows
		r.entries = r.analysis.rows.index.Decode(r.entries, at)
		r.labelled = false
		if r.ignoresRules {
			for i := range r.entries {
				e := &r.entries[i]
				e.Verdicts, e.Message.Session = e.Verdicts[:0], 0
			}
		}
	}
	if !r.decoded(at) {
		return nil
	}
	return &r.entries[at-r.start]
}

func (r *Reader) decoded(at Position) bool {
	return at >= r.start && at < r.start+Position(len(r.entries))
}

// labelBlock finds a whole block's labels at once, so that it locks the engine at most once.
func (r *Reader) labelBlock() {
	if r.labels.count > maxLabels {
		r.labels.reset()
	}
	r.labelled = true
	r.verdictLabels = r.verdictLabels[:0]
	cached := r.first != 0
	for i := range r.entries {
		e := &r.entries[i]
		r.firstLabel[i] = len(r.verdictLabels)
		if e.Message.Session != 0 && r.labels.find(e.Message.Session.Unmatched()) == nil {
			cached = false
		}
		for _, v := range e.Verdicts {
			label := r.labels.find(v.Rule)
			r.verdictLabels = append(r.verdictLabels, label)
			if label != nil {
				prefetch.Add(&r.prefetches, &label.RuleID)
				prefetch.Add(&r.prefetches, &label.Subscriber)
			}
		}
	}
	r.prefetches.Fetch()
	if cached && !slices.ContainsFunc(r.verdictLabels, unloaded) {
		return
	}
	r.analysis.Inspect(func(en *engine.Engine) {
		r.first = en.Totals().First
		for i := range r.entries {
			e := &r.entries[i]
			r.labels.load(en, e.Message.Session.Unmatched())
			for j, v := range e.Verdicts {
				if label := &r.verdictLabels[r.firstLabel[i]+j]; unloaded(*label) {
					*label = r.labels.load(en, v.Rule)
				}
			}
		}
	})
}

// Row returns a row, valid until the next call.
func (r *Reader) Row(at Position) (*row.Row, error) {
	e := r.entry(at)
	if e == nil {
		return r.pinned(at)
	}
	if !r.labelled {
		r.labelBlock()
	}
	frame, err := r.frame(e)
	r.row = row.Row{
		Frame: frame, Number: e.Frame, Elapsed: e.Time.Sub(r.first), Delta: e.Time.Sub(e.Previous),
		Parts: e.Parts, Src: e.Message.Src, Dst: e.Message.Dst, Verdicts: r.row.Verdicts, Hindsight: r.analysis.hindsight,
		Conversations: r.analysis.conversations,
	}
	if err == nil && e.Datagram.Size != 0 {
		r.row.Datagram, err = r.datagram.read(e.Datagram)
	}
	switch m := &e.Message; {
	case err != nil || m.Size == 0:
	case m.Spooled:
		r.row.Message, err = r.message.read(m.Extent)
	default:
		r.row.Message = frame.Data[m.Offset:][:m.Size]
	}
	if errors.Is(err, spool.ErrRolledOut) { // since its block was decoded
		return r.pinned(at)
	}
	if err != nil {
		return nil, fmt.Errorf("frame %d cannot be read again: %w", e.Frame, err)
	}
	r.labels.annotate(&r.row, e.Repeats, r.note(e), e.Verdicts, r.verdictLabels[r.firstLabel[at-r.start]:])
	return &r.row, nil
}

func (r *Reader) pinned(at Position) (*row.Row, error) {
	pinned, _, _ := r.analysis.rows.extent()
	if i, ok := searchPinned(pinned, at); ok {
		return pinned[i].row, nil
	}
	return nil, ErrNotKept
}

// next moves at on to a row that is still kept, and returns it, or nil at end.
func (r *Reader) next(at *Position, end Position) (*row.Row, error) {
	for *at < end {
		found, err := r.Row(*at)
		if !errors.Is(err, ErrNotKept) {
			return found, err
		}
		pinned, first, _ := r.analysis.rows.extent()
		if i, _ := searchPinned(pinned, *at+1); i < len(pinned) {
			*at = pinned[i].position
		} else {
			*at = max(first, *at+1)
		}
	}
	return nil, nil
}

func (r *Reader) frame(e *index.Entry) (capture.Frame, error) {
	file := e.Interface.File
	if file == nil {
		file = r.analysis.rows.spool
	}
	if r.last == nil || r.last.file != file {
		r.last = r.windows[file]
		if r.last == nil {
			r.last = &window{file: file}
			r.windows[file] = r.last
		}
	}
	stored, err := r.last.read(index.Extent{Offset: e.Data.Offset, Size: storedSize(e.Data.Size, e.Options)})
	f := capture.Frame{Time: e.Time, Data: stored, Length: e.Length, Offset: e.Data.Offset, Interface: e.Interface}
	if e.Options > 0 && err == nil {
		f.Data = stored[:e.Data.Size:e.Data.Size]
		f.Options = stored[len(stored)-e.Options:]
	}
	return f, err
}

// Find returns the first row of a frame.
func (r *Reader) Find(frame uint64) (Position, bool) {
	for at := r.analysis.rows.index.BlockOf(frame); ; at++ {
		e := r.entry(at)
		if e != nil && e.Frame == frame {
			return at, true
		}
		if e == nil || e.Frame > frame {
			break
		}
	}
	pinned, _, _ := r.analysis.rows.extent()
	if i := slices.IndexFunc(pinned, func(p pinnedRow) bool { return p.row.Number == frame }); i >= 0 {
		return pinned[i].position, true
	}
	return 0, false
}

// FindMessage is Find that prefers, of a frame's several rows, a session's message.
func (r *Reader) FindMessage(frame uint64, session engine.SessionID) (Position, bool) {
	first, ok := r.Find(frame)
	for at := first; ok; at++ {
		found, err := r.Row(at)
		if err != nil || found.Number != frame {
			break
		}
		if found.Session != nil && engine.SessionID(found.Session.SessionID) == session {
			return at, true
		}
	}
	return first, ok
}

// maxSearch is in rows. An answer is near its request, and a key press must not wait.
const maxSearch = 1 << 21

// pairedControl is Paired for GTPv2-C and PFCP, whose frames have one row each.
func (r *Reader) pairedControl(at Position, this *row.Row) (Position, bool) {
	if this.Request != 0 {
		return r.Find(this.Request)
	}
	if original, ok := r.Find(this.Original); ok && this.Original != 0 {
		return r.Paired(original)
	}
	// A request may be sent or captured again, and the response names the last copy.
	_, payload := describe.Control(this)
	payload = slices.Clone(payload)
	frame, deadline := this.Number, this.Time.Add(time.Minute)
	copies := r.analysis.NewReader()
	for next := at; next <= at+maxSearch && r.entry(next) != nil && r.entry(next).Time < deadline; next++ {
		if request := r.entry(next).Message.Request; request >= frame && copies.carries(request, payload) {
			return next, true
		}
	}
	return 0, false
}

// carries reports whether a frame has this GTPv2-C or PFCP payload.
func (r *Reader) carries(frame uint64, payload []byte) bool {
	at, _ := r.Find(frame)
	found, err := r.Row(at)
	if err != nil || found.Number != frame {
		return false
	}
	p, data := describe.Control(found)
	return p != nil && bytes.Equal(data, payload)
}

// note completes that of an answer which was written before its request.
func (r *Reader) note(e *index.Entry) engine.MessageNote {
	note := e.Message.MessageNote
	if note.Exchange != 0 && note.Request == 0 && !r.row.Message.IsRequest() {
		note.Request, note.ResponseTime = r.analysis.hindsight.lateRequest(note.Exchange)
	}
	return note
}

// Paired returns the answer to the request in a row, or the request of an answer.
func (r *Reader) Paired(at Position) (Position, bool) {
	this, err := r.Row(at)
	if err != nil {
		return 0, false
	}
	if this.Message == nil {
		return r.pairedControl(at, this)
	}
	frame, exchange := this.Request, this.Exchange
	isRequest := this.Message.IsRequest()
	if isRequest {
		frame = r.analysis.hindsight.Answer(exchange)
	}
	at, ok := r.Find(frame)
	for ; ok; at++ {
		other, err := r.Row(at)
		if err != nil || other.Number != frame {
			break
		}
		if other.Message != nil && other.Exchange == exchange && other.Message.IsRequest() != isRequest {
			return at, true
		}
	}
	return 0, false
}
