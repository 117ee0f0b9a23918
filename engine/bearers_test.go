package engine_test

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/diamscope/diamscope/engine"
	"github.com/diamscope/diamscope/engine/finding"
	"github.com/diamscope/diamscope/internal/control/gtpv2"
	"github.com/diamscope/diamscope/internal/control/pfcp"
	"github.com/diamscope/diamscope/internal/demo/craft"
	"github.com/diamscope/diamscope/internal/spec/avp"
	"github.com/diamscope/diamscope/internal/test/rowtest"
)

const (
	baseStation, userPlane, controlPlane, mme = "10.8.0.1", "10.8.0.2", "10.8.0.3", "10.8.0.4"

	voiceOut = "permit out 17 from 192.0.2.10 30000 to " + terminal + " 40000"
	voiceIn  = "permit in 17 from " + terminal + " 40000 to 192.0.2.10 30000"
	voiceQoS = "QoS-Class-Identifier = 1; Allocation-Retention-Priority = { Priority-Level = 2; } " +
		"Max-Requested-Bandwidth-UL = 64000; Max-Requested-Bandwidth-DL = 64000; Guaranteed-Bitrate-UL = 64000; Guaranteed-Bitrate-DL = 64000;"
)

var (
	rtpUp = craft.UDP(terminal+":40000", "192.0.2.10:30000").Sized(60)
	sipUp = craft.UDP(terminal+":5060", "192.0.2.60:5060").Sized(100)
)

// tunnels is a bearer: its TEID up and down, and a QFI unless that is 0.
type tunnels struct {
	up, down uint32
	qfi      uint8
}

var onDefault, onDedicated = tunnels{up: 0x11, down: 0x21}, tunnels{up: 0x12, down: 0x22}

// volte is a network with the steps of a call.
type volte struct {
	*network
	s11, sx *craft.ControlLink
}

func newVoLTE(t *testing.T) *volte {
	n := newNetwork(t)
	return &volte{network: n, s11: n.ControlLink(gtpv2.Protocol, mme, controlPlane), sx: n.ControlLink(pfcp.Protocol, controlPlane, userPlane)}
}

func (v *volte) transact(link *craft.ControlLink, t craft.Transaction) {
	link.Exchange(v.tick(), t)
	v.tick()
}

func (v *volte) inTunnel(src, dst string, teid uint32, qfi uint8, p craft.Packet) {
	if p.ID == 0 {
		p = v.Numbered(p)
	}
	v.Send(v.tick(), craft.GTPU(src, dst, teid, qfi, p.IP()))
}

// talk sends a packet each way every 20 ms.
func (v *volte) talk(p craft.Packet, on tunnels, length time.Duration) {
	for end := v.now + length; v.now < end; v.wait(18 * time.Millisecond) {
		v.inTunnel(baseStation, userPlane, on.up, on.qfi, p)
		v.inTunnel(userPlane, baseStation, on.down, on.qfi, p.Reversed())
	}
}

// idle lets the capture go on.
func (v *volte) idle(length time.Duration) {
	v.wait(length)
	v.send(1, craft.UDP("198.51.100.1:1", "198.51.100.2:2"))
}

func (v *volte) pccRule(name string, precedence int, flow, qos string) avp.Encoded {
	return avp.Group(avp.ChargingRuleInstall, v.avps(fmt.Sprintf(`Charging-Rule-Definition = { Charging-Rule-Name = %q; Precedence = %d;
		Flow-Information = { Flow-Description = %q; Flow-Direction = 3; } QoS-Information = { %s } }`, name, precedence, flow, qos)))
}

func (v *volte) attach() {
	const qos = "QoS-Class-Identifier = 5; Allocation-Retention-Priority = { Priority-Level = 8; }"
	standard := avp.Group(avp.DefaultEPSBearerQoS, avp.Uint32(avp.QoSClassIdentifier, 5),
		avp.Group(avp.AllocationRetentionPriority, avp.Uint32(avp.PriorityLevel, 8)))
	v.credit(avp.AppGx, 1, nil, list(v.pccRule("rest", 1000, "permit out ip from any to assigned", qos), standard))
}

