package engine_test

import (
	"fmt"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/diamscope/diamscope/engine"
	"github.com/diamscope/diamscope/engine/finding"
	"github.com/diamscope/diamscope/internal/demo/craft"
	"github.com/diamscope/diamscope/internal/spec/avp"
)

// gateway puts each packet into a capture as it arrives and as it leaves.
type gateway struct {
	*network
	ipv6, gtp, nat bool
	delay          time.Duration // may be negative: the far side's clock is behind
	dscp           uint8         // of what leaves
}

var coreLink = craft.Link{Src: [6]byte{2, 0, 0, 0, 0xc, 1}, Dst: [6]byte{2, 0, 0, 0, 0xc, 2}}

const testMSS = 1000

// packet returns a UDP or TCP packet of the terminal, with a payload.
func (g *gateway) packet(isTCP, isUp bool, payload int) craft.Packet {
	p := pick(g.ipv6, up6, up)
	if isTCP {
		p = craft.TCP(p.Src.String(), p.Dst.String(), craft.ACK)
	}
	p.Size, p.Payload = 0, make([]byte, payload)
	return g.Numbered(pick(isUp, p, p.Reversed()))
}

func isUplink(p craft.Packet) bool { return p.Src.Port() == up.Src.Port() }

// show adds a packet on the access or the core side.
func (g *gateway) show(at time.Duration, p craft.Packet, onAccess bool) {
	switch {
	case onAccess && g.gtp:
		g.Add(at, craft.Wire.Frame(craft.GTPU("172.16.0.1", "172.16.0.2", 7, 0, p.IP()).IP()))
	case onAccess:
		g.Add(at, craft.Wire.Frame(p.IP()))
	default:
		public := netip.MustParseAddrPort(pick(g.ipv6, "[2001:db8:f::1]:61000", "198.51.100.1:61000"))
		if g.nat && isUplink(p) {
			p.Src = public
		} else if g.nat {
			p.Dst = public
		}
		g.Add(at, coreLink.Frame(p.IP()))
	}
}

func (g *gateway) arrive(packets ...craft.Packet) {
	for _, p := range packets {
		g.show(g.now, p, isUplink(p))
	}
}

func (g *gateway) leave(packets ...craft.Packet) {
	for _, p := range packets {
		p.TTL, p.TOS = 63, g.dscp<<2
		g.show(g.now+g.delay, p, !isUplink(p))
	}
}

func (g *gateway) forward(p craft.Packet) {
	g.arrive(p)
	g.leave(p)
	g.wait(10 * time.Millisecond)
}

// connect forwards a handshake, and clamps its MSS from 1,460 to testMSS.
func (g *gateway) connect() {
	for _, isUp := range []bool{true, false} {
		p := g.packet(true, isUp, 0)
		p.TCPFlags = pick[uint8](isUp, craft.SYN, craft.SYN|craft.ACK)
		p.TCPOptions = append(p.TCPOptions, mss(1460))
		g.arrive(p)
		p.TCPOptions = append(p.TCPOptions[:0:0], mss(testMSS))
		g.leave(p)
		g.wait(g.delay.Abs() + 10*time.Millisecond)
	}
}

// cut returns the segments of a super-packet.
func cut(p craft.Packet) (segments []craft.Packet) {
	for payload := range slices.Chunk(p.Payload, testMSS) {
		p.Payload = payload
		segments = append(segments, p)
		p.Seq += testMSS
		p.ID++
	}
	return segments
}

func (g *gateway) start(rules string) {
	g.credit(avp.AppCreditControl, 1, list(craft.Terminal(terminal6)), list(g.resources(rules)))
	g.wait(time.Second)
}

func (g *gateway) end(reported uint64) *result {
	g.wait(6 * time.Second)
	g.credit(avp.AppCreditControl, 3, list(used(reported)), nil)
	return g.evaluate()
}

func (g *gateway) headers(isTCP bool) int { return pick(g.ipv6, 40, 20) + pick(isTCP, 20, 8) }

