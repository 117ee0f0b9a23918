package analysis

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/engine"
	"github.com/diamscope/diamscope/internal/analysis/row"
	"github.com/diamscope/diamscope/internal/text/safe"
)

// Selection says which rows to save. The zero value selects all.
type Selection struct {
	Match       func(*row.Row) bool // the rows that pass; or nil
	Subscribers []engine.SessionID  // all messages and packets of these sessions' subscribers
	// Exact leaves out the frames that those which Match need to evaluate the same way again.
	Exact bool
}

// Saved is the result of Save.
type Saved struct {
	Frames int
	// Context is how many of Frames do not match, and were added for the sake of those that do.
	Context int
	// Missed is how many rows, selected or not, rolled out before the save
	// reached them. A save never holds up a live capture.
	Missed int
	// LeftOutSecrets says that the capture has decryption secrets, which a save never has.
	LeftOutSecrets bool
}

// Save writes rows with their verdicts as comments, and closes w. It adds what
// the file needs to evaluate the same way again: the signalling of their
// subscribers, and the other pieces of whatever was reassembled.
func (a *Analysis) Save(ctx context.Context, w *capture.Writer, selection Selection) (Saved, error) {
	a.RefreshHindsight()
	s := saver{analysis: a, ctx: ctx}
	_, s.first, s.end = a.rows.extent()
	var metadata capture.Metadata
	a.Inspect(func(*engine.Engine) { metadata.Add(a.metadata) })
	s.LeftOutSecrets = metadata.HasSecrets
	err := w.WriteMetadata(capture.Metadata{Comments: metadata.Comments})
	if err == nil && (selection.Match != nil || selection.Subscribers != nil) {
		err = s.choose(selection)
	}
	if err == nil {
		err = s.write(w)
	}
	if selection.Match != nil {
		s.Context = max(s.Frames-s.matches, 0)
	}
	// A part of a capture has all its drops, since any of them may have been its own.
	err = cmp.Or(err, w.WriteMetadata(metadata))
	return s.Saved, cmp.Or(err, w.Close())
}

type saver struct {
	Saved
	analysis   *Analysis
	ctx        context.Context
	first, end Position          // the index's bounds at the start; a live capture goes on
	chosen     map[uint64]uint64 // a bit for each frame; nil for all frames
	matches    int               // frames
	// excerpts is nil unless what is written is a part of a capture without loss.
	excerpts map[*capture.Interface]*capture.Interface
}

// each visits the rows that are still kept, and counts the others.
func (s *saver) each(visit func(*row.Row) error) error {
	reader := s.analysis.NewReader()
	s.Missed = int(s.end - s.first)
	for at := Position(0); s.ctx.Err() == nil; at++ {
		r, err := reader.next(&at, s.end)
		if r == nil {
			return err
		}
		if at >= s.first {
			s.Missed--
		}
		if err := visit(r); err != nil {
			return err
		}
	}
	return s.ctx.Err()
}

func (s *saver) choose(selection Selection) error {
	s.chosen = map[uint64]uint64{}
	if status := s.analysis.Status(); !status.Lossy && status.RolledOut == 0 {
		s.excerpts = map[*capture.Interface]*capture.Interface{}
	}
	sessions := map[engine.SessionID]bool{}
	for _, id := range selection.Subscribers {
		s.addSubscriber(sessions, id)
	}
	if selection.Match != nil {
		if err := s.chooseMatches(selection, sessions); err != nil || selection.Exact {
			return err
		}
	}
	included := func(v row.Verdict) bool { return sessions[engine.SessionID(v.SessionID)] }
	return s.each(func(r *row.Row) error {
		signalling := r.Session != nil && sessions[engine.SessionID(r.Session.SessionID)]
		if signalling || selection.Match == nil && slices.ContainsFunc(r.Verdicts, included) {
			s.chooseRow(r)
		}
		return nil
	})
}

// chooseMatches also adds the sessions of the matching rows' subscribers to a set.
func (s *saver) chooseMatches(selection Selection, sessions map[engine.SessionID]bool) error {
	var last uint64 // a frame may have several rows
	return s.each(func(r *row.Row) error {
		if !selection.Match(r) {
			return nil
		}
		if r.Number != last {
			last = r.Number
			s.matches++
		}
		if selection.Exact {
			s.chooseFrame(r.Number)
			return nil
		}
		s.chooseRow(r)
		if r.Session != nil {
			s.addSubscriber(sessions, engine.SessionID(r.Session.SessionID))
		}
		for _, v := range r.Verdicts {
			s.addSubscriber(sessions, engine.SessionID(v.SessionID))
		}
		return nil
	})
}

// addSubscriber adds a session, and the others of its subscriber, to a set.
func (s *saver) addSubscriber(sessions map[engine.SessionID]bool, id engine.SessionID) {
	if sessions[id] {
		return
	}
	sessions[id] = true
	s.analysis.Inspect(func(e *engine.Engine) {
		for _, other := range e.SessionsOf(id) {
			sessions[other] = true
		}
	})
}

// chooseRow chooses a row's frame, and the frames that it depends on.
func (s *saver) chooseRow(r *row.Row) {
	for _, frame := range append([]uint64{r.Number, r.Original, r.Request}, r.Parts...) {
		s.chooseFrame(frame)
	}
}

func (s *saver) chooseFrame(frame uint64) { s.chosen[frame/64] |= 1 << (frame % 64) }

func (s *saver) isChosen(frame uint64) bool {
	return s.chosen == nil || s.chosen[frame/64]&(1<<(frame%64)) != 0
}

func (s *saver) write(w *capture.Writer) error {
	var last uint64 // a frame may have several rows
	return s.each(func(r *row.Row) error {
		if r.Number == last || !s.isChosen(r.Number) {
			return nil
		}
		last = r.Number
		s.Frames++
		return w.Write(s.marked(r.Frame), comment(r))
	})
}

// marked gives the frame of an excerpt an interface that says so, so that the
// gaps in its streams are not mistaken for loss.
func (s *saver) marked(f capture.Frame) capture.Frame {
	if s.excerpts == nil {
		return f
	}
	if s.excerpts[f.Interface] == nil {
		excerpt := *f.Interface
		excerpt.Excerpt = true
		s.excerpts[f.Interface] = &excerpt
	}
	f.Interface = s.excerpts[f.Interface]
	return f
}

// comment tells a row's verdicts, a line each.
func comment(r *row.Row) string {
	var lines []string
	for _, v := range r.Verdicts {
		line := fmt.Sprintf("%s (session %.200s)", v.Treatment, v.Session)
		if v.Rule != "" {
			line = fmt.Sprintf("rule %.200s: %s", v.Rule, line)
		}
		if r.Original != 0 {
			line += ", counted at an earlier sighting"
		}
		lines = append(lines, "diamscope: "+safe.Text(line))
	}
	return strings.Join(lines, "\n")
}
