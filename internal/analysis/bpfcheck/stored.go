package bpfcheck

import (
	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/capture/live"
	"github.com/diamscope/diamscope/internal/text/units"
)

// Filtered is live.Filtered, with the filter's losses as Damage.
func Filtered(source capture.Source, filter string) (capture.Source, error) {
	if filter == "" {
		return source, nil
	}
	c := newChecker(filter, nil)
	c.rejects = func(f *capture.Frame) bool {
		matches, err := c.filter.Matches(uint16(f.Interface.Link), f.Data, f.Length)
		return err == nil && !matches
	}
	filtered, err := live.Filtered(&checked{Source: source, checker: c}, filter)
	if err != nil {
		return nil, err
	}
	return &counted{Source: filtered, checker: c}, nil
}

// checked shows a source's frames to a checker.
type checked struct {
	capture.Source
	checker *checker
}

func (s *checked) Read(b *capture.Batch) error {
	err := s.Source.Read(b)
	b.Damage = append(b.Damage, s.checker.check(b.Frames)...)
	return err
}

// counted tells at the end of a filtered source if it had no frames.
type counted struct {
	capture.Source
	checker *checker // has seen the frames before the filter
	silent  bool     // a frame has passed, or it has been told that none did
}

func (s *counted) Read(b *capture.Batch) error {
	err := s.Source.Read(b)
	s.silent = s.silent || len(b.Frames) > 0
	if err != nil && !s.silent && s.checker.frames > 0 {
		s.silent = true
		b.Damage = append(b.Damage, s.checker.damage(capture.FilteredOut, "rejects everything: "+units.Plural(s.checker.frames, "frame")))
	}
	return err
}
