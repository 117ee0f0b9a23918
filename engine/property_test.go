package engine_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/diamscope/diamscope/dissect"
	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/internal/demo/craft"
	"github.com/diamscope/diamscope/internal/rulefile"
	"github.com/diamscope/diamscope/internal/spec/avp"
)

// modelRule is a rule simple enough to evaluate here, with none of the engine's code.
type modelRule struct {
	name                            string
	precedence, direction, protocol int // 0 for none; directions are 1 up and 2 down
	hosts, ports                    [2]int
	dscp                            int // -1 for any
	seconds                         [2]int
}

type modelPacket struct {
	up                   bool
	protocol, host, port int
	dscp, second         int
}

func drawSpan(t *rapid.T, limit int) [2]int {
	if rapid.IntRange(0, 2).Draw(t, "open") == 0 {
		return [2]int{0, limit}
	}
	low := rapid.IntRange(0, limit).Draw(t, "low")
	return [2]int{low, min(limit, low+rapid.IntRange(0, 4).Draw(t, "width"))}
}

const modelHosts, modelPorts, modelSeconds = 40, 12, 9

func drawRules(t *rapid.T) []modelRule {
	rules := make([]modelRule, rapid.SampledFrom([]int{1, 3, 8, 30, 70}).Draw(t, "rules")) // on both sides of each threshold
	for i := range rules {
		rules[i] = modelRule{
			name:       fmt.Sprint("r", i),
			precedence: rapid.IntRange(0, 5).Draw(t, "precedence"),
			direction:  rapid.IntRange(0, 2).Draw(t, "direction"),
			protocol:   rapid.SampledFrom([]int{0, 6, 17}).Draw(t, "protocol"),
			hosts:      drawSpan(t, modelHosts),
			ports:      drawSpan(t, modelPorts),
			dscp:       rapid.SampledFrom([]int{-1, -1, 0, 46}).Draw(t, "dscp"),
			seconds:    drawSpan(t, modelSeconds),
		}
	}
	return rules
}

func (r modelRule) notation() string {
	var classifier, spec, rest string
	classifier += [...]string{"", "Direction = IN;", "Direction = OUT;"}[r.direction]
	if r.protocol != 0 {
		classifier += fmt.Sprintf("Protocol = %d;", r.protocol)
	}
	if r.hosts[0] == r.hosts[1] {
		spec += fmt.Sprintf("IP-Address = 192.0.2.%d;", r.hosts[0])
	} else if r.hosts != [2]int{0, modelHosts} {
		spec += fmt.Sprintf("IP-Address = 192.0.2.%d-192.0.2.%d;", r.hosts[0], r.hosts[1])
	}
	if r.ports != [2]int{0, modelPorts} {
		spec += fmt.Sprintf("Port-Range = { Port-Start = %d; Port-End = %d; }", r.ports[0], r.ports[1])
	}
	classifier += pick(r.direction == 2, "From-Spec", "To-Spec") + " = { " + spec + " }"
	if r.dscp >= 0 {
		classifier += fmt.Sprintf(" Diffserv-Code-Point = %d;", r.dscp)
	}
	if r.precedence != 0 {
		rest += fmt.Sprintf("Filter-Rule-Precedence = %d;", r.precedence)
	}
	if noon := 12 * 3600; r.seconds != [2]int{0, modelSeconds} {
		rest += fmt.Sprintf("Time-Of-Day-Condition = { Time-Of-Day-Start = %d; Time-Of-Day-End = %d; }", noon+r.seconds[0], noon+r.seconds[1])
	}
	return filterRule(r.name, classifier, rest+" Treatment-Action = shape; QoS-Parameters = { Bandwidth = 100; }")
}

func notationOf(rules []modelRule) string {
	var out strings.Builder
	for _, r := range rules {
		out.WriteString(r.notation())
	}
	return out.String()
}

