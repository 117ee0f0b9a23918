package capture

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"syscall"
	"unicode/utf8"

	"github.com/diamscope/diamscope/internal/sys/outfile"
)

// maxOption is the most that a pcapng option holds.
const maxOption = 1<<16 - 1

// ownComment begins the comments in which a saved frame has its verdicts.
const ownComment = "diamscope: "

// Writer writes pcapng with times in nanoseconds. It is buffered, and after a
// failed write every call returns that error. If what it writes to is a file,
// the failure leaves it cut back to its last whole block, and so valid.
type Writer struct {
	out     io.Writer
	name    string    // for errors
	owned   io.Closer // nil unless Create opened out and it is still open
	pending []byte    // whole blocks
	flushed int64     // bytes
	err     error

	comments  Metadata              // those written so far
	ids       map[*Interface]uint32 // of the interfaces described so far
	described []*Interface          // by ID
	drops     map[*Interface]uint64 // in the current section
	last      Time                  // of the latest frame
}

// NewWriter returns a Writer to w, which it never closes.
func NewWriter(w io.Writer) *Writer {
	writer := &Writer{out: w, name: "the capture", ids: map[*Interface]uint32{}}
	if file, ok := w.(interface{ Name() string }); ok {
		writer.name = file.Name()
	}
	writer.startSection(nil)
	return writer
}

// startSection describes the interfaces again, under the same IDs.
func (w *Writer) startSection(comments []string) {
	start := w.begin(blockSection, byteOrderMagic, 1, 1<<32-1, 1<<32-1) // version 1.0, length unknown
	for _, comment := range comments {
		w.text(optionComment, comment)
	}
	w.option(optionApplication, "diamscope")
	w.option(optionEnd, "")
	w.end(start)
	for _, i := range w.described {
		w.describe(i)
	}
	w.drops = map[*Interface]uint64{}
}

// Create returns a Writer to a file that only its owner can read, since captures
// hold subscriber data. The path "-" is standard output. Unless overwrite is set,
// an existing file is refused with an error that matches fs.ErrExist; a FIFO or a
// character device such as /dev/null has nothing to lose and is not.
func Create(path string, overwrite bool) (*Writer, error) {
	f, err := outfile.Open(path, overwrite)
	if err != nil {
		return nil, err
	}
	if err := f.Empty(); err != nil {
		return nil, errors.Join(err, f.Close())
	}
	w := NewWriter(f)
	w.owned = f
	return w, nil
}

// Write adds f with its own comments and flags, and with one more comment unless
// that is empty. If it begins with "diamscope: ", it replaces those that begin so.
func (w *Writer) Write(f Frame, comment string) error {
	switch {
	case w.err != nil:
		return w.err
	case f.Time < 0:
		return fmt.Errorf("cannot write %s: pcapng holds no time before 1970", w.name)
	}
	id := w.idOf(f.Interface)
	w.last = f.Time
	start := w.begin(blockPacket, id, uint32(f.Time>>32), uint32(f.Time), uint32(len(f.Data)), uint32(max(f.Length, len(f.Data))))
	w.pending = append(w.pending, f.Data...)
	w.pad()
	if comment != "" || f.Options != nil {
		w.copyOptions(&f, strings.HasPrefix(comment, ownComment))
		w.text(optionComment, comment)
		w.option(optionEnd, "")
	}
	w.end(start)
	if len(w.pending) >= batchBytes {
		return w.Flush()
	}
	return nil
}

func (w *Writer) copyOptions(f *Frame, replaceOwn bool) {
	for code, value := range f.options() {
		switch {
		case value == nil, code == optionLocalText, code == optionLocalBytes:
		case code == optionDropCount: // WriteMetadata has it, which holds even if this frame is left out
		case code == optionComment && replaceOwn && bytes.HasPrefix(value, []byte(ownComment)):
		case code == optionComment || f.order() == littleEndian:
			w.option(code, string(value))
		case code == optionFlags, code == optionPacketID, code == optionQueue:
			number := slices.Clone(value)
			slices.Reverse(number)
			w.option(code, string(number))
		}
	}
}

// WriteMetadata adds m to what was recorded before. Comments are best written
// before any frame: later, each new one takes a new section of the file.
func (w *Writer) WriteMetadata(m Metadata) error {
	if w.err != nil {
		return w.err
	}
	known := len(w.comments.Comments)
	w.comments.Add(Metadata{Comments: m.Comments})
	if len(w.comments.Comments) > known {
		if w.flushed == 0 && len(w.described) == 0 { // there is only a section header, which can be written again
			w.pending = w.pending[:0]
			known = 0
		}
		w.startSection(w.comments.Comments[known:])
	}
	for _, d := range m.Drops {
		w.drops[d.Interface] += d.Frames // statistics count from the start
		start := w.begin(blockStatistics, w.idOf(d.Interface), uint32(w.last>>32), uint32(w.last))
		w.option(optionInterfaceDrops, string(binary.LittleEndian.AppendUint64(nil, w.drops[d.Interface])))
		w.option(optionEnd, "")
		w.end(start)
	}
	return nil
}

// Size returns how many bytes have been written, with those that are still buffered.
func (w *Writer) Size() int64 { return w.flushed + int64(len(w.pending)) }

// idOf describes an interface if it is new.
func (w *Writer) idOf(i *Interface) uint32 {
	id, known := w.ids[i]
	if !known {
		id = uint32(len(w.described))
		w.ids[i] = id
		w.described = append(w.described, i)
		w.describe(i)
	}
	return id
}

// describe gives every interface the same snaplen. libpcap refuses a file whose
// interfaces differ in it, or that has a longer frame, as some writers make them.
func (w *Writer) describe(i *Interface) {
	start := w.begin(blockInterface, uint32(i.Link), usualSnapLen)
	w.text(optionName, i.Name)
	w.text(optionComment, i.Comment)
	if i.Excerpt {
		w.option(optionComment, excerptComment)
	}
	w.option(optionResolution, "\x09")
	w.option(optionEnd, "")
	w.end(start)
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
	w.flushed += int64(n)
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
		w.idOf(&Interface{Link: LinkEthernet}) // libpcap refuses a file with no interface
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