// eachGateway runs a test on every kind of gateway, in both directions.
func eachGateway(t *testing.T, test func(build func() *gateway, isUp bool)) {
	for kind := range 16 {
		for _, delay := range []time.Duration{0, 4900 * time.Millisecond, -2 * time.Millisecond} {
			model, isUp := gateway{ipv6: kind&1 != 0, gtp: kind&2 != 0, nat: kind&4 != 0, delay: delay}, kind&8 != 0
			t.Run(fmt.Sprintf("ipv6=%v,gtp=%v,nat=%v,up=%v,%v", model.ipv6, model.gtp, model.nat, isUp, delay), func(t *testing.T) {
				test(func() *gateway {
					g := model
					g.network = newNetwork(t)
					return &g
				}, isUp)
			})
		}
	}
}

// wantKinds compares the kinds of all findings.
func (r *result) wantKinds(want ...finding.Kind) {
	r.t.Helper()
	var got []finding.Kind
	for _, f := range r.Findings() {
		got = append(got, f.Kind)
	}
	if !slices.Equal(got, want) {
		r.t.Errorf("findings are %v, want %v", r.Findings(), want)
	}
}

func (r *result) wantCounted(packets, bytes, compared int) {
	r.t.Helper()
	rule, s := r.rule("r"), r.sessions()[0]
	if got, want := [3]uint64{rule.Packets(), rule.Bytes, s.ComparedPackets}, [3]uint64{uint64(packets), uint64(bytes), uint64(compared)}; got != want {
		r.t.Errorf("packets, bytes and compared packets are %v, want %v", got, want)
	}
}

var (
	permitAll = filterRule("r", "", "Treatment-Action = permit;")
	dropAll   = filterRule("r", "", "Treatment-Action = drop;")
	markAll   = filterRule("r", "", "Treatment-Action = mark; QoS-Parameters = { PHB-Class = EF; }")
)

// With IPv6 the ten packets are all equal.
func TestAForwardedPacketCountsOnceAndIsCompared(t *testing.T) {
	eachGateway(t, func(build func() *gateway, isUp bool) {
		for _, c := range []struct {
			rules   string
			dscp    uint8
			percent int // of the usage that is reported
			want    []finding.Kind
		}{
			{markAll, 46, 100, nil},
			{markAll, 0, 100, []finding.Kind{finding.NotRemarked}},
			{dropAll, 0, 100, []finding.Kind{finding.NotDropped}},
			{permitAll, 0, 90, []finding.Kind{finding.UsageMismatch}},
			{permitAll, 0, 200, []finding.Kind{finding.UsageMismatch}},
		} {
			for _, isTCP := range []bool{false, true} {
				g := build()
				g.dscp = c.dscp
				g.start(c.rules)
				for range 10 {
					g.forward(g.packet(isTCP, isUp, 100))
				}
				bytes := 10 * (100 + g.headers(isTCP))
				r := g.end(uint64(bytes * c.percent / 100))
				r.wantCounted(10, bytes, 10)
				r.wantKinds(c.want...)
			}
		}
	})
}

// Three times 4,500 bytes are 15 segments. The gateway may report them with or without their headers.
func TestASuperPacketCountsAsItsSegments(t *testing.T) {
	const tmod = `Treatment-Action = shape; QoS-Parameters = { TMOD-1 = { Token-Rate = 100 Mbit/s; Bucket-Depth = 20000;
		Peak-Traffic-Rate = unlimited; Minimum-Policed-Unit = 64; Maximum-Packet-Size = 1500; } }`
	eachGateway(t, func(build func() *gateway, isUp bool) {
		for _, joined := range []struct{ near, far bool }{{true, false}, {false, true}, {true, true}} {
			for _, reportedPackets := range []int{3, 15} {
				g := build()
				g.start(filterRule("r", "", tmod))
				g.connect()
				for i := range 3 {
					p := g.packet(true, isUp, 4500)
					p.Seq = 0xffffe000 + uint32(i)*4500
					g.arrive(pick(joined.near, []craft.Packet{p}, cut(p))...)
					g.leave(pick(joined.far, []craft.Packet{p}, cut(p))...)
					g.wait(10 * time.Millisecond)
				}
				headers := g.headers(true)
				rest := 2*(headers+4) + 3*4500
				r := g.end(uint64(rest + reportedPackets*headers))
				r.wantCounted(2+15, rest+15*headers, 2+15)
				r.wantKinds()
				if excess := r.rule("r").Excess; excess != 0 {
					r.t.Errorf("%+v: %d packets are excess", joined, excess)
				}
			}
		}
	})
}

