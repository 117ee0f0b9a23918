package capture

import (
	"encoding/binary"
	"fmt"
	"io"
	"math/bits"
)

// format decodes the records of pcap or pcapng.
type format interface {
	// record decodes the record at the start of data, which lies at offset in
	// the input, and adds its frame to b if it has one. It returns the record's
	// size, or 0 if data holds only a part. A corruptError comes with a size of
	// 0 if it is not known where the next record begins. Any other error is fatal.
	record(data []byte, offset int64, b *Batch) (size int, err error)
	// resumesAt judges whether reading can go on at the start of data after
	// corruption. It is stricter than record, since it is asked of every byte.
	resumesAt(data []byte, atEnd bool) answer
	// end returns an error if the input, which has ended, had nothing that can be read.
	end() error
	// hasUntimed reports whether there has been a record of a kind that holds no time.
	hasUntimed() bool
}

type answer uint8

const (
	no answer = iota
	yes
	needMore
)

// corruptError is what is wrong with a record.
type corruptError string

func (e corruptError) Error() string { return string(e) }

func oversized(size uint32) error {
	return corruptError(fmt.Sprintf("it claims %d bytes, over the limit of %d MiB", size, maxRecord>>20))
}

// byteOrder is a concrete type because calls through binary.ByteOrder are not inlined.
type byteOrder bool

const littleEndian, bigEndian byteOrder = false, true

func (o byteOrder) uint16(b []byte) uint16 {
	if o == bigEndian {
		return binary.BigEndian.Uint16(b)
	}
	return binary.LittleEndian.Uint16(b)
}

func (o byteOrder) uint32(b []byte) uint32 {
	v := binary.LittleEndian.Uint32(b)
	if o == bigEndian {
		return bits.ReverseBytes32(v)
	}
	return v
}

func (o byteOrder) uint64(b []byte) uint64 {
	if o == bigEndian {
		return binary.BigEndian.Uint64(b)
	}
	return binary.LittleEndian.Uint64(b)
}

var errInterfaceLimit = fmt.Errorf("it has more than the limit of %d interfaces; split it with editcap -c", maxInterfaces)

// interfaceSet keeps one pointer for each interface, although every part of a
// concatenated capture describes it again.
type interfaceSet struct {
	file  io.ReaderAt
	known knownInterfaces // rotated files share it
}

type knownInterfaces map[interfaceKey]*Interface

type interfaceKey struct {
	index   int // in its pcapng section
	name    string
	link    uint16
	snapLen uint32
	excerpt bool
	comment string
	order   byteOrder
	inFile  bool // of a ring's files, some may be compressed
}

// get leaves the resolution out of the key, since it does not make another point of capture.
func (s *interfaceSet) get(key interfaceKey, nanoseconds bool) (*Interface, error) {
	key.inFile = s.file != nil
	if i, ok := s.known[key]; ok {
		return i, nil
	}
	if len(s.known) == maxInterfaces {
		return nil, errInterfaceLimit
	}
	i := &Interface{
		Name:        key.name,
		Link:        LinkType(key.link),
		SnapLen:     int(min(key.snapLen, maxRecord)),
		Excerpt:     key.excerpt,
		File:        s.file,
		Comment:     key.comment,
		BigEndian:   key.order == bigEndian,
		Nanoseconds: nanoseconds,
	}
	if key.link == 12 || key.link == 14 { // DLT_RAW of most systems and of OpenBSD, which old writers leak into files
		i.Link = LinkRaw
	}
	s.known[key] = i
	return i, nil
}

// next adds a frame for the caller to fill in, which is faster than copying one in.
func (b *Batch) next() *Frame {
	b.Frames = append(b.Frames, Frame{})
	return &b.Frames[len(b.Frames)-1]
}
