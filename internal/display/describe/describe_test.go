package describe_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/dissect/dict"
	"github.com/diamscope/diamscope/dissect/tree"
	"github.com/diamscope/diamscope/internal/analysis/row"
	"github.com/diamscope/diamscope/internal/demo/craft"
	"github.com/diamscope/diamscope/internal/display/describe"
	"github.com/diamscope/diamscope/internal/display/filter"
	"github.com/diamscope/diamscope/internal/spec/avp"
	"github.com/diamscope/diamscope/internal/test/rowtest"
)

func TestColumns(t *testing.T) {
	sample := rowtest.Rows(rowtest.Sample())
	sip := craft.UDP("10.1.0.5:5060", "198.51.100.7:5060").Sized(200).Marked(46, 2)
	outer := craft.GTPU("172.16.0.1", "172.16.0.2", 0x1a2b, 5, sip.IP()).Marked(0, 3)
	var c craft.Capture
	first, last := rowtest.Fragments(outer, 96)
	c.Add(0, craft.Wire.Frame(first))
	c.Add(0, craft.Wire.Frame(last))
	c.Add(0, craft.Wire.Typed(0x0806, rowtest.Hex("0001 0800 06 04 0001 020000000001 0a010005 000000000000 0a010001")))
	c.Add(0, craft.Wire.Typed(0x0800, []byte{0x41}))
	made := rowtest.Rows(c.Frames())
	answer := func(avps ...avp.Encoded) *row.Row {
		return rowtest.Message(craft.Header{Command: avp.CmdReAuth, Application: avp.AppGx}.Message(avps...))
	}
	cut := rowtest.Message(sample[0].Message[:40])
	for _, c := range []struct {
		row  *row.Row
		kind describe.Kind
		want string
	}{
		{&sample[0], describe.Request, "10.9.0.1|10.9.0.2|Diameter|CCR-I Gx  001010000000001  10.1.0.5  gw;1;2"},
		{&sample[1], describe.Answer, "10.9.0.2|10.9.0.1|Diameter|CCA-I Gx 2001 SUCCESS  install voice, video  1.2 ms"},
		{&sample[3], describe.Answer, "10.9.0.2|10.9.0.1|Diameter|AAA NASREQ 2001 SUCCESS  rules video, (no name)  30 ms"},
		{&sample[4], describe.Request, "10.9.0.1|10.9.0.2|Diameter|DWR  gw.example"},
		{&sample[6], describe.ErrorAnswer, "10.9.0.2|10.9.0.1|Diameter|DWA 3004 TOO_BUSY  1 ms"},
		{answer(avp.Group(avp.ExperimentalResult, avp.Uint32(avp.VendorID, avp.Vendor3GPP), avp.Uint32(avp.ExperimentalResultCode, 5142)),
			avp.Group(avp.ChargingRuleReport, avp.Text(avp.ChargingRuleName, "voice"))), describe.ErrorAnswer, "||Diameter|RAA Gx 5142 PCC_RULE_EVENT  report voice"},
		{answer(avp.Group(avp.FailedAVP, avp.Bytes(avp.Port, 1))), describe.Answer, "||Diameter|RAA Gx"},
		{answer(avp.Group(avp.ToSpec, avp.Bytes(avp.Port, 1))), describe.Malformed, "||Diameter|RAA Gx  [Port has 1 byte where type Integer32 needs 4]"},
		{cut, describe.Request, fmt.Sprintf("||Diameter|CCR Gx  gw;1;2  [cut: 40 of %d bytes]", len(sample[0].Message))},
		{rowtest.Packet(outer), describe.User, "10.1.0.5|198.51.100.7|UDP|5060 → 5060 len 172 EF CE  GTP-U 0x1a2b QFI 5"},
		{&made[0], describe.Other, "172.16.0.1|172.16.0.2|UDP|2152 → 2152 first fragment of GTP-U CE"},
		{&made[1], describe.User, "10.1.0.5|198.51.100.7|UDP|5060 → 5060 len 172 EF CE  GTP-U 0x1a2b QFI 5"},
		{&made[2], describe.Other, "02:00:00:00:00:01|02:00:00:00:00:02|ARP|who has 10.1.0.1? tell 10.1.0.5"},
		{&made[3], describe.Malformed, "02:00:00:00:00:01|02:00:00:00:00:02|IPv4|type 0x0800 IPv4  [the IPv4 header length is less than 20 bytes]"},
		{rowtest.Packet(craft.TCP("[2001:db8::1]:443", "[2001:db8::2]:51812", craft.SYN|craft.ACK)), describe.User, "2001:db8::1|2001:db8::2|TCP|443 → 51812 [SYN, ACK]"},
		{rowtest.Packet(craft.TCP("10.9.0.1:40000", "10.9.0.2:3868", craft.ACK)), describe.Other, "10.9.0.1|10.9.0.2|TCP|40000 → 3868 [ACK]"},
		{rowtest.Packet(rowtest.Carrying(craft.ICMP("10.0.0.1", "10.1.0.5", 3, 3), sip.IP())), describe.User, "10.0.0.1|10.1.0.5|ICMP|Destination-Unreachable code 3"},
		{&row.Row{Frame: capture.Frame{Interface: &capture.Interface{Link: 147}}}, describe.Other, "||?|link type 147 is not known"},
	} {
		l := describe.Columns(c.row, dict.Builtin())
		if got := strings.Join([]string{l.Source, l.Destination, l.Protocol, l.Info}, "|"); got != c.want || l.Kind != c.kind {
			t.Errorf("got  %s, kind %d\nwant %s, kind %d", got, l.Kind, c.want, c.kind)
		}
	}
}

