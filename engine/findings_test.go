package engine_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/engine"
	"github.com/diamscope/diamscope/engine/finding"
	"github.com/diamscope/diamscope/internal/demo/craft"
	"github.com/diamscope/diamscope/internal/spec/avp"
)

func pick[T any](faulty bool, bad, good T) T {
	if faulty {
		return bad
	}
	return good
}

// rulePair is a capture of one packet that two sets of rules both take.
func rulePair(bad, good string) func(*network, bool) {
	return func(n *network, faulty bool) {
		n.authorize(n.resources(pick(faulty, bad, good)))
		n.send(1, up)
	}
}

func used(octets uint64) avp.Encoded {
	return avp.Group(avp.UsedServiceUnit, avp.Uint64(avp.CCTotalOctets, octets))
}

func ratingGroup(group uint32, members ...avp.Encoded) avp.Encoded {
	return avp.Group(avp.MultipleServicesCreditControl, avp.Uint32(avp.RatingGroup, group), avp.Join(members...))
}

// cross shows a packet before the gateway and, if after is given, beyond it.
func (n *network) cross(before craft.Packet, after func(*craft.Packet)) {
	before = n.Numbered(before)
	n.Add(n.now, craft.Wire.Frame(before.IP()))
	if after != nil {
		before.TTL = 63
		after(&before)
		n.Add(n.now, craft.Link{Src: [6]byte{5: 9}}.Frame(before.IP()))
	}
}

func unchanged(*craft.Packet) {}