// Of five segments, the capture lacks one on the side that has segments.
func TestAMissingSegmentChangesNoCount(t *testing.T) {
	eachGateway(t, func(build func() *gateway, isUp bool) {
		for missing := range 5 {
			g := build()
			g.start(permitAll)
			g.connect()
			p := g.packet(true, isUp, 5000)
			g.arrive(p)
			g.leave(slices.Delete(cut(p), missing, missing+1)...)
			// Outside NAT, a downlink packet has a session only once an uplink one has shown the translation.
			segments := pick(g.nat && !isUp && g.delay < 0, 4, 5)
			headers := g.headers(true)
			r := g.end(uint64(2*(headers+4) + 4*(headers+1000)))
			r.wantCounted(2+segments, 2*(headers+4)+segments*(headers+1000), 2+4)
			r.wantKinds()
		}
	})
}

func TestWithNoMSSALongPacketCountsWhole(t *testing.T) {
	for reported, want := range map[uint64][]finding.Kind{
		9000:        {finding.Offload},
		9000 + 8*40: {finding.Offload},
		2 * 9000:    {finding.UsageMismatch, finding.Offload},
	} {
		g := &gateway{network: newNetwork(t)}
		g.start(permitAll)
		p := g.packet(true, false, 8960)
		g.arrive(p)
		g.leave(cut(p)...)
		r := g.end(reported)
		r.wantCounted(1, 9000, 1)
		r.wantKinds(want...)
	}
}

func TestADroppedPacketCountsAndAccusesNoOne(t *testing.T) {
	eachGateway(t, func(build func() *gateway, _ bool) {
		g := build()
		if g.delay < 0 {
			return // the translation is learnt only from the inside out
		}
		g.start(filterRule("r", "Direction = OUT;", "Treatment-Action = drop;"))
		g.forward(g.packet(false, true, 100))
		g.wait(g.delay)
		g.arrive(g.packet(false, false, 100), g.packet(false, false, 100))
		size := 100 + g.headers(false)
		r := g.end(uint64(size))
		r.wantCounted(2, 2*size, 1)
		r.wantKinds()
		if x := r.why(6); g.nat {
			wantText(r.t, fmt.Sprint(x.Notes), "NAT sends this packet on to", ":5000")
		}
	})
}

func TestTwoTerminalsWithEqualPacketsAreNotNAT(t *testing.T) {
	g := &gateway{network: newNetwork(t)}
	g.start(dropAll)
	g.exchange(craft.Exchange{
		Command: avp.CmdAA, Application: avp.AppNASREQ, Session: "other",
		Request: list(craft.Terminal("10.1.0.6")), Answer: list(g.resources(filterRule("other", "", ""))),
	})
	p := g.packet(false, true, 72)
	g.arrive(p)
	p.Src = netip.MustParseAddrPort("10.1.0.6:5000")
	g.leave(p)
	r := g.end(0)
	r.wantCounted(1, 100, 0)
	r.want("other", engine.Active, 1)
	r.wantKinds()
}

// The packets are equal, so the one that leaves may be taken for an earlier one.
func TestARuleThatChangesMeanwhileAccusesNoOne(t *testing.T) {
	for name, c := range map[string]struct {
		before, after string
		queued        bool
	}{
		"dropping ends":        {before: dropAll, after: permitAll},
		"another rule permits": {before: dropAll, after: filterRule("first", "", "Treatment-Action = permit;") + dropAll},
		"marking starts":       {before: permitAll, after: markAll, queued: true},
	} {
		t.Run(name, func(t *testing.T) {
			g := &gateway{network: newNetwork(t), ipv6: true}
			g.start(c.before)
			p := g.packet(false, true, 52)
			g.arrive(p)
			g.wait(time.Second)
			g.reauthorize(avp.AppCreditControl, 2001, g.resources(c.after))
			if !c.queued {
				g.arrive(p)
			}
			g.leave(p)
			if f := g.end(100).Findings(); slices.ContainsFunc(f, func(f finding.Finding) bool { return f.Severity == finding.Error }) {
				t.Error(f)
			}
		})
	}
}

