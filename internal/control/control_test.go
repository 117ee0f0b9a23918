package control_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/diamscope/diamscope/internal/control"
	"github.com/diamscope/diamscope/internal/control/gtpv2"
	"github.com/diamscope/diamscope/internal/control/ie"
	"github.com/diamscope/diamscope/internal/control/pfcp"
	"github.com/diamscope/diamscope/internal/demo/craft"
	"github.com/diamscope/diamscope/internal/test/rowtest"
)

func message(p *ie.Protocol, messageType uint8, elements ...craft.IE) []byte {
	return new(craft.Capture).ControlLink(p, "", "").Message(messageType, 1, elements...)
}

func TestRecognize(t *testing.T) {
	heartbeat, echo := rowtest.Hex("20010004 00000100"), rowtest.Hex("40010004 00000100")
	for _, c := range []struct {
		name     string
		src, dst uint16
		payload  []byte
		want     *ie.Protocol
	}{
		{"PFCP", 8805, 8805, heartbeat, pfcp.Protocol},
		{"a request from any port", 40000, 2123, echo, gtpv2.Protocol},
		{"its response", 2123, 40000, echo, gtpv2.Protocol},
		{"a bad length between two nodes", 8805, 8805, rowtest.Hex("20ff7777"), pfcp.Protocol},
		{"GTPv1-C", 2123, 2123, rowtest.Hex("32010004 00000000 00010000"), nil},
		{"DNS from that port by chance", 8805, 53, heartbeat, nil},
		{"RTP on that port by chance", 8805, 30000, rowtest.Hex("80000001 00000000 00000000"), nil},
		{"noise with the right version", 2123, 30000, rowtest.Hex("43f71234 5678"), nil},
		{"nothing", 8805, 8805, nil, nil},
	} {
		if got := control.Recognize(c.src, c.dst, c.payload); got != c.want {
			t.Errorf("%s is recognised wrongly", c.name)
		}
	}
}

func TestFurtherMessagesOfADatagram(t *testing.T) {
	for _, p := range control.Protocols {
		first := message(p, 33)
		first[0] |= p.MoreFlag
		var types []uint8
		for m := range p.Read(slices.Concat(first, message(p, 95))) {
			types = append(types, m.Type)
			if m.Fault() != nil {
				t.Error(m.Fault())
			}
		}
		if !slices.Equal(types, []uint8{33, 95}) {
			t.Errorf("%s: the messages are %v", p.Label, types)
		}
	}
}

// faults lists the nodes that are marked.
func faults(n *ie.Node) (marked []string) {
	if n.Fault != "" {
		marked = append(marked, n.Label+": "+n.Fault)
	}
	for i := range n.Members {
		marked = append(marked, faults(&n.Members[i])...)
	}
	return marked
}

func TestABadElementIsMarkedWhereItStands(t *testing.T) {
	nested := craft.IE{}
	for range ie.MaxDepth + 1 {
		nested = craft.PFCP(pfcp.PDI, nested)
	}
	for _, c := range []struct {
		protocol *ie.Protocol
		bad      craft.IE
		want     string
	}{
		{pfcp.Protocol, craft.PFCP(pfcp.SDFFilter, rowtest.Hex("0100 ffff 70")), "SDF Filter: it ends before its Flow Description does"},
		{pfcp.Protocol, craft.PFCP(pfcp.FTEID, rowtest.Hex("01 00000001 0a00")), "F-TEID: it ends before its IPv4 Address does"},
		{pfcp.Protocol, craft.PFCP(pfcp.PDI, rowtest.Hex("0014 0009 00")), "Source Interface: its length is 9, but its parent has room for 1 byte"},
		{pfcp.Protocol, craft.PFCP(pfcp.PDI, rowtest.Hex("0014 00")), "Source Interface: its header needs 4 bytes, and has 3"},
		{pfcp.Protocol, nested, "PDI: groups are opened at most 16 deep"},
		{gtpv2.Protocol, craft.GTPv2(gtpv2.BearerTFT, 0, rowtest.Hex("21 31 00 09 3011")), "Bearer TFT: it ends before its packet filter does"},
		{gtpv2.Protocol, craft.GTPv2(gtpv2.BearerTFT, 0, rowtest.Hex("21 31 00 02 7711")), "Bearer TFT: a packet filter has a component of the unknown type 119"},
	} {
		for m := range c.protocol.Read(message(c.protocol, 52, c.bad, rowtest.Hex("fe000000"))) {
			root := m.Decode()
			if got := faults(&root); len(got) != 1 || got[0] != c.want || m.Fault().Error() != c.want {
				t.Errorf("the tree has %q and the message %q, want %q", got, m.Fault(), c.want)
			}
			if len(root.Members) != 2 {
				t.Errorf("%s: the element after it is lost", c.want)
			}
		}
	}
}

func TestALengthThatDisagreesWithTheDatagram(t *testing.T) {
	whole := message(pfcp.Protocol, 52, craft.PFCPNumber(pfcp.Cause, 1))
	for want, datagram := range map[string][]byte{"only 20 of its 21 bytes": whole[:20], "last 2 bytes": append(whole, 0, 0)} {
		for m := range pfcp.Protocol.Read(datagram) {
			if err := m.Fault(); err == nil || !strings.Contains(err.Error(), want) {
				t.Errorf("the fault is %v, want %q", err, want)
			}
		}
	}
}

func FuzzPFCP(f *testing.F)  { fuzz(f, pfcp.Protocol) }
func FuzzGTPv2(f *testing.F) { fuzz(f, gtpv2.Protocol) }

// fuzz holds that every range lies within its parent's, and that the quick check
// and the tree agree on whether a message is sound.
func fuzz(f *testing.F, p *ie.Protocol) {
	const headers = 14 + 20 + 8
	for _, frame := range rowtest.ControlPlane().Frames() {
		f.Add(frame.Data[headers:])
	}
	f.Fuzz(func(t *testing.T, datagram []byte) {
		for m := range p.Read(datagram) {
			p.Summarize(m)
			root := m.Decode()
			checkRanges(t, &root, 0, len(datagram))
			if marked := faults(&root); (m.Fault() == nil) != (marked == nil) {
				t.Errorf("the message has the fault %v, and its tree %q", m.Fault(), marked)
			}
		}
	})
}

func checkRanges(t *testing.T, n *ie.Node, start, end int) {
	n.Summary()
	if n.Start < start || n.End > end || n.Start >= n.End {
		t.Fatalf("%s has [%d, %d) in [%d, %d)", n.Label, n.Start, n.End, start, end)
	}
	for _, v := range slices.Concat(n.Header, n.Values) {
		if v.Start < n.Start || v.End > n.End || v.Start > v.End {
			t.Fatalf("%s %s has [%d, %d) in [%d, %d)", v.Label, v.Show(), v.Start, v.End, n.Start, n.End)
		}
	}
	for i := range n.Members {
		checkRanges(t, &n.Members[i], n.Start, n.End)
	}
}
