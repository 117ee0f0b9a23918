package rowtest

import (
	"encoding/binary"
	"encoding/hex"
	"math"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/google/gopacket/layers"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/internal/demo/craft"
	"github.com/diamscope/diamscope/internal/spec/avp"
)

// Hex decodes hexadecimal digits, and ignores spaces.
func Hex(digits string) []byte {
	b, err := hex.DecodeString(strings.ReplaceAll(digits, " ", ""))
	if err != nil {
		panic(err)
	}
	return b
}

// Carrying returns p with a payload of several pieces.
func Carrying(p craft.Packet, payload ...[]byte) craft.Packet {
	p.Payload = slices.Concat(payload...)
	return p
}

// Over describes a packet of any IP protocol between two addresses.
func Over(protocol layers.IPProtocol, src, dst string, payload ...[]byte) craft.Packet {
	p := Carrying(craft.ICMP(src, dst, 0, 0), payload...)
	p.Protocol = protocol
	return p
}

// Fragments cuts an IP packet without options or extension headers in two.
func Fragments(p craft.Packet, at int) (first, last []byte) {
	whole := p.IP()
	piece := func(offset int, more uint16, data []byte) []byte {
		if p.Src.Addr().Is6() {
			header := binary.BigEndian.AppendUint16([]byte{byte(p.Protocol), 0}, uint16(offset)|more)
			return Over(layers.IPProtocolIPv6Fragment, p.Src.Addr().String(), p.Dst.Addr().String(), header, Hex("00000007"), data).IP()
		}
		b := slices.Concat(whole[:20], data)
		binary.BigEndian.PutUint16(b[2:], uint16(len(b)))
		binary.BigEndian.PutUint16(b[6:], more<<13|uint16(offset/8))
		return b
	}
	data := whole[20:]
	if p.Src.Addr().Is6() {
		data = whole[40:]
	}
	return piece(0, 1, data[:at]), piece(at, 0, data[at:])
}

// VideoRule is a Filter-Rule that shapes web traffic from 192.0.2.0/24.
func VideoRule() avp.Encoded {
	return avp.Group(avp.FilterRule,
		avp.Uint32(avp.FilterRulePrecedence, 10),
		avp.Group(avp.Classifier, avp.Text(avp.ClassifierID, "video"), avp.Uint32(avp.Protocol, 6), avp.Uint32(avp.Direction, 1),
			avp.Group(avp.ToSpec,
				avp.Group(avp.IPAddressMask, avp.Address(avp.IPAddress, netip.MustParseAddr("192.0.2.0")), avp.Uint32(avp.IPBitMaskWidth, 24)),
				avp.Int32(avp.Port, 80), avp.Int32(avp.Port, 443))),
		avp.Uint32(avp.TreatmentAction, 1),
		avp.Group(avp.QoSParameters, avp.Group(avp.TMOD1, avp.Float32(avp.TokenRate, 250000), avp.Float32(avp.BucketDepth, 1500.5),
			avp.Float32(avp.PeakTrafficRate, float32(math.Inf(1))))))
}

// GxSetup is a CCR-Initial for 10.1.0.5 and an answer that installs voice and video.
func GxSetup() craft.Exchange {
	return craft.Exchange{
		Command: avp.CmdCreditControl, Application: avp.AppGx, Session: "gw;1;2", Delay: 1200 * time.Microsecond,
		Request: []avp.Encoded{
			avp.Uint32(avp.AuthApplicationID, uint32(avp.AppGx)), avp.Uint32(avp.CCRequestType, 1), craft.Terminal("10.1.0.5"),
			avp.Group(avp.SubscriptionID, avp.Uint32(avp.SubscriptionIDType, 1), avp.Text(avp.SubscriptionIDData, "001010000000001")),
		},
		Answer: []avp.Encoded{avp.Uint32(avp.CCRequestType, 1), avp.Group(avp.ChargingRuleInstall,
			avp.Group(avp.ChargingRuleDefinition, avp.Text(avp.ChargingRuleName, "voice"), avp.Uint32(avp.Precedence, 10),
				avp.Group(avp.FlowInformation, avp.Text(avp.FlowDescription, "permit out 17 from any to assigned 5060"), avp.Uint32(avp.FlowDirection, 1)),
				avp.Group(avp.QoSInformation, avp.Uint32(avp.MaxRequestedBandwidthUL, 64000))),
			avp.Text(avp.ChargingRuleName, "video"))},
	}
}

