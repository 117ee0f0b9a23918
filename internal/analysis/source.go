package analysis

import (
	"io"
	"slices"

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
	// What cannot be read lies after the frames, but the rest is about them.
	b.Damage = slices.DeleteFunc(b.Damage, func(d capture.Damage) bool { return d.Kind == capture.Unreadable })
	l.left = 0
	return io.EOF
}
