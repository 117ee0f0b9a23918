package packet_test

import (
	"encoding/hex"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"github.com/google/gopacket/layers"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/dissect/packet"
	"github.com/diamscope/diamscope/internal/demo/craft"
)

const (
	hasIP       = packet.HasIP | packet.HasProtocol | packet.HasIPOptions
	hasTCP      = packet.HasPorts | packet.HasTCPFlags | packet.HasTCPOptions
	hasEthernet = packet.HasEthernet | packet.HasSrcMAC
	left, right = "172.16.0.1", "172.16.0.2"
)

var (
	udp4 = craft.UDP("10.1.0.5:5000", "192.0.2.10:6000").Sized(100)
	udp6 = craft.UDP("[2001:db8::5]:5000", "[2001:db8:1::10]:6000").Sized(100)
	tcp4 = craft.TCP("10.1.0.5:5000", "192.0.2.10:6000", craft.SYN|craft.ACK)
)

type headers = packet.Headers

func addr(s string) packet.Addr { return packet.AddrOf(netip.MustParseAddr(s)) }

func unhex(s string) []byte {
	b, err := hex.DecodeString(strings.ReplaceAll(s, " ", ""))
	if err != nil {
		panic(err)
	}
	return b
}

// patched returns b with other bytes at an offset.
func patched(b []byte, at int, with string) []byte {
	b = slices.Clone(b)
	copy(b[at:], unhex(with))
	return b
}

// raw returns an IP packet like p, of another protocol and with the given payload.
func raw(p craft.Packet, protocol layers.IPProtocol, payload string) []byte {
	p.Protocol = protocol
	p.Payload, p.Size = unhex(payload), 0
	return p.IP()
}

// want returns the headers of udp4 after some changes.
func want(changes ...func(*headers)) headers {
	h := headers{
		Src: addr("10.1.0.5"), Dst: addr("192.0.2.10"), Version: 4, Protocol: packet.UDP, TTL: 64,
		Length: 100, SrcPort: 5000, DstPort: 6000, Has: hasIP | packet.HasPorts,
	}
	for _, change := range changes {
		change(&h)
	}
	return h
}

func six(h *headers) {
	h.Version = 6
	h.Src, h.Dst = addr("2001:db8::5"), addr("2001:db8:1::10")
}

func onWire(h *headers) {
	h.SrcMAC, h.DstMAC = craft.Wire.Src, craft.Wire.Dst
	h.EtherType = 0x0800
	h.Has |= hasEthernet
}

func cooked(h *headers) {
	h.SrcMAC, h.EtherType = craft.Wire.Src, 0x0800
	h.Has |= packet.HasSrcMAC | packet.HasCookedType
}

func in(tunnel packet.Tunnel, id uint32) func(*headers) {
	return func(h *headers) {
		h.Tunnel, h.TunnelID = tunnel, id
		h.Depth++
	}
}

func portless(protocol packet.Protocol, length uint32) func(*headers) {
	return func(h *headers) {
		h.Protocol, h.Length = protocol, length
		h.SrcPort, h.DstPort = 0, 0
		h.Has = hasIP
	}
}

func tagged(tags ...craft.Tag) craft.Link {
	link := craft.Wire
	link.Tags = tags
	return link
}

type example struct {
	name string
	link capture.LinkType
	data []byte
	want headers
}

func row(name string, link capture.LinkType, data []byte, want headers) example {
	return example{name: name, link: link, data: data, want: want}
}