// Sample returns Ethernet frames with every header that the table of fields
// has, and Diameter messages with every type of AVP.
func Sample() []capture.Frame {
	var c craft.Capture
	signalling(&c)
	at := time.Second
	for _, frame := range slices.Concat(onLinks(), onWire(plainPackets()), onWire(tunnels()), AccessNetwork()) {
		at += 1500 * time.Microsecond
		c.Add(at, frame)
	}
	return c.Frames()
}

func signalling(c *craft.Capture) {
	connection := c.Connect()
	connection.Exchange(0, GxSetup())
	connection.Exchange(10*time.Millisecond, craft.Exchange{
		Command: avp.CmdAA, Application: avp.AppNASREQ, Session: `nas;"7"`, Delay: 30 * time.Millisecond,
		Request: []avp.Encoded{
			craft.Terminal("2001:db8:1::/64"), avp.Address(avp.HostIPAddress, netip.MustParseAddr("2001:db8::1")),
			avp.Address(avp.HostIPAddress, netip.MustParseAddr("10.9.0.1")), avp.Uint64(avp.AccountingInputOctets, 1<<63),
			avp.Group(avp.RequestedServiceUnit), avp.Bytes(4_000_000, 1, 2, 3), avp.Bytes(avp.EAPPayload),
		},
		Answer: []avp.Encoded{avp.Group(avp.QoSResources, VideoRule(), avp.Group(avp.FilterRule,
			avp.Group(avp.TimeOfDayCondition, avp.Time(avp.AbsoluteStartTime, craft.Start), avp.Int32(avp.TimezoneOffset, -3600))))},
	})
	// One segment with two requests, and their answers split in mid-message.
	watchdog := craft.Exchange{Command: avp.CmdWatchdog, Result: 3004}
	request1, answer1 := connection.Messages(watchdog)
	request2, answer2 := connection.Messages(craft.Exchange{Command: avp.CmdSessionTermination, Session: "gw;1;2"})
	connection.Write(100*time.Millisecond, false, slices.Concat(request1, request2))
	connection.Write(101*time.Millisecond, true, slices.Concat(answer1, answer2[:30]))
	connection.Write(102*time.Millisecond, true, answer2[30:])

	request, _ := connection.Messages(watchdog)
	data := binary.BigEndian.AppendUint16(Hex("0003"), uint16(16+len(request)))
	c.Send(200*time.Millisecond, Over(layers.IPProtocolSCTP, "10.9.0.1", "10.9.0.2", Hex("9c41 0f1c 00000009 00000000"),
		Hex("0300 0010 00000063 00010000 0000 0000"), data, Hex("00000064 0002 0000 0000002e"), request))
	for _, init := range []string{"01", "02"} {
		c.Send(201*time.Millisecond, Over(layers.IPProtocolSCTP, "10.9.0.3", "10.9.0.2",
			Hex("9c42 0f1c 00000000 00000000"+init+"00 0014 0000abcd 00010000 000a 000b 00000001")))
	}
}

var (
	voice = Carrying(craft.UDP("10.1.0.5:40002", "198.51.100.7:40004"), []byte("hello"))
	web6  = Carrying(craft.TCP("[2001:db8:1::5]:51812", "[2001:db8:2::7]:8443", craft.PSH|craft.ACK), []byte("payload"))
)

func onWire(packets [][]byte) (frames [][]byte) {
	for _, ip := range packets {
		frames = append(frames, craft.Wire.Frame(ip))
	}
	return frames
}