// Each fault has a twin that differs in that alone, and has no finding at all.
func TestFindings(t *testing.T) {
	const shape = "Treatment-Action = shape; QoS-Parameters = { Bandwidth = 2000; }"
	window := func(members string) string { return filterRule("r", "", "Time-Of-Day-Condition = { "+members+" }") }
	mask := func(pattern string) string {
		return filterRule("r", "From-Spec = { MAC-Address-Mask = { MAC-Address = 02:00:00:00:00:00; MAC-Address-Mask-Pattern = "+pattern+"; } }", "")
	}
	for name, c := range map[string]struct {
		kind  finding.Kind
		text  string
		build func(n *network, faulty bool)
	}{
		"shape without parameters": {finding.Grammar, "no TMOD-1 or Bandwidth", rulePair(filterRule("r", "", "Treatment-Action = shape;"), filterRule("r", "", shape))},
		"mark without a class": {finding.Grammar, "no PHB-Class", rulePair(
			filterRule("r", "", "Treatment-Action = mark;"), filterRule("r", "", "Treatment-Action = mark; QoS-Parameters = { PHB-Class = EF; }"))},
		"a DSCP as a class": {finding.Grammar, "low 16 bits", rulePair(
			filterRule("r", "", "QoS-Parameters = { PHB-Class = raw 0x0000002e; }"), filterRule("r", "", "QoS-Parameters = { PHB-Class = EF; }"))},
		"a mask with holes": {finding.Grammar, "not contiguous", rulePair(mask("ff:00:ff:00:00:00"), mask("ff:ff:ff:00:00:00"))},
		"no offset":         {finding.Grammar, "Timezone-Offset is missing", rulePair(window("Timezone-Flag = OFFSET;"), window("Timezone-Flag = OFFSET; Timezone-Offset = 0;"))},
		"no Classifier-ID":  {finding.Grammar, "lacks its Classifier-ID", rulePair("Classifier = { Protocol = UDP; }", filterRule("r", "Protocol = UDP;", ""))},
		"ports with ICMP":   {finding.Grammar, "no packet of protocol ICMP", rulePair(filterRule("r", "Protocol = ICMP; To-Spec = { Port = 6000; }", ""), filterRule("r", "Protocol = UDP; To-Spec = { Port = 6000; }", ""))},
		"a congestion treatment without action": {finding.Grammar, "lacks its Treatment-Action", rulePair(
			filterRule("r", "", "Congestion-Treatment = { }"), filterRule("r", "", "Congestion-Treatment = { Treatment-Action = drop; }"))},
		"a profile not announced": {finding.Grammar, "QoS-Capability", func(n *network, faulty bool) {
			template := avp.Group(avp.QoSProfileTemplate, avp.Uint32(avp.VendorID, pick[uint32](faulty, 99, 0)), avp.Uint32(avp.QoSProfileID, 0))
			n.authorize(avp.Group(avp.QoSCapability, template), n.resources(filterRule("r", "", shape)))
			n.send(1, up)
		}},
		"a text rule that cannot be read": {finding.InvalidRule, `at "fron" (column 14)`, func(n *network, faulty bool) {
			n.authorize(avp.Text(avp.NASFilterRule, "permit in 17 "+pick(faulty, "fron", "from")+" any to any"))
			n.send(1, up)
		}},
		"shadowed": {finding.ShadowedRule, `"narrow" can never match: "wide"`, func(n *network, faulty bool) {
			rules := []string{filterRule("narrow", "Protocol = UDP; To-Spec = { Port = 6000; }", ""), filterRule("wide", "To-Spec = { Port = 5000-7000; }", "")}
			n.authorize(n.resources(pick(faulty, rules[1]+rules[0], rules[0]+rules[1])))
			n.send(1, up)
			n.send(1, tcp(0))
		}},
		"tied": {finding.TiedRules, "precedence 1", func(n *network, faulty bool) {
			n.authorize(n.resources(filterRule("a", "Protocol = UDP;", "Filter-Rule-Precedence = 1;") +
				filterRule("b", pick(faulty, "Direction = IN;", "Protocol = TCP;"), "Filter-Rule-Precedence = 1;")))
			n.send(1, up)
			n.send(1, tcp(0))
		}},
		"unbound": {finding.UnboundRule, "--terminal", func(n *network, faulty bool) {
			n.open("s", pick(faulty, "", terminal), n.named("r"))
			n.send(1, up)
		}},
		"swapped ends": {finding.SwappedEnds, "from side", func(n *network, faulty bool) {
			n.credit(avp.AppGx, 1, nil, list(install(definition("r", flowOf("permit out ip from "+pick(faulty, "10.1.0.5 to any", "any to 10.1.0.5"), uplink)))))
			n.send(1, up)
		}},
		"a failed rule": {finding.RuleFailed, "RESOURCE_ALLOCATION_FAILURE", func(n *network, faulty bool) {
			n.credit(avp.AppGx, 1, nil, list(install(definition("r", everything))))
			n.send(1, up)
			n.credit(avp.AppGx, 2, list(ruleReport("r", 1, pick(faulty, avp.Uint32(avp.RuleFailureCode, 10), nil))), nil)
		}},
		"a near miss": {finding.NearMiss, "Frame 3 and 2 more miss it on DSCP alone: wanted EF, seen CS0", func(n *network, faulty bool) {
			n.authorize(n.resources(filterRule("r", "Protocol = UDP; Diffserv-Code-Point = EF;", "")))
			n.send(3, pick(faulty, up, tcp(0)))
		}},
		"a near miss that later hits": {finding.NearMiss, "DSCP", func(n *network, faulty bool) {
			n.authorize(n.resources(filterRule("r", "Diffserv-Code-Point = EF;", "")))
			n.send(1, up)
			n.send(1, up.Marked(pick[uint8](faulty, 0, 46), 0))
		}},
		"a miss by direction": {finding.NearMiss, "on direction alone", rulePair(
			filterRule("r", "Direction = OUT; From-Spec = { Port = 5000; } To-Spec = { Port = 6000; }", ""),
			filterRule("r", "Direction = IN; From-Spec = { Port = 5000; } To-Spec = { Port = 6000; }", ""))},
		"below the minimum": {finding.BelowMinimum, "16 kbit/s is below", func(n *network, faulty bool) {
			minimum := filterRule("r", "", "QoS-Semantics = Minimum-QoS; QoS-Parameters = { Bandwidth = "+pick(faulty, "2001", "2000")+"; }")
			n.credit(avp.AppCreditControl, 1, list(n.resources(minimum)), list(n.resources(filterRule("r", "", shape))))
			n.send(1, up)
		}},
		"octets": {finding.UsageMismatch, "reports 301 bytes for the session, but the packets show 300", func(n *network, faulty bool) {
			n.credit(avp.AppCreditControl, 1, nil, list(n.named("r")))
			n.send(2, up)
			n.credit(avp.AppCreditControl, 2, list(used(200)), nil)
			n.send(1, down)
			n.credit(avp.AppCreditControl, 3, list(used(pick[uint64](faulty, 101, 100))), nil)
		}},
		"octets of a rating group": {finding.UsageMismatch, "for rating group 7, but the packets show 200, a difference of +50.0%. An honest count lies between 0 and 200. The session's total agrees", func(n *network, faulty bool) {
			n.credit(avp.AppGx, 1, nil, list(install(definition("paid", flowOf("permit out 17 from any to any", 0), avp.Uint32(avp.RatingGroup, 7)), definition("free", everything))))
			n.credit(avp.AppCreditControl, 1, nil, nil)
			n.send(2, up)
			n.send(1, tcp(0).Sized(100))
			n.credit(avp.AppCreditControl, 3, list(ratingGroup(7, used(pick[uint64](faulty, 300, 200)))), nil)
		}},
		"not dropped": {finding.NotDropped, "was forwarded", func(n *network, faulty bool) {
			n.authorize(n.resources(filterRule("r", "", "Treatment-Action = drop;")))
			n.cross(up, func(p *craft.Packet) { p.TTL = pick[uint8](faulty, 63, 64) }) // the twin is seen twice on one side
		}},
		"not dropped at the end of the tunnel": {finding.NotDropped, "was forwarded", func(n *network, faulty bool) {
			n.credit(avp.AppGx, 1, nil, list(install(definition("r", everything, avp.Uint32(avp.FlowStatus, 3)))))
			n.send(1, craft.GTPU("10.7.0.1", "10.7.0.2", 1, 0, up.IP()))
			n.Add(n.tick(), craft.Wire.Frame(pick(faulty, up, craft.GTPU("10.7.0.3", "10.7.0.4", 2, 0, up.IP())).IP()))
		}},
		"not re-marked": {finding.NotRemarked, "left with DSCP CS0, though the rule says mark EF", func(n *network, faulty bool) {
			n.authorize(n.resources(filterRule("r", "", "Treatment-Action = mark; QoS-Parameters = { PHB-Class = EF; }")))
			n.cross(up, func(p *craft.Packet) { *p = p.Marked(pick[uint8](faulty, 0, 46), 0) })
		}},
		"over the rate": {finding.OverRate, "above the rule's 16 kbit/s", func(n *network, faulty bool) {
			n.authorize(n.resources(filterRule("r", "", shape+dropExcess)))
			for i := range 5 {
				n.cross(up.Sized(1000), pick(faulty || i < 2, unchanged, nil))
			}
		}},
		"an error result": {finding.ErrorResult, "5012 DIAMETER_UNABLE_TO_COMPLY", func(n *network, faulty bool) {
			n.reauthorize(avp.AppGx, pick[uint32](faulty, 5012, 2001))
		}},
		"no answer": {finding.UnansweredRequest, "DWR to 10.9.0.2", func(n *network, faulty bool) {
			request, _ := n.link.Messages(craft.Exchange{Command: avp.CmdWatchdog})
			n.link.Write(n.tick(), false, request)
			n.wait(pick(faulty, 4*time.Second, time.Second)) // the twin's capture ends too soon to tell
			n.send(1, up)
		}},
		"a repeated request": {finding.RepeatedRequest, "repeats that of frame 1", func(n *network, faulty bool) {
			request, answer := n.link.Messages(craft.Exchange{Command: avp.CmdAA, Session: "s"})
			for range pick(faulty, 2, 1) {
				n.link.Write(n.tick(), false, request)
			}
			n.link.Write(n.tick(), true, answer)
		}},
		"a malformed AVP": {finding.MalformedMessage, "Session-Timeout", func(n *network, faulty bool) {
			n.authorize(avp.Bytes(avp.SessionTimeout, make([]byte, pick(faulty, 3, 4))...))
		}},
		"a gap in the stream": {finding.CaptureLoss, "bytes", func(n *network, faulty bool) {
			n.authorize()
			if faulty {
				n.link.Segment(false, make([]byte, 100))
			}
			n.authorize()
		}},
		"no Ethernet": {finding.UnseenHeader, "terminal MAC", func(n *network, faulty bool) {
			n.authorize(n.resources(mask("ff:00:00:00:00:00")))
			n.send(1, pick(faulty, craft.GTPU("10.7.0.1", "10.7.0.2", 1, 0, up.IP()), up))
		}},
		"TLS": {finding.Encrypted, "TLS", func(n *network, faulty bool) {
			n.authorize()
			record := craft.TCP("10.9.0.1:40001", pick(faulty, "10.9.0.2:5658", "10.9.0.2:443"), craft.ACK)
			record.Payload = append([]byte{0x17, 3, 3, 0, 32}, make([]byte, 32)...)
			n.send(1, record)
		}},
		"no user traffic": {finding.NoUserTraffic, "user plane", func(n *network, faulty bool) {
			n.authorize(n.named("r"))
			n.send(1, pick(faulty, craft.UDP("1.1.1.1:1", "2.2.2.2:2"), up))
		}},
		"no signalling": {finding.NoSignalling, "--rules", func(n *network, faulty bool) {
			n.send(1, up)
			if !faulty {
				n.useRuleFile(filterRule("r", "", ""))
			}
		}},
		"too many pending requests": {finding.LimitReached, "--max-pending", func(n *network, faulty bool) {
			n.options.MaxPending = 4
			for range pick(faulty, 5, 4) {
				request, _ := n.link.Messages(craft.Exchange{Command: avp.CmdWatchdog})
				n.link.Write(n.tick(), false, request)
			}
		}},
	} {
		t.Run(name, func(t *testing.T) {
			checkTwins(t, c.kind, c.text, func(faulty bool) *result {
				n := newNetwork(t)
				c.build(n, faulty)
				return n.evaluate()
			})
		})
	}
}