func TestColumnsOfAnAccessNetwork(t *testing.T) {
	var c craft.Capture
	for _, frame := range rowtest.AccessNetwork() {
		c.Add(0, frame)
	}
	var got []string
	for _, r := range rowtest.Rows(c.Frames()) {
		line := describe.Columns(&r, dict.Builtin())
		got = append(got, line.Protocol+"|"+line.Info)
	}
	const voice = "UDP|40002 → 40004 len 5"
	want := []string{
		voice, "PPP|LCP", "PPPoE Discovery|PADI", voice + "  L2TP 6", voice + "  L2TP 6", "L2TP|Control tunnel 5", "L2TP|Control",
		"SCTP|40003 → 3868 SACK", "TCP|51812 → 8443 [PSH, ACK] len 7  IP in IP", "L2TP|",
	}
	if !slices.Equal(got, want) {
		t.Errorf("got  %q\nwant %q", got, want)
	}
}

func repeated() *row.Row {
	r := rowtest.Packet(craft.UDP("10.1.0.5:5060", "198.51.100.7:5060"))
	r.Number = 9
	r.Original = 7
	r.Parts = []uint64{5, 6}
	r.Delta = -time.Millisecond
	r.Verdicts = []row.Verdict{
		{Label: &row.Label{Session: "gw;\"1\x1b", Rule: "video", Subscriber: []string{"alice"}}, Action: "drop", Treatment: "excess → drop", Excess: true, Congested: true},
		{Label: &row.Label{Session: "gw;2"}, Action: "unmatched"},
	}
	return r
}

func TestTree(t *testing.T) {
	lines := func(nodes []*tree.Node) (lines []string) {
		for _, n := range nodes {
			lines = append(lines, n.Name+": "+n.Value)
		}
		return lines
	}
	got := lines(describe.Tree(repeated(), dict.Builtin()))
	if want := []string{
		"Frame: 9, 60 bytes", "Repeat: counted at frame 7", "Verdict: video: excess → drop", "Verdict: unmatched",
		"Ethernet: 02:00:00:00:00:01 → 02:00:00:00:00:02", "IPv4: 10.1.0.5 → 198.51.100.7", "UDP: 5060 → 5060", "Reassembled: from this frame and 5, 6",
	}; !slices.Equal(got, want) {
		t.Errorf("got %q", got)
	}
	nodes := describe.Tree(&rowtest.Rows(rowtest.Sample())[1], dict.Builtin())
	got = lines(nodes[len(nodes)-1].Children[7:10])
	if want := []string{"Request in Frame: 1", "Response Time: 1.2 ms", "Session-Id: gw;1;2"}; !slices.Equal(got, want) {
		t.Errorf("got %q", got)
	}
}

