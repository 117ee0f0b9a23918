package engine_test

import (
	"encoding/binary"
	"slices"
	"testing"
	"time"

	"github.com/google/gopacket/layers"

	"github.com/diamscope/diamscope/engine"
	"github.com/diamscope/diamscope/internal/demo/craft"
	"github.com/diamscope/diamscope/internal/spec/avp"
)

type frames [][]byte

func on(packets ...craft.Packet) (out frames) {
	for _, p := range packets {
		out = append(out, craft.Wire.Frame(p.IP()))
	}
	return out
}

func to(remote string) craft.Packet { return craft.UDP(terminal+":5000", remote) }

func tcp(flags uint8, options ...layers.TCPOption) craft.Packet {
	p := craft.TCP(terminal+":5000", "192.0.2.1:6000", flags)
	p.TCPOptions = options
	return p
}

func icmp(kind, code uint8) craft.Packet { return craft.ICMP(terminal, "192.0.2.1", kind, code) }

func flagged(flags layers.IPv4Flag) craft.Packet { p := up; p.Flags = flags; return p }

func withOption(kind uint8, value ...byte) craft.Packet {
	p := up
	p.IPOptions = []layers.IPv4Option{{OptionType: kind, OptionLength: uint8(2 + len(value)), OptionData: value}}
	return p
}

func mss(size uint16) layers.TCPOption {
	return layers.TCPOption{OptionType: layers.TCPOptionKindMSS, OptionData: binary.BigEndian.AppendUint16(nil, size)}
}

// atOffset is a later fragment whose data happens to look like p's transport header.
func atOffset(p craft.Packet, offset uint16) frames {
	ip := p.IP()
	binary.BigEndian.PutUint16(ip[6:], offset)
	return frames{craft.Wire.Frame(ip)}
}

// behind puts an 8-byte IPv6 extension header before up6's UDP header.
func behind(kind layers.IPProtocol, third, fourth byte) frames {
	p := up6
	p.Protocol, p.Size = kind, 0
	p.Payload = append([]byte{17, 0, third, fourth, 0, 0, 0, 1}, up6.IP()[40:]...)
	return on(p)
}

func fromMAC(macs ...[6]byte) (out frames) {
	for _, mac := range macs {
		out = append(out, craft.Link{Src: mac}.Frame(up.IP()))
	}
	return out
}

func tagged(tags ...craft.Tag) frames { return frames{craft.Link{Tags: tags}.Frame(up.IP())} }
func cTag(id uint16, priority uint8) craft.Tag {
	return craft.Tag{Type: 0x8100, ID: id, Priority: priority}
}
func sTag(id uint16, priority uint8) craft.Tag {
	return craft.Tag{Type: 0x88a8, ID: id, Priority: priority}
}

func snap() frames {
	payload := append([]byte{0xaa, 0xaa, 3, 0, 0, 0, 8, 0}, up.IP()...)
	return frames{craft.Wire.Typed(uint16(len(payload)), payload)}
}

func all(lists ...frames) frames { return slices.Concat(lists...) }

// conditionCase is a row of the tables below.
type conditionCase = struct {
	conditions   string
	hits, misses frames
}

// checkCondition sends the hits and the misses twice each, so that a flow's
// cached answer is tried as well as its first, and checks that why agrees.
func checkCondition(t *testing.T, c conditionCase, install func(*network)) {
	t.Helper()
	n := newNetwork(t)
	install(n)
	signalling := len(n.Frames())
	sent := slices.Repeat(all(c.hits, c.misses), 2)
	for _, frame := range sent {
		n.Add(n.now, frame)
		n.wait(6 * time.Second) // or one packet on two links would be seen twice
	}
	r := n.evaluate()
	if len(r.results.Verdicts) != len(sent) {
		t.Fatalf("%d of %d packets were judged; findings: %v", len(r.results.Verdicts), len(sent), r.Findings())
	}
	for i, v := range r.results.Verdicts {
		i %= len(sent) / 2
		want := i < len(c.hits)
		if got := v.Outcome.Action() != "unmatched"; got != want {
			t.Errorf("packet %d matches: %v, want %v; findings: %v", i, got, want, r.Findings())
		}
		trial := r.why(v.Frame).Sessions[0].Rules[0]
		if trial.Wins != want || (len(trial.Misses) == 0) != want {
			t.Errorf("frame %d after %d of signalling: why says %+v, want a match: %v", v.Frame, signalling, trial, want)
		}
	}
}

