package capture

import (
	"errors"
	"io"
	"io/fs"
	"os"
	"sync"
	"syscall"
)

// filePool gives access to any number of files through maxOpenFiles descriptors.
// It is also one io.ReaderAt for them all, so that an Interface can span files:
// an offset has the file's number above its lowest offsetBits.
type filePool struct {
	files []*pooledFile // by number; complete before any is read again

	mu   sync.Mutex
	open []*pooledFile // the longest open first
}

// offsetBits allows for files of 16 TiB, and half a million of them.
const offsetBits = 44

// pooledFile is a regular file that is opened when it is needed.
type pooledFile struct {
	pool   *filePool
	path   string
	number int
	// guard has the sums of the pass that gave the frames; nil before it begins.
	guard *guardedFile

	// The pool's mutex protects these.
	file     *os.File    // nil while it is closed
	identity fs.FileInfo // nil until it has been opened
	closed   bool        // for good
}

func (p *filePool) add(path string) *pooledFile {
	f := &pooledFile{pool: p, path: path, number: len(p.files)}
	p.files = append(p.files, f)
	return f
}

func (p *filePool) ReadAt(data []byte, offset int64) (int, error) {
	number := offset >> offsetBits
	if number < 0 || number >= int64(len(p.files)) || p.files[number].guard == nil {
		return 0, io.EOF
	}
	return p.files[number].guard.ReadAt(data, offset-number<<offsetBits)
}

func (p *filePool) Close() (err error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, f := range p.open {
		err = errors.Join(err, f.file.Close())
	}
	for _, f := range p.files {
		f.closed = true
	}
	p.open = nil
	return err
}

func (f *pooledFile) ReadAt(data []byte, offset int64) (int, error) {
	f.pool.mu.Lock()
	defer f.pool.mu.Unlock()
	if err := f.ensureOpen(); err != nil {
		return 0, err
	}
	return f.file.ReadAt(data, offset)
}

func (f *pooledFile) Stat() (fs.FileInfo, error) {
	f.pool.mu.Lock()
	defer f.pool.mu.Unlock()
	if err := f.ensureOpen(); err != nil {
		return nil, err
	}
	return f.file.Stat()
}

func (f *pooledFile) ensureOpen() error {
	switch {
	case f.closed:
		return fs.ErrClosed
	case f.file != nil:
		return nil
	}
	p := f.pool
	if len(p.open) == maxOpenFiles {
		_ = p.open[0].file.Close() // it was only read
		p.open[0].file = nil
		p.open = p.open[1:]
	}
	// If a FIFO has taken the file's place, opening must not wait for a writer.
	file, err := os.OpenFile(f.path, os.O_RDONLY|syscall.O_NONBLOCK, 0)
	if err != nil {
		return err
	}
	info, err := file.Stat()
	if err == nil && f.identity != nil && !os.SameFile(info, f.identity) {
		err = &changedError{name: f.path, how: "replaced"}
	}
	if err != nil {
		return errors.Join(err, file.Close())
	}
	f.file = file
	f.identity = info
	p.open = append(p.open, f)
	return nil
}
