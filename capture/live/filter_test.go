//go:build cgo

package live_test

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/capture/live"
	"github.com/diamscope/diamscope/internal/demo/craft"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func mentions(t *testing.T, err error, words string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), words) {
		t.Errorf("got error %v, want one with %q", err, words)
	}
}

// drain reads s to its end and closes it.
func drain(t *testing.T, s capture.Source) (frames []capture.Frame, err error) {
	for err == nil {
		var b capture.Batch // a new one each time, so that the frames stay valid
		err = s.Read(&b)
		frames = append(frames, b.Frames...)
	}
	check(t, s.Close())
	if errors.Is(err, io.EOF) {
		err = nil
	}
	return frames, err
}

func udp(port int) []byte { return craft.UDP("10.0.0.1:1000", fmt.Sprint("10.0.0.2:", port)).IP() }

func TestFiltered(t *testing.T) {
	var file bytes.Buffer
	w := capture.NewWriter(&file)
	cooked := slices.Concat([]byte{8, 0}, make([]byte, 18))
	for i, f := range []struct {
		link capture.LinkType
		data []byte
	}{
		{capture.LinkEthernet, craft.Wire.Frame(udp(3868))},
		{capture.LinkEthernet, craft.Wire.Frame(udp(53))},
		{capture.LinkEthernet, nil},
		{capture.LinkRaw, udp(3868)},
		{capture.LinkCooked2, slices.Concat(cooked, udp(3868))},
		{capture.LinkCooked2, slices.Concat(cooked, udp(53))},
		{capture.LinkNull, slices.Concat([]byte{30, 0, 0, 0}, craft.UDP("[::1]:1", "[::1]:3868").IP())}, // AF_INET6 of macOS
	} {
		from := &capture.Interface{Link: f.link}
		check(t, w.Write(capture.Frame{Time: capture.Time(i), Data: f.data, Length: 100 * i, Interface: from}, ""))
	}
	check(t, w.Flush())
	matches := func(bpf string) (indexes []int, err error) {
		s, err := capture.NewReader("in", bytes.NewReader(file.Bytes()))
		check(t, err)
		s, err = live.Filtered(s, bpf)
		if err != nil {
			return nil, err
		}
		frames, err := drain(t, s)
		for _, f := range frames {
			indexes = append(indexes, int(f.Time))
		}
		return indexes, err
	}
	for bpf, want := range map[string][]int{
		"":            {0, 1, 2, 3, 4, 5, 6},
		"port 3868":   {0, 3, 4, 6},
		"not udp":     nil,
		"tcp":         nil,
		"greater 450": {5, 6},
	} {
		got, err := matches(bpf)
		if err != nil || !slices.Equal(got, want) {
			t.Errorf("%q matched %v, %v; want %v", bpf, got, err, want)
		}
	}
	for bpf, words := range map[string]string{
		"port":                   "syntax error",
		"diameter":               "goes after -Y",
		"ether host 2:0:0:0:0:1": "on link type 101",
	} {
		_, err := matches(bpf)
		mentions(t, err, words)
	}
}