func onLinks() [][]byte {
	tagged := func(tags ...craft.Tag) craft.Link {
		return craft.Link{Src: [6]byte{6, 0, 0, 0, 0, 9}, Dst: [6]byte{1, 0, 0x5e, 0, 0, 1}, Tags: tags}
	}
	return [][]byte{
		tagged(craft.Tag{Type: 0x8100, ID: 10, Priority: 5}).Frame(voice.IP()),
		tagged(craft.Tag{Type: 0x88a8, ID: 100, Priority: 1}, craft.Tag{Type: 0x8100, ID: 20}).Frame(web6.IP()),
		craft.Wire.Typed(0x0806, Hex("0001 0800 06 04 0001 020000000001 0a010005 000000000000 0a010001")),
		craft.Wire.Typed(0x0806, Hex("0001 0800 06 04 0002 020000000002 0a010001 020000000001 0a010005")),
		craft.Wire.Typed(uint16(8+len(voice.IP())), slices.Concat(Hex("aaaa03 000000 0800"), voice.IP())),
		craft.Wire.Typed(0x8847, slices.Concat(Hex("00010a40 003e8140"), voice.IP())),
		craft.Wire.Typed(0x88b5, []byte("experiment")),
	}
}

// AccessNetwork returns frames of PPPoE, L2TP, IP in IP and SCTP in UDP.
func AccessNetwork() [][]byte {
	const lac, lns = "172.16.0.1", "172.16.0.2"
	ip := voice.IP()
	overUDP := func(port, header string, payload []byte) []byte {
		return craft.Wire.Frame(Carrying(craft.UDP(lac+":"+port, lns+":"+port), append(Hex(header), payload...)).IP())
	}
	return [][]byte{
		craft.Wire.Typed(0x8864, append(Hex("1100 0011 0023 0021"), ip...)),
		craft.Wire.Typed(0x8864, Hex("1100 0011 000a c021 09 01 0008 00000000")),
		craft.Wire.Typed(0x8863, Hex("1109 0000 0004 0101 0000")),
		overUDP("1701", "0002 0005 0006 ff03 0021", ip),
		overUDP("1701", "4802 002e 0005 0006 0001 0002 21", ip),
		overUDP("1701", "c802 000c 0005 0000 0003 0004", nil),
		overUDP("1701", "c803 000c 00000005 0003 0004", nil),
		overUDP("9899", "9c43 0f1c 00000009 00000000 0300 0010 00000063 00010000 0000 0000", nil),
		craft.Wire.Frame(Over(layers.IPProtocolIPv6, lac, lns, web6.IP()).IP()),
		craft.Wire.Frame(Over(115, lac, lns, Hex("00000006")).IP()),
	}
}

func plainPackets() [][]byte {
	syn := craft.TCP("10.1.0.5:51812", "198.51.100.7:443", craft.SYN)
	syn.Seq = 7
	syn.Flags = layers.IPv4DontFragment
	syn.TCPOptions = []layers.TCPOption{
		{OptionType: 2, OptionData: Hex("05b4")}, {OptionType: 1}, {OptionType: 3, OptionData: Hex("07")},
		{OptionType: 4}, {OptionType: 8, OptionData: Hex("00000001 00000002")},
	}
	synAck := craft.TCP("198.51.100.7:443", "10.1.0.5:51812", craft.SYN|craft.ACK)
	synAck.Ack = 8
	alert := voice
	alert.IPOptions = []layers.IPv4Option{{OptionType: 148, OptionLength: 4, OptionData: Hex("0000")}}
	labelled := web6.Marked(34, 1)
	labelled.FlowLabel = 0xabcde
	return [][]byte{
		voice.Marked(46, 3).IP(), syn.IP(), synAck.IP(), alert.IP(), labelled.IP(),
		craft.ICMP("10.1.0.5", "198.51.100.7", 8, 0).IP(),
		Carrying(craft.ICMP("203.0.113.1", "10.1.0.5", 3, 4), voice.IP()).IP(),
		craft.ICMP("2001:db8:1::5", "2001:db8:2::7", 128, 0).IP(),
		Carrying(craft.ICMP("2001:db8:9::1", "2001:db8:1::5", 2, 0), Hex("00000500"), web6.IP()).IP(),
		Over(layers.IPProtocolIPv6Destination, "2001:db8:1::5", "2001:db8:2::7", Hex("1100 0104 00000000"), Hex("9c42 9c44 0008 0000")).IP(),
		Over(layers.IPProtocolESP, "10.1.0.5", "198.51.100.7", Hex("00001234 00000001 ffffffffffffffff")).IP(),
		Over(layers.IPProtocolAH, "10.1.0.5", "198.51.100.7", Hex("1102 0000 00005678 00000001 00000000"), voice.IP()[20:]).IP(),
		Over(layers.IPProtocolUDPLite, "10.1.0.5", "198.51.100.7", Hex("9c42 9c44 0008 0001")).IP(),
		Over(33, "10.1.0.5", "198.51.100.7", Hex("9c42 9c44 04 00 0001 05 00 000000000001")).IP(),
	}
}