func linkExamples() []example {
	const ethernet = capture.LinkEthernet
	ip := udp4.IP()
	s, c := craft.Tag{Type: 0x88a8, ID: 20, Priority: 5}, craft.Tag{Type: 0x8100, ID: 30, Priority: 2}
	cVID := func(h *headers) {
		h.CVID, h.Priority = 30, 2
		h.Has |= packet.HasCVID
	}
	sVID := func(h *headers) {
		h.SVID, h.Priority = 20, 5
		h.Has |= packet.HasSVID
	}
	bare := func(etherType uint16, length uint32) headers {
		return headers{SrcMAC: craft.Wire.Src, DstMAC: craft.Wire.Dst, EtherType: etherType, Length: length, Has: hasEthernet}
	}
	stp := bare(0, 38)
	stp.SAP, stp.Has = 0x4242, stp.Has|packet.HasSAP
	payload := udp6
	payload.Payload = make([]byte, 12)
	frame := udp6
	frame.Payload = craft.Wire.Frame(ip)
	return []example{
		row("Ethernet", ethernet, craft.Wire.Frame(ip), want(onWire)),
		row("lone C tag", ethernet, tagged(c).Frame(ip), want(onWire, cVID)),
		row("lone S tag", ethernet, tagged(s).Frame(ip), want(onWire, sVID)),
		row("S and C tags", ethernet, tagged(s, c).Frame(ip), want(onWire, cVID, sVID)),
		row("two 0x8100 tags", ethernet, patched(tagged(s, c).Frame(ip), 12, "8100"), want(onWire, cVID, sVID)),
		row("0x9100 tag", ethernet, patched(tagged(s, c).Frame(ip), 12, "9100"), want(onWire, cVID, sVID)),
		row("SNAP", ethernet, craft.Wire.Typed(108, append(unhex("aaaa03 000000 0800"), ip...)),
			want(onWire, func(h *headers) { h.SAP, h.Has = 0xaaaa, h.Has|packet.HasSAP })),
		row("LLC", ethernet, craft.Wire.Typed(38, unhex("424203")), stp),
		row("ARP", ethernet, craft.Wire.Typed(0x0806, unhex("0001 0800 06 04 0001")), bare(0x0806, 46)),
		row("cooked", capture.LinkCooked, craft.Wire.Cooked(0, ip), want(cooked)),
		row("cooked with a tag", capture.LinkCooked, tagged(c).Cooked(0, ip), want(cooked, cVID)),
		row("cooked v2 with a tag", capture.LinkCooked2, tagged(c).Cooked2(4, 3, ip), want(cooked, cVID)),
		row("loopback", capture.LinkNull, append(unhex("02000000"), ip...), want()),
		row("loopback, big-endian IPv6", capture.LinkLoop, append(unhex("0000001e"), udp6.IP()...), want(six)),
		row("raw IPv6", capture.LinkRaw, udp6.IP(), want(six)),
		row("exported payload", capture.LinkExportedPDU, payload.Exported("sip"),
			want(six, func(h *headers) {
				h.Length, h.TTL = 12, 0
				h.Has &^= packet.HasIPOptions
			})),
		row("exported frame", capture.LinkExportedPDU, frame.Exported("eth_withoutfcs"), want(onWire)),
		row("unknown link", 147, ip, headers{Length: 100, Fault: packet.FaultLink}),
	}
}

