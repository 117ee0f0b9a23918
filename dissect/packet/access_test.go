package packet_test

import (
	"encoding/hex"
	"slices"
	"strings"
	"testing"

	"github.com/google/gopacket/layers"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/dissect/packet"
	"github.com/diamscope/diamscope/internal/demo/craft"
)

const linkNFLOG = 239

// after returns a payload behind a header in hex.
func after(header string, payload []byte) []byte { return slices.Concat(unhex(header), payload) }

// overIP returns a packet like p, of a protocol, with a header in hex and a payload.
func overIP(p craft.Packet, protocol layers.IPProtocol, header string, payload []byte) []byte {
	return raw(p, protocol, header+hex.EncodeToString(payload))
}

func overUDP(port, header string, payload []byte) []byte {
	p := craft.UDP(left+":50000", right+":"+port)
	p.Payload = after(header, payload)
	return p.IP()
}

// accessExamples are the links and tunnels of access networks and of Linux hosts.
func accessExamples() []example {
	const link, ethernet = capture.LinkRaw, capture.LinkEthernet
	const ah4, ahUDP = "04 01 0000 00001234 00000001", "11 01 0000 00001234 00000001"
	ip, ip6 := udp4.IP(), udp6.IP()
	frame := craft.Wire.Frame(ip)
	ipInIP, l2tp := in(packet.TunnelIPInIP, 0), in(packet.TunnelL2TP, 6)
	pppoe := func(h *headers) { h.EtherType = 0x8864 }
	cVID := func(h *headers) { h.CVID, h.Has = 30, h.Has|packet.HasCVID }
	sender := func(h *headers) { h.SrcMAC, h.Has = craft.Wire.Src, h.Has|packet.HasSrcMAC }
	return []example{
		row("PPPoE", ethernet, craft.Wire.Typed(0x8864, after("1100 0011 0066 0021", ip)), want(onWire, pppoe)),
		row("PPPoE with a tag and IPv6", ethernet, tagged(craft.Tag{Type: 0x8100, ID: 30}).Typed(0x8864, after("1100 0011 0066 0057", ip6)),
			want(six, onWire, pppoe, cVID)),
		row("PPPoE with a short protocol", ethernet, craft.Wire.Typed(0x8864, after("1100 0011 0065 21", ip)), want(onWire, pppoe)),
		row("PPPoE link", 51, after("1100 0011 0066 0021", ip), want()),
		row("PPP", 9, after("ff03 0021", ip), want()),
		row("PPP without an address", 9, after("0057", ip6), want(six)),
		row("PPP in HDLC", 50, after("ff03 0021", ip), want()),
		row("PPP from pppd", 166, after("0103 0021", ip), want()),
		row("PPP with a direction", 204, after("01 ff03 0021", ip), want()),
		row("NFLOG", linkNFLOG, after("02 00 0001 0800 0100 0800 02 00 0600 0a00 6100 0000 1000 0800 0006 0000 0200000000010000 6800 0900", ip), want(sender)),
		row("NFLOG from a big-endian host", linkNFLOG, after("0a 00 0001 0008 0001 86dd 02 00 0068 0009", ip6), want(six)),
		row("NFLOG of a bridge, truncated", linkNFLOG, after("07 00 0001 0800 0100 0800 02 00 4400 0900", ip[:64]), want()),
		row("4 in 4", link, overIP(udp4, 4, "", ip), want(ipInIP)),
		row("6 in 4", link, overIP(udp4, 41, "", ip6), want(six, ipInIP)),
		row("4 in 6", link, overIP(udp6, 4, "", ip), want(ipInIP)),
		row("6 in 6, behind options", link, overIP(udp6, 60, "2900 0401 04 010100", ip6), want(six, ipInIP)),
		row("AH in tunnel mode", link, overIP(udp4, 51, ah4, ip), want(ipInIP)),
		row("GTP-U behind AH", link, overIP(udp4, 51, ahUDP, craft.GTPU(left, right, 7, 0, ip).IP()[20:]), want(in(packet.TunnelGTPU, 7))),
		row("L2TPv2", link, overUDP("1701", "0002 0005 0006 ff03 0021", ip), want(l2tp)),
		row("L2TPv2 with every field", link, overUDP("1701", "4a02 0076 0005 0006 0001 0002 0002 0000 0057", ip6), want(six, l2tp)),
		row("L2TPv2 with a sequence", link, overUDP("1701", "0802 0005 0006 0001 0002 21", ip), want(l2tp)),
		row("L2TPv3 pseudowire", link, overUDP("1701", "0003 0000 00000006", frame), want(onWire, l2tp)),
		row("L2TPv3 pseudowire over IP, with a cookie", link, overIP(udp6, 115, "00000006 a1a2a3a4a5a6a7a8", frame), want(onWire, l2tp)),
		row("L2TPv3 pseudowire of PPP, with a sublayer", link, overIP(udp4, 115, "00000006 40000001 0021", ip), want(l2tp)),
		row("L2TPv3 pseudowire of IP", link, overIP(udp4, 115, "00000006 a1a2a3a4", ip), want(l2tp)),
		row("PPTP", link, overIP(udp4, 47, "3081 880b 0066 0005 00000001 00000001 0021", ip), want(in(packet.TunnelGRE, 5))),
	}
}

