// Package spool keeps the most recent frames of an input that cannot be read
// again: a live capture, a pipe or a compressed file.
package spool

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"sync/atomic"
	"syscall"
)

// bufferBytes is how much is appended between two writes to the file.
const bufferBytes = 256 << 10

// ErrRolledOut is the error for data that newer data has overwritten.
var ErrRolledOut = errors.New("the frame is no longer kept: newer ones have taken its place in the spool")

// Spool is an append-only store whose offsets grow for ever, in a file that is a
// ring. One goroutine may call Append, End and Flush; any may call ReadAt.
type Spool struct {
	file  *os.File
	limit int64

	buffer []byte // what comes after flushed; at most limit bytes unless err is set
	err    error  // why nothing more is written

	// Readers take no lock. oldest moves before a write and flushed after it,
	// so whatever lies between them both before and after a read is sound.
	oldest, flushed atomic.Int64
}

// New makes a spool that keeps the last limit bytes in os.TempDir. Its file is
// private and has no name, so it is gone however the process ends.
func New(limit int64) (*Spool, error) {
	if limit <= 0 {
		return nil, fmt.Errorf("a spool of %d bytes can hold nothing", limit)
	}
	f, err := os.CreateTemp("", "diamscope-spool-")
	if err != nil {
		return nil, failure("make", err)
	}
	if err := os.Remove(f.Name()); err != nil {
		return nil, errors.Join(failure("make", err), f.Close())
	}
	return &Spool{file: f, limit: limit}, nil
}

// Append adds data, which can be read at offset after the next Flush at the
// latest. If that fails, so does every later Flush, and what was flushed before
// can still be read.
func (s *Spool) Append(data []byte) (offset int64) {
	offset = s.End()
	if int64(len(data)) > s.limit {
		s.err = fmt.Errorf("a frame of %d bytes is over the spool's limit of %d", len(data), s.limit)
	}
	if int64(len(s.buffer)+len(data)) > min(bufferBytes, s.limit) {
		_ = s.Flush() // the error is kept
	}
	s.buffer = append(s.buffer, data...)
	return offset
}

// End returns the offset of the next Append.
func (s *Spool) End() int64 { return s.flushed.Load() + int64(len(s.buffer)) }

// Flush makes all that was appended readable.
func (s *Spool) Flush() error {
	data := s.buffer
	s.buffer = s.buffer[:0]
	if s.err != nil || len(data) == 0 {
		return s.err
	}
	start := s.flushed.Load()
	end := start + int64(len(data))
	s.oldest.Store(max(0, end-s.limit))
	if err := s.aroundRing(s.file.WriteAt, data, start); err != nil {
		s.err = failure("write", err)
		return s.err
	}
	s.flushed.Store(end)
	return nil
}

// aroundRing reads or writes p, which is no longer than the ring, in two parts if it wraps.
func (s *Spool) aroundRing(transfer func([]byte, int64) (int, error), p []byte, offset int64) error {
	at := offset % s.limit
	n := min(int64(len(p)), s.limit-at)
	if _, err := transfer(p[:n], at); err != nil {
		return err
	}
	_, err := transfer(p[n:], 0)
	return err
}

// ReadAt implements io.ReaderAt for flushed data. For overwritten data it returns ErrRolledOut.
func (s *Spool) ReadAt(p []byte, offset int64) (int, error) {
	n := int(max(0, min(int64(len(p)), s.flushed.Load()-offset)))
	if offset < s.oldest.Load() {
		return 0, ErrRolledOut
	}
	err := s.aroundRing(s.file.ReadAt, p[:n], offset)
	switch {
	case err != nil:
		return 0, failure("read", err)
	case offset < s.oldest.Load():
		return 0, ErrRolledOut
	case n < len(p):
		return n, io.EOF
	}
	return n, nil
}

// Close gives the disk space back.
func (s *Spool) Close() error { return s.file.Close() }

func failure(verb string, err error) error {
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		err = pathErr.Err // the path is of no use to anyone
	}
	advice := "set TMPDIR to another directory"
	if errors.Is(err, syscall.ENOSPC) || errors.Is(err, syscall.EDQUOT) {
		advice = "the disk is full, so free some space or " + advice
	}
	return fmt.Errorf("cannot %s the spool file in %s: %w; %s", verb, os.TempDir(), err, advice)
}
