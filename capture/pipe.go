package capture

import (
	"errors"
	"io"
	"os"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"
)

const (
	pipeChunks = 8
	chunkBytes = 64 << 10
	// maxReadsAfterStop is enough to empty the largest Linux pipe, of 1 MiB.
	// Reads are counted, not bytes, or a trickle would never end.
	maxReadsAfterStop = 1 << 20 / chunkBytes
)

var (
	errIdle    = errors.New("nothing has arrived")
	errStopped = errors.New("stopped")
)

// pipe reads in a goroutine, since a read of standard input cannot be interrupted.
type pipe struct {
	chunks  chan chunk
	closed  chan struct{}
	stopped *atomic.Bool
	current chunk // the part that Read has not yet returned
}

// chunk is the outcome of one read.
type chunk struct {
	data []byte
	err  error
}

func newPipe(in io.Reader, stopped *atomic.Bool) *pipe {
	p := &pipe{chunks: make(chan chunk, pipeChunks), closed: make(chan struct{}), stopped: stopped}
	go p.readAhead(in)
	return p
}

func (p *pipe) readAhead(in io.Reader) {
	// The buffers are used in turn: those in the channel, one being filled, and the current one.
	buffers := make([][chunkBytes]byte, pipeChunks+2)
	readsAfterStop := 0
	for i := 0; ; i = (i + 1) % len(buffers) {
		n, err := in.Read(buffers[i][:])
		if p.stopped.Load() {
			readsAfterStop++
			if readsAfterStop > maxReadsAfterStop || err != nil {
				err = errStopped
			}
		}
		select {
		case p.chunks <- chunk{data: buffers[i][:n], err: err}:
		case <-p.closed:
			return
		}
		if err != nil {
			return
		}
	}
}

// Read returns all that has arrived, or errIdle if nothing does for idleTick.
func (p *pipe) Read(out []byte) (n int, err error) {
	for {
		copied := copy(out[n:], p.current.data)
		n += copied
		p.current.data = p.current.data[copied:]
		switch {
		case n == len(out):
			return n, nil
		case p.current.err != nil:
			return n, p.current.err
		case len(p.chunks) > 0:
			p.current = <-p.chunks
			continue
		case n > 0:
			return n, nil
		}
		select {
		case p.current = <-p.chunks:
		case <-time.After(idleTick):
			if p.stopped.Load() && len(p.chunks) == 0 {
				return 0, errStopped
			}
			return 0, errIdle
		}
	}
}

// fifo reads a named pipe that was opened without waiting for a writer.
// Until one comes, a read would report the end.
type fifo struct {
	file      *os.File
	connected bool
}

func (f *fifo) Read(p []byte) (int, error) {
	for !f.connected {
		conn, err := f.file.SyscallConn()
		if err != nil {
			return 0, err
		}
		closed := conn.Control(func(fd uintptr) { err = f.awaitWriter(int(fd)) })
		if closed != nil {
			return 0, closed
		}
		if err != nil && !errors.Is(err, unix.EINTR) {
			return 0, err
		}
	}
	return f.file.Read(p)
}

func (f *fifo) awaitWriter(fd int) error {
	ready, err := unix.Poll([]unix.PollFd{{Fd: int32(fd), Events: unix.POLLIN}}, int(idleTick.Milliseconds()))
	f.connected = ready > 0
	if f.connected && errors.Is(f.file.SetReadDeadline(time.Time{}), os.ErrNoDeadline) {
		return unix.SetNonblock(fd, false) // on macOS, Go's poller leaves FIFOs alone
	}
	return err
}
