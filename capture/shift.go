package capture

import (
	"fmt"
	"time"
)

// shifted corrects the clock of a source.
type shifted struct {
	Source
	name  string
	shift time.Duration
}

func withShift(s Source, in Input) Source {
	if in.Shift == 0 {
		return s
	}
	return &shifted{Source: s, name: in.Path, shift: in.Shift}
}

func (s *shifted) Read(b *Batch) error {
	err := s.Source.Read(b)
	for i := range b.Frames {
		f := &b.Frames[i]
		f.Time = f.Time.Add(s.shift)
		if f.Time < 0 { // so is an overflow
			b.Frames = b.Frames[:i]
			return fmt.Errorf("the time shift of %v moves %s out of the years 1970 to 2262", s.shift, s.name)
		}
	}
	return err
}