func TestShutTunnelsAreNamed(t *testing.T) {
	opaque := slices.Repeat([]byte{0xee}, 60)
	frame := craft.Wire.Frame
	for _, c := range []struct {
		frame     []byte
		name      string
		encrypted bool
	}{
		{frame(overIP(udp4, 50, "", opaque)), "ESP", true},
		{frame(overIP(udp6, 51, "32 01 0000 00001234 00000001", opaque)), "ESP", true},
		{frame(overIP(udp4, 51, "32 01 0000 00001234 00000001", opaque)), "ESP", true},
		{frame(overUDP("4500", "", opaque)), "ESP", true},
		{frame(overUDP("51820", "04000000", opaque)), "WireGuard", true},
		{craft.Wire.Typed(0x88e5, opaque), "MACsec", true},
		{frame(overIP(udp4, 108, "", opaque)), "IPComp", false},
		{frame(overIP(udp4, 47, "0000 883e", opaque)), "GRE", false},
		{frame(overIP(udp4, 115, "", opaque)), "L2TPv3", false},
		{frame(overUDP("1701", "0002 0005 0006 00fd", opaque)), "PPP", false},
		{craft.Wire.Typed(0x8864, after("1100 0011 003e 003d", opaque)), "PPP", false},
		{frame(craft.GTPU(left, right, 7, 0, opaque).IP()), "GTP-U", false},
		{craft.Wire.MPLS(opaque, 100), "MPLS", false},
		{frame(overUDP("4790", "0c000001", opaque)), "VXLAN-GPE", false},
		// These carry no packets.
		{frame(overUDP("4500", "00000000", opaque)), "", false},
		{frame(overUDP("51820", "", opaque)), "", false},
		{frame(overUDP("1701", "c802 000c 0005 0000 0000 0000", nil)), "", false},
		{frame(overUDP("1701", "0002 0005 0006 ff03 c021", opaque)), "", false},
		{frame(overIP(udp4, 115, "00000000", opaque)), "", false},
		{craft.Wire.Typed(0x8863, after("1109 0000 0000", nil)), "", false},
	} {
		h := parse(capture.LinkEthernet, c.frame)
		name, encrypted := h.Shut()
		if !strings.Contains(name, c.name) || (name == "") != (c.name == "") || encrypted != c.encrypted || h.Depth != 0 || h.Fault != packet.NoFault {
			t.Errorf("%x: %q, %v, fault %q; want %q", c.frame, name, encrypted, h.Fault, c.name)
		}
	}
}

func TestCutTunnelIsNotShut(t *testing.T) {
	for _, e := range examples() {
		if name, _ := parse(e.link, e.data).Shut(); name != "" {
			continue
		}
		for size := range len(e.data) {
			var h headers
			h.Parse(e.link, e.data[:size:size], len(e.data))
			if name, _ := h.Shut(); name != "" {
				t.Errorf("%s cut at %d is taken for %s", e.name, size, name)
			}
		}
	}
}

func TestNFLOGHooksArePoints(t *testing.T) {
	at := func(hook, device string) uint32 {
		return parse(linkNFLOG, after("02 00 0001 0800 0100 0800"+hook+"00 0800 0400"+device+"6800 0900", udp4.IP())).Point()
	}
	if first := at("00", "00000002"); first == at("04", "00000002") || first == at("00", "00000003") {
		t.Error("another hook or interface is the same point")
	}
}
