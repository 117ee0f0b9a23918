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

// Open opens a file, a FIFO or a folder of files. The path "-" is standard input.
// Each holds pcap, pcapng, or Diameter messages as hex, a dump, base64 or raw
// bytes, and may be compressed with gzip or zstd. Open never waits for a pipe, so
// a pipe that holds no capture is refused by the first Read instead.
func Open(path string) (Source, error) { return OpenAll(Input{Path: path}) }

func openStream(path string) (Source, error) {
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
	r := &reader{name: path, owned: f}
	if err := r.start(in); err != nil {
		return nil, errors.Join(err, f.Close())
	}
	return r, nil
}

// NewReader is Open for a reader, which it calls name and never closes. Unless
// r is a regular file or is in memory (has a Len method), it is taken for a pipe.
func NewReader(name string, r io.Reader) (Source, error) {
	source := &reader{name: name}
	if err := source.start(r); err != nil {
		return nil, err
	}
	return source, nil
}

func (r *reader) start(in io.Reader) error {
	r.maxReadSize = batchBytes
	switch in := in.(type) {
	case interface{ Len() int }:
		r.size = int64(in.Len())
	case *os.File:
		return r.startFile(in)
	default:
		r.startPipe(in)
		return nil
	}
	return r.startStored(in)
}

func (r *reader) startFile(f *os.File) error {
	info, err := f.Stat()
	switch {
	case err != nil:
		return err
	case info.IsDir():
		return fmt.Errorf("%s is a directory; name the capture files in it", r.name)
	case info.Mode()&fs.ModeCharDevice != 0 && term.IsTerminal(int(f.Fd())):
		return fmt.Errorf("%s is a terminal; name a capture file, or pipe one in from tcpdump -U -w -", r.name)
	case !info.Mode().IsRegular():
		r.startPipe(f)
		return nil
	}
	start, err := f.Seek(0, io.SeekCurrent)
	if err != nil {
		return err
	}
	file := &guardedFile{name: r.name, file: f, opened: info, start: start}
	r.size = info.Size() - start
	r.file = file
	return r.startStored(file)
}

func (r *reader) startPipe(in io.Reader) {
	r.readSize = r.maxReadSize
	r.pipe = newPipe(&decompressor{raw: in, count: &r.read}, &r.stopped)
	r.in = r.pipe
}

// startStored is for input that never keeps us waiting, and so can be refused at once.
func (r *reader) startStored(in io.Reader) error {
	r.readSize = r.maxReadSize
	d := &decompressor{raw: in, count: &r.read}
	d.start()
	if d.compression != "" {
		r.file = nil
	}
	r.in = d
	return r.recognize()
}