func TestClassifierConditions(t *testing.T) {
	const ethIP = "ETH-Proto-Type = { ETH-Ether-Type = 0x0800; }"
	const anyType = "ETH-Proto-Type = { }"
	for name, c := range map[string]conditionCase{
		"nothing":                   {"", on(up, down, up6, icmp(8, 0)), nil},
		"protocol":                  {"Protocol = UDP;", on(up, down, up6), on(tcp(0))},
		"protocol behind extension": {"Protocol = UDP; To-Spec = { Port = 6000; }", behind(layers.IPProtocolIPv6Destination, 1, 4), on(tcp(0))},
		"IN":                        {"Direction = IN; From-Spec = { Port = 5000; }", on(up), on(down)},
		"OUT":                       {"Direction = OUT; From-Spec = { Port = 6000; }", on(down), on(up, craft.UDP("192.0.2.1:5000", terminal+":6000"))},
		"BOTH":                      {"Direction = BOTH; To-Spec = { Port = 6000; }", on(up, down), on(craft.UDP("192.0.2.1:5000", terminal+":6000"))},
		"address":                   {"To-Spec = { IP-Address = 192.0.2.1; }", on(up, down), on(to("192.0.2.0:1"), to("192.0.2.2:1"), up6)},
		"mapped is not IPv4":        {"To-Spec = { IP-Address = ::ffff:192.0.2.1; }", nil, on(up)},
		"range": {
			"To-Spec = { IP-Address-Range = { IP-Address-Start = 192.0.2.90; IP-Address-End = 192.0.2.190; } }",
			on(to("192.0.2.90:1"), to("192.0.2.190:1")), on(to("192.0.2.89:1"), to("192.0.2.191:1")),
		},
		"range without end":   {"To-Spec = { IP-Address-Range = { IP-Address-Start = 192.0.2.1; } }", on(up, to("255.255.255.255:1")), on(to("192.0.2.0:1"), up6)},
		"range without start": {"To-Spec = { IP-Address-Range = { IP-Address-End = 2001:db8:a::1; } }", on(up6), on(up, craft.UDP("[2001:db8:1:5::9]:1", "[2001:db8:a::2]:1"))},
		"mask": {
			"To-Spec = { IP-Address-Mask = { IP-Address = 192.0.2.77; IP-Bit-Mask-Width = 25; } }",
			on(to("192.0.2.0:1"), to("192.0.2.127:1")), on(to("192.0.2.128:1"), to("192.0.1.255:1")),
		},
		"mask of zero keeps its family": {"To-Spec = { IP-Address-Mask = { IP-Address = ::; IP-Bit-Mask-Width = 0; } }", on(up6), on(up)},
		"negated leaves ports": {
			"To-Spec = { IP-Address = 192.0.2.1; Port = 6000; Negated = True; }",
			on(to("192.0.2.2:6000"), up6), on(up, to("192.0.2.2:6001")),
		},
		"assigned":         {"To-Spec = { Use-Assigned-Address = True; Negated = True; } From-Spec = { Use-Assigned-Address = True; }", on(up, down, up6), on(to(terminal + ":1"))},
		"port":             {"To-Spec = { Port = 6000; Port = 0; }", on(up, tcp(0), to("192.0.2.1:0")), all(on(to("192.0.2.1:6001"), icmp(0, 0)), atOffset(up, 9))},
		"port range":       {"To-Spec = { Port-Range = { Port-Start = 10; Port-End = 20; } }", on(to("1.1.1.1:10"), to("1.1.1.1:20")), on(to("1.1.1.1:9"), to("1.1.1.1:21"))},
		"open port ranges": {"To-Spec = { Port-Range = { Port-End = 9; } Port-Range = { Port-Start = 11; } }", on(to("1.1.1.1:0"), to("1.1.1.1:65535")), on(to("1.1.1.1:10"))},
		"any of two specs": {
			"To-Spec = { IP-Address = 1.1.1.1; Port = 1; } To-Spec = { IP-Address = 2.2.2.2; Port = 2; }",
			on(to("1.1.1.1:1"), to("2.2.2.2:2")), on(to("1.1.1.1:2"), to("2.2.2.2:1")),
		},
		"MAC":         {"From-Spec = { MAC-Address = 00:10:a4:23:00:01; }", fromMAC([6]byte{0, 0x10, 0xa4, 0x23, 0, 1}), fromMAC([6]byte{0, 0x10, 0xa4, 0x23, 0, 2})},
		"negated MAC": {"From-Spec = { MAC-Address = 00:10:a4:23:00:01; Negated = True; }", fromMAC([6]byte{0, 0x10, 0xa4, 0x23, 0, 2}), fromMAC([6]byte{0, 0x10, 0xa4, 0x23, 0, 1})},
		"MAC mask": {
			"From-Spec = { MAC-Address-Mask = { MAC-Address = 00:10:a4:23:00:00; MAC-Address-Mask-Pattern = ff:ff:ff:ff:00:00; } }",
			fromMAC([6]byte{0, 0x10, 0xa4, 0x23, 0xff, 0xff}), fromMAC([6]byte{0, 0x10, 0xa4, 0x24}),
		},
		"MAC and address": {"From-Spec = { MAC-Address = 00:00:00:00:00:01; IP-Address = 10.1.0.5; }", fromMAC([6]byte{5: 1}), frames{craft.Link{Src: [6]byte{5: 1}}.Frame(up6.IP())}},
		"EUI-64":          {"From-Spec = { EUI64-Address = 00:10:a4:ff:fe:23:00:01; }", fromMAC([6]byte{0, 0x10, 0xa4, 0x23, 0, 1}), fromMAC([6]byte{0, 0x10, 0xa4, 0x23, 0, 0})},
		"EUI-64 mask": {
			"From-Spec = { EUI64-Address-Mask = { EUI64-Address = 00:10:a4:ff:fe:23:00:00; EUI64-Address-Mask-Pattern = ff:ff:ff:ff:ff:ff:00:00; } }",
			fromMAC([6]byte{0, 0x10, 0xa4, 0x23, 7, 7}), fromMAC([6]byte{0, 0x10, 0xa4, 0x22, 7, 7}),
		},
		"DSCP":               {"Diffserv-Code-Point = 46; Diffserv-Code-Point = 10;", on(up.Marked(46, 1), up6.Marked(10, 0)), on(up.Marked(47, 0), up)},
		"ECN":                {"ECN-IP-Codepoint = 1;", on(up.Marked(0, 1), up6.Marked(46, 1)), on(up, up.Marked(0, 2), up.Marked(0, 3))},
		"DF":                 {"Fragmentation-Flag = 0;", on(flagged(layers.IPv4DontFragment)), on(up, up6, flagged(layers.IPv4MoreFragments))},
		"MF":                 {"Fragmentation-Flag = 1;", all(on(flagged(layers.IPv4MoreFragments)), behind(layers.IPProtocolIPv6Fragment, 0, 1)), all(on(up, up6), atOffset(up, 9))},
		"IP option":          {"IP-Option = { IP-Option-Type = 148; }", on(withOption(148, 0, 0)), on(up, up6, withOption(20, 0, 0))},
		"IP option value":    {"IP-Option = { IP-Option-Type = 148; IP-Option-Value = 0x0001; IP-Option-Value = 0x0002; }", on(withOption(148, 0, 2)), on(withOption(148, 0, 3), up)},
		"IP option absent":   {"IP-Option = { IP-Option-Type = 148; Negated = True; }", on(up, up6), on(withOption(148, 0, 0))},
		"IP option other":    {"IP-Option = { IP-Option-Type = 148; IP-Option-Value = 0x0001; Negated = True; }", on(withOption(148, 0, 2)), on(withOption(148, 0, 1), up)},
		"TCP option other":   {"TCP-Option = { TCP-Option-Type = 2; TCP-Option-Value = 0x05b4; Negated = True; }", on(tcp(0, mss(1400))), on(tcp(0, mss(1460)), tcp(0), up)},
		"TCP option absent":  {"TCP-Option = { TCP-Option-Type = 2; Negated = True; }", on(tcp(0)), on(tcp(0, mss(1)), up)},
		"all TCP options":    {"TCP-Option = { TCP-Option-Type = 2; } TCP-Option = { TCP-Option-Type = 4; }", on(tcp(0, mss(1), layers.TCPOption{OptionType: 4})), on(tcp(0, mss(1)))},
		"TCP flags set":      {"TCP-Flags = { TCP-Flag-Type = 0x00120000; }", on(tcp(craft.SYN|craft.ACK), tcp(craft.SYN|craft.ACK|craft.PSH)), on(tcp(craft.SYN), tcp(craft.ACK), up)},
		"TCP flags clear":    {"TCP-Flags = { TCP-Flag-Type = 0x00120000; Negated = True; }", on(tcp(craft.RST)), all(on(tcp(craft.SYN), tcp(craft.ACK), up), atOffset(tcp(0), 9))},
		"ICMP types":         {"ICMP-Type = { ICMP-Type-Number = 0; } ICMP-Type = { ICMP-Type-Number = 8; }", on(icmp(0, 0), icmp(8, 1)), on(icmp(3, 0), up)},
		"ICMP codes":         {"ICMP-Type = { ICMP-Type-Number = 3; ICMP-Code = 1; ICMP-Code = 4; }", on(icmp(3, 4)), on(icmp(3, 3), icmp(4, 4))},
		"ICMP other code":    {"ICMP-Type = { ICMP-Type-Number = 3; ICMP-Code = 3; Negated = True; }", on(icmp(3, 1)), on(icmp(3, 3), icmp(8, 0))},
		"every negated ICMP": {"ICMP-Type = { ICMP-Type-Number = 0; Negated = True; } ICMP-Type = { ICMP-Type-Number = 8; Negated = True; }", on(icmp(3, 0)), on(icmp(0, 0), icmp(8, 0), up)},
		"ICMPv6":             {"Protocol = 58; ICMP-Type = { ICMP-Type-Number = 128; }", on(craft.ICMP("2001:db8:1:5::9", "2001:db8::1", 128, 0)), on(craft.ICMP("2001:db8:1:5::9", "2001:db8::1", 129, 0))},
		"Ethertype":          {"ETH-Option = { " + ethIP + " }", all(on(up), tagged(sTag(1, 0), cTag(2, 0)), snap()), on(up6)},
		"SAP":                {"ETH-Option = { ETH-Proto-Type = { ETH-SAP = 0xaaaa; } }", snap(), on(up)},
		"C-VID range": {
			"ETH-Option = { " + anyType + " VLAN-ID-Range = { C-VID-Start = 100; C-VID-End = 200; } }",
			all(tagged(cTag(100, 0)), tagged(sTag(7, 0), cTag(200, 0))), all(on(up), tagged(cTag(99, 0)), tagged(cTag(201, 0)), tagged(cTag(150, 0), cTag(7, 0))),
		},
		"C-VID end alone": {"ETH-Option = { " + anyType + " VLAN-ID-Range = { C-VID-End = 5; } }", tagged(cTag(5, 0)), tagged(cTag(4, 0))},
		"S-VID": {
			"ETH-Option = { " + anyType + " VLAN-ID-Range = { S-VID-Start = 7; } }",
			all(tagged(sTag(7, 0), cTag(1, 0)), tagged(cTag(7, 0), cTag(1, 0))), all(tagged(cTag(7, 0)), tagged(sTag(8, 0), cTag(7, 0))),
		},
		"priority": {
			"ETH-Option = { " + anyType + " User-Priority-Range = { Low-User-Priority = 3; High-User-Priority = 5; } }",
			all(tagged(cTag(1, 3)), tagged(sTag(1, 5), cTag(1, 0))), all(on(up), tagged(cTag(1, 6)), tagged(sTag(1, 2), cTag(1, 4))),
		},
		"any ETH-Option": {
			"ETH-Option = { " + ethIP + " VLAN-ID-Range = { C-VID-Start = 1; } } ETH-Option = { ETH-Proto-Type = { ETH-Ether-Type = 0x86dd; } }",
			all(tagged(cTag(1, 0)), on(up6)), on(up),
		},
	} {
		t.Run(name, func(t *testing.T) {
			checkCondition(t, c, func(n *network) { n.authorize(n.resources(filterRule("r", c.conditions, ""))) })
		})
	}
}