func firstMatch(rules []modelRule, p modelPacket) string {
	within := func(n int, span [2]int) bool { return span[0] <= n && n <= span[1] }
	for _, precedence := range []int{1, 2, 3, 4, 5, 0} {
		for _, r := range rules {
			if r.precedence == precedence && r.direction != pick(p.up, 2, 1) && (r.protocol == 0 || r.protocol == p.protocol) &&
				within(p.host, r.hosts) && within(p.port, r.ports) && (r.dscp < 0 || r.dscp == p.dscp) && within(p.second, r.seconds) {
				return r.name
			}
		}
	}
	return ""
}

// sendTraffic sends many packets of few flows through one second, and returns them.
func (n *network) sendTraffic(t *rapid.T, flows []modelPacket) (sent []modelPacket) {
	for range rapid.IntRange(0, 15).Draw(t, "packets") {
		p := rapid.SampledFrom(flows).Draw(t, "flow")
		p.up = rapid.Bool().Draw(t, "up")
		p.dscp = rapid.SampledFrom([]int{0, 46}).Draw(t, "dscp")
		p.second = int(n.now / time.Second)
		crafted := pick(p.protocol == 6, craft.TCP(terminal+":5000", "0.0.0.0:0", 0), up)
		crafted.Dst = to(fmt.Sprintf("192.0.2.%d:%d", p.host, p.port)).Dst
		n.send(1, pick(p.up, crafted, crafted.Reversed()).Marked(uint8(p.dscp), 0).Sized(600))
		sent = append(sent, p)
	}
	n.now = n.now.Truncate(time.Second) + time.Second
	return sent
}

func drawFlows(t *rapid.T) []modelPacket {
	return rapid.SliceOfN(rapid.Custom(func(t *rapid.T) modelPacket {
		return modelPacket{protocol: rapid.SampledFrom([]int{6, 17}).Draw(t, "protocol"), host: rapid.IntRange(0, modelHosts).Draw(t, "host"), port: rapid.IntRange(0, modelPorts).Draw(t, "port")}
	}), 1, 12).Draw(t, "flows")
}

// The flow cache, the index of wide sets, lazy sets and flow eviction must all
// give the plain first match, across rule changes and time windows.
func TestFastPathsGiveTheFirstMatch(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		n := newNetwork(t)
		n.options.MaxFlows = rapid.SampledFrom([]int{3, 1000}).Draw(t, "flow limit")
		flows := drawFlows(t)
		var rules []modelRule
		var want []string
		type tuple struct {
			rule                 string
			protocol, host, port int
		}
		distinct, wantFlows := map[tuple]bool{}, map[string]uint64{}
		for second := range modelSeconds + 1 {
			if second == 0 || rapid.IntRange(0, 5).Draw(t, "change") == 0 {
				rules = drawRules(t)
				n.authorize(n.resources(notationOf(rules)))
			}
			for _, p := range n.sendTraffic(t, flows) {
				name := firstMatch(rules, p)
				want = append(want, name)
				key := tuple{rule: name, protocol: p.protocol, host: p.host, port: p.port}
				if !distinct[key] {
					distinct[key] = true
					wantFlows[name]++
				}
			}
		}
		r := n.evaluate()
		var got []string
		for _, v := range r.results.Verdicts {
			rule, _ := r.Rule(v.Rule)
			got = append(got, rule.Name)
			if !rule.FlowsEstimated && rule.Flows != wantFlows[rule.Name] {
				t.Fatalf("%q has exactly %d flows, want %d", rule.Name, rule.Flows, wantFlows[rule.Name])
			}
		}
		if !slices.Equal(got, want) {
			t.Fatalf("the winners are\n%q, want\n%q", got, want)
		}
		total := r.sessions()[0].UnmatchedPackets
		for _, rule := range r.AppendRules(nil, 1) {
			total += rule.Packets()
		}
		if total != uint64(len(want)) {
			t.Fatalf("the counts add up to %d, but the terminal has %d packets", total, len(want))
		}
	})
}

