package analysis

import (
	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/engine"
	"github.com/diamscope/diamscope/internal/analysis/row"
)

// streamer gives rows to Config.Rows straight from their batch.
type streamer struct {
	analysis              *Analysis
	labels                labels
	found                 []*row.Label // for each verdict of the batch
	row                   row.Row
	first, previous, last capture.Time
}

func (s *streamer) send(b *batch) error {
	if len(b.dissected.Messages) > 0 {
		s.labels.forget() // a message may tell who a session belongs to
	}
	s.analysis.Inspect(func(e *engine.Engine) {
		s.first = e.Totals().First
		s.found = s.found[:0]
		for _, v := range b.results.Verdicts {
			s.found = append(s.found, s.labels.learn(e, v.Rule))
		}
		for _, note := range b.results.Messages {
			s.labels.learn(e, note.Session.Unmatched())
		}
	})
	r := &s.row
	for c := range b.rows {
		if c.packet.Frame != r.Number {
			if s.previous, s.last = s.last, c.frame.Time; r.Number == 0 {
				s.previous = s.last
			}
		}
		*r = row.Row{
			Frame: *c.frame, Number: c.packet.Frame, Elapsed: c.frame.Time.Sub(s.first), Delta: s.last.Sub(s.previous),
			Parts: c.parts(), Verdicts: r.Verdicts,
		}
		if c.datagram != nil {
			r.Datagram = c.datagram.Data
		}
		if c.message != nil {
			r.Message, r.Src, r.Dst = c.message.Message, c.message.Src, c.message.Dst
		}
		s.labels.annotate(r, c.packet.Repeats, c.note, c.verdicts, s.found[c.firstVerdict:])
		if err := s.analysis.config.Rows(r); err != nil {
			return err
		}
	}
	s.labels.bound()
	return nil
}