func ipExamples() []example {
	const link = capture.LinkRaw
	marked4, marked6 := udp4.Marked(46, 1), udp6.Marked(46, 1)
	marked4.Flags, marked6.FlowLabel = layers.IPv4DontFragment, 0xabcde
	ports := func(protocol packet.Protocol, length uint32) func(*headers) {
		return func(h *headers) { h.Protocol, h.Length = protocol, length }
	}
	spi := func(h *headers) { h.SPI, h.Has = 0x1234, h.Has|packet.HasSPI }
	icmp := func(h *headers) {
		h.ICMPType, h.ICMPCode = 3, 1
		h.Has |= packet.HasICMP
	}
	const udpHeader, ah = "1388 1770 0008 0000", "11 01 0000 00001234 00000001"
	return []example{
		row("IPv4 marks", link, marked4.IP(), want(func(h *headers) { h.TOS, h.DontFragment = 46<<2|1, true })),
		row("IPv6 marks", link, marked6.IP(), want(six, func(h *headers) { h.TOS, h.FlowLabel = 46<<2|1, 0xabcde })),
		row("offloaded length", link, patched(udp4.IP(), 2, "0000"), want()),
		row("offloaded IPv6 length", link, patched(udp6.IP(), 4, "0000"), want(six)),
		row("TCP", link, tcp4.IP(), want(ports(packet.TCP, 40), func(h *headers) { h.TCPFlags, h.Has = 0x12, h.Has|hasTCP })),
		row("SCTP", link, craft.SCTP("10.1.0.5:5000", "192.0.2.10:6000", 1).IP(), want(ports(packet.SCTP, 32))),
		row("DCCP", link, raw(udp4, 33, "1388 1770 03000000 00000000"), want(ports(packet.DCCP, 32))),
		row("UDP-Lite", link, raw(udp4, 136, udpHeader), want(ports(packet.UDPLite, 28))),
		row("ICMP error", link, patched(raw(udp4, 253, "03010000 00000000"+hex.EncodeToString(tcp4.Reversed().IP()[:28])), 9, "01"),
			want(portless(packet.ICMP, 56), icmp)),
		row("ICMPv6", link, craft.ICMP("2001:db8::5", "2001:db8:1::10", 3, 1).IP(), want(six, portless(packet.ICMPv6, 48), icmp)),
		row("ESP", link, raw(udp4, 50, "00001234 00000001"), want(portless(packet.ESP, 28), spi)),
		row("AH over IPv4", link, raw(udp4, 51, ah+udpHeader), want(portless(packet.AH, 40), spi)),
		row("extension headers", link, raw(udp6, 60, "2b00 0104 00000000 3300 0000 00000000"+ah+udpHeader), want(six, ports(packet.UDP, 76), spi)),
		row("first fragment", link, udp4.Fragments(48)[0], want(func(h *headers) { h.Length, h.MoreFragments = 68, true })),
		row("later fragment", link, udp4.Fragments(48)[1], want(portless(packet.UDP, 52), func(h *headers) { h.FragmentOffset = 6 })),
		row("first IPv6 fragment", link, udp6.Fragments(48)[0], want(six, func(h *headers) { h.Length, h.MoreFragments = 96, true })),
		row("later IPv6 fragment", link, udp6.Fragments(48)[1], want(six, portless(packet.UDP, 60), func(h *headers) { h.FragmentOffset = 6 })),
	}
}

