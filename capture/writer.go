package capture

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"strings"
	"syscall"
	"unicode/utf8"

	"golang.org/x/term"
)

// maxOption is the most that a pcapng option holds.
const maxOption = 1<<16 - 1

// Writer writes pcapng with times in nanoseconds. It is buffered, and after a
// failed write every call returns that error. If what it writes to is a file,
// the failure leaves it cut back to its last whole block, and so valid.
type Writer struct {
	out     io.Writer
	name    string                // for errors
	owned   io.Closer             // nil unless Create opened out and it is still open
	pending []byte                // whole blocks
	ids     map[*Interface]uint32 // of the interfaces described so far
	err     error
}

// NewWriter returns a Writer to w, which it never closes.
func NewWriter(w io.Writer) *Writer {
	writer := &Writer{out: w, name: "the capture", ids: map[*Interface]uint32{}}
	start := writer.begin(blockSection, byteOrderMagic, 1, 1<<32-1, 1<<32-1) // version 1.0, length unknown
	writer.option(optionApplication, "diamscope")
	writer.option(optionEnd, "")
	writer.end(start)
	return writer
}

// Create returns a Writer to a file that only its owner can read, since captures
// hold subscriber data. The path "-" is standard output. Unless overwrite is set,
// an existing file is refused with an error that matches fs.ErrExist; a FIFO or a
// character device such as /dev/null has nothing to lose and is not.
func Create(path string, overwrite bool) (*Writer, error) {
	if path == "-" {
		if term.IsTerminal(int(os.Stdout.Fd())) {
			return nil, errors.New("standard output is a terminal; name a file for the capture, or pipe it to a command")
		}
		w := NewWriter(os.Stdout)
		w.name = "standard output"
		return w, nil
	}
	f, err := createPrivate(path, overwrite)
	if err != nil {
		return nil, err
	}
	w := NewWriter(f)
	w.name = path
	w.owned = f
	return w, nil
}

func createPrivate(path string, overwrite bool) (*os.File, error) {
	if info, err := os.Stat(path); err == nil && info.Mode()&(fs.ModeNamedPipe|fs.ModeCharDevice) != 0 {
		return os.OpenFile(path, os.O_WRONLY, 0)
	}
	flags := os.O_WRONLY | os.O_CREATE
	if !overwrite {
		flags |= os.O_EXCL
	}
	f, err := os.OpenFile(path, flags, 0o600)
	if err != nil || !overwrite {
		return f, err
	}
	// In this order, a file that cannot be made private keeps its contents.
	err = f.Chmod(0o600)
	if err == nil {
		err = f.Truncate(0)
	}
	if err != nil {
		return nil, errors.Join(err, f.Close())
	}
	return f, nil
}

// Write adds f, with a packet comment unless comment is empty.
func (w *Writer) Write(f Frame, comment string) error {
	switch {
	case w.err != nil:
		return w.err
	case f.Time < 0:
		return fmt.Errorf("cannot write %s: pcapng holds no time before 1970", w.name)
	}
	id, known := w.ids[f.Interface]
	if !known {
		id = w.describe(f.Interface)
	}
	start := w.begin(blockPacket, id, uint32(f.Time>>32), uint32(f.Time), uint32(len(f.Data)), uint32(max(f.Length, len(f.Data))))
	w.pending = append(w.pending, f.Data...)
	w.pad()
	if comment != "" {
		w.text(optionComment, comment)
		w.option(optionEnd, "")
	}
	w.end(start)
	if len(w.pending) >= batchBytes {
		return w.Flush()
	}
	return nil
}

func (w *Writer) describe(i *Interface) uint32 {
	id := uint32(len(w.ids))
	w.ids[i] = id
	start := w.begin(blockInterface, uint32(i.Link), uint32(i.SnapLen))
	w.text(optionName, i.Name)
	if i.Excerpt {
		w.option(optionComment, excerptComment)
	}
	w.option(optionResolution, "\x09")
	w.option(optionEnd, "")
	w.end(start)
	return id
}

// begin starts a block and returns where, for end to fill in its length.
func (w *Writer) begin(kind uint32, fields ...uint32) (start int) {
	start = len(w.pending)
	w.pending = binary.LittleEndian.AppendUint64(w.pending, uint64(kind))
	for _, field := range fields {
		w.pending = binary.LittleEndian.AppendUint32(w.pending, field)
	}
	return start
}

func (w *Writer) end(start int) {
	size := uint32(len(w.pending) + 4 - start)
	binary.LittleEndian.PutUint32(w.pending[start+4:], size)
	w.pending = binary.LittleEndian.AppendUint32(w.pending, size)
}

// text adds s as UTF-8, in as many options as it takes.
func (w *Writer) text(code uint16, s string) {
	for s = strings.ToValidUTF8(s, "\uFFFD"); s != ""; {
		n := min(len(s), maxOption)
		for n < len(s) && !utf8.RuneStart(s[n]) {
			n--
		}
		w.option(code, s[:n])
		s = s[n:]
	}
}

func (w *Writer) option(code uint16, value string) {
	w.pending = binary.LittleEndian.AppendUint32(w.pending, uint32(len(value))<<16|uint32(code))
	w.pending = append(w.pending, value...)
	w.pad()
}

func (w *Writer) pad() {
	w.pending = append(w.pending, "\x00\x00\x00"[:padded(len(w.pending))-len(w.pending)]...)
}

// Flush writes what is buffered.
func (w *Writer) Flush() error {
	if w.err != nil || len(w.pending) == 0 {
		return w.err
	}
	n, err := w.out.Write(w.pending)
	if err != nil {
		w.err = w.failure(err, w.cutBack(n))
	}
	w.pending = w.pending[:0]
	return w.err
}

// cutBack removes the partial block that a write of only n bytes left in a file.
func (w *Writer) cutBack(n int) (valid bool) {
	f, ok := w.out.(interface {
		io.Seeker
		Truncate(size int64) error
	})
	if !ok {
		return false
	}
	partial := w.pending[:n]
	for len(partial) >= blockHeaderLen && int(littleEndian.uint32(partial[4:])) <= len(partial) {
		partial = partial[littleEndian.uint32(partial[4:]):]
	}
	size, err := f.Seek(-int64(len(partial)), io.SeekCurrent)
	return err == nil && f.Truncate(size) == nil && size > 0
}

func (w *Writer) failure(err error, valid bool) error {
	var advice string
	if errors.Is(err, syscall.ENOSPC) || errors.Is(err, syscall.EDQUOT) {
		advice = "; the disk is full, so free some space or write elsewhere"
	}
	if valid {
		advice += "; the file is valid up to its last whole frame"
	}
	return fmt.Errorf("cannot write %s: %w%s", w.name, withoutPath(err), advice)
}

// Close flushes w, and closes the file that Create opened.
func (w *Writer) Close() error {
	if len(w.ids) == 0 {
		w.describe(&Interface{Link: LinkEthernet}) // libpcap refuses a file with no interface
	}
	err := w.Flush()
	if w.owned != nil {
		closeErr := w.owned.Close()
		if err == nil && closeErr != nil {
			err = w.failure(closeErr, false)
		}
		w.owned = nil
	}
	return err
}