func tunnels() [][]byte {
	inner := craft.Wire.Frame(voice.IP())
	packets := [][]byte{
		craft.GTPU("172.16.0.1", "172.16.0.2", 0x1a2b, 5, voice.Marked(46, 2).IP()).Marked(0, 3).IP(),
		craft.GTPU("172.16.0.2", "172.16.0.1", 7, 0, web6.IP()).IP(),
		Carrying(craft.UDP("172.16.0.1:2152", "172.16.0.2:2152"), Hex("32 01 0004 00000000 0009 00 00")).IP(),
		Carrying(craft.UDP("172.16.0.1:50000", "172.16.0.2:4789"), Hex("08000000 00002a00"), inner).IP(),
		Carrying(craft.UDP("172.16.0.1:50000", "172.16.0.2:6081"), Hex("00 00 6558 00002b00"), inner).IP(),
		Over(layers.IPProtocolGRE, "172.16.0.1", "172.16.0.2", Hex("b000 0800 00000000 0000002c 00000003"), voice.IP()).IP(),
		Over(layers.IPProtocolGRE, "172.16.0.1", "172.16.0.2", Hex("1000 88be 00000001"), Hex("1014 202d 00000000"), inner).IP(),
	}
	for id, ends := range [][2]string{{"172.16.0.1", "172.16.0.2"}, {"2001:db8:f::1", "2001:db8:f::2"}, {"172.16.0.3", "172.16.0.2"}} {
		first, last := Fragments(craft.GTPU(ends[0], ends[1], uint32(id), 0, web6.Sized(200).IP()), 96)
		if id == 2 { // out of order
			first, last = last, first
		}
		packets = append(packets, first, last)
	}
	return packets
}

// OtherLinks returns a capture of one frame for each link type but Ethernet.
func OtherLinks() (captures [][]capture.Frame) {
	for link, header := range map[capture.LinkType]string{
		capture.LinkCooked:      "0004 0001 0006 0200000000010000 0800",
		capture.LinkCooked2:     "0800 0000 00000003 0001 04 06 0200000000010000",
		capture.LinkNull:        "02000000",
		capture.LinkRaw:         "",
		9:                       "ff03 0021",                                                                                           // PPP
		239:                     "02 00 0007 0800 0100 0800 02 00 0600 0a00 6100 0000 0800 0400 00000002 0800 0500 00000003 2500 0900", // NFLOG
		capture.LinkExportedPDU: "000c 0008 6469616d65746572 0014 0004 0a010005 0015 0004 c0000202 0018 0004 00000002 0019 0004 00009c40 001a 0004 00000f1c 001e 0004 0000000e 0000 0000",
	} {
		data := append(Hex(header), voice.IP()...)
		if link == capture.LinkExportedPDU {
			request, _ := new(craft.Capture).Connect().Messages(GxSetup())
			data = append(Hex(header), request...)
		}
		captures = append(captures, []capture.Frame{{Time: capture.TimeOf(craft.Start), Data: data, Length: len(data), Interface: &capture.Interface{Link: link}}})
	}
	return captures
}