func checkTwins(t *testing.T, kind finding.Kind, text string, evaluate func(faulty bool) *result) {
	t.Helper()
	faulty := evaluate(true)
	if f, raised := faulty.finding(kind); !raised || f.Clause == "" {
		t.Errorf("no %s finding with a clause among %v", kind, faulty.Findings())
	} else {
		wantText(t, f.Text, text)
	}
	if findings := evaluate(false).Findings(); len(findings) > 0 {
		t.Errorf("the twin has findings: %v", findings)
	}
}

func TestFindingsOfTheCaptureItself(t *testing.T) {
	// Frames 1 and 2 are the signalling, and frame 3 a UDP packet.
	cut := func(frame, keep int) func([]capture.Frame) {
		return func(frames []capture.Frame) { frames[frame-1].Data = frames[frame-1].Data[:keep] }
	}
	for name, c := range map[string]struct {
		kind  finding.Kind
		text  string
		spoil func([]capture.Frame)
		note  func(*engine.Engine)
	}{
		"a cut message":   {kind: finding.CutMessage, text: "-s 0", spoil: cut(2, 100)},
		"cut ports":       {kind: finding.UnseenHeader, text: "remote port", spoil: cut(3, 34)},
		"cut addresses":   {kind: finding.UnseenHeader, text: "IP addresses", spoil: cut(3, 24)},
		"an unknown link": {kind: finding.UnknownLink, text: "147", spoil: func(frames []capture.Frame) { frames[2].Interface = &capture.Interface{Link: 147} }},
		"a bad header":    {kind: finding.MalformedPacket, text: "IPv4", spoil: func(frames []capture.Frame) { frames[2].Data[14] = 0x41 }},
		"kernel drops":    {kind: finding.CaptureLoss, text: "lost 7 frames", note: func(e *engine.Engine) { e.NoteDropped(7) }},
		"a damaged file":  {kind: finding.DamagedFile, text: "cut short", note: func(e *engine.Engine) { e.NoteDamage(capture.Damage{Cut: true, Text: "cut short"}) }},
	} {
		t.Run(name, func(t *testing.T) {
			checkTwins(t, c.kind, c.text, func(faulty bool) *result {
				n := newNetwork(t)
				rulePair("", filterRule("r", "To-Spec = { Port = 6000; }", ""))(n, false)
				frames := n.Frames()
				if faulty && c.spoil != nil {
					c.spoil(frames)
				}
				r := n.evaluateFrames(frames)
				if faulty && c.note != nil {
					c.note(r.Engine)
				}
				return r
			})
		})
	}
}

