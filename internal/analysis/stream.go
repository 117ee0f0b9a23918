package analysis

import (
	"slices"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/engine"
	"github.com/diamscope/diamscope/internal/analysis/row"
	"github.com/diamscope/diamscope/internal/display/conversation"
)

// streamer gives rows to Config.Rows straight from their batch.
type streamer struct {
	analysis        *Analysis
	labels          labelCache
	verdictLabels   []*row.Label // one for each verdict of the batch
	row             row.Row      // the last that was sent
	first, previous capture.Time // of the capture's first frame, and of the one before row's
	conversations   conversation.Tracker
}

func (s *streamer) send(b *batch) error {
	// A message may tell who a session belongs to.
	if len(b.dissected.Messages)+len(b.dissected.ControlPlane) > 0 || s.labels.count > maxLabels {
		s.labels.reset()
	}
	s.analysis.Inspect(func(e *engine.Engine) {
		s.first = e.Totals().First
		s.verdictLabels = s.verdictLabels[:0]
		for _, v := range b.results.Verdicts {
			s.verdictLabels = append(s.verdictLabels, s.labels.load(e, v.Rule))
		}
		for _, note := range slices.Concat(b.results.Messages, b.results.ControlPlane) {
			s.labels.load(e, note.Session.Unmatched())
		}
	})
	r := &s.row
	for c := range b.rows {
		if r.Number == 0 {
			s.previous = c.frame.Time
		} else if r.Number != c.packet.Frame {
			s.previous = r.Time
		}
		*r = row.Row{
			Frame: *c.frame, Number: c.packet.Frame, Elapsed: c.frame.Time.Sub(s.first), Delta: c.frame.Time.Sub(s.previous),
			Parts: c.parts(), Verdicts: r.Verdicts,
		}
		if c.datagram != nil {
			r.Datagram = c.datagram.Data
		}
		if c.message != nil {
			r.Message = c.message.Message
			r.Src, r.Dst = c.message.Src, c.message.Dst
		}
		s.labels.annotate(r, c.packet.Repeats, c.note, c.verdicts, s.verdictLabels[c.firstVerdict:])
		if s.analysis.config.Conversations {
			s.conversations.Add(r)
			r.Conversations = &s.conversations
		}
		if err := s.analysis.config.Rows(r); err != nil {
			return err
		}
	}
	return nil
}
