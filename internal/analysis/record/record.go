// Package record writes a source's frames to pcapng as they are read: to one
// file, or to a ring of files as tshark's -b does.
package record

import (
	"cmp"
	"errors"
	"io"

	"github.com/diamscope/diamscope/capture"
)

// Recording is a source that writes what is read from it. It has taken over the source and the output.
type Recording struct {
	capture.Source
	out    io.WriteCloser // nil once it is closed
	writer *capture.Writer
	ring   *ring // nil for one file

	// seen has no drops, since each file records only its own.
	seen   capture.Metadata
	failed bool // Read has returned the output's error
}

// To records to one file.
func To(out io.WriteCloser, source capture.Source) *Recording {
	return &Recording{Source: source, out: out, writer: capture.NewWriter(out)}
}

// ToRing records to files that are named after path. If it fails, the source stays the caller's.
func ToRing(path string, limits RingLimits, source capture.Source) (*Recording, error) {
	ring := &ring{path: path, limits: limits}
	out, err := ring.create()
	if err != nil {
		return nil, err
	}
	r := To(out, source)
	r.ring = ring
	return r, nil
}

func (r *Recording) Read(b *capture.Batch) error {
	err := r.Source.Read(b)
	if failure := r.write(b); failure != nil {
		r.failed = true
		return failure
	}
	return err
}

func (r *Recording) write(b *capture.Batch) error {
	r.seen.Add(capture.Metadata{Comments: b.Metadata.Comments, HasSecrets: b.Metadata.HasSecrets})
	if err := r.writer.WriteMetadata(b.Metadata); err != nil {
		return err
	}
	for i := range b.Frames {
		f := &b.Frames[i]
		if r.ring != nil {
			if err := r.makeRoom(f.Time); err != nil {
				return err
			}
		}
		if err := r.writer.Write(*f, ""); err != nil {
			return err
		}
	}
	// Flushing each batch keeps the file whole if the process is killed.
	return r.writer.Flush()
}

// makeRoom moves on to the ring's next file if a frame does not belong in the current one.
func (r *Recording) makeRoom(at capture.Time) error {
	if r.ring.isFull(at, r.writer.Size()) {
		if err := r.closeFile(); err != nil {
			return err
		}
		out, err := r.ring.create()
		if err != nil {
			return err
		}
		r.out = out
		r.writer = capture.NewWriter(out)
		if err := r.writer.WriteMetadata(r.seen); err != nil {
			return err
		}
	}
	r.ring.count(at)
	return nil
}

func (r *Recording) closeFile() error {
	if r.out == nil {
		return nil
	}
	writeErr := r.writer.Close()
	closeErr := r.out.Close()
	r.out = nil
	return cmp.Or(writeErr, closeErr)
}

// LeftOutSecrets reports whether the source had decryption secrets. No Read may be running.
func (r *Recording) LeftOutSecrets() bool { return r.seen.HasSecrets }

// Close closes the output and the source.
func (r *Recording) Close() error {
	err := r.closeFile()
	if r.failed {
		err = nil
	}
	return errors.Join(err, r.Source.Close())
}