func (v *volte) install(flow, qos string) {
	v.reauthorize(avp.AppGx, 0, v.pccRule("voice", 10, flow, qos))
}

func (v *volte) removeVoice() {
	v.reauthorize(avp.AppGx, 0, avp.Group(avp.ChargingRuleRemove, avp.Text(avp.ChargingRuleName, "voice")))
}

func mediaOf(more avp.Encoded, flows ...string) avp.Encoded {
	members := list(avp.Uint32(avp.FlowNumber, 1), more)
	for _, flow := range flows {
		members = append(members, avp.Text(avp.FlowDescription, flow))
	}
	return avp.Group(avp.MediaComponentDescription, avp.Uint32(avp.MediaComponentNumber, 1), avp.Group(avp.MediaSubComponent, members...))
}

func (v *volte) ask(session string, result uint32, media avp.Encoded) {
	v.exchange(craft.Exchange{Session: session, Command: avp.CmdAA, Application: avp.AppRx, Request: list(craft.Terminal(terminal), media), Result: result})
}

func (v *volte) hangUp() {
	v.exchange(craft.Exchange{Session: "rx", Command: avp.CmdSessionTermination, Application: avp.AppRx})
}

// dial is a call up to its rule.
func (v *volte) dial() {
	v.attach()
	v.talk(sipUp, onDefault, 40*time.Millisecond)
	v.ask("rx", 0, mediaOf(nil, voiceOut, voiceIn))
	v.install(voiceOut, voiceQoS)
}

func (v *volte) createSession() {
	v.transact(v.s11, craft.Transaction{
		Type: gtpv2.CreateSessionRequest, ResponseID: 1,
		Request: []craft.IE{craft.FTEID(0, gtpv2.MMES11, 1, mme), craft.BearerContext(5, craft.BearerQoS(5, 8, 0))},
		Response: []craft.IE{
			craft.GTPv2Cause(16), craft.FTEID(0, gtpv2.SGWS11, 2, controlPlane), craft.PAA(terminal),
			craft.BearerContext(5, craft.GTPv2Cause(16), craft.FTEID(0, gtpv2.SGWS1User, onDefault.up, userPlane)),
		},
	})
}

func (v *volte) createBearer(cause uint8, qos craft.IE, flows ...craft.Packet) {
	own := craft.FTEID(1, gtpv2.SGWS1User, onDedicated.up, userPlane)
	v.transact(v.s11, craft.Transaction{
		Type: gtpv2.CreateBearerRequest, FromServer: true, RequestID: 1, ResponseID: 2,
		Request:  []craft.IE{craft.EBI(0, 5), craft.BearerContext(0, qos, craft.TFT(gtpv2.CreateTFT, 0, flows...), own)},
		Response: []craft.IE{craft.GTPv2Cause(cause), craft.BearerContext(6, craft.GTPv2Cause(cause), craft.FTEID(0, gtpv2.ENodeBUser, onDedicated.down, baseStation), own)},
	})
}

var voiceBearer = craft.BearerQoS(1, 2, 64)

var bearerKinds = []finding.Kind{
	finding.WrongBearer, finding.RuleMismatch, finding.RxWithoutRule, finding.StaleRule,
	finding.ForeignAddress, finding.SwappedEnds, finding.QFIMismatch,
}

// wantOnly holds that of some kinds, exactly those wanted are raised, and that together they have some words.
func (r *result) wantOnly(among, want []finding.Kind, words ...string) {
	r.t.Helper()
	var got []finding.Kind
	var texts []string
	for _, f := range r.Findings() {
		if slices.Contains(among, f.Kind) {
			got, texts = append(got, f.Kind), append(texts, f.Text)
		}
	}
	if !slices.Equal(slices.Sorted(slices.Values(got)), slices.Sorted(slices.Values(want))) {
		r.t.Errorf("the findings are %q, want %v", texts, want)
	}
	wantText(r.t, strings.Join(texts, "\n"), words...)
}

