package describe_test

import (
	"slices"
	"testing"

	"github.com/diamscope/diamscope/dissect/dict"
	"github.com/diamscope/diamscope/internal/demo/craft"
	"github.com/diamscope/diamscope/internal/display/describe"
	"github.com/diamscope/diamscope/internal/display/filter"
	"github.com/diamscope/diamscope/internal/test/rowtest"
)

func TestFragmentsCutByTheSnaplenShowTheirInnerPacket(t *testing.T) {
	const snapLen = 128
	sip := craft.UDP("10.1.0.5:5060", "198.51.100.7:5060").Sized(1500)
	for _, ends := range [][2]string{{"172.16.0.1", "172.16.0.2"}, {"2001:db8::1", "2001:db8::2"}} {
		var c craft.Capture
		for _, fragment := range craft.GTPU(ends[0], ends[1], 7, 0, sip.IP()).Fragments(1000) {
			c.Add(0, craft.Wire.Frame(fragment))
		}
		frames := slices.Clone(c.Frames())
		for i := range frames {
			frames[i].Data = frames[i].Data[:snapLen]
		}
		last, d := &rowtest.Rows(frames)[1], dict.Builtin()
		if line := describe.Columns(last, d); line.Source != "10.1.0.5" || line.Kind != describe.User || line.Info != "5060 → 5060 len 1472  GTP-U 0x7" {
			t.Errorf("from %s: the row reads %+v", ends[0], line)
		}
		for _, n := range describe.Tree(last, d) {
			if n.Fault != "" {
				t.Errorf("from %s: %s is marked %q", ends[0], n.Name, n.Fault)
			}
		}
		const inner = "gtp.teid == 7 && ip.src == 10.1.0.5 && ip.len == 1500 && udp.port == 5060"
		if f, err := filter.Compile(inner, d); err != nil || !f.Match(last) {
			t.Errorf("from %s: %s does not match (error %v)", ends[0], inner, err)
		}
	}
}
