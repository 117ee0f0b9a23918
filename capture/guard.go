package capture

import (
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"io/fs"
	"sync"
)

const summedBytes = 64 << 10

// guardedFile is a regular file that never yields other bytes than it did the
// first time. While its size and time of change stay put, that costs one fstat a
// read. After they move, as they do when tcpdump is still appending, reads are
// checked against the sums taken on the first pass.
type guardedFile struct {
	name   string
	file   storedFile
	opened fs.FileInfo
	start  int64 // where the capture begins; offsets count from here

	mu   sync.Mutex
	sums []uint32 // one for each summedBytes of seen, the last perhaps for fewer
	seen int64    // bytes that the first pass has read
}

// storedFile is an *os.File or a *pooledFile.
type storedFile interface {
	io.ReaderAt
	Stat() (fs.FileInfo, error)
}

func newGuardedFile(name string, file storedFile, start int64) (*guardedFile, error) {
	info, err := file.Stat()
	if err != nil {
		return nil, err
	}
	return &guardedFile{name: name, file: file, opened: info, start: start}, nil
}

// Read makes the first pass.
func (g *guardedFile) Read(p []byte) (int, error) {
	n, err := g.file.ReadAt(p, g.start+g.seen)
	if g.seen > 0 && g.touched() {
		// What was read must follow on from what came before.
		if _, err := g.readChecked(make([]byte, 1), g.seen-1); err != nil {
			return 0, err
		}
	}
	g.sum(p[:n])
	return n, err
}

func (g *guardedFile) sum(data []byte) {
	g.mu.Lock()
	defer g.mu.Unlock()
	for len(data) > 0 {
		within := int(g.seen % summedBytes)
		if within == 0 {
			g.sums = append(g.sums, 0)
		}
		n := min(len(data), summedBytes-within)
		last := &g.sums[len(g.sums)-1]
		*last = crc32.Update(*last, crc32.IEEETable, data[:n])
		data = data[n:]
		g.seen += int64(n)
	}
}

func (g *guardedFile) ReadAt(p []byte, offset int64) (int, error) {
	n, err := g.file.ReadAt(p, g.start+offset)
	if offset >= 0 && g.touched() { // asked after the read, so that a change during it shows
		return g.readChecked(p, offset)
	}
	return n, err
}

func (g *guardedFile) touched() bool {
	now, err := g.file.Stat()
	return err != nil || now.Size() != g.opened.Size() || !now.ModTime().Equal(g.opened.ModTime())
}

// readChecked reads no further than the first pass has got.
func (g *guardedFile) readChecked(p []byte, offset int64) (n int, err error) {
	g.mu.Lock()
	defer g.mu.Unlock()
	buffer := make([]byte, summedBytes)
	for n < len(p) {
		at := offset + int64(n)
		if at >= g.seen {
			return n, io.EOF
		}
		from := at - at%summedBytes
		block := buffer[:min(summedBytes, g.seen-from)]
		_, err := g.file.ReadAt(block, g.start+from)
		switch {
		case errors.Is(err, io.EOF):
			return 0, &changedError{name: g.name, how: "truncated"}
		case err != nil:
			return 0, err
		case crc32.ChecksumIEEE(block) != g.sums[from/summedBytes]:
			return 0, &changedError{name: g.name, how: "rewritten"}
		}
		n += copy(p[n:], block[at-from:])
	}
	return n, nil
}

type changedError struct{ name, how string }

func (e *changedError) Error() string {
	return fmt.Sprintf("%s was %s while it was open; open it again, or work on a copy", e.name, e.how)
}