type callCase struct {
	name  string
	steps func(*volte)
	want  []finding.Kind
	words []string
}

func runCalls(t *testing.T, among []finding.Kind, cases []callCase) {
	for _, c := range cases {
		t.Run(c.name, func(t *testing.T) {
			v := newVoLTE(t)
			c.steps(v)
			v.evaluate().wantOnly(among, c.want, c.words...)
		})
	}
}

func kinds(k ...finding.Kind) []finding.Kind { return k }

func TestWrongBearerByDiameterAlone(t *testing.T) {
	wrong := kinds(finding.WrongBearer)
	runCalls(t, bearerKinds, []callCase{
		{name: "its own bearer", steps: func(v *volte) { v.dial(); v.talk(rtpUp, onDedicated, time.Second) }},
		{name: "the default bearer", want: wrong, words: []string{"50 packets in TEID 0x11", "0x21", `"rest" (QCI 5, ARP 8)`}, steps: func(v *volte) {
			v.dial()
			v.talk(rtpUp, onDefault, time.Second)
		}},
		{name: "only the downlink", want: wrong, words: []string{"bearer. Downlink"}, steps: func(v *volte) {
			v.dial()
			v.talk(rtpUp, tunnels{up: onDedicated.up, down: onDefault.down}, time.Second)
		}},
		{name: "another ARP alone", want: wrong, steps: func(v *volte) {
			v.attach()
			v.install(voiceOut, "QoS-Class-Identifier = 5; Allocation-Retention-Priority = { Priority-Level = 1; }")
			v.talk(rtpUp, onDefault, time.Second)
			v.talk(sipUp, onDefault, 20*time.Millisecond)
		}},
		{name: "the default bearer's own class", steps: func(v *volte) {
			v.attach()
			v.install(voiceOut, "QoS-Class-Identifier = 5;")
			v.talk(rtpUp, onDefault, time.Second)
			v.talk(sipUp, onDefault, 20*time.Millisecond)
		}},
		{name: "video on the voice's bearer", want: wrong, words: []string{`Rule "video"`, `shared with "voice"`}, steps: func(v *volte) {
			v.dial()
			v.reauthorize(avp.AppGx, 0, v.pccRule("video", 11, "permit out 17 from any 6000 to assigned", "QoS-Class-Identifier = 2;"))
			v.talk(rtpUp, onDedicated, time.Second)
			v.talk(up, onDedicated, time.Second)
		}},
		{name: "one QFI", want: wrong, words: []string{"0x11 QFI 9"}, steps: func(v *volte) {
			v.dial()
			v.talk(sipUp, tunnels{up: 0x11, down: 0x21, qfi: 9}, time.Second)
			v.talk(rtpUp, tunnels{up: 0x11, down: 0x21, qfi: 9}, time.Second)
		}},
		{name: "one tunnel and two QFIs", steps: func(v *volte) {
			v.dial()
			v.talk(sipUp, tunnels{up: 0x11, down: 0x21, qfi: 9}, time.Second)
			v.talk(rtpUp, tunnels{up: 0x11, down: 0x21, qfi: 1}, time.Second)
		}},
		{name: "in flight at the set-up", steps: func(v *volte) { v.dial(); v.talk(rtpUp, onDefault, 300*time.Millisecond) }},
		{name: "a slow set-up", steps: func(v *volte) {
			v.dial()
			v.talk(rtpUp, onDefault, 2*time.Second)
			v.talk(rtpUp, onDedicated, time.Second)
		}},
		{name: "too slow a set-up", want: wrong, steps: func(v *volte) {
			v.dial()
			v.talk(rtpUp, onDefault, 5*time.Second)
			v.talk(rtpUp, onDedicated, time.Second)
		}},
		{name: "falling back for the rest of the call", want: wrong, steps: func(v *volte) {
			v.dial()
			v.talk(rtpUp, onDedicated, time.Second)
			v.talk(rtpUp, onDefault, 3*time.Second)
		}},
		{name: "falling back just before the rule goes", steps: func(v *volte) {
			v.dial()
			v.talk(rtpUp, onDedicated, 2*time.Second)
			v.talk(rtpUp, onDefault, 200*time.Millisecond)
			v.removeVoice()
		}},
		{name: "in flight at the end, and a second call in the same tunnels", steps: func(v *volte) {
			v.dial()
			for range 2 {
				v.talk(rtpUp, onDedicated, time.Second)
				v.removeVoice()
				v.talk(rtpUp, onDedicated, 100*time.Millisecond)
				v.wait(time.Second)
				v.install(voiceOut, voiceQoS)
			}
		}},
		{name: "TEIDs dealt anew after idle mode", steps: func(v *volte) {
			v.dial()
			v.wait(time.Minute)
			v.talk(sipUp, tunnels{up: onDefault.up, down: 0x20}, 20*time.Millisecond)
			v.talk(rtpUp, tunnels{up: onDedicated.up, down: onDefault.down}, time.Second)
		}},
		{name: "the same TEID at another node", steps: func(v *volte) {
			v.dial()
			v.wait(time.Second)
			v.inTunnel(baseStation, "10.8.0.9", onDefault.up, 0, rtpUp)
		}},
		{name: "a call between two terminals, each on its own bearers", steps: func(v *volte) {
			const callee = "192.0.2.10"
			v.dial()
			v.exchange(craft.Exchange{
				Session: "callee", Command: avp.CmdCreditControl, Application: avp.AppGx, Request: list(avp.Uint32(avp.CCRequestType, 1), craft.Terminal(callee)),
				Answer: list(v.pccRule("all", 1, "permit out ip from any to assigned", "QoS-Class-Identifier = 9;")),
			})
			v.wait(time.Second)
			// The callee has one bearer for all, and sends our terminal both kinds of packet.
			for _, p := range []struct {
				craft.Packet
				tunnels
			}{{rtpUp.Reversed(), onDedicated}, {craft.UDP(callee+":1", terminal+":2"), onDefault}} {
				packet := v.Numbered(p.Packet)
				v.inTunnel(baseStation, userPlane, 0x31, 0, packet)
				v.inTunnel(userPlane, baseStation, p.down, 0, packet)
			}
		}},
		{name: "joined late, with SIP in the tunnel", want: wrong, words: []string{"does not show"}, steps: func(v *volte) {
			v.ask("rx", 0, mediaOf(nil, voiceOut, voiceIn))
			v.install(voiceOut, voiceQoS)
			v.talk(sipUp, onDefault, 20*time.Millisecond)
			v.talk(rtpUp, onDefault, time.Second)
		}},
		{name: "joined late, with an older call's media in the tunnel", steps: func(v *volte) {
			v.ask("rx", 0, mediaOf(nil, voiceOut, voiceIn))
			v.install(voiceOut, voiceQoS)
			v.talk(up, onDedicated, 20*time.Millisecond)
			v.talk(rtpUp, onDedicated, time.Second)
		}},
	})
}