func tunnelExamples() []example {
	const link, ethernet = capture.LinkRaw, capture.LinkEthernet
	ip, frame := udp4.IP(), craft.Wire.Frame(udp4.IP())
	gtp := craft.GTPU(left, right, 7, 0, ip)
	outer := func(src, dst uint16, length uint32) func(*headers) {
		return func(h *headers) {
			h.Src, h.Dst = addr(left), addr(right)
			h.SrcPort, h.DstPort = src, dst
			h.Length = length
		}
	}
	twoExtensions := gtp
	twoExtensions.Payload = append(unhex("36ff0074 00000007 000100c0 01000085 02100900 00000000"), ip...)
	padded := gtp
	padded.Payload = slices.Concat(gtp.Payload, make([]byte, 64))
	qfi := func(h *headers) { h.QFI, h.Has = 9, h.Has|packet.HasQFI }
	likeIP := craft.Link{Src: craft.Wire.Src, Dst: [6]byte{0x46, 0, 0, 40, 0, 2}}
	return []example{
		row("GTP-U", ethernet, tagged(craft.Tag{Type: 0x8100, ID: 5}).Frame(gtp.IP()), want(in(packet.TunnelGTPU, 7))),
		row("GTP-U with a QFI", link, craft.GTPU("2001:db8::a", "2001:db8::b", 7, 9, udp6.IP()).IP(), want(six, in(packet.TunnelGTPU, 7), qfi)),
		row("GTP-U with two extensions", link, twoExtensions.IP(), want(in(packet.TunnelGTPU, 7), qfi)),
		row("GTP-U with padding", link, padded.IP(), want(in(packet.TunnelGTPU, 7))),
		row("CE outside", link, gtp.Marked(0, 3).IP(), want(in(packet.TunnelGTPU, 7), func(h *headers) { h.OuterCE = true })),
		row("GTP-U echo", link, patched(gtp.IP(), 29, "01"), want(outer(2152, 2152, 136))),
		row("GTP-U of another length", link, patched(gtp.IP(), 30, "0063"), want(outer(2152, 2152, 136))),
		row("GTP-U without IP", link, craft.GTPU(left, right, 7, 0, make([]byte, 100)).IP(), want(outer(2152, 2152, 136))),
		row("GTP-U fragment", link, gtp.Fragments(64)[0],
			want(outer(2152, 2152, 84), func(h *headers) { h.MoreFragments, h.Unopened = true, packet.TunnelGTPU })),
		row("VXLAN", link, craft.VXLAN(left, right, 77, frame).IP(), want(onWire, in(packet.TunnelVXLAN, 77))),
		row("not VXLAN", link, patched(craft.VXLAN(left, right, 77, frame).IP(), 28, "40"), want(outer(49152, 4789, 150))),
		row("Geneve", link, craft.Geneve(left, right, 77, frame).IP(), want(onWire, in(packet.TunnelGeneve, 77))),
		row("VXLAN with reserved bits", link, patched(craft.VXLAN(left, right, 77, frame).IP(), 28, "0f ff 0000 00004d ff"), want(onWire, in(packet.TunnelVXLAN, 77))),
		row("VXLAN, truncated", link, craft.VXLAN(left, right, 77, frame[:64]).IP(), want(onWire, in(packet.TunnelVXLAN, 77))),
		row("Geneve with reserved bits, truncated", link, patched(craft.Geneve(left, right, 77, frame[:64]).IP(), 35, "ff"), want(onWire, in(packet.TunnelGeneve, 77))),
		row("GRE, truncated", link, craft.GRE(left, right, 5, 0x6558, frame[:64]).IP(), want(onWire, in(packet.TunnelGRE, 5))),
		row("MPLS in a truncating mirror", link, craft.ERSPAN(left, right, 2, 9, craft.Wire.MPLS(ip, 100)[:64]).IP(),
			want(in(packet.TunnelERSPAN, 9), in(packet.TunnelMPLS, 100))),
		row("Ethernet in GTP-U", link, craft.GTPU(left, right, 7, 9, frame).IP(), want(onWire, in(packet.TunnelGTPU, 7), qfi)),
		row("Ethernet in GTP-U that starts like IP", link, craft.GTPU(left, right, 7, 0, likeIP.Frame(ip)).IP(),
			want(onWire, in(packet.TunnelGTPU, 7), func(h *headers) { h.DstMAC = likeIP.Dst })),
		row("not Geneve", link, patched(craft.Geneve(left, right, 77, frame).IP(), 30, "1234"), want(outer(49152, 6081, 158))),
		row("GRE", link, craft.GRE(left, right, 5, 0x0800, ip).IP(), want(in(packet.TunnelGRE, 5))),
		row("GRE with a checksum", link, raw(udp4, 47, "a000 0800 ffff0000 00000005"+hex.EncodeToString(ip)), want(in(packet.TunnelGRE, 5))),
		row("GRE with Ethernet", link, craft.GRE(left, right, 5, 0x6558, frame).IP(), want(onWire, in(packet.TunnelGRE, 5))),
		row("PPTP's GRE", link, raw(udp4, 47, "2001 880b 00000005"), want(portless(packet.GRE, 28))),
		row("ERSPAN I", link, craft.ERSPAN(left, right, 1, 0, frame).IP(), want(onWire, in(packet.TunnelERSPAN, 0))),
		row("ERSPAN II", link, craft.ERSPAN(left, right, 2, 9, frame).IP(), want(onWire, in(packet.TunnelERSPAN, 9))),
		row("ERSPAN III, truncated", link, craft.ERSPAN(left, right, 3, 9, frame[:64]).IP(), want(onWire, in(packet.TunnelERSPAN, 9))),
		row("MPLS", ethernet, craft.Wire.MPLS(ip, 100, 200), want(in(packet.TunnelMPLS, 200))),
		row("pseudowire", ethernet, craft.Wire.MPLS(append(make([]byte, 4), frame...), 100), want(onWire, in(packet.TunnelMPLS, 100))),
		row("pseudowire without a control word", ethernet, craft.Wire.MPLS(likeIP.Frame(ip), 100),
			want(onWire, in(packet.TunnelMPLS, 100), func(h *headers) { h.DstMAC = likeIP.Dst })),
		row("GTP-U in ERSPAN", link, craft.ERSPAN(left, right, 2, 9, craft.Wire.Frame(gtp.IP())).IP(), want(in(packet.TunnelERSPAN, 9), in(packet.TunnelGTPU, 7))),
	}
}

