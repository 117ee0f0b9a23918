package capture

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"sync/atomic"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"
)

// decompressor reads raw, through gzip or zstd if its first bytes call for it.
type decompressor struct {
	raw   io.Reader
	count *atomic.Int64 // of raw bytes

	compression string    // empty if there is none
	plain       io.Reader // nil before start
	rawErr, err error     // of raw and of plain; each is returned again once it is set
}

// compressionError is damage in the compressed data, not a failure to read it.
type compressionError struct {
	compression string
	err         error
}

func (e *compressionError) Error() string {
	if e.cut() {
		return fmt.Sprintf("its %s data ends early", e.compression)
	}
	return fmt.Sprintf("its %s data is corrupt (%v)", e.compression, e.err)
}

func (e *compressionError) cut() bool { return errors.Is(e.err, io.ErrUnexpectedEOF) }

type readerFunc func([]byte) (int, error)

func (f readerFunc) Read(p []byte) (int, error) { return f(p) }

func (d *decompressor) readRaw(p []byte) (n int, err error) {
	if d.rawErr == nil {
		n, d.rawErr = d.raw.Read(p)
		d.count.Add(int64(n))
	}
	return n, d.rawErr
}

func (d *decompressor) start() {
	head := make([]byte, magicLen)
	n, _ := io.ReadFull(readerFunc(d.readRaw), head) // readRaw repeats its error
	d.plain = io.MultiReader(bytes.NewReader(head[:n]), readerFunc(d.readRaw))
	d.compression = compressionOf(head[:n])
	switch d.compression {
	case "gzip":
		d.plain, d.err = gzip.NewReader(bufio.NewReaderSize(d.plain, chunkBytes))
	case "zstd":
		// With a concurrency of one it starts no goroutine, and so needs no Close.
		d.plain, d.err = zstd.NewReader(d.plain, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxMemory(maxZstdWindow))
	}
}

func compressionOf(head []byte) string {
	switch {
	case len(head) < magicLen:
		return ""
	case string(head[:2]) == "\x1f\x8b":
		return "gzip"
	case string(head[:4]) == "\x28\xb5\x2f\xfd",
		head[0]&0xf0 == 0x50 && string(head[1:4]) == "\x2a\x4d\x18": // a skippable frame, as pzstd begins with
		return "zstd"
	}
	return ""
}

func (d *decompressor) Read(p []byte) (n int, err error) {
	if d.plain == nil {
		d.start()
	}
	if d.err == nil {
		n, d.err = d.plain.Read(p)
	}
	switch {
	case d.err == nil || d.compression == "" || errors.Is(d.err, io.EOF):
		return n, d.err
	case d.rawErr != nil && !errors.Is(d.rawErr, io.EOF):
		return n, d.rawErr
	case errors.Is(d.err, zstd.ErrWindowSizeExceeded), errors.Is(d.err, zstd.ErrDecoderSizeExceeded):
		return n, fmt.Errorf("its zstd window is over the limit of %d MiB; unpack it with zstd -d --long=31", maxZstdWindow>>20)
	}
	return n, &compressionError{compression: d.compression, err: d.err}
}