func TestAShadowedRuleNeverWins(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		n, rules := newNetwork(t), drawRules(t)
		n.useRuleFile(notationOf(rules), terminal+"/32")
		findings := n.evaluate().Findings()
		for _, r := range rules { // its corners are the packets likeliest to escape
			for corner := range 32 {
				p := modelPacket{
					up: corner&1 == 0, protocol: pick(corner&2 == 0, 6, 17), host: r.hosts[corner>>2&1], port: r.ports[corner>>3&1],
					dscp: max(r.dscp, 0), second: r.seconds[corner>>4],
				}
				winner := firstMatch(rules, p)
				for _, f := range findings {
					if f.Kind == "shadowed-rule" && f.Rule == winner && winner != "" {
						t.Fatalf("%s But it takes %+v.", f.Text, p)
					}
				}
			}
		}
	})
}

func drawGxRules(t *rapid.T) (installs []avp.Encoded) {
	for _, r := range drawRules(t) {
		description := fmt.Sprintf("permit out %s from 192.0.2.%d/30 %d-%d to %s", pick(r.protocol == 0, "ip", fmt.Sprint(r.protocol)), r.hosts[0], r.ports[0], r.ports[1], pick(r.dscp < 0, "assigned", terminal))
		members := list(definition(r.name, flowOf(description, uint32(r.direction)), precedence(uint32(r.precedence)), qos(avp.Uint32(avp.MaxRequestedBandwidthUL, 8000))))
		if r.seconds[0] > 0 {
			members = append(members, avp.Time(avp.RuleActivationTime, craft.Start.Add(time.Duration(r.seconds[0])*time.Second)))
		}
		installs = append(installs, install(members...))
	}
	return installs
}

func TestExportedRulesGiveTheSameVerdicts(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		n, flows := newNetwork(t), drawFlows(t)
		switch rapid.IntRange(0, 2).Draw(t, "kind") {
		case 0:
			n.authorize(n.resources(notationOf(drawRules(t))))
		case 1:
			n.credit(avp.AppGx, 1, nil, drawGxRules(t))
		default:
			var texts avp.Encoded
			for _, r := range drawRules(t) {
				text := fmt.Sprintf("%s %s 17 from any to any %d-%d", pick(r.dscp < 0, "permit", "deny"), pick(r.direction == 1, "in", "out"), r.ports[0], r.ports[1])
				texts = append(texts, avp.Text(avp.NASFilterRule, text)...)
			}
			n.authorize(texts)
		}
		signalling := len(n.Frames())
		for range modelSeconds {
			n.sendTraffic(t, flows)
		}
		verdicts := func(r *result) (out []string) {
			for _, v := range r.results.Verdicts {
				rule, _ := r.Rule(v.Rule)
				out = append(out, rule.Name+" "+v.Outcome.String())
			}
			return out
		}
		signalled := n.evaluate()
		n.useRuleFile(rulefile.Format(signalled.Export(1)), terminal+"/32")
		if got, want := verdicts(n.evaluateFrames(n.Frames()[signalling:])), verdicts(signalled); !slices.Equal(got, want) {
			t.Fatalf("verdicts from the export are\n%q, want\n%q", got, want)
		}
	})
}

func TestSteadyTrafficDoesNotAllocate(t *testing.T) {
	n := newNetwork(t)
	n.authorize(n.resources(filterRule("timed", "Diffserv-Code-Point = EF;", "Time-Of-Day-Condition = { Timezone-Flag = LOCAL; }") +
		filterRule("options", "TCP-Option = { TCP-Option-Type = 2; TCP-Option-Value = 0x0001; } From-Spec = { MAC-Address = 02:00:00:00:00:01; }", "") +
		filterRule("metered", "Protocol = UDP;", "QoS-Parameters = { Bandwidth = 100; } Congestion-Treatment = { Treatment-Action = drop; }")))
	signalling := len(n.Frames())
	for _, p := range []craft.Packet{up, down.Marked(46, 0), up6.Marked(0, 3), tcp(0, mss(1)), tcp(0), craft.GTPU("10.7.0.1", "10.7.0.2", 1, 5, up.IP()), to("1.1.1.1:1")} {
		n.send(20, p)
	}
	r := n.evaluate()
	dissector, traffic := dissect.New(dissect.Options{}), n.Frames()[signalling:]
	if allocations := testing.AllocsPerRun(20, func() {
		dissector.Dissect(traffic, &r.batch)
		r.Evaluate(&r.batch, &r.results)
	}); allocations != 0 || len(r.results.Verdicts) != len(traffic) {
		t.Errorf("%v allocations for %d verdicts, want 0 for %d", allocations, len(r.results.Verdicts), len(traffic))
	}
}

