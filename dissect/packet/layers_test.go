package packet_test

import (
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/dissect/packet"
	"github.com/diamscope/diamscope/internal/demo/craft"
)

func TestLayers(t *testing.T) {
	unreachable := craft.ICMP("192.0.2.10", "10.1.0.5", 3, 3)
	unreachable.Payload = tcp4.Sized(100).IP()[:28]
	frame := append(tagged(craft.Tag{Type: 0x8100}).Frame(craft.GTPU(left, right, 7, 9, unreachable.IP()).IP()), "FCS."...)
	want := []packet.Layer{
		{Kind: packet.LayerEthernet, Start: 0, Payload: 14, End: 122},
		{Kind: packet.LayerVLAN, Type: 0x8100, Start: 14, Payload: 18, End: 122},
		{Kind: packet.LayerIPv4, Type: 0x0800, Start: 18, Payload: 38, End: 118},
		{Kind: packet.LayerUDP, Type: 17, Start: 38, Payload: 46, End: 118},
		{Kind: packet.LayerGTP, Type: 2152, Start: 46, Payload: 62, End: 118},
		{Kind: packet.LayerIPv4, Type: 0x0800, Start: 62, Payload: 82, End: 118},
		{Kind: packet.LayerICMP, Type: 1, Start: 82, Payload: 90, End: 118},
		{Kind: packet.LayerIPv4, Type: 0x0800, Start: 90, Payload: 110, End: 118, Quoted: true},
		{Kind: packet.LayerTCP, Type: 6, Start: 110, Payload: 118, End: 118, Quoted: true},
	}
	if d := cmp.Diff(want, packet.Layers(nil, capture.LinkEthernet, frame, len(frame))); d != "" {
		t.Error(d)
	}

	want = want[:3]
	want[0].End, want[1].End = 30, 30
	want[2].Payload, want[2].End = 30, 30
	want[2].Fault = packet.FaultCut.String()
	if d := cmp.Diff(want, packet.Layers(nil, capture.LinkEthernet, frame[:30], len(frame))); d != "" {
		t.Error("cut:", d)
	}
}

func FuzzParse(f *testing.F) {
	for _, e := range examples() {
		f.Add(uint16(e.link), e.data, uint16(0))
		f.Add(uint16(e.link), e.data[:len(e.data)/2], uint16(len(e.data)-len(e.data)/2))
	}
	f.Fuzz(func(t *testing.T, link uint16, data []byte, cut uint16) {
		data = data[:len(data):len(data)]
		var h headers
		h.Parse(capture.LinkType(link), data, len(data)+int(cut))
		if h.IsWrapper() {
			h.Unwrap(&h)
		}
		for more := true; more; more = h.Carrier(&h) {
			if x := h.Extent(); x.Network > x.Transport || x.Transport > x.Payload || x.Payload > x.End {
				t.Fatalf("extent %+v", x)
			}
			if h.Has&packet.HasIPOptions != 0 && len(h.IPOptions()) > 40 || h.Has&packet.HasTCPOptions != 0 && len(h.TCPOptions()) > 40 {
				t.Fatal("more options than a header has room for")
			}
		}
		at, end := 0, len(data)
		for _, l := range packet.Layers(nil, capture.LinkType(link), data, len(data)+int(cut)) {
			if l.Start < at || l.Payload < l.Start || l.End < l.Payload || l.End > end {
				t.Fatalf("%+v does not lie in [%d, %d)", l, at, end)
			}
			at, end = l.Payload, l.End
		}
	})
}
