package analysis

import (
	"io"

	"github.com/diamscope/diamscope/capture"
)

// Limit ends a source after a number of frames.
func Limit(source capture.Source, frames uint64) capture.Source {
	return &limited{Source: source, left: frames}
}

type limited struct {
	capture.Source
	left uint64
}

func (l *limited) Read(b *capture.Batch) error {
	err := l.Source.Read(b)
	if uint64(len(b.Frames)) < l.left {
		l.left -= uint64(len(b.Frames))
		return err
	}
	b.Frames = b.Frames[:l.left]
	b.Damage = b.Damage[:0]
	l.left = 0
	return io.EOF
}