func TestBearersOfGTPv2(t *testing.T) {
	otherPort := rtpUp
	otherPort.Dst = netip.MustParseAddrPort("192.0.2.10:30002")
	call := func(cause uint8, qos craft.IE, flow craft.Packet, on tunnels) func(*volte) {
		return func(v *volte) {
			v.createSession()
			v.dial()
			v.createBearer(cause, qos, flow)
			v.talk(rtpUp, on, time.Second)
		}
	}
	mismatch := kinds(finding.RuleMismatch)
	runCalls(t, bearerKinds, []callCase{
		{name: "healthy", steps: call(16, voiceBearer, rtpUp, onDedicated)},
		{name: "a rate rounded down", steps: call(16, craft.BearerQoS(1, 2, 63), rtpUp, onDedicated)},
		{name: "another rate", want: mismatch, words: []string{"32 kbit/s, and the rule 64 kbit/s"}, steps: call(16, craft.BearerQoS(1, 2, 32), rtpUp, onDedicated)},
		{name: "another QCI", want: mismatch, words: []string{"QCI 2, and the rule 1"}, steps: call(16, craft.BearerQoS(2, 2, 64), rtpUp, onDedicated)},
		{name: "another port", want: kinds(finding.RuleMismatch, finding.WrongBearer), words: []string{"30002", "as rule-mismatch tells"}, steps: call(16, voiceBearer, otherPort, onDefault)},
		{name: "refused", want: kinds(finding.WrongBearer), words: []string{"refused with 73"}, steps: call(73, voiceBearer, rtpUp, onDefault)},
		{
			name: "a tunnel that nothing else uses", want: kinds(finding.WrongBearer), words: []string{"0x99, not the 0x22"},
			steps: call(16, voiceBearer, rtpUp, tunnels{up: onDedicated.up, down: 0x99}),
		},
		{name: "the attach was missed, and the TFT names no UE", want: kinds(finding.WrongBearer), words: []string{"not the 0x12"}, steps: func(v *volte) {
			v.dial()
			v.createBearer(16, voiceBearer, rtpUp)
			v.talk(rtpUp, onDefault, time.Second)
		}},
		{name: "no bearer is made", want: kinds(finding.WrongBearer), words: []string{"the default bearer 5 on S11"}, steps: func(v *volte) {
			v.createSession()
			v.attach()
			v.install(voiceOut, voiceQoS)
			v.talk(rtpUp, onDefault, time.Second)
		}},
		{name: "a TFT without the ports", want: mismatch, words: []string{"takes more"}, steps: func(v *volte) {
			v.dial()
			v.transact(v.s11, craft.Transaction{
				Type: gtpv2.CreateBearerRequest, FromServer: true, RequestID: 1, ResponseID: 2, Response: []craft.IE{craft.GTPv2Cause(16)},
				Request: []craft.IE{craft.BearerContext(0, voiceBearer, craft.GTPv2(gtpv2.BearerTFT, 0, rowtest.Hex("21 3000 12 10c000020affffffff 110a010005ffffffff")))},
			})
			v.idle(time.Second)
		}},
		{name: "paging for five seconds", steps: func(v *volte) {
			v.createSession()
			v.dial()
			v.s11.Delay = 5 * time.Second
			v.createBearer(16, voiceBearer, rtpUp)
			v.talk(rtpUp, onDefault, 5*time.Second)
			v.talk(rtpUp, onDedicated, time.Second)
		}},
		{name: "a handover", steps: func(v *volte) {
			call(16, voiceBearer, rtpUp, onDedicated)(v)
			v.transact(v.s11, craft.Transaction{
				Type: gtpv2.ModifyBearerRequest, RequestID: 2, ResponseID: 1, Response: []craft.IE{craft.GTPv2Cause(16)},
				Request: []craft.IE{craft.BearerContext(6, craft.FTEID(0, gtpv2.ENodeBUser, 0x77, baseStation))},
			})
			v.talk(rtpUp, tunnels{up: onDedicated.up, down: 0x77}, 4*time.Second)
		}},
		{name: "packets on a hop whose signalling is not captured", steps: func(v *volte) {
			call(16, voiceBearer, rtpUp, onDedicated)(v)
			v.inTunnel(userPlane, "10.8.0.9", 0x55, 0, rtpUp)
			v.inTunnel("10.8.0.9", userPlane, 0x56, 0, rtpUp.Reversed())
		}},
		{name: "two rules on one bearer, with the sum of their rates", steps: func(v *volte) {
			call(16, voiceBearer, rtpUp, onDedicated)(v)
			v.reauthorize(avp.AppGx, 0, v.pccRule("second", 11, strings.Replace(voiceOut, "30000", "30002", 1), voiceQoS))
			v.transact(v.s11, craft.Transaction{
				Type: gtpv2.UpdateBearerRequest, FromServer: true, RequestID: 1, ResponseID: 2, Response: []craft.IE{craft.GTPv2Cause(16)},
				Request: []craft.IE{craft.BearerContext(6, craft.BearerQoS(1, 2, 128), craft.TFT(gtpv2.AddFilters, 1, otherPort))},
			})
			v.talk(otherPort, onDedicated, 3*time.Second)
		}},
		{name: "the bearer goes before its rule", steps: func(v *volte) {
			call(16, voiceBearer, rtpUp, onDedicated)(v)
			v.transact(v.s11, craft.Transaction{
				Type: gtpv2.DeleteBearerRequest, FromServer: true, RequestID: 1, ResponseID: 2,
				Request: []craft.IE{craft.EBI(1, 6)}, Response: []craft.IE{craft.GTPv2Cause(16)},
			})
			v.talk(rtpUp, onDefault, 2*time.Second)
			v.inTunnel(baseStation, userPlane, onDedicated.up, 0, craft.UDP("10.1.0.6:1", "192.0.2.1:2"))
		}},
		{name: "two bearers at once, answered in the other order", steps: func(v *volte) {
			v.createSession()
			v.dial()
			uplink := func(teid uint32) craft.IE { return craft.FTEID(1, gtpv2.SGWS1User, teid, userPlane) }
			downlink := func(teid uint32) craft.IE { return craft.FTEID(0, gtpv2.ENodeBUser, teid, baseStation) }
			v.transact(v.s11, craft.Transaction{
				Type: gtpv2.CreateBearerRequest, FromServer: true, RequestID: 1, ResponseID: 2,
				Request: []craft.IE{
					craft.BearerContext(0, voiceBearer, craft.TFT(gtpv2.CreateTFT, 0, rtpUp), uplink(onDedicated.up)),
					craft.BearerContext(0, craft.BearerQoS(2, 2, 64), craft.TFT(gtpv2.CreateTFT, 0, up), uplink(0x13)),
				},
				Response: []craft.IE{
					craft.GTPv2Cause(16), craft.BearerContext(7, downlink(0x23), uplink(0x13)),
					craft.BearerContext(6, downlink(onDedicated.down), uplink(onDedicated.up)),
				},
			})
			v.talk(rtpUp, onDedicated, time.Second)
		}},
		{name: "a changed rule that never reaches the bearer", want: mismatch, steps: func(v *volte) {
			call(16, voiceBearer, rtpUp, onDedicated)(v)
			v.hangUp()
			v.install(strings.Replace(voiceOut, "30000", "30002", 1), voiceQoS)
			v.idle(3 * time.Second)
		}},
	})
}

