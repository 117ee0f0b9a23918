package tree_test

import (
	"encoding/binary"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/dissect/dict"
	"github.com/diamscope/diamscope/dissect/tree"
	"github.com/diamscope/diamscope/internal/demo/craft"
	"github.com/diamscope/diamscope/internal/spec/avp"
	"github.com/diamscope/diamscope/internal/test/rowtest"
)

// Whole rows' trees are checked against their filters, and fuzzed, in package describe.

func avps(encoded ...avp.Encoded) []*tree.Node {
	return tree.AVPs(diameter.Walk(avp.Join(encoded...)), dict.Builtin())
}

// find follows a path of names.
func find(t *testing.T, nodes []*tree.Node, path ...string) *tree.Node {
	t.Helper()
	i := slices.IndexFunc(nodes, func(n *tree.Node) bool { return n.Name == path[0] })
	if i < 0 {
		t.Fatalf("there is no node %q", path[0])
	}
	if len(path) == 1 {
		return nodes[i]
	}
	return find(t, nodes[i].Children, path[1:]...)
}

func same[T comparable](t *testing.T, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestSummaries(t *testing.T) {
	group := avp.Group
	number := avp.Uint32
	text := avp.Text
	address := func(code diameter.Code, s string) avp.Encoded { return avp.Address(code, netip.MustParseAddr(s)) }
	negated, gx := number(avp.Negated, 1), rowtest.GxSetup()
	markEF := avp.Join(number(avp.TreatmentAction, 2), group(avp.QoSParameters, number(avp.PHBClass, 46<<26)))
	for want, encoded := range map[string]avp.Encoded{
		`10 "video" shape 2 Mbit/s`: rowtest.VideoRule(),
		`1 rule: "video"`:           group(avp.QoSResources, rowtest.VideoRule()),
		`permit; excess mark EF; congested drop; QoS-Desired`: group(avp.FilterRule, number(avp.TreatmentAction, 3), number(avp.QoSSemantics, 0),
			group(avp.ExcessTreatment, markEF), group(avp.CongestionTreatment, number(avp.TreatmentAction, 0))),
		`not 10.0.0.1-10.0.0.9 port 5060, from 1024`: group(avp.FromSpec, negated, avp.Int32(avp.Port, 5060), group(avp.PortRange, avp.Int32(avp.PortStart, 1024)),
			group(avp.IPAddressRange, address(avp.IPAddressStart, "10.0.0.1"), address(avp.IPAddressEnd, "10.0.0.9"))),
		`port 80`:          group(avp.ToSpec, negated, avp.Int32(avp.Port, 80)),
		`assigned address`: group(avp.ToSpec, number(avp.UseAssignedAddress, 1)),
		`00:10:a4:23:00:00/ff:ff:ff:ff:00:00`: group(avp.MACAddressMask,
			avp.Bytes(avp.MACAddress, rowtest.Hex("0010a4230000")...), avp.Bytes(avp.MACAddressMaskPattern, rowtest.Hex("ffffffff0000")...)),
		`MSS not 0x05b4`:                     group(avp.TCPOption, number(avp.TCPOptionType, 2), avp.Bytes(avp.TCPOptionValue, 5, 0xb4), negated),
		`not RR`:                             group(avp.IPOption, number(avp.IPOptionType, 7), negated),
		`SYN | ACK clear`:                    group(avp.TCPFlags, number(avp.TCPFlagType, 0x12<<16), negated),
		`Destination-Unreachable not code 4`: group(avp.ICMPType, number(avp.ICMPTypeNumber, 3), number(avp.ICMPCode, 4), negated),
		`IPv4, S-VID 7, C-VID 10-20, priority 3-5`: group(avp.ETHOption, group(avp.ETHProtoType, avp.Bytes(avp.ETHEtherType, 8, 0)),
			group(avp.VLANIDRange, number(avp.SVIDStart, 7), number(avp.CVIDStart, 10), number(avp.CVIDEnd, 20)),
			group(avp.UserPriorityRange, number(avp.LowUserPriority, 3), number(avp.HighUserPriority, 5))),
		`09:00-17:00 LOCAL, MONDAY | FRIDAY`: group(avp.TimeOfDayCondition, number(avp.TimeOfDayStart, 9*3600), number(avp.TimeOfDayEnd, 17*3600),
			number(avp.DayOfWeekMask, 1<<1|1<<5), number(avp.TimezoneFlag, 1)),
		`"voice", "video"`:              gx.Answer[1],
		`END_USER_IMSI 001010000000001`: gx.Request[3],
		`rating group 3, used total 7.5 kB`: group(avp.MultipleServicesCreditControl, number(avp.RatingGroup, 3),
			group(avp.UsedServiceUnit, avp.Uint64(avp.CCTotalOctets, 7500))),
		`5142`:                         group(avp.ExperimentalResult, number(avp.VendorID, 99999), number(avp.ExperimentalResultCode, 5142)),
		`empty`:                        group(avp.RequestedServiceUnit),
		`one…`:                         group(avp.FailedAVP, text(avp.ErrorMessage, "one\ntwo")),
		strings.Repeat("é", 119) + "…": group(avp.FailedAVP, text(avp.ErrorMessage, strings.Repeat("é", 200))),
	} {
		same(t, avps(encoded)[0].Value, want)
	}
	rule := avps(rowtest.VideoRule(), gx.Answer[1])
	same(t, find(t, rule, "Filter-Rule", "Classifier").Value, `"video" TCP OUT`)
	same(t, find(t, rule, "Filter-Rule", "Classifier", "To-Spec").Value, `192.0.2.0/24 port 80, 443`)
	definition := find(t, rule, "Charging-Rule-Install", "Charging-Rule-Definition")
	same(t, definition.Value, `10 "voice", 1 flow, max up 64 kbit/s`)
	same(t, find(t, definition.Children, "Flow-Information").Value, `permit out 17 from any to assigned 5060, DOWNLINK`)
}

func TestAVPNode(t *testing.T) {
	n := avps(avp.Uint32(avp.ResultCode, 2001), avp.Group(avp.ChargingRuleRemove, avp.Text(avp.ChargingRuleName, "voice")))[1].Children[0]
	same(t, fmt.Sprintf("%+v", *n), fmt.Sprintf("%+v", tree.Node{
		Name: "Charging-Rule-Name", Value: "voice", Detail: "code 1005, vendor 3GPP (10415), flags VM-, length 17",
		Filter: `diameter.Charging-Rule-Name == "voice"`, Topic: "Charging-Rule-Name", Buffer: tree.InMessage, Start: 12 + 12, End: 12 + 12 + 17,
	}))
}

func TestUnknownAVPs(t *testing.T) {
	nodes := avps(avp.Group(diameter.VendorCode(99999, 1), avp.Text(diameter.VendorCode(99999, 2), "gold")))
	same(t, find(t, nodes, "AVP 1 of vendor 99999", "AVP 2 of vendor 99999").Value, "gold")
	same(t, nodes[0].Topic, "")
}

func TestABadAVPLeavesItsSiblings(t *testing.T) {
	overlong := avp.Uint32(avp.Protocol, 6)
	overlong[7] = 200
	rule := avps(avp.Group(avp.FilterRule, avp.Bytes(avp.FilterRulePrecedence, 1),
		avp.Group(avp.Classifier, avp.Text(avp.ClassifierID, "c"), overlong), avp.Uint32(avp.TreatmentAction, 0)))[0]
	same(t, strings.Contains(find(t, rule.Children, "Filter-Rule-Precedence").Fault, "needs 4"), true)
	same(t, find(t, rule.Children, "Classifier", "Protocol").Fault, "AVP 513 claims 200 bytes where 12 are left")
	same(t, find(t, rule.Children, "Classifier", "Classifier-ID").Value, "c")
	same(t, find(t, rule.Children, "Treatment-Action").Value, "drop (0)")
}

func TestACutMessageShowsWhatThereIs(t *testing.T) {
	whole := craft.Header{Command: avp.CmdAA}.Message(avp.Group(avp.QoSResources, rowtest.VideoRule()))
	size := strings.Index(string(whole), "video") + 4
	root := tree.Message(whole[:size], dict.Builtin())
	same(t, root.Fault, fmt.Sprintf("the capture kept %d of its %d bytes", size, len(whole)))
	same(t, find(t, root.Children, "QoS-Resources", "Filter-Rule", "Filter-Rule-Precedence").Value, "10")
	id := find(t, root.Children, "QoS-Resources", "Filter-Rule", "Classifier", "Classifier-ID")
	same(t, id.Value+": "+id.Fault, "vide: the capture kept 12 of its 13 bytes")
}

func TestLimits(t *testing.T) {
	nested := avp.Uint32(avp.ResultCode, 2001)
	for range 1000 {
		nested = avp.Group(avp.FailedAVP, nested)
	}
	n, depth := avps(nested)[0], 1
	for ; n.Children != nil; depth++ {
		n = n.Children[0]
	}
	same(t, depth, diameter.MaxDepth)
	same(t, n.Fault, "groups are opened at most 64 deep")

	many := avps(slices.Repeat(avp.Bytes(avp.EAPPayload), 1<<20))
	same(t, len(many), 300_001)
	same(t, strings.Contains(many[len(many)-1].Fault, "at most 300,000 AVPs"), true)
}

func TestMessageHeader(t *testing.T) {
	request, _ := new(craft.Capture).Connect().Messages(rowtest.GxSetup())
	root := tree.Message(request, dict.Builtin())
	same(t, root.Topic+": "+root.Value, "Diameter: Credit-Control-Request, Gx")
	var got []string
	for _, n := range root.Children[:8] {
		got = append(got, fmt.Sprintf("%s %d-%d", n.Topic, n.Start, n.End))
	}
	same(t, strings.Join(got, ", "), "Version 0-1, Message-Length 1-4, Command-Flags 4-5, Command-Code 5-8, Application-Id 8-12, "+
		"Hop-by-Hop-Identifier 12-16, End-to-End-Identifier 16-20, Session-Id 20-34")
	same(t, root.Children[2].Value, "0xc0 (Request, Proxiable)")
}

func layers(p craft.Packet, spoil func(frame []byte)) []*tree.Node {
	r := rowtest.Packet(p)
	spoil(r.Data)
	return tree.Layers(&r.Frame, nil, dict.Builtin())
}

func TestLayers(t *testing.T) {
	const ip, transport = 14, 14 + 20
	nodes := layers(rowtest.Carrying(craft.UDP("10.0.0.1:5060", "10.0.0.2:5062").Marked(46, 0), []byte("SIP/2.0 200 OK\r\n")), func([]byte) {})
	var got []string
	for _, n := range append(nodes, find(t, nodes, "IPv4", "DSCP")) {
		got = append(got, fmt.Sprintf("%d-%d %s: %s", n.Start, n.End, n.Name, n.Value))
	}
	same(t, strings.Join(got, "\n"), `0-14 Ethernet: 02:00:00:00:00:01 → 02:00:00:00:00:02
14-34 IPv4: 10.0.0.1 → 10.0.0.2
34-42 UDP: 5060 → 5062
42-58 SIP: SIP/2.0 200 OK
15-16 DSCP: EF (46)`)

	segment := rowtest.Carrying(craft.TCP("10.0.0.1:1", "10.0.0.2:2", craft.SYN), rowtest.Hex("020405b4 08ff0000"))
	tcp := find(t, layers(segment, func(frame []byte) { frame[transport+12] = 7 << 4 }), "TCP")
	options := tcp.Children[len(tcp.Children)-2:]
	same(t, tcp.Value+" "+options[0].Value, "1 → 2 [SYN] MSS Size 1460")
	same(t, options[1].Fault, "the option's length does not fit the header")

	sctp := find(t, layers(rowtest.Over(132, "10.0.0.1", "10.0.0.2", rowtest.Hex("0001 0002 00000000 00000000 0b000004 04000040")), func([]byte) {}), "SCTP")
	same(t, sctp.Value, "1 → 2 COOKIE_ACK, HEARTBEAT")
	same(t, strings.Contains(sctp.Children[len(sctp.Children)-1].Fault, "past the end"), true)

	short := layers(segment, func(frame []byte) { binary.BigEndian.PutUint16(frame[ip+2:], 8) })
	same(t, strings.Contains(find(t, short, "IPv4").Fault, "total length"), true)
}
