//go:build cgo

package bpfcheck_test

import (
	"bytes"
	"errors"
	"io"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/internal/analysis/bpfcheck"
	"github.com/diamscope/diamscope/internal/demo/craft"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// drain reads s to its end, closes it, and returns its losses a line each.
func drain(t *testing.T, s capture.Source) (frames int, losses string) {
	t.Helper()
	var err error
	for b := new(capture.Batch); err == nil; {
		err = s.Read(b)
		frames += len(b.Frames)
		for _, d := range b.Damage {
			if d.Kind == capture.FilteredOut {
				losses += d.Text + "\n"
			}
		}
	}
	if !errors.Is(err, io.EOF) {
		t.Fatal(err)
	}
	check(t, s.Close())
	return frames, losses
}

func filter(t *testing.T, text string, frames ...[]byte) (kept int, losses string) {
	t.Helper()
	var c craft.Capture
	for _, f := range frames {
		c.Add(0, f)
	}
	return filterFrames(t, text, c.Frames())
}

func filterFrames(t *testing.T, text string, frames []capture.Frame) (kept int, losses string) {
	t.Helper()
	s, err := capture.NewReader("in", bytes.NewReader(craft.Pcap(frames)))
	check(t, err)
	s, err = bpfcheck.Filtered(s, text)
	check(t, err)
	return drain(t, s)
}

var (
	user     = craft.UDP("10.1.0.5:1000", "192.0.2.1:5060").Sized(200)
	plain    = craft.Wire.Frame(user.IP())
	inGTP    = craft.Wire.Frame(craft.GTPU("10.9.0.1", "10.9.0.2", 7, 0, user.IP()).IP())
	mirrored = craft.Wire.Frame(craft.VXLAN("10.8.0.1", "10.8.0.2", 1, inGTP).IP())
)

func tagged(tags ...craft.Tag) []byte {
	link := craft.Wire
	link.Tags = tags
	return link.Frame(user.IP())
}

func inIP(payload []byte) []byte {
	header := []byte{0x45, 0, 0, byte(20 + len(payload)), 0, 0, 0, 0, 64, 4, 0, 0, 10, 8, 0, 1, 10, 8, 0, 2}
	return append(header, payload...)
}

func fragmentsOf(p craft.Packet) (frames [][]byte) {
	for _, ip := range p.Fragments(104) {
		frames = append(frames, craft.Wire.Frame(ip))
	}
	return frames
}

func TestLossIsToldOnceAndItsAdviceMendsIt(t *testing.T) {
	tag := craft.Tag{Type: 0x8100, ID: 5}
	inL2TP := craft.UDP("10.8.0.1:1701", "10.8.0.2:1701")
	inL2TP.Payload = append([]byte{0, 2, 0, 1, 0, 1, 0xff, 3, 0, 0x21}, user.IP()...)
	for words, lost := range map[string][][]byte{
		"VLAN tag":        {tagged(tag), tagged(tag, tag)},
		"inside GTP-U":    {inGTP, inGTP},
		"inside VXLAN":    {craft.Wire.Frame(craft.VXLAN("10.8.0.1", "10.8.0.2", 1, plain).IP())},
		"inside Geneve":   {craft.Wire.Frame(craft.Geneve("10.8.0.1", "10.8.0.2", 1, plain).IP())},
		"inside GRE":      {craft.Wire.Frame(craft.GRE("10.8.0.1", "10.8.0.2", 1, 0x0800, user.IP()).IP())},
		"inside MPLS":     {craft.Wire.MPLS(user.IP(), 16)},
		"inside IP in IP": {craft.Wire.Frame(inIP(user.IP()))},
		"PPPoE header":    {craft.Wire.Typed(0x8864, append([]byte{0x11, 0, 0, 1, 0, 202, 0, 0x21}, user.IP()...))},
		"inside L2TP":     {craft.Wire.Frame(inL2TP.IP())},
		"first fragment":  fragmentsOf(user),
		"IPv6 packets":    fragmentsOf(craft.UDP("[2001:db8::1]:1000", "[2001:db8::2]:5060").Sized(200)),
	} {
		frames := append([][]byte{plain}, lost...)
		_, losses := filter(t, "port 5060", frames...)
		if strings.Count(losses, "\n") != 1 || !strings.Contains(losses, words) {
			t.Fatalf("got %q, want one loss with %q", losses, words)
		}
		mended := "port 5060 " + adviceIn(losses)
		if kept, losses := filter(t, mended, frames...); kept != len(frames) || losses != "" {
			t.Errorf("%q keeps %d of %d frames, and says %q", mended, kept, len(frames), losses)
		}
	}
}

func TestAdviceForATagOnACookedLink(t *testing.T) {
	cooked := slices.Concat(make([]byte, 14), []byte{0x81, 0, 0, 5, 8, 0}, user.IP())
	frames := []capture.Frame{{Time: 1, Data: cooked, Interface: &capture.Interface{Link: capture.LinkCooked}}}
	_, losses := filterFrames(t, "port 5060", frames)
	if kept, _ := filterFrames(t, "port 5060 "+adviceIn(losses), frames); kept != 1 {
		t.Errorf("the advice in %q does not help", losses)
	}
}

func adviceIn(losses string) string {
	return strings.Trim(regexp.MustCompile(`"or [^"]+"`).FindString(losses), `"`)
}

func TestWhatIsToldOfOtherFilters(t *testing.T) {
	for _, c := range []struct {
		filter string
		frame  []byte
		words  string
	}{
		{"udp port 2152 or port 5060", mirrored, `inside VXLAN, and rejects packets there that it would match; add "or udp port 4789"`},
		{"tcp", inGTP, "rejects everything: 2 frames"},
		{"host 10.1.0.5 and not port 2152", inGTP, ""},
		{"not vlan", tagged(craft.Tag{Type: 0x8100, ID: 5}), ""},
		{"udp", fragmentsOf(user)[0], ""},
		{"ether src 2:0:0:0:0:1", inGTP, ""},
	} {
		_, losses := filter(t, c.filter, plain, c.frame)
		if !strings.Contains(losses, c.words) || (losses == "") != (c.words == "") {
			t.Errorf("%q says %q, want %q", c.filter, losses, c.words)
		}
	}
}
