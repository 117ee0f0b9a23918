package capture

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"slices"
	"sync/atomic"
)

// reader is the Source of files and pipes. It reads into the batch's buffer and
// points the frames at their bytes there; only the record that straddles two
// batches is copied.
type reader struct {
	name  string
	in    io.Reader
	pipe  *pipe       // in, if it may keep us waiting
	file  io.ReaderAt // nil unless offsets in the capture are offsets in a file
	owned io.Closer   // nil if the caller closes the input
	size  int64       // 0 for a pipe

	known       knownInterfaces // nil unless they are shared with other files
	maxReadSize int

	format   format // nil until the first bytes have been recognized
	pending  []byte // read but not yet decoded
	offset   int64  // of the first byte not yet decoded
	readSize int    // how many bytes to read for a batch
	inErr    error  // why in has no more
	err      error  // what Read returns from now on
	damage   damageLog
	queued   []Damage // to be told at the end

	timesChecked bool // the first frames have been given out
	toldUntimed  bool

	// Other goroutines may use these.
	read    atomic.Int64 // bytes, before decompression
	dropped atomic.Uint64
	stopped atomic.Bool
}

func (r *reader) Read(b *Batch) error {
	b.Reset()
	if r.err == nil && r.format == nil {
		r.err = r.recognize()
	}
	if r.err == nil && r.format != nil {
		r.err = r.readBatch(b)
		r.reportUntimed(b)
		if r.err != nil {
			r.reportRepeats(b)
		}
	}
	return r.err
}

func (r *reader) readBatch(b *Batch) error {
	b.buffer = append(slices.Grow(b.buffer, r.maxReadSize), r.pending...)
	// On a pipe, whole records may be pending, and they must not wait for more.
	if r.pipe == nil && len(b.buffer) < r.readSize {
		b.buffer, _ = r.readMore(b.buffer, r.readSize-len(b.buffer))
	}
	decoded := 0
	idle := false
	for {
		if r.pipe == nil && r.stopped.Load() {
			return io.EOF
		}
		n, err := r.decode(b.buffer[decoded:], b)
		decoded += n
		r.offset += int64(n)
		rest := b.buffer[decoded:]
		switch {
		case err != nil:
			return err
		case len(b.Frames) > 0 && !r.awaitsTime(b) || len(b.Damage) > 0 || idle:
			r.pending = append(r.pending[:0], rest...)
			r.adjustReadSize(n, len(b.Frames))
			return nil
		case r.inErr != nil:
			return r.finish(len(rest), b)
		case len(b.Frames) == 0 && decoded >= len(rest): // no frame points into the buffer yet, so it may move
			b.buffer = append(b.buffer[:0], rest...)
			decoded = 0
		}
		want := r.readSize - len(rest)
		if want <= 0 {
			want = r.maxReadSize
		}
		b.buffer, idle = r.readMore(b.buffer, want)
	}
}

// awaitsTime holds the first frames back while none has a time, in case a later one does.
func (r *reader) awaitsTime(b *Batch) bool {
	return !r.timesChecked && r.inErr == nil && len(b.Frames) < batchFrames && len(b.buffer) < 4*batchBytes && !hasTime(b)
}

// adjustReadSize aims the next read at just under batchFrames, so that small frames
// do not leave half a buffer to be copied over.
func (r *reader) adjustReadSize(size, frames int) {
	if frames > 0 {
		r.readSize = min(r.maxReadSize, min(size/frames, batchBytes)*(batchFrames-batchFrames/16))
	}
}

// readMore appends up to n bytes to buffer: from a pipe those that are there, otherwise all.
func (r *reader) readMore(buffer []byte, n int) (_ []byte, idle bool) {
	buffer = slices.Grow(buffer, n)
	for end := len(buffer) + n; len(buffer) < end && r.inErr == nil; {
		got, err := r.in.Read(buffer[len(buffer):end])
		buffer = buffer[:len(buffer)+got]
		if errors.Is(err, errIdle) {
			return buffer, true
		}
		r.inErr = err
		if r.pipe != nil {
			break
		}
	}
	return buffer, false
}

// decode adds the frames at the start of data to b, up to the first damage.
func (r *reader) decode(data []byte, b *Batch) (decoded int, err error) {
	for len(b.Frames) < batchFrames && len(b.Damage) == 0 {
		rest := data[decoded:]
		offset := r.offset + int64(decoded)
		if r.damage.searching {
			skipped, err := r.search(rest, offset, b)
			return decoded + skipped, err
		}
		size, err := r.format.record(rest, offset, b)
		decoded += size
		if err == nil && size > 0 {
			continue
		}
		cause, corrupt := errors.AsType[corruptError](err)
		section, unknown := errors.AsType[unknownSectionError](err)
		switch {
		case unknown:
			r.report(b, false, "has a section at byte %d that was skipped: %v", offset, section)
		case corrupt && size > 0:
			r.skipRecord(cause, offset, b)
		case corrupt:
			r.startSearch(cause, offset)
		case err != nil:
			return decoded, fmt.Errorf("cannot read %s: %w", r.name, err)
		case len(rest) > 0 && errors.Is(r.inErr, io.EOF):
			// The input is cut, unless sound records follow and it is the length that is wrong.
			r.startSearch(errPastEnd, offset)
		default:
			return decoded, nil
		}
	}
	return decoded, nil
}

// failure adds the name of the input to its error.
func (r *reader) failure() error {
	if _, named := errors.AsType[*changedError](r.inErr); named {
		return r.inErr
	}
	return fmt.Errorf("cannot read %s: %w", r.name, withoutPath(r.inErr))
}

// withoutPath keeps a message from naming the file twice.
func withoutPath(err error) error {
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		return pathErr.Err
	}
	return err
}

func (r *reader) Progress() Progress {
	p := Progress{Read: r.read.Load(), Dropped: r.dropped.Load()}
	if r.size > 0 {
		p.Size = max(r.size, p.Read) // a file may grow
	}
	return p
}

func (r *reader) Stop() { r.stopped.Store(true) }

func (r *reader) Close() error {
	if errors.Is(r.err, fs.ErrClosed) {
		return nil
	}
	r.err = fs.ErrClosed
	if r.pipe != nil {
		close(r.pipe.closed)
	}
	if r.owned != nil {
		return r.owned.Close()
	}
	return nil
}
