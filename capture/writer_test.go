package capture_test

import (
	"bytes"
	"crypto/md5"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"pgregory.net/rapid"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/internal/demo/craft"
)

func TestWhatIsWrittenIsRead(t *testing.T) {
	interfaces := []*capture.Interface{
		{Link: capture.LinkEthernet},
		{Name: "any", Link: capture.LinkCooked2},
		{Name: "tün0", Link: capture.LinkRaw},
	}
	rapid.Check(t, func(t *rapid.T) {
		var out bytes.Buffer
		var want outcome
		w := capture.NewWriter(&out)
		for range rapid.IntRange(0, 20).Draw(t, "frames") {
			times := rapid.SampledFrom([]int{1, 1, 1, 9001}).Draw(t, "times")
			data := bytes.Repeat(rapid.SliceOfN(rapid.Byte(), 0, 9).Draw(t, "data"), times)
			f := capture.Frame{
				Time:      capture.Time(rapid.Int64Range(0, 9e18).Draw(t, "time")),
				Data:      data,
				Length:    len(data) + rapid.IntRange(0, 9).Draw(t, "cut"),
				Interface: rapid.SampledFrom(interfaces).Draw(t, "interface"),
			}
			check(t, w.Write(f, rapid.String().Draw(t, "comment")))
			want.Frames = append(want.Frames, frameOf(f))
		}
		check(t, w.Flush())
		same(t, readBytes(t, out.Bytes()), want)
	})
}

func TestTsharkReadsWhatIsWritten(t *testing.T) {
	t.Parallel()
	path := filepath.Join(t.TempDir(), "out.pcapng")
	w, err := capture.Create(path, false)
	check(t, err)
	ip := craft.UDP("10.0.0.1:1000", "10.0.0.2:2000").IP()
	eth := &capture.Interface{Name: "eth0", Link: capture.LinkEthernet}
	tun := &capture.Interface{Name: "tun0", Link: capture.LinkRaw}
	check(t, w.Write(capture.Frame{Time: epoch*1e9 + 123456789, Data: craft.Wire.Frame(ip), Length: 99, Interface: eth},
		"voice: mark EF"))
	check(t, w.Write(capture.Frame{Time: epoch * 1e9, Data: ip, Interface: tun}, ""))
	check(t, w.Write(capture.Frame{Time: epoch * 1e9, Data: ip, Interface: tun}, strings.Repeat("x", 65534)+"é\xff"))
	mentions(t, w.Write(capture.Frame{Time: -1, Interface: tun}, ""), "before 1970")
	check(t, w.Close())
	got := run(t, "tshark", "-n", "-r", path, "-Tfields", "-Eoccurrence=l",
		"-eframe.time_epoch", "-eframe.interface_name", "-eframe.len", "-eudp.dstport", "-eframe.comment")
	same(t, got, "1700000000.123456789\teth0\t99\t2000\tvoice: mark EF\n"+
		"1700000000.000000000\ttun0\t28\t2000\t\n1700000000.000000000\ttun0\t28\t2000\té\uFFFD\n")
}

func TestCreate(t *testing.T) {
	path := tempFile(t, bytes.Repeat([]byte("old"), 1000))
	if _, err := capture.Create(path, false); !errors.Is(err, fs.ErrExist) {
		t.Fatalf("got %v, want fs.ErrExist", err)
	}
	for path, overwrite := range map[string]bool{path: true, path + ".new": false} {
		w, err := capture.Create(path, overwrite)
		check(t, err)
		check(t, w.Close())
		info, err := os.Stat(path)
		check(t, err)
		same(t, info.Mode(), 0o600)
		same(t, readFile(t, path), outcome{})
	}
	same(t, run(t, "tcpdump", "-r", path), "")
}

// smallDisk is a file with room for so many bytes.
type smallDisk struct {
	*os.File
	room int
}

func (d *smallDisk) Write(p []byte) (int, error) {
	n, err := d.File.Write(p[:min(len(p), d.room)])
	d.room -= n
	if n < len(p) {
		err = syscall.ENOSPC
	}
	return n, err
}

func TestFullDiskLeavesAValidFile(t *testing.T) {
	const headers, block = 48 + 32, 32 + 1000
	for _, room := range []int{headers, headers + block - 1, headers + block, headers + block + 3, 300_000} {
		f, err := os.Create(tempFile(t, nil))
		check(t, err)
		w := capture.NewWriter(&smallDisk{File: f, room: room})
		frame := capture.Frame{Time: 1, Data: make([]byte, 1000), Interface: &capture.Interface{}}
		for err == nil {
			err = w.Write(frame, "")
		}
		mentions(t, err, "the disk is full")
		mentions(t, w.Close(), "valid up to its last whole frame")
		check(t, f.Close())
		got := readFile(t, f.Name())
		same(t, got.Damage, nil)
		same(t, len(got.Frames), (room-headers)/block)
	}
}

func TestEditcapConversionsGiveTheSameFrames(t *testing.T) {
	t.Parallel()
	data, want := numbered(3000)
	path := tempFile(t, data)
	for _, format := range []string{"pcapng", "nsecpcap", "pcap"} {
		run(t, "editcap", "-F", format, path, path+format)
		path += format
		same(t, readFile(t, path), frames(want...))
	}
}

func TestRealCapturesAgreeWithTshark(t *testing.T) {
	t.Parallel()
	paths, _ := filepath.Glob("../../shared/captures/*.pcap*")
	if len(paths) == 0 {
		t.Skip("there are no captures in ../shared/captures")
	}
	for _, path := range paths {
		t.Run(filepath.Base(path), func(t *testing.T) {
			t.Parallel()
			var got strings.Builder
			read := readFile(t, path)
			for _, f := range read.Frames {
				fmt.Fprintf(&got, "%d.%09d\t%d\t%s\t%x\n", f.Time/1e9, f.Time%1e9, f.Length, f.Name, md5.Sum([]byte(f.Data)))
			}
			same(t, read.Damage, nil)
			same(t, got.String(), run(t, "tshark", "-n", "-r", path, "-oframe.generate_md5_hash:TRUE", "-Tfields",
				"-eframe.time_epoch", "-eframe.len", "-eframe.interface_name", "-eframe.md5_hash"))
		})
	}
}