// checker holds every node to its promises: its range is in its buffer, and
// its filter compiles and selects the row that it came from.
type checker map[string]*filter.Filter

func (c checker) row(t *testing.T, r *row.Row) {
	describe.Columns(r, dict.Builtin())
	c.nodes(t, r, describe.Tree(r, dict.Builtin()))
}

func (c checker) nodes(t *testing.T, r *row.Row, nodes []*tree.Node) {
	for _, n := range nodes {
		if size := len([][]byte{r.Data, r.Datagram, r.Message}[n.Buffer]); n.Start < 0 || n.Start > n.End || n.End > size {
			t.Fatalf("frame %d: %s is at [%d, %d) of %d bytes", r.Number, n.Name, n.Start, n.End, size)
		}
		if c[n.Filter] == nil {
			f, err := filter.Compile(n.Filter, dict.Builtin())
			c[n.Filter] = f
			if err != nil {
				t.Fatalf("frame %d: %s: %v", r.Number, n.Filter, err)
			}
		}
		if !c[n.Filter].Match(r) {
			t.Fatalf("frame %d: %s does not select its own row", r.Number, n.Filter)
		}
		c.nodes(t, r, n.Children)
	}
}

func TestEveryNodeSelectsItsRow(t *testing.T) {
	c := checker{}
	rows := append(rowtest.Rows(rowtest.Sample()), *repeated())
	for _, whole := range rows {
		for size := 0; size < len(whole.Data); size += 1 + size/64 {
			cut := whole
			cut.Data, cut.Message = whole.Data[:size], nil
			c.row(t, &cut)
		}
		for size := diameter.HeaderSize; size < len(whole.Message); size++ {
			c.row(t, rowtest.Message(whole.Message[:size]))
		}
	}
	for _, path := range rowtest.Shared() {
		rows = append(rows, rowtest.Read(t, path)...)
	}
	for i := range rows {
		c.row(t, &rows[i])
	}
}

func TestEveryAVPSelectsItsRow(t *testing.T) {
	c := checker{}
	for def := range dict.Builtin().All() {
		for _, data := range []string{"", "ffffffff", "8000000000000001", "0001c0000201", "41"} {
			c.row(t, rowtest.Message(craft.Header{}.Message(avp.Bytes(def.Code, rowtest.Hex(data)...))))
		}
	}
}

func FuzzFrame(f *testing.F) {
	for _, r := range rowtest.Rows(rowtest.Sample()) {
		f.Add(uint16(capture.LinkEthernet), r.Data, r.Datagram)
	}
	for _, frames := range rowtest.OtherLinks() {
		f.Add(uint16(frames[0].Interface.Link), frames[0].Data, []byte(nil))
	}
	f.Fuzz(func(t *testing.T, link uint16, data, datagram []byte) {
		r := row.Row{Frame: capture.Frame{Data: data, Length: len(data) + len(data)%2*100, Interface: &capture.Interface{Link: capture.LinkType(link)}}}
		if len(datagram) > 0 {
			r.Datagram = datagram
		}
		checker{}.row(t, &r)
	})
}

func FuzzMessage(f *testing.F) {
	for _, r := range rowtest.Rows(rowtest.Sample()) {
		f.Add([]byte(r.Message))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		if len(data) >= diameter.HeaderSize {
			checker{}.row(t, &row.Row{Message: data})
		}
	})
}

func BenchmarkDescribe(b *testing.B) {
	for name, r := range map[string]*row.Row{"packet": repeated(), "message": &rowtest.Rows(rowtest.Sample())[1]} {
		b.Run("columns of a "+name, func(b *testing.B) {
			for b.Loop() {
				describe.Columns(r, dict.Builtin())
			}
		})
		b.Run("tree of a "+name, func(b *testing.B) {
			for b.Loop() {
				describe.Tree(r, dict.Builtin())
			}
		})
	}
}
