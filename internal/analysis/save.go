package analysis

import (
	"cmp"
	"context"
	"fmt"
	"strings"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/engine"
	"github.com/diamscope/diamscope/internal/analysis/row"
	"github.com/diamscope/diamscope/internal/text/safe"
)

// Save writes the rows that pass match, or with nil all rows, with their verdicts
// as comments. It adds what the file needs to evaluate the same way again: the
// signalling of their subscribers, and the other pieces of whatever was
// reassembled. It returns how many frames it wrote, and does not close w.
func (a *Analysis) Save(ctx context.Context, w *capture.Writer, match func(*row.Row) bool) (frames int, err error) {
	s := saver{analysis: a, ctx: ctx}
	if match == nil {
		return s.write(w, func(*row.Row) bool { return true })
	}
	sessions := map[engine.SessionID]bool{}
	err = s.each(func(r *row.Row) error {
		if match(r) {
			s.want(r)
			for id := range sessionsOf(r) {
				sessions[id] = true
			}
		}
		return nil
	})
	if err != nil {
		return 0, err
	}
	return s.writeWith(w, a.linked(sessions), false)
}

// SaveSubscriber is Save for all messages and packets of the subscribers that
// the sessions belong to.
func (a *Analysis) SaveSubscriber(ctx context.Context, w *capture.Writer, ids ...engine.SessionID) (frames int, err error) {
	sessions := map[engine.SessionID]bool{}
	for _, id := range ids {
		sessions[id] = true
	}
	s := saver{analysis: a, ctx: ctx}
	return s.writeWith(w, a.linked(sessions), true)
}

func (a *Analysis) linked(sessions map[engine.SessionID]bool) map[engine.SessionID]bool {
	linked := map[engine.SessionID]bool{}
	a.Inspect(func(e *engine.Engine) {
		for id := range sessions {
			if !linked[id] {
				linked[id] = true
				for _, other := range e.SessionsOf(id) {
					linked[other] = true
				}
			}
		}
	})
	return linked
}

func sessionsOf(r *row.Row) func(func(engine.SessionID) bool) {
	return func(yield func(engine.SessionID) bool) {
		if r.Session != nil && !yield(engine.SessionID(r.Session.SessionID)) {
			return
		}
		for _, v := range r.Verdicts {
			if !yield(engine.SessionID(v.SessionID)) {
				return
			}
		}
	}
}

type saver struct {
	analysis *Analysis
	ctx      context.Context
	end      Position          // fixed at the first pass, since a live capture goes on
	wanted   map[uint64]uint64 // a bit for each frame
	// excerpts is nil unless what is written is a part of a capture without loss.
	excerpts map[*capture.Interface]*capture.Interface
}

func (s *saver) each(visit func(*row.Row) error) error {
	reader := s.analysis.NewReader()
	pinned, first, end := s.analysis.rows.extent()
	s.end = cmp.Or(s.end, end)
	for _, p := range pinned {
		if err := visit(p.row); err != nil {
			return err
		}
	}
	for at := first; at < s.end; at++ {
		r, err := reader.Row(at)
		if err == nil {
			err = visit(r)
		}
		err = cmp.Or(err, s.ctx.Err())
		if err != nil {
			return err
		}
	}
	return nil
}

func (s *saver) want(r *row.Row) {
	if s.wanted == nil {
		s.wanted = map[uint64]uint64{}
	}
	for _, frames := range [...][]uint64{{r.Number, r.Original, r.Request}, r.Parts} {
		for _, frame := range frames {
			s.wanted[frame/64] |= 1 << (frame % 64)
		}
	}
}

// writeWith adds the messages of some sessions, and if asked their packets, to
// the frames that are wanted, and writes them.
func (s *saver) writeWith(w *capture.Writer, sessions map[engine.SessionID]bool, packets bool) (int, error) {
	err := s.each(func(r *row.Row) error {
		for id := range sessionsOf(r) {
			if sessions[id] && (packets || r.Session != nil && engine.SessionID(r.Session.SessionID) == id) {
				s.want(r)
			}
		}
		return nil
	})
	if err != nil {
		return 0, err
	}
	if !s.analysis.Status().Lossy {
		s.excerpts = map[*capture.Interface]*capture.Interface{}
	}
	return s.write(w, func(r *row.Row) bool { return s.wanted[r.Number/64]>>(r.Number%64)&1 != 0 })
}

func (s *saver) write(w *capture.Writer, wanted func(*row.Row) bool) (frames int, err error) {
	var last uint64
	err = s.each(func(r *row.Row) error {
		if r.Number == last || !wanted(r) {
			return nil
		}
		last = r.Number
		frames++
		return w.Write(s.marked(r.Frame), comment(r))
	})
	return frames, cmp.Or(err, w.Flush())
}

// marked gives the frame of an excerpt an interface that says so, so that the
// gaps in its streams are not taken for loss.
func (s *saver) marked(f capture.Frame) capture.Frame {
	if s.excerpts == nil {
		return f
	}
	if s.excerpts[f.Interface] == nil {
		excerpt := *f.Interface
		excerpt.Excerpt, s.excerpts[f.Interface] = true, &excerpt
	}
	f.Interface = s.excerpts[f.Interface]
	return f
}

// comment tells a row's verdicts, a line each.
func comment(r *row.Row) string {
	lines := make([]string, len(r.Verdicts))
	for i, v := range r.Verdicts {
		lines[i] = v.Treatment
		if v.Rule != "" {
			lines[i] = fmt.Sprintf("rule %.200s: %s", v.Rule, v.Treatment)
		}
		lines[i] += fmt.Sprintf(" (session %.200s)", v.Session)
		if r.Original != 0 {
			lines[i] += ", counted at an earlier sighting"
		}
		lines[i] = "diamscope: " + safe.Text(lines[i])
	}
	return strings.Join(lines, "\n")
}
