package analysis

import (
	"io"
	"slices"

	"github.com/diamscope/diamscope/internal/analysis/index"
)

// window is the bytes of a file around those last asked for.
type window struct {
	file   io.ReaderAt
	offset int64
	data   []byte
}

// A window grows while reading goes straight on, and is small for a jump.
const (
	minWindow = 4 << 10
	maxWindow = 256 << 10
)

func (w *window) read(x index.Extent) ([]byte, error) {
	start := x.Offset - w.offset
	if start < 0 || start+int64(x.Size) > int64(len(w.data)) {
		size := minWindow
		if start >= 0 && start < 2*int64(len(w.data)) {
			size = min(2*len(w.data), maxWindow)
		}
		size = max(size, x.Size)
		w.data = slices.Grow(w.data[:0], size)[:size]
		n, err := w.file.ReadAt(w.data, x.Offset)
		w.offset = x.Offset
		w.data = w.data[:n]
		if n < x.Size {
			return nil, err
		}
		start = 0
	}
	return w.data[start:][:x.Size:x.Size], nil
}