// FuzzSignalling gives the engine any AVPs in each kind of message, then traffic,
// and then asks it everything.
func FuzzSignalling(f *testing.F) {
	n := newNetwork(f)
	f.Add([]byte(n.resources(filterRule("r", "Protocol = TCP; To-Spec = { IP-Address = 192.0.2.0/24; Port = 1-9; MAC-Address = 00:00:00:00:00:01; } ICMP-Type = { ICMP-Type-Number = 3; }"+
		"TCP-Flags = { TCP-Flag-Type = SYN; } IP-Option = { IP-Option-Type = 7; } ETH-Option = { ETH-Proto-Type = { } VLAN-ID-Range = { C-VID-Start = 1; } User-Priority-Range = { } }",
		"Time-Of-Day-Condition = { Timezone-Flag = OFFSET; Timezone-Offset = 60; } QoS-Semantics = QoS-Authorized; QoS-Parameters = { "+tmod("TMOD-1", "1", "1", "1", "1", "1")+" }"+dropExcess))),
		[]byte(avp.Join(ratingGroup(1, used(1)), avp.Uint64(avp.PacketCount, 1))), uint8(0))
	f.Add([]byte(avp.Join(install(definition("r", everything, qos(avp.Uint32(avp.MaxRequestedBandwidthUL, 1))), gxName("p"), avp.Time(avp.RuleActivationTime, craft.Start)), qos(avp.Uint32(avp.APNAggregateMaxBitrateUL, 1)))),
		[]byte(avp.Join(ruleReport("r", 1), subscription(1, "1"), avp.Text(avp.FramedRoute, "10.0.0.0/8"))), uint8(1))
	f.Add([]byte(avp.Join(avp.Text(avp.NASFilterRule, "deny in 6 from !assigned 1-2 to ::/0 setup"), avp.Group(avp.QoSFinalUnitIndication, n.avps(filterRule("f", "", ""))))), []byte(used(1)), uint8(2))
	f.Fuzz(func(t *testing.T, fromServer, fromClient []byte, variant uint8) {
		n := newNetwork(t)
		n.options.MaxEndedSessions, n.options.MaxFlows = 1, 4
		application := [...]diameter.Application{avp.AppCreditControl, avp.AppGx, avp.AppRx}[variant%3]
		pad := func(avps []byte) []avp.Encoded {
			return list(append(slices.Clone(avps), make([]byte, -len(avps)&3)...))
		}
		server, client := pad(fromServer), pad(fromClient)
		traffic := func() {
			for _, p := range []craft.Packet{up, down.Marked(46, 3), tcp(craft.SYN, mss(1)), icmp(3, 3), up6} {
				n.cross(p, unchanged)
			}
		}
		n.exchange(craft.Exchange{Command: avp.CmdAA, Application: application, Request: client, Answer: server})
		traffic()
		n.exchange(craft.Exchange{Command: avp.CmdReAuth, Application: application, FromServer: true, Request: server, Answer: client, Result: pick[uint32](variant&4 != 0, 5012, 2001)})
		for _, kind := range []uint32{1, 2, 3, 1} {
			n.credit(application, kind, client, pick(variant&8 != 0, client, server))
			traffic()
		}
		r := n.evaluate()
		for s := range r.Sessions() {
			r.SessionDetail(s.ID)
			r.Export(s.ID)
			for _, rule := range r.AppendRules(nil, s.ID) {
				r.Flows(rule.ID, 1)
				if r.Detail(rule.ID).Sentence == "" {
					t.Errorf("%q has no sentence", rule.Name)
				}
			}
		}
		for frame := range r.Totals().Frames {
			r.why(frame + 1)
		}
		for _, f := range r.Findings() {
			if f.Text == "" {
				t.Errorf("a %s finding has no text", f.Kind)
			}
		}
	})
}