func TestTextRuleConditions(t *testing.T) {
	for _, c := range []conditionCase{
		{"permit in 17 from assigned 5000 to 192.0.2.9/24 1,6000-6001", on(up, to("192.0.2.255:1")), on(down, tcp(0), to("192.0.3.0:1"), to("192.0.2.1:6002"))},
		{"deny out ip from !192.0.2.0/24 6000 to any", on(to("1.1.1.1:6000").Reversed()), on(down, to("1.1.1.1:6001").Reversed())},
		{"permit in ip from ::/0 to any", on(up6), on(up)},
		{"permit in ip from any to !any", nil, on(up, up6)},
		{"permit in ip from any to any frag", atOffset(up, 9), on(up, flagged(layers.IPv4MoreFragments))},
		{"permit in ip from any to any ipoptions rr,!ts", on(withOption(7, 4, 0)), on(up, withOption(68, 5, 0))},
		{"permit in tcp from any to any tcpoptions sack,!mss", on(tcp(0, layers.TCPOption{OptionType: 4})), on(tcp(0), tcp(0, mss(1), layers.TCPOption{OptionType: 4}))},
		{"permit in 6 from any to any established", on(tcp(craft.ACK), tcp(craft.RST)), on(tcp(craft.SYN))},
		{"permit in 6 from any to any setup", on(tcp(craft.SYN)), on(tcp(craft.SYN|craft.ACK), tcp(0))},
		{"permit in 6 from any to any tcpflags fin,!ack", on(tcp(craft.FIN)), on(tcp(craft.FIN|craft.ACK), tcp(0))},
		{"permit in 1 from any to any icmptypes echo request,3-4", on(icmp(8, 0), icmp(4, 0)), on(icmp(0, 0), icmp(5, 0))},
	} {
		t.Run(c.conditions, func(t *testing.T) {
			checkCondition(t, c, func(n *network) { n.authorize(avp.Text(avp.NASFilterRule, c.conditions)) })
		})
	}
}

