package capture

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"syscall"

	"golang.org/x/term"
)

// Open opens a pcap or pcapng file or FIFO, plain or compressed with gzip or
// zstd. The path "-" is standard input. Open never waits for a pipe, so a pipe
// that holds no capture is refused by the first Read instead.
func Open(path string) (Source, error) {
	if path == "-" {
		return NewReader("standard input", os.Stdin)
	}
	flags := os.O_RDONLY
	if info, err := os.Stat(path); err == nil && info.Mode()&fs.ModeNamedPipe != 0 {
		flags |= syscall.O_NONBLOCK // or opening would wait for a writer
	}
	f, err := os.OpenFile(path, flags, 0)
	if err != nil {
		return nil, err
	}
	var in io.Reader = f
	if flags&syscall.O_NONBLOCK != 0 {
		in = &fifo{file: f}
	}
	r, err := newReader(path, in)
	if err != nil {
		return nil, errors.Join(err, f.Close())
	}
	r.owned = f
	return r, nil
}

// NewReader is Open for a reader, which it calls name and never closes. Unless
// r is a regular file or is in memory (has a Len method), it is taken for a pipe.
func NewReader(name string, r io.Reader) (Source, error) {
	source, err := newReader(name, r)
	if err != nil {
		return nil, err
	}
	return source, nil
}

func newReader(name string, in io.Reader) (*reader, error) {
	r := &reader{name: name, fill: batchBytes}
	switch in := in.(type) {
	case interface{ Len() int }:
		r.size = int64(in.Len())
	case *os.File:
		info, err := in.Stat()
		switch {
		case err != nil:
			return nil, err
		case info.IsDir():
			return nil, fmt.Errorf("%s is a directory; name the capture files in it", name)
		case info.Mode()&fs.ModeCharDevice != 0 && term.IsTerminal(int(in.Fd())):
			return nil, fmt.Errorf("%s is a terminal; name a capture file, or pipe one in from tcpdump -U -w -", name)
		case !info.Mode().IsRegular():
			return r.fromPipe(in), nil
		}
		file, err := guard(name, in, info)
		if err != nil {
			return nil, err
		}
		r.size, r.file = info.Size()-file.start, file
		return r.fromStored(file)
	default:
		return r.fromPipe(in), nil
	}
	return r.fromStored(in)
}

func (r *reader) fromPipe(in io.Reader) *reader {
	r.pipe = startPipe(&decompressor{raw: in, count: &r.read})
	r.in = r.pipe
	return r
}

func (r *reader) fromStored(in io.Reader) (*reader, error) {
	d := &decompressor{raw: in, count: &r.read}
	d.start()
	if d.compression != "" {
		r.file = nil
	}
	r.in = d
	return r, r.recognize()
}