func TestAFaultSentToEverySubscriberIsOneFinding(t *testing.T) {
	n := newNetwork(t)
	for i := range 50 {
		n.open(fmt.Sprint("s", i), fmt.Sprint("10.1.0.", i), n.resources(filterRule("r", "", "Treatment-Action = shape;")))
	}
	n.send(1, up)
	if findings := n.evaluate().Findings(); len(findings) != 1 || findings[0].Count != 50 || findings[0].Frame != 2 {
		t.Errorf("findings are %+v, want one of 50 from frame 2", findings)
	}
}

func TestUsageIsOnlyDisputedOfASessionSeenFromItsStart(t *testing.T) {
	for _, lacking := range []string{"nothing", "start", "end", "traffic", "frames"} {
		n := newNetwork(t)
		n.credit(avp.AppCreditControl, pick[uint32](lacking == "start", 2, 1), nil, nil)
		n.send(pick(lacking == "traffic", 0, 1), up)
		n.credit(avp.AppCreditControl, pick[uint32](lacking == "end", 2, 3), list(used(999)), nil)
		r := n.evaluate()
		r.NoteDropped(pick[uint64](lacking == "frames", 1, 0))
		if _, raised := r.finding(finding.UsageMismatch); raised != (lacking == "nothing" || lacking == "end") {
			t.Errorf("with %s lacking, the mismatch is raised: %v", lacking, raised)
		}
	}
}