func TestCallsAndTheirRules(t *testing.T) {
	without, stale := kinds(finding.RxWithoutRule), kinds(finding.StaleRule)
	asks := func(result uint32, more avp.Encoded, length time.Duration) func(*volte) {
		return func(v *volte) {
			v.attach()
			v.ask("rx", result, mediaOf(more, voiceOut, voiceIn))
			v.idle(length)
		}
	}
	runCalls(t, bearerKinds, []callCase{
		{name: "no rule", want: without, words: []string{"for 10 s"}, steps: asks(0, nil, 10*time.Second)},
		{name: "the capture ends first", steps: asks(0, nil, time.Second)},
		{name: "not authorized", steps: asks(5003, nil, 10*time.Second)},
		{name: "disabled", steps: asks(0, avp.Uint32(avp.FlowStatus, 3), 10*time.Second)},
		{name: "signalling", steps: asks(0, avp.Uint32(avp.FlowUsage, 2), 10*time.Second)},
		{name: "Gx is not captured", steps: func(v *volte) { v.ask("rx", 0, mediaOf(nil, voiceOut)); v.idle(time.Minute) }},
		{name: "a predefined rule", steps: func(v *volte) {
			asks(0, nil, 0)(v)
			v.reauthorize(avp.AppGx, 0, avp.Group(avp.ChargingRuleInstall, avp.Text(avp.ChargingRuleName, "volte")))
			v.idle(time.Minute)
		}},
		{name: "the rule is lost", want: without, words: []string{`loses its rule "voice"`}, steps: func(v *volte) { v.dial(); v.removeVoice(); v.idle(10 * time.Second) }},
		{name: "the rule is refused", want: without, words: []string{"gateway refuses"}, steps: func(v *volte) {
			asks(0, nil, 0)(v)
			v.reauthorize(avp.AppGx, 5012, v.pccRule("voice", 10, voiceOut, voiceQoS))
			v.idle(10 * time.Second)
		}},
		{name: "the media are removed, and the rule", steps: func(v *volte) {
			v.dial()
			v.ask("rx", 0, mediaOf(avp.Uint32(avp.FlowStatus, 4)))
			v.removeVoice()
			v.idle(time.Minute)
		}},
		{name: "the media move, and the rule", steps: func(v *volte) {
			v.dial()
			moved := strings.Replace(voiceOut, "30000", "30002", 1)
			v.ask("rx", 0, mediaOf(nil, moved))
			v.install(moved, voiceQoS)
			v.idle(time.Minute)
		}},
		{name: "the terminal detaches", steps: func(v *volte) { v.dial(); v.credit(avp.AppGx, 3, nil, nil); v.idle(time.Minute) }},
		{name: "a stale rule", want: stale, words: []string{"still installed"}, steps: func(v *volte) { v.dial(); v.hangUp(); v.idle(time.Minute) }},
		{name: "a rule that goes late", want: stale, steps: func(v *volte) { v.dial(); v.hangUp(); v.wait(time.Minute); v.removeVoice() }},
		{name: "a rule that goes in time", steps: func(v *volte) { v.dial(); v.hangUp(); v.wait(time.Second); v.removeVoice(); v.idle(time.Minute) }},
		{name: "a second call has the flow", steps: func(v *volte) {
			v.dial()
			v.ask("second", 0, mediaOf(nil, voiceOut, voiceIn))
			v.hangUp()
			v.idle(time.Minute)
		}},
	})
}