func TestTimeConditions(t *testing.T) {
	type instants []string
	for name, c := range map[string]struct {
		windows      string
		request      avp.Encoded
		hits, misses instants
	}{
		"hours, in whole seconds": {
			windows: "Time-Of-Day-Start = 32400; Time-Of-Day-End = 61200;",
			hits:    instants{"2026-03-03T09:00:00Z", "2026-03-03T17:00:00.999Z"}, misses: instants{"2026-03-03T08:59:59.999Z", "2026-03-03T17:00:01Z"},
		},
		"over midnight": {
			windows: "Time-Of-Day-Start = 79200; Time-Of-Day-End = 21600;",
			hits:    instants{"2026-03-03T22:00:00Z", "2026-03-04T06:00:00Z"}, misses: instants{"2026-03-03T21:59:59Z", "2026-03-04T06:00:01Z"},
		},
		"Sunday is bit 0": {windows: "Day-Of-Week-Mask = 1;", hits: instants{"2026-03-08T00:00:00Z"}, misses: instants{"2026-03-07T23:59:59Z", "2026-03-09T00:00:00Z"}},
		"day of month":    {windows: "Day-Of-Month-Mask = 0x40000001;", hits: instants{"2026-03-31T12:00:00Z", "2026-04-01T12:00:00Z"}, misses: instants{"2026-04-30T12:00:00Z", "2026-04-02T00:00:00Z"}},
		"month":           {windows: "Month-Of-Year-Mask = 0x800;", hits: instants{"2026-12-01T00:00:00Z"}, misses: instants{"2026-11-30T23:59:59Z", "2027-01-01T00:00:00Z"}},
		"fractions": {
			windows: "Absolute-Start-Time = 2026-04-01T00:00:00Z; Absolute-Start-Fractional-Seconds = 0x80000000; Absolute-End-Time = 2026-04-01T00:00:01Z; Absolute-End-Fractional-Seconds = 0x40000000;",
			hits:    instants{"2026-04-01T00:00:00.5Z", "2026-04-01T00:00:01.25Z"}, misses: instants{"2026-04-01T00:00:00.499999999Z", "2026-04-01T00:00:01.250000001Z"},
		},
		"after the wrap of 2036": {windows: "Absolute-End-Time = 2040-01-01T00:00:00Z;", hits: instants{"2039-12-31T00:00:00Z"}, misses: instants{"2040-01-01T00:00:01Z"}},
		"offset moves the day": {
			windows: "Day-Of-Week-Mask = 4; Timezone-Flag = OFFSET; Timezone-Offset = -18000;",
			hits:    instants{"2026-03-04T04:59:59Z"}, misses: instants{"2026-03-03T04:59:59Z", "2026-03-04T05:00:00Z"},
		},
		"local by option": {windows: "Time-Of-Day-End = 3600; Timezone-Flag = LOCAL;", hits: instants{"2026-03-03T21:30:00Z"}, misses: instants{"2026-03-04T00:30:00Z"}},
		"local as signalled": { // 0x4a is minus 24 quarters of an hour
			windows: "Time-Of-Day-End = 3600; Timezone-Flag = LOCAL;", request: avp.Bytes(avp.MSTimeZone, 0x4a, 0),
			hits: instants{"2026-03-03T06:30:00Z"}, misses: instants{"2026-03-03T21:30:00Z"},
		},
		"any of two": {
			windows: "Day-Of-Week-Mask = 1; } Time-Of-Day-Condition = { Day-Of-Week-Mask = 64;",
			hits:    instants{"2026-03-07T12:00:00Z", "2026-03-08T12:00:00Z"}, misses: instants{"2026-03-06T12:00:00Z"},
		},
	} {
		t.Run(name, func(t *testing.T) {
			for i, instant := range slices.Concat(c.hits, c.misses) {
				n := newNetwork(t)
				n.options.Zone = time.FixedZone("", 3*3600)
				n.authorize(c.request, n.resources(filterRule("r", "", "Time-Of-Day-Condition = { "+c.windows+" }")))
				at, err := time.Parse(time.RFC3339Nano, instant)
				if err != nil {
					t.Fatal(err)
				}
				n.Send(at.Sub(craft.Start), up)
				if rule := n.evaluate().rule("r"); (rule.Packets() == 1) != (i < len(c.hits)) {
					t.Errorf("at %s the rule takes %d packets", instant, rule.Packets())
				}
			}
		})
	}
}

