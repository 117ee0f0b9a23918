package capture

import (
	"io"
	"time"
)

// Time is an instant in nanoseconds since 1970 UTC. Unlike time.Time it holds
// no pointer, so tables of it cost the garbage collector nothing.
type Time int64

// TimeOf converts t.
func TimeOf(t time.Time) Time { return Time(t.UnixNano()) }

// UTC converts t to a time.Time.
func (t Time) UTC() time.Time { return time.Unix(0, int64(t)).UTC() }

// Add returns t+d.
func (t Time) Add(d time.Duration) Time { return t + Time(d) }

// Sub returns t-u.
func (t Time) Sub(u Time) time.Duration { return time.Duration(t - u) }

// LinkType is a LINKTYPE_ number of the tcpdump.org registry.
type LinkType uint16

// The link types that dissection understands.
const (
	LinkNull        LinkType = 0
	LinkEthernet    LinkType = 1
	LinkRaw         LinkType = 101
	LinkLoop        LinkType = 108
	LinkCooked      LinkType = 113
	LinkIPv4        LinkType = 228
	LinkIPv6        LinkType = 229
	LinkExportedPDU LinkType = 252
	LinkCooked2     LinkType = 276
)

// Interface is one place where frames were captured. It never changes once a
// frame points to it, and two interfaces are the same only if their pointers are.
type Interface struct {
	Name    string // empty if the input gives none
	Link    LinkType
	SnapLen int // 0 if there was no limit
	// Excerpt says that frames were left out on purpose, from a capture that had
	// lost none. A Writer records it in the file.
	Excerpt bool
	// File gives a frame's bytes again at Frame.Offset until the source is
	// closed. It is nil for live, piped and compressed input.
	File io.ReaderAt
	// Comment has a line for each comment on the interface.
	Comment string
	// BigEndian is the byte order of its frames' Options.
	BigEndian bool
	// Nanoseconds says that a file records its times more finely than in microseconds.
	Nanoseconds bool
}

// Frame is one captured frame.
type Frame struct {
	Time      Time
	Data      []byte     // owned by the Batch
	Length    int        // on the wire; more than len(Data) if the snaplen cut it
	Offset    int64      // of Data in Interface.File, if there is one
	Interface *Interface // never nil
	// Options has the frame's comments and flags as pcapng encodes them, and is
	// owned by the Batch. In Interface.File it follows Data, padded to 4 bytes.
	Options []byte
}

// Batch is a run of frames. It owns their bytes, which stay valid until it is
// given to Read again, so it may be handed to another goroutine meanwhile.
// The zero value is ready for use.
type Batch struct {
	Frames []Frame
	// Damage says what could not be read after the last of Frames.
	Damage []Damage
	// Metadata is what the capture has recorded since the batch before.
	Metadata Metadata

	buffer []byte
}

// Reset empties b and keeps its memory.
func (b *Batch) Reset() {
	b.Frames = b.Frames[:0]
	b.Damage = b.Damage[:0]
	b.Metadata = Metadata{}
	b.buffer = b.buffer[:0]
}

// IsEmpty reports whether b has neither frames nor anything to tell.
func (b *Batch) IsEmpty() bool {
	return len(b.Frames) == 0 && len(b.Damage) == 0 && b.Metadata.IsZero()
}

// Append adds f with a copy of its bytes.
func (b *Batch) Append(f Frame) {
	f.Data = b.copyOf(f.Data)
	if f.Options != nil {
		f.Options = b.copyOf(f.Options)
	}
	b.Frames = append(b.Frames, f)
}

func (b *Batch) copyOf(data []byte) []byte {
	start := len(b.buffer)
	b.buffer = append(b.buffer, data...)
	return b.buffer[start:len(b.buffer):len(b.buffer)]
}

// Full reports whether a source that fills b with Append should now return it.
func (b *Batch) Full() bool { return len(b.Frames) >= batchFrames || len(b.buffer) >= batchBytes }

// Damage is a part of the input that could not be read, or something else that
// the user should know of it.
type Damage struct {
	Cut  bool   // an Unreadable input ends in mid-record; otherwise a record is corrupt
	Text string // a sentence that names the input and the cause
	Kind DamageKind
}

// DamageKind says what Damage does to the figures.
type DamageKind uint8

// The kinds of Damage.
const (
	Unreadable  DamageKind = iota
	Untimed                // frames have no time, so rates cannot be judged
	FilteredOut            // the capture filter rejects frames that it was probably meant to keep
	Remark                 // nothing is missing
)

// Progress is how far a source has got.
type Progress struct {
	Read, Size int64  // bytes; Size is 0 when it is not known
	Dropped    uint64 // frames lost by the kernel, or recorded as lost in the file
}

// Source yields frames in capture order.
type Source interface {
	// Read replaces the contents of b. It returns as soon as it has frames and
	// more would mean waiting; an idle live source returns an empty batch about
	// ten times a second. With any error, io.EOF included, b is still valid.
	Read(b *Batch) error
	// Progress may be called from any goroutine.
	Progress() Progress
	// Stop makes a running or later Read return io.EOF soon, after the frames
	// already captured. It may be called from any goroutine, more than once.
	Stop()
	// Close releases the source. No Read may be running.
	Close() error
}