func examples() []example {
	return slices.Concat(linkExamples(), ipExamples(), tunnelExamples(), accessExamples())
}

func parse(link capture.LinkType, data []byte) *headers {
	var h headers
	h.Parse(link, data, len(data))
	return &h
}

func diff(want, got *headers) string {
	return cmp.Diff(want, got, cmpopts.IgnoreUnexported(headers{}), cmpopts.IgnoreFields(headers{}, "Data"))
}

func TestParse(t *testing.T) {
	var h headers // used again, as it is in a batch
	for _, e := range examples() {
		h.Parse(e.link, e.data, len(e.data))
		if d := diff(&e.want, &h); d != "" {
			t.Errorf("%s (-want +got):\n%s", e.name, d)
		}
	}
}

func TestCutHeadersKeepWhatWasCaptured(t *testing.T) {
	p := tcp4.Sized(100)
	p.IPOptions = []layers.IPv4Option{{OptionType: 148, OptionLength: 4, OptionData: []byte{0, 0}}}
	p.TCPOptions = []layers.TCPOption{{OptionType: 2, OptionLength: 4, OptionData: []byte{5, 180}}}
	frame := tagged(craft.Tag{Type: 0x8100, ID: 5}).Frame(p.IP())
	needs := map[packet.Parts]int{
		packet.HasSrcMAC: 14, packet.HasEthernet | packet.HasCVID: 18, packet.HasIP | packet.HasProtocol: 38,
		packet.HasIPOptions: 42, packet.HasPorts: 46, packet.HasTCPFlags: 56, packet.HasTCPOptions: 66,
	}
	for size := range frame {
		var want packet.Parts
		for parts, need := range needs {
			if size >= need {
				want |= parts
			}
		}
		var h headers
		fault := h.Parse(capture.LinkEthernet, frame[:size:size], len(frame))
		if h.Has != want || (fault == packet.FaultCut) != (size < 66) || size >= 38 && h.Length != 100 {
			t.Errorf("cut at %d: parts %b, want %b; fault %q, length %d", size, h.Has, want, fault, h.Length)
		}
	}
}

func TestNoCutMakesAPacketMalformed(t *testing.T) {
	for _, e := range examples() {
		for size := range len(e.data) {
			var h headers
			if fault := h.Parse(e.link, e.data[:size:size], len(e.data)); fault.Malformed() {
				t.Errorf("%s cut at %d: %v", e.name, size, fault)
			}
		}
	}
}