// The classifiers of RFC 5777 §7.6. Both say OUT, so their To-Spec is the terminal.
func TestClassifierExamples(t *testing.T) {
	n := newNetwork(t)
	n.useRuleFile(filterRule("web", `Protocol = TCP; Direction = OUT; From-Spec = { IP-Address = 192.0.2.0/24; }
		To-Spec = { IP-Address = 192.0.2.123; IP-Address = 192.0.2.124; IP-Address = 192.0.2.125; Port = 80; Port = 8080; Port = 443; }`, "") +
		filterRule("sip", `Protocol = UDP; Direction = OUT; From-Spec = { MAC-Address = 01:23:45:67:89:ab; }
		To-Spec = { IP-Address = 192.0.2.90-192.0.2.190; Port = 5060; Port = 3478; Port = 16348-32768; }`, ""))
	for _, server := range []string{"192.0.2.123:80", "192.0.2.124:8080", "192.0.2.125:443", "192.0.2.126:443", "192.0.2.125:8090"} {
		n.send(1, craft.TCP("192.0.2.7:40000", server, craft.SYN))
	}
	n.send(1, craft.TCP("192.0.3.7:40000", "192.0.2.123:80", craft.SYN))
	phone := craft.Link{Src: [6]byte{0x01, 0x23, 0x45, 0x67, 0x89, 0xab}}
	for _, server := range []string{"192.0.2.90:5060", "192.0.2.190:32768", "192.0.2.191:5060", "192.0.2.90:16347"} {
		n.Add(n.tick(), phone.Frame(craft.UDP("10.0.0.1:1", server).IP()))
	}
	n.send(1, craft.UDP("10.0.0.1:2", "192.0.2.90:5060"))
	r := n.evaluate()
	r.want("web", engine.Active, 3)
	r.want("sip", engine.Active, 2)
	r.wantUnmatched(6)
}

