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
	// drainBytes is how much more is read after Stop: all that a Linux pipe can hold.
	drainBytes = 1 << 20
)

var (
	errIdle    = errors.New("nothing has arrived")
	errStopped = errors.New("stopped")
)

// pipe reads in a goroutine, since a read of standard input cannot be interrupted.
type pipe struct {
	filled  chan chunk
	free    chan []byte
	closed  chan struct{}
	stopped atomic.Bool
	timer   *time.Timer

	current chunk
	taken   int // of current.data
}

type chunk struct {
	data []byte
	err  error
}

func startPipe(in io.Reader) *pipe {
	p := &pipe{
		filled: make(chan chunk, pipeChunks),
		free:   make(chan []byte, pipeChunks),
		closed: make(chan struct{}),
		timer:  time.NewTimer(idleTick),
	}
	for range pipeChunks {
		p.free <- make([]byte, chunkBytes)
	}
	go p.pump(in)
	return p
}

func (p *pipe) pump(in io.Reader) {
	for drained := 0; ; {
		select {
		case <-p.closed:
			return
		case buffer := <-p.free:
			n, err := in.Read(buffer[:chunkBytes])
			if p.stopped.Load() {
				// Each read counts as a whole chunk, or a trickle would never end.
				if drained += chunkBytes; drained > drainBytes || err != nil {
					err = errStopped
				}
			}
			p.filled <- chunk{buffer[:n], err}
			if err != nil {
				return
			}
		}
	}
}

// Read returns all that has arrived, or errIdle if nothing does for idleTick.
func (p *pipe) Read(out []byte) (n int, err error) {
	for {
		copied := copy(out[n:], p.current.data[p.taken:])
		n, p.taken = n+copied, p.taken+copied
		switch {
		case n == len(out):
			return n, nil
		case p.current.err != nil:
			return n, p.current.err
		case n > 0 && len(p.filled) == 0:
			return n, nil
		}
		if err := p.next(); err != nil {
			return n, err
		}
	}
}

func (p *pipe) next() error {
	if p.current.data != nil {
		p.free <- p.current.data
	}
	p.current, p.taken = chunk{}, 0
	p.timer.Reset(idleTick)
	select {
	case p.current = <-p.filled:
	case <-p.timer.C:
		switch {
		case len(p.filled) > 0:
			p.current = <-p.filled
		case p.stopped.Load():
			return errStopped
		default:
			return errIdle
		}
	}
	return nil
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
		if closed := conn.Control(func(fd uintptr) { err = f.awaitWriter(int(fd)) }); closed != nil {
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
