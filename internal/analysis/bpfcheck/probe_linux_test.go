//go:build cgo

package bpfcheck_test

import (
	"strings"
	"testing"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/capture/live"
	"github.com/diamscope/diamscope/internal/analysis/bpfcheck"
	"github.com/diamscope/diamscope/internal/demo/craft"
	"github.com/diamscope/diamscope/internal/test/netns"
)

func TestLossesOnAnInterface(t *testing.T) {
	tag := craft.Tag{Type: 0x8100, ID: 5}
	for name, c := range map[string]struct {
		filter string
		frames [][]byte
		kept   int
		words  string
	}{
		"none":        {"port 5060", [][]byte{plain}, 1, ""},
		"idle":        {"port 5060", nil, 0, ""},
		"always true": {"len >= 0", [][]byte{plain}, 1, ""},
		"everything":  {"tcp", [][]byte{plain}, 0, "rejects everything on tap"},
		"tunnel":      {"host 10.1.0.5", [][]byte{plain, inGTP}, 1, "inside GTP-U"},
		"fragments":   {"port 5060", fragmentsOf(user), 1, "first fragment"},
		// Linux takes one tag off before the filter sees the frame.
		"one tag":  {"port 5060", [][]byte{tagged(tag)}, 1, ""},
		"two tags": {"port 5060", [][]byte{plain, tagged(tag, tag)}, 1, "VLAN tag"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			near, far := netns.New(t), netns.New(t)
			near.Veth("tap", far, "feed")
			var s capture.Source
			var err error
			near.Do(func() { s, err = bpfcheck.Open("tap", live.Options{Filter: c.filter, BufferMiB: 1}) })
			check(t, err)
			inject := far.Injector("feed")
			for _, f := range c.frames {
				check(t, inject(f))
			}
			s.Stop()
			kept, losses := drain(t, s)
			if kept != c.kept || !strings.Contains(losses, c.words) || (losses == "") != (c.words == "") {
				t.Errorf("kept %d and said %q, want %d and %q", kept, losses, c.kept, c.words)
			}
		})
	}
}