func TestInvalidRulesSpoilOnlyThemselves(t *testing.T) {
	for conditions, cause := range map[string]string{
		"To-Spec = { IP-Address-Mask = { IP-Address = 192.0.2.0; IP-Bit-Mask-Width = 33; } }":              "33 bits",
		"To-Spec = { IP-Address-Mask = { IP-Address = 192.0.2.0; } }":                                      "lacks its IP-Bit-Mask-Width",
		"To-Spec = { IP-Address-Range = { IP-Address-Start = 192.0.2.2; IP-Address-End = 192.0.2.1; } }":   "not below",
		"To-Spec = { IP-Address-Range = { IP-Address-Start = 192.0.2.2; IP-Address-End = 2001:db8::1; } }": "mixes families",
		"To-Spec = { IP-Address = raw 0xc0000201; }":                                                       "address family",
		"To-Spec = { Port-Range = { Port-Start = 2; Port-End = 1; } }":                                     "before its start",
		"To-Spec = { Port = raw 0x00010000; }":                                                             "65536",
		"To-Spec = { MAC-Address = raw 0x0102; }":                                                          "2 bytes and needs 6",
		"To-Spec = raw 0x000002124000ffff;":                                                                "claims 65535 bytes",
		"Direction = raw 0x00000003;":                                                                      "Direction is 3",
		"ECN-IP-Codepoint = raw 0x00000004;":                                                               "is 4",
		"Diffserv-Code-Point = raw 0x00000040;":                                                            "is 64",
		"AVP-9999 = 0x01;":                                                                                 "AVP 9999, which is mandatory",
	} {
		t.Run(conditions, func(t *testing.T) {
			n := newNetwork(t)
			n.authorize(n.resources(filterRule("bad", conditions, "") + filterRule("good", "optional AVP-9999 = 0x01;", "")))
			n.send(2, up)
			r := n.evaluate()
			r.want("bad", engine.Invalid, 0)
			r.want("good", engine.Active, 2)
			f, _ := r.finding("invalid-rule")
			wantText(t, f.Text, `"bad"`, cause)
		})
	}
}

func TestUnknownSemanticsIsInvalid(t *testing.T) {
	for _, value := range []string{"0x00000009", "0x04"} {
		n := newNetwork(t)
		n.authorize(n.resources(filterRule("bad", "", "QoS-Semantics = raw "+value+";")))
		n.send(1, up)
		n.evaluate().want("bad", engine.Invalid, 0)
	}
}