// Two periods have 2 and 3 packets of one flow, and one packet that the rule drops.
func TestReportsAreReadEitherWay(t *testing.T) {
	for _, c := range []struct {
		code          string
		first, second uint64
		agrees        bool
	}{
		{"packets", 2, 3, true}, {"packets", 2, 5, true}, {"packets", 2, 6, true}, {"packets", 2, 7, false}, {"packets", 1, 1, false},
		{"flows", 1, 1, true}, {"flows", 1, 3, false},
		{"accounting", 200, 500, true}, {"accounting", 200, 300, false},
	} {
		report := func(n uint64) []avp.Encoded {
			return list(map[string]avp.Encoded{
				"packets": avp.Uint64(avp.PacketCount, n), "flows": avp.Uint64(avp.FlowCount, n), "accounting": avp.Uint64(avp.AccountingInputOctets, n),
			}[c.code])
		}
		n := newNetwork(t)
		n.credit(avp.AppCreditControl, 1, nil, list(n.resources(filterRule("drop", "Protocol = TCP;", "Treatment-Action = drop;")+filterRule("r", "", ""))))
		n.send(2, up)
		n.credit(avp.AppCreditControl, 2, report(c.first), nil)
		n.send(3, up)
		n.send(1, tcp(0))
		n.wait(time.Second) // so that none is in flight
		n.credit(avp.AppCreditControl, 3, report(c.second), nil)
		if line := n.evaluate().sessions()[0].Usage.Lines[0]; line.Agrees != c.agrees {
			t.Errorf("%s of %d, then %d: %+v, want agreement: %v", c.code, c.first, c.second, line, c.agrees)
		}
	}
}

func TestAMessageSeenOnBothSidesOfARelayCountsOnce(t *testing.T) {
	n := newNetwork(t)
	beyond := n.Connect()
	beyond.Client.Address = "10.9.0.7:40000"
	request, answer := n.link.Messages(craft.Exchange{Command: avp.CmdCreditControl, Application: avp.AppCreditControl, Session: "s", Request: list(used(100))})
	n.link.Write(n.tick(), false, request)
	beyond.Write(n.tick(), false, request)
	beyond.Write(n.tick(), true, answer)
	n.link.Write(n.tick(), true, answer)
	r := n.evaluate()
	if got := r.sessions()[0].Usage.ReportedBytes; got != 100 || len(r.Findings()) > 0 {
		t.Errorf("%d bytes are reported, want 100; findings: %v", got, r.Findings())
	}
}

func TestResponseTimes(t *testing.T) {
	n := newNetwork(t)
	for i := range 200 {
		n.link.Exchange(time.Duration(i)*time.Second, craft.Exchange{Command: avp.CmdWatchdog, Delay: time.Duration(i+1) * time.Millisecond})
	}
	c := n.evaluate().Commands()[0]
	got, want := []time.Duration{c.Min, c.Median, c.P99, c.Max}, []time.Duration{time.Millisecond, 100 * time.Millisecond, 198 * time.Millisecond, 200 * time.Millisecond}
	if !slices.Equal(got, want) || c.Requests != 200 || c.Answers != 200 {
		t.Errorf("statistics are %+v, want 200 exchanges with times %v", c, want)
	}
}