func TestSwappedEndsAndForeignAddresses(t *testing.T) {
	swapped, foreign := kinds(finding.SwappedEnds), kinds(finding.ForeignAddress)
	installs := func(flow string) func(*volte) { return func(v *volte) { v.attach(); v.install(flow, voiceQoS) } }
	sends := func(teid uint32, source string) func(*volte) {
		return func(v *volte) {
			v.dial()
			v.inTunnel(baseStation, userPlane, teid, 0, craft.UDP(source+":68", "192.0.2.1:67"))
		}
	}
	given128 := func(v *volte, session, address string) {
		v.exchange(craft.Exchange{
			Session: session, Command: avp.CmdCreditControl, Application: avp.AppGx,
			Request: list(avp.Uint32(avp.CCRequestType, 1), craft.Terminal(address+"/128")),
			Answer:  list(v.pccRule("rest", 1, "permit out ip from any to assigned", "QoS-Class-Identifier = 9;")),
		})
	}
	runCalls(t, bearerKinds, []callCase{
		{name: "begun in Rx", want: swapped, words: []string{"Rx request of frame 3", `rule "voice" in frame 5`}, steps: func(v *volte) {
			backwards := strings.Replace(voiceIn, " in ", " out ", 1)
			v.attach()
			v.ask("rx", 0, mediaOf(nil, backwards))
			v.install(backwards, voiceQoS)
		}},
		{name: "the pool as the source", want: swapped, words: []string{"pool, 10.1.0.0/16"}, steps: installs("permit out ip from 10.1.0.0/16 to any")},
		{name: "from the pool to the terminal", steps: installs("permit out ip from 10.1.0.0/16 to assigned")},
		{name: "a server at the terminal's end", want: swapped, steps: installs("permit out ip from any to 192.0.2.10")},
		{name: "the pool at the terminal's end", steps: installs("permit out ip from any to 10.1.0.0/16")},
		{name: "the other family", steps: installs("permit out ip from any to 2001:db8::1")},

		{name: "a leaked address", want: foreign, words: []string{"0x11", "192.168.1.7"}, steps: sends(onDefault.up, "192.168.1.7")},
		{name: "before the terminal's own packets", want: foreign, steps: func(v *volte) {
			v.attach()
			v.inTunnel(baseStation, userPlane, onDefault.up, 0, craft.UDP("192.168.1.7:1", "192.0.2.1:2"))
			v.talk(sipUp, onDefault, 20*time.Millisecond)
		}},
		{name: "the TEID's owner before the session", steps: func(v *volte) {
			v.exchange(craft.Exchange{Session: "other", Command: avp.CmdAA, Application: avp.AppNASREQ, Answer: list(v.resources(filterRule("r", "", "")))})
			v.inTunnel(baseStation, userPlane, onDefault.up, 0, craft.UDP("10.1.0.6:1", "192.0.2.1:2"))
			v.dial()
		}},
		{name: "in the downlink", want: foreign, words: []string{"downlink tunnel 0x21"}, steps: func(v *volte) {
			v.dial()
			v.inTunnel(userPlane, baseStation, onDefault.down, 0, craft.UDP("192.0.2.1:2", "10.1.0.6:1"))
		}},
		{name: "a downlink TEID after the terminal has gone idle", steps: func(v *volte) {
			v.attach()
			v.talk(sipUp, onDefault, 20*time.Millisecond)
			v.wait(15 * time.Second)
			v.inTunnel(userPlane, baseStation, onDefault.down, 0, craft.UDP("192.0.2.1:2", "10.1.0.6:1"))
		}},
		{name: "DHCP", steps: sends(onDefault.up, "0.0.0.0")},
		{name: "somebody else's tunnel", steps: sends(0x99, "192.168.1.7")},
		{name: "a tunnel that GTPv2-C gave", want: foreign, steps: func(v *volte) {
			v.createSession()
			v.inTunnel(baseStation, userPlane, onDefault.up, 0, craft.UDP("10.1.0.6:1", "192.0.2.1:2"))
		}},
		{name: "a TEID that is given out again", steps: func(v *volte) {
			v.dial()
			v.credit(avp.AppGx, 3, nil, nil)
			v.inTunnel(baseStation, userPlane, onDefault.up, 0, craft.UDP("10.1.0.6:1", "192.0.2.1:2"))
		}},
		{name: "another address of the /64", want: foreign, steps: func(v *volte) {
			given128(v, "s", "2001:db8:1:5::1")
			v.inTunnel(baseStation, userPlane, 1, 0, up6)
		}},
		{name: "a /64 that terminals share", steps: func(v *volte) {
			given128(v, "a", "2001:db8:1:5::1")
			given128(v, "b", "2001:db8:1:5::2")
			v.inTunnel(baseStation, userPlane, 1, 0, up6)
		}},
	})
}

