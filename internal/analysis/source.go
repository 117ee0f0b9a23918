package analysis

import (
	"errors"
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

// Record writes a source's frames to w as they are read, and closes w with it.
func Record(source capture.Source, w *capture.Writer) capture.Source {
	return &recorded{Source: source, writer: w}
}

type recorded struct {
	capture.Source
	writer *capture.Writer
	failed bool
}

func (r *recorded) Read(b *capture.Batch) error {
	err := r.Source.Read(b)
	for i := range b.Frames {
		_ = r.writer.Write(b.Frames[i], "") // Flush returns its error
	}
	// Flushing each batch keeps the file whole if the process is killed.
	if failure := r.writer.Flush(); failure != nil {
		r.failed = true
		return failure
	}
	return err
}

func (r *recorded) Close() error {
	err := r.writer.Close()
	if r.failed { // Read has said so
		err = nil
	}
	return errors.Join(err, r.Source.Close())
}