func TestWhyAPacketHasNoSession(t *testing.T) {
	n := newNetwork(t)
	n.send(1, up)
	n.credit(avp.AppGx, 1, nil, list(install(definition("r", everything))))
	n.send(1, craft.UDP("1.1.1.1:1", "2.2.2.2:2"))
	n.credit(avp.AppGx, 3, nil, nil)
	n.send(1, up)
	r := n.evaluate()
	wantText(t, fmt.Sprint(r.why(1).Notes), "starts later, in frame 2")
	wantText(t, fmt.Sprint(r.why(4).Notes), "Framed-IP-Address holds 1.1.1.1")
	wantText(t, fmt.Sprint(r.why(7).Notes), "ended by CCR-Termination in frame 5")
}

func TestSentence(t *testing.T) {
	n := newNetwork(t)
	n.authorize(n.resources(filterRule("video", "Protocol = TCP; Direction = OUT; From-Spec = { IP-Address = 198.51.100.0/24; Port = 443; Port = 80; }",
		"Time-Of-Day-Condition = { Time-Of-Day-Start = 32400; Time-Of-Day-End = 61200; Day-Of-Week-Mask = 62; } Treatment-Action = shape; "+
			"QoS-Parameters = { Bandwidth = 250000; }"+dropExcess+" Congestion-Treatment = { Treatment-Action = drop; }")))
	r := n.evaluate()
	const want = "TCP to the terminal, with remote address 198.51.100.0/24, remote port 443 or 80 and time 09:00 to 17:00 on Mon-Fri UTC. " +
		"Shape to 2 Mbit/s (bucket 250 kB); for the excess, drop; when congested, drop."
	if got := r.Detail(r.rule("video").ID).Sentence; got != want {
		t.Errorf("the sentence is\n%s\nwant\n%s", got, want)
	}
}

// The rule names the server as its terminal end. Upstream that looks like one
// wrong address; the reply shows that only the direction is wrong.
func TestANearMissByDirectionIsToldAsSuch(t *testing.T) {
	n := newNetwork(t)
	n.authorize(n.resources(filterRule("r", "Direction = IN; From-Spec = { IP-Address = 192.0.2.1; }", "") + filterRule("rest", "", "")))
	n.send(1, up)
	n.send(1, down)
	r := n.evaluate()
	f, _ := r.finding(finding.NearMiss)
	wantText(t, f.Text, "Frame 4 misses it on direction alone")
	if r.rule("r").NearMisses != 1 {
		t.Errorf("%d flows nearly match, want 1", r.rule("r").NearMisses)
	}
}

func TestDesiredAuthorizedAndDelivered(t *testing.T) {
	n := newNetwork(t)
	at := func(semantics, rate string) []avp.Encoded {
		return list(n.resources(filterRule("r", "", "Treatment-Action = shape; QoS-Semantics = QoS-"+semantics+"; QoS-Parameters = { Bandwidth = "+rate+"; }")))
	}
	lines := func() string {
		r := n.evaluate()
		return fmt.Sprint(r.Detail(r.rule("r").ID).QoS)
	}
	n.credit(avp.AppCreditControl, 1, at("Desired", "500000"), at("Authorized", "250000"))
	n.credit(avp.AppCreditControl, 2, at("Delivered", "250000"), nil)
	wantText(t, lines(), "{desired shape 4 Mbit/s 200% of the authorized rate 1} {authorized shape 2 Mbit/s  2} {delivered shape 2 Mbit/s as authorized 3}")
	n.credit(avp.AppCreditControl, 2, at("Desired", "250000"), list(n.named("other")))
	wantText(t, lines(), "{desired shape 2 Mbit/s not authorized 5}")
}

// The rule allows 10,000 bytes a second, with a bucket as deep. Over a minute the
// tolerance passes 11,000 × 61 + 1,500 bytes, which is 112% of the rate.
func TestOverRateAllowsATenth(t *testing.T) {
	for percent, accused := range map[int]bool{100: false, 109: false, 114: true} {
		n := newNetwork(t)
		n.authorize(n.resources(filterRule("r", "", "Treatment-Action = shape; QoS-Parameters = { Bandwidth = 10000; }")))
		for range 600 {
			n.cross(up.Sized(10*percent), unchanged)
			n.wait(100 * time.Millisecond)
		}
		if _, raised := n.evaluate().finding(finding.OverRate); raised != accused {
			t.Errorf("at %d%% of the rate, over-rate is %v", percent, raised)
		}
	}
}
