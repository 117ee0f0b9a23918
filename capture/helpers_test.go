package capture_test

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/internal/test/seeded"
)

func TestMain(m *testing.M) { seeded.Main(m) }

// failer is what testing.T and rapid.T share.
type failer interface {
	Helper()
	Fatalf(format string, args ...any)
}

func check(t failer, err error) {
	t.Helper()
	if err != nil {
		t.Fatalf("%v", err)
	}
}

func same[T any](t failer, got, want T) {
	t.Helper()
	if reflect.DeepEqual(got, want) { // which is much faster than cmp
		return
	}
	if diff := cmp.Diff(want, got, cmpopts.EquateEmpty()); diff != "" {
		t.Fatalf("-want +got:\n%s", diff)
	}
}

func mentions(t failer, err error, words string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), words) {
		t.Fatalf("got error %v, want one with %q", err, words)
	}
}

// frame is a capture.Frame that outlives its batch.
type frame struct {
	Time   capture.Time
	Data   string
	Length int
	Link   capture.LinkType
	Name   string
}

func frameOf(f capture.Frame) frame {
	return frame{Time: f.Time, Data: string(f.Data), Length: f.Length, Link: f.Interface.Link, Name: f.Interface.Name}
}

// on returns f as seen on another interface.
func (f frame) on(link capture.LinkType, name string) frame {
	f.Link = link
	f.Name = name
	return f
}

// cutFrom returns f as the start of a longer frame.
func (f frame) cutFrom(length int) frame {
	f.Length = length
	return f
}

type outcome struct {
	Frames  []frame
	Damage  []capture.Damage
	Dropped uint64
}

// drain reads and closes a source. Where it has a file, each frame must be at its offset.
func drain(t failer, s capture.Source) (got outcome, err error) {
	t.Helper()
	for b := new(capture.Batch); err == nil; {
		err = s.Read(b)
		for _, f := range b.Frames {
			got.Frames = append(got.Frames, frameOf(f))
			if file := f.Interface.File; file != nil {
				again := make([]byte, len(f.Data))
				if _, err := file.ReadAt(again, f.Offset); err != nil || !bytes.Equal(again, f.Data) {
					t.Fatalf("frame %d is not at its offset %d: %v", len(got.Frames), f.Offset, err)
				}
			}
		}
		got.Damage = append(got.Damage, b.Damage...)
	}
	got.Dropped = s.Progress().Dropped
	check(t, s.Close())
	if errors.Is(err, io.EOF) {
		err = nil
	}
	return got, err
}

func read(t failer, r io.Reader) (outcome, error) {
	t.Helper()
	s, err := capture.NewReader("in", r)
	if err != nil {
		return outcome{}, err
	}
	return drain(t, s)
}

func readBytes(t failer, data []byte) outcome {
	t.Helper()
	got, err := read(t, bytes.NewReader(data))
	check(t, err)
	return got
}

func open(t testing.TB, path string) capture.Source {
	t.Helper()
	s, err := capture.Open(path)
	check(t, err)
	return s
}

func readFile(t *testing.T, path string) outcome {
	t.Helper()
	got, err := drain(t, open(t, path))
	check(t, err)
	return got
}

func tempFile(t testing.TB, data []byte) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "in")
	check(t, os.WriteFile(path, data, 0o644))
	return path
}

func run(t *testing.T, tool string, args ...string) string {
	t.Helper()
	if _, err := exec.LookPath(tool); err != nil {
		t.Skipf("needs %s", tool)
	}
	out, err := exec.Command(tool, args...).Output()
	check(t, err)
	return string(out)
}

// layout builds records in one byte order, field by field as the drafts draw them.
type layout struct{ order binary.ByteOrder }

var le, be = layout{binary.LittleEndian}, layout{binary.BigEndian}

// fields encodes an int as 32 bits, and any other number at its own size.
func (l layout) fields(values ...any) (out []byte) {
	for _, v := range values {
		switch v := v.(type) {
		case int:
			out, _ = binary.Append(out, l.order, uint32(v))
		case string:
			out = append(out, v...)
		default:
			out, _ = binary.Append(out, l.order, v)
		}
	}
	return out
}

const micro, nano = 0xa1b2c3d4, 0xa1b23c4d

func (l layout) pcap(magic, link int) []byte {
	return l.fields(magic, uint16(2), uint16(4), 0, 0, 65535, link)
}

func (l layout) record(seconds, fraction int, data string) []byte {
	return l.fields(seconds, fraction, len(data), len(data), data)
}

func pad(b []byte) []byte { return append(b, make([]byte, -len(b)&3)...) }

func (l layout) block(kind int, values ...any) []byte {
	body := pad(l.fields(values...))
	return l.fields(kind, len(body)+12, body, len(body)+12)
}

func (l layout) option(code uint16, value any) []byte {
	encoded := l.fields(value)
	return pad(l.fields(code, uint16(len(encoded)), encoded))
}

func (l layout) section() []byte {
	return l.block(0x0a0d0d0a, 0x1a2b3c4d, uint16(1), uint16(0), int64(-1))
}

func (l layout) idb(link uint16, options ...[]byte) []byte {
	return l.block(1, link, uint16(0), 0, slices.Concat(options...))
}

func (l layout) epb(id int, ticks uint64, data string, options ...[]byte) []byte {
	return l.block(6, id, uint32(ticks>>32), uint32(ticks), len(data), len(data), pad([]byte(data)), slices.Concat(options...))
}

func ethernet(at capture.Time, data string) frame {
	return frame{Time: at, Data: data, Length: len(data), Link: capture.LinkEthernet}
}

func gzipped(data []byte) []byte { return compressed(data, gzip.NewWriter(nil)) }

func zstded(data []byte) []byte {
	w, _ := zstd.NewWriter(nil, zstd.WithEncoderConcurrency(1), zstd.WithWindowSize(1<<17))
	return compressed(data, w)
}

func compressed(data []byte, w interface {
	io.WriteCloser
	Reset(io.Writer)
}) []byte {
	var out bytes.Buffer
	w.Reset(&out)
	_, _ = w.Write(data) // a bytes.Buffer does not fail
	_ = w.Close()
	return out.Bytes()
}

// chunked is a pipe that gives its data in reads of the sizes listed, over and over.
type chunked struct {
	data  []byte
	sizes []int
	reads int
}

func (c *chunked) Read(p []byte) (int, error) {
	if len(c.data) == 0 {
		return 0, io.EOF
	}
	n := copy(p[:min(len(p), c.sizes[c.reads%len(c.sizes)])], c.data)
	c.data = c.data[n:]
	c.reads++
	return n, nil
}