func TestTheChainMarksWhereItBreaks(t *testing.T) {
	v := newVoLTE(t)
	v.createSession()
	v.establish(plainPDRs()...)
	v.dial()
	v.modify(voicePDRs(voiceOut, 32)...)
	v.createBearer(16, voiceBearer, rtpUp)
	v.talk(rtpUp, tunnels{up: onDedicated.up, down: onDefault.down}, time.Second)
	r := v.evaluate()
	var got []string
	for _, link := range r.Detail(r.rule("voice").ID).Chain {
		got = append(got, strings.TrimSpace(link.Layer+" "+string(link.Kind)))
	}
	want := []string{"Rx", "Gx", "bearer", "TFT", "PDR rule-mismatch", "PDR rule-mismatch", "packets", "packets wrong-bearer"}
	if !slices.Equal(got, want) {
		t.Errorf("the links are %q, want %q", got, want)
	}
	r.wantOnly(bearerKinds, kinds(finding.RuleMismatch, finding.WrongBearer))
	sessions := r.sessions()
	if len(r.SessionsOf(sessions[0].ID)) != 4 || sessions[0].Protocol != engine.GTPv2 || sessions[1].Node.String() != userPlane {
		t.Errorf("the sessions are not one subscriber's: %+v", sessions)
	}
}