func TestMalformed(t *testing.T) {
	for cause, ip := range map[string][]byte{
		"IP version":         patched(udp4.IP(), 0, "55"),
		"IPv4 header length": patched(udp4.IP(), 0, "44"),
		"IPv4 total length":  patched(udp4.IP(), 2, "0013"),
		"on the wire":        patched(udp4.IP(), 2, "0065"),
		"UDP length":         patched(udp4.IP(), 24, "0051"),
		"TCP header length":  patched(tcp4.IP(), 32, "40"),
		// Ethernet's padding must not be read as the rest of the header.
		"ends inside": patched(tcp4.IP(), 2, "0016"),
	} {
		frame := craft.Wire.Typed(0x0800, ip)
		h, layers := parse(capture.LinkEthernet, frame), packet.Layers(nil, capture.LinkEthernet, frame, len(frame))
		blamed := slices.ContainsFunc(layers, func(l packet.Layer) bool { return l.Fault == h.Fault.String() })
		if !h.Fault.Malformed() || !strings.Contains(h.Fault.String(), cause) || !blamed || h.Has&packet.HasEthernet == 0 {
			t.Errorf("%s: fault %q, parts %b, layers %v", cause, h.Fault, h.Has, layers)
		}
	}
}

func TestCarrierAndDepth(t *testing.T) {
	ip := udp4.IP()
	for teid := range uint32(packet.MaxDepth + 1) {
		ip = craft.GTPU(left, right, teid, 0, ip).IP()
	}
	h := parse(capture.LinkRaw, ip)
	if h.Fault != packet.FaultDepth {
		t.Errorf("fault %q", h.Fault)
	}
	for depth := packet.MaxDepth; depth > 0; depth-- {
		if outside := packet.MaxDepth - depth + 1; int(h.Depth) != depth || int(h.TunnelID) != outside || int(h.Length) != 100+36*outside {
			t.Fatalf("at depth %d: %+v", depth, h)
		}
		if !h.Carrier(h) || h.Fault != packet.NoFault {
			t.Fatalf("no carrier at depth %d: %q", depth, h.Fault)
		}
	}
	if h.Carrier(h) || h.Tunnel != packet.NoTunnel {
		t.Error("the outermost packet has a carrier")
	}
}

func TestOptions(t *testing.T) {
	type option struct {
		Kind  uint8
		Value string
	}
	for options, want := range map[string][]option{
		"020405b4 01 030307 00 01": {{2, "05b4"}, {1, ""}, {3, "07"}, {0, ""}},
		"0402 0801":                {{4, ""}},
		"01 0205 0000":             {{1, ""}},
		"01 02":                    {{1, ""}},
	} {
		var got []option
		for kind, value := range packet.Options(unhex(options)) {
			got = append(got, option{kind, hex.EncodeToString(value)})
		}
		if d := cmp.Diff(want, got); d != "" {
			t.Errorf("%s:\n%s", options, d)
		}
	}
}

func TestProtocolNames(t *testing.T) {
	if got := packet.SCTP.String() + " " + packet.Protocol(253).String(); got != "SCTP 253" {
		t.Error(got)
	}
}

func TestNothingIsAllocated(t *testing.T) {
	list := make([]packet.Layer, 0, 16)
	for _, e := range examples() {
		if n := testing.AllocsPerRun(10, func() {
			var h headers
			h.Parse(e.link, e.data, len(e.data))
			h.Carrier(&h)
			packet.Layers(list, e.link, e.data, len(e.data))
			for range packet.Options(e.data) {
				h.TTL++
			}
		}); n != 0 {
			t.Errorf("%s: %v allocations", e.name, n)
		}
	}
}

func BenchmarkParse(b *testing.B) {
	for name, ip := range map[string][]byte{
		"udp4": udp4.IP(), "udp6": udp6.IP(), "tcp4": tcp4.IP(), "gtp": craft.GTPU(left, right, 7, 9, udp4.IP()).IP(),
	} {
		b.Run(name, func(b *testing.B) {
			frame, h := craft.Wire.Frame(ip), new(headers)
			for b.Loop() {
				h.Parse(capture.LinkEthernet, frame, len(frame))
			}
		})
	}
}
