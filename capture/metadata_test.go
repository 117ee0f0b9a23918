package capture_test

import (
	"bytes"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/internal/demo/craft"
)

// annotated returns a pcapng with all that a save must keep, and 12 drops.
func (l layout) annotated(comment string) []byte {
	data := string(craft.Wire.Frame(craft.UDP("10.0.0.1:1000", "10.0.0.2:2000").IP()))
	return join(
		l.block(0x0a0d0d0a, 0x1a2b3c4d, uint16(1), uint16(0), int64(-1), l.option(1, comment)),
		l.block(1, uint16(1), uint16(0), 20, l.option(2, "eth0"), l.option(1, "access side")),
		l.block(1, uint16(1), uint16(0), 65535, l.option(2, "eth1")),
		l.block(10, 0x544c534b, 4, "keys"),
		l.epb(0, 1, data, l.option(1, "first"), l.option(2, 1), l.option(1, "diamscope: old verdict")),
		l.epb(1, 2, data, l.option(2, 2), l.option(4, uint64(5))),
		l.epb(1, 3, data),
		l.block(5, 0, 0, 0, l.option(5, uint64(7))),
	)
}

// copied writes all that s has to a new file, with a comment on each frame.
func copied(t *testing.T, s capture.Source, comment string) (path string) {
	path = filepath.Join(t.TempDir(), "copy.pcapng")
	w, err := capture.Create(path, false)
	check(t, err)
	for b := new(capture.Batch); err == nil; {
		err = s.Read(b)
		check(t, w.WriteMetadata(b.Metadata))
		for _, f := range b.Frames {
			check(t, w.Write(f, comment))
		}
	}
	check(t, s.Close())
	check(t, w.Close())
	return path
}

func TestCommentsFlagsAndDropsAreRead(t *testing.T) {
	for _, l := range []layout{le, be} {
		b := new(capture.Batch)
		check(t, source(t, bytes.NewReader(l.annotated("ticket 7"))).Read(b))
		var comments []string
		var directions []capture.Direction
		for _, f := range b.Frames {
			for comment := range f.Comments() {
				comments = append(comments, string(comment))
			}
			directions = append(directions, f.Direction())
		}
		same(t, comments, []string{"first", "diamscope: old verdict"})
		same(t, directions, []capture.Direction{capture.Inbound, capture.Outbound, capture.UnknownDirection})
		same(t, b.Frames[0].Interface.Comment, "access side")
		same(t, b.Metadata.Comments, []string{"ticket 7"})
		same(t, b.Metadata.HasSecrets, true)
		same(t, b.Metadata.Drops[0] == capture.Drops{Interface: b.Frames[1].Interface, Frames: 5}, true)
		same(t, b.Metadata.Drops[1] == capture.Drops{Interface: b.Frames[0].Interface, Frames: 7}, true)
	}
}

func TestOtherToolsFindWhatIsKept(t *testing.T) {
	t.Parallel()
	for _, l := range []layout{le, be} {
		path := copied(t, open(t, tempFile(t, l.annotated("ticket 7"))), "diamscope: new")
		same(t, readFile(t, path).Dropped, 12)
		same(t, run(t, "tshark", "-n", "-r", path, "-Tfields", "-eframe.interface_name", "-eframe.packet_flags_direction", "-eframe.comment"),
			"eth0\t0x00000001\tfirst,diamscope: new\neth1\t0x00000002\tdiamscope: new\neth1\t\tdiamscope: new\n")
		// The snaplens differed, and one was below a frame's length; tcpdump refuses either.
		same(t, strings.Count(run(t, "tcpdump", "-n", "-r", path), "UDP"), 3)
		info := run(t, "capinfos", path)
		if !regexp.MustCompile(`(?s)Capture comment: +ticket 7.*Comment = access side`).MatchString(info) || strings.Contains(info, "secrets") {
			t.Errorf("capinfos says:\n%s", info)
		}
	}
}

func TestCommentsOfLaterFilesAreKeptOnce(t *testing.T) {
	t.Parallel()
	var inputs []capture.Input
	for i, comment := range []string{"monday", "monday", "tuesday"} {
		// The filler takes each file past a batch.
		filler := bytes.Repeat(le.epb(0, 4, "x"), 2100)
		inputs = append(inputs, capture.Input{Path: tempFile(t, join(le.annotated(comment), filler)), Shift: 1e9 << i})
	}
	s, err := capture.OpenAll(inputs...)
	check(t, err)
	path := copied(t, s, "")
	same(t, readFile(t, path).Dropped, 3*12)
	same(t, regexp.MustCompile(`monday|tuesday`).FindAllString(run(t, "capinfos", "-k", path), -1), []string{"monday", "tuesday"})
	same(t, run(t, "tcpdump", "--count", "-r", path), "6309 packets\n")
}