// A packet of a drop rule is seen in GTP-U and on a tun interface, with one TTL.
func TestATunInterfaceIsBeyondTheGatewayUnlessThatRoutes(t *testing.T) {
	for _, routes := range []bool{false, true} {
		g := &gateway{network: newNetwork(t), gtp: true}
		g.start(filterRule("r", "Protocol = TCP;", "Treatment-Action = drop;"))
		for _, isTCP := range []bool{true, false} {
			p := g.packet(isTCP, true, 72)
			g.arrive(p)
			g.Add(g.now, craft.Wire.Frame(p.IP()))
			if routes && !isTCP {
				g.leave(p)
			}
		}
		r := g.end(100)
		r.wantCounted(1, 112, pick(routes, 1, 2))
		r.wantKinds(pick(routes, nil, []finding.Kind{finding.NotDropped})...)
	}
}

func TestOverRateIsJudgedAsThePacketsLeave(t *testing.T) {
	const rule = "Treatment-Action = shape; QoS-Parameters = { Bandwidth = 80 kbit/s; }"
	for _, spacing := range []time.Duration{100 * time.Millisecond, time.Millisecond} {
		g := &gateway{network: newNetwork(t)}
		g.start(filterRule("r", "", rule))
		for i := range 40 {
			g.delay = time.Duration(i) * spacing
			p := g.packet(false, false, 972)
			g.arrive(p)
			g.leave(p)
		}
		r := g.end(40_000)
		r.wantCounted(40, 40_000, 40)
		r.wantKinds(pick(spacing == time.Millisecond, []finding.Kind{finding.OverRate}, nil)...)
	}
}

func TestSightingsTooFarApartAreBlamedOnTheClocks(t *testing.T) {
	g := &gateway{network: newNetwork(t), delay: 20 * time.Second}
	g.start(permitAll)
	for range 5 {
		g.forward(g.packet(false, true, 72))
	}
	g.wait(g.delay)
	r := g.end(500)
	r.wantCounted(10, 1000, 0)
	r.wantKinds(finding.ClockSkew)
}

func TestWhyNothingWasCompared(t *testing.T) {
	for want, play := range map[string]func(g *gateway){
		"it has no packets":         func(*gateway) {},
		"no packet of it was seen":  func(g *gateway) { g.arrive(up) },
		"neither TTL nor tunnel sh": func(g *gateway) { g.show(g.now, up, true); g.show(g.now, up, false) },
	} {
		g := &gateway{network: newNetwork(t)}
		g.start(dropAll)
		play(g)
		s := g.end(0).sessions()[0]
		wantText(t, s.NotCompared, want)
		if s.ComparedPackets != 0 {
			t.Errorf("%s: %d packets were compared", want, s.ComparedPackets)
		}
	}
}

// The gateway marks what comes unmarked, and drops what comes marked already.
func TestARemarkedPacketAccusesNoOne(t *testing.T) {
	rules := filterRule("spoofed", "Diffserv-Code-Point = EF;", "Treatment-Action = drop;") + markAll
	eachGateway(t, func(build func() *gateway, isUp bool) {
		g := build()
		g.dscp = 46
		g.start(rules)
		g.forward(g.packet(false, isUp, 100))
		r := g.end(uint64(100 + g.headers(false)))
		if f, raised := r.finding(finding.NotDropped); raised {
			r.t.Errorf("%+v", f)
		}
		// Only a clock that is behind can show the terminal's packet marked before it is.
		if g.delay >= 0 || g.nat && isUp {
			r.wantCounted(1, 100+g.headers(false), 1)
		}
	})
}

func TestARuleFileForAllCountsOnceAcrossNAT(t *testing.T) {
	g := &gateway{network: newNetwork(t), nat: true}
	g.useRuleFile(permitAll)
	for _, isUp := range []bool{false, true, false} {
		g.forward(g.packet(false, isUp, 72))
	}
	g.evaluate().wantCounted(3, 300, 3)
}
