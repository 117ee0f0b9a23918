package engine_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/dissect/packet"
	"github.com/diamscope/diamscope/engine"
	"github.com/diamscope/diamscope/engine/finding"
	"github.com/diamscope/diamscope/internal/demo/craft"
	"github.com/diamscope/diamscope/internal/spec/avp"
)

// The values of Flow-Direction.
const (
	downlink = 1 + iota
	uplink
	bidirectional
)

func gxName(name string) avp.Encoded { return avp.Text(avp.ChargingRuleName, name) }

func definition(name string, members ...avp.Encoded) avp.Encoded {
	return avp.Group(avp.ChargingRuleDefinition, gxName(name), avp.Join(members...))
}

func flowOf(description string, direction uint32, more ...avp.Encoded) avp.Encoded {
	return avp.Group(avp.FlowInformation, avp.Text(avp.FlowDescription, description), avp.Uint32(avp.FlowDirection, direction), avp.Join(more...))
}

var everything = flowOf("permit out ip from any to assigned", bidirectional)

func install(members ...avp.Encoded) avp.Encoded {
	return avp.Group(avp.ChargingRuleInstall, members...)
}
func qos(members ...avp.Encoded) avp.Encoded { return avp.Group(avp.QoSInformation, members...) }
func precedence(n uint32) avp.Encoded        { return avp.Uint32(avp.Precedence, n) }

func gxNetwork(t *testing.T, answer ...avp.Encoded) *network {
	n := newNetwork(t)
	n.credit(avp.AppGx, 1, nil, answer)
	return n
}

func TestGxFilters(t *testing.T) {
	esp := func(spi byte) craft.Packet {
		p := up
		p.Protocol, p.Payload = 50, []byte{0, 0, 0, spi, 0, 0, 0, 1}
		return p
	}
	labelled := func(label uint32) craft.Packet { p := up6; p.FlowLabel = label; return p }
	mirrored := craft.UDP(terminal+":6000", "192.0.2.1:5000")
	const anything = "permit out ip from any to any"
	for name, c := range map[string]struct {
		filter       avp.Encoded
		hits, misses frames
	}{
		"uplink is written from the remote end": {flowOf("permit out 17 from 192.0.2.1 6000 to assigned 5000", uplink), on(up), on(down, mirrored)},
		"downlink":                              {flowOf("permit out 17 from 192.0.2.1 6000 to any", downlink), on(down), on(up)},
		"unspecified is both":                   {flowOf("permit out 17 from any 6000 to any", 0), on(up, down), on(mirrored)},
		"the terminal on the from side":         {flowOf("permit out 17 from 10.1.0.5 5000 to 192.0.2.1 6000", bidirectional), on(up, down), on(mirrored)},
		"assigned on the from side":             {flowOf("permit out 17 from assigned 5000 to any", uplink), on(up), on(mirrored)},
		"a network that holds the terminal":     {flowOf("permit out ip from 10.0.0.0/8 to any", bidirectional), on(to("10.2.2.2:1")), on(up)},
		"in":                                    {flowOf("permit in 17 from any to any 6000", uplink), on(up), on(mirrored)},
		"release 7":                             {avp.Text(avp.FlowDescription, "PERMIT  in udp from any to 192.0.2.77/24 6000,7000"), on(up), on(down)},
		"ToS":                                   {flowOf(anything, uplink, avp.Bytes(avp.ToSTrafficClass, 0x68, 0xfc)), on(up.Marked(26, 0), up.Marked(26, 1)), on(up, up.Marked(27, 0))},
		"SPI":                                   {flowOf(anything, uplink, avp.Bytes(avp.SecurityParameterIndex, 0, 0, 0, 7)), on(esp(7)), on(esp(8), up)},
		"flow label":                            {flowOf(anything, uplink, avp.Bytes(avp.FlowLabel, 1, 2, 3)), on(labelled(0x10203)), on(labelled(0x10204), up)},
		"any of two":                            {avp.Join(flowOf("permit out 6 from any to any", uplink), flowOf("permit out 17 from any to any", downlink)), on(tcp(0), down), on(up, tcp(0).Reversed())},
	} {
		t.Run(name, func(t *testing.T) {
			checkCondition(t, conditionCase{hits: c.hits, misses: c.misses}, func(n *network) {
				n.credit(avp.AppGx, 1, list(craft.Terminal(terminal6)), list(install(definition("r", c.filter))))
			})
		})
	}
}

func TestGxGates(t *testing.T) {
	const open, closed = "permit", "gate closed → drop"
	for status, want := range [][]string{{open, closed}, {closed, open}, {open, open}, {closed, closed}} {
		n := gxNetwork(t, install(definition("r", everything, avp.Uint32(avp.FlowStatus, uint32(status)))))
		n.send(1, up)
		n.send(1, down)
		n.evaluate().wantTreatments(want...)
	}
}

func TestGxRates(t *testing.T) {
	rate := avp.Uint32
	for name, c := range map[string]struct {
		rule, apn        avp.Encoded
		upFits, downFits int // of 10 packets of 1,000 bytes
	}{
		"bits a second":  {qos(rate(avp.MaxRequestedBandwidthUL, 16000), rate(avp.MaxRequestedBandwidthDL, 40000)), nil, 2, 5},
		"extended wins":  {qos(rate(avp.ExtendedMaxRequestedBWUL, 24), rate(avp.MaxRequestedBandwidthUL, 1<<32-1)), nil, 3, 10},
		"APN":            {qos(rate(avp.QoSClassIdentifier, 9)), qos(rate(avp.APNAggregateMaxBitrateUL, 32000), rate(avp.ExtendedAPNAMBRDL, 48)), 4, 6},
		"APN spares GBR": {qos(rate(avp.QoSClassIdentifier, 1)), qos(rate(avp.APNAggregateMaxBitrateUL, 32000)), 10, 10},
	} {
		t.Run(name, func(t *testing.T) {
			n := gxNetwork(t, install(definition("r", everything, c.rule)), c.apn)
			n.burst(10, up.Sized(1000))
			n.burst(10, down.Sized(1000))
			const drop = "excess → drop"
			n.evaluate().wantTreatments(slices.Concat(times(c.upFits, "permit"), times(10-c.upFits, drop), times(c.downFits, "permit"), times(10-c.downFits, drop))...)
		})
	}
}

func TestGxModificationKeepsWhatItLeavesOut(t *testing.T) {
	udp, tcpOnly := flowOf("permit out 17 from any to any", bidirectional), flowOf("permit out 6 from any to any", bidirectional)
	n := gxNetwork(t, install(definition("rest", everything, precedence(5)),
		definition("r", udp, precedence(1), qos(avp.Uint32(avp.MaxRequestedBandwidthUL, 8000), avp.Uint32(avp.MaxRequestedBandwidthDL, 8000)))))
	n.reauthorize(avp.AppGx, 0, install(definition("r", qos(avp.Uint32(avp.MaxRequestedBandwidthDL, 16000)))))
	n.send(1, up)
	n.reauthorize(avp.AppGx, 0, install(definition("r", tcpOnly)))
	n.send(2, up)
	n.send(4, tcp(0))
	r := n.evaluate()
	r.want("r", engine.Active, 5)
	r.want("rest", engine.Active, 2)
	if got, want := r.rule("r").Action, "↑limit 8 kbit/s ↓limit 16 kbit/s"; got != want {
		t.Errorf("the action is %q, want %q", got, want)
	}

	// The removal comes first, so this is a new rule with no precedence.
	n.reauthorize(avp.AppGx, 0, install(definition("r", tcpOnly)), avp.Group(avp.ChargingRuleRemove, gxName("r")))
	n.send(8, tcp(0))
	n.evaluate().want("r", engine.Active, 5)
}

func TestGxActivationTimes(t *testing.T) {
	at := func(code diameter.Code, second int) avp.Encoded {
		return avp.Time(code, craft.Start.Add(time.Duration(second)*time.Second))
	}
	const on, off = "permit", "unmatched"
	for _, c := range []struct {
		times avp.Encoded
		want  []string // at 1, 2, 3 and 4 s
		state engine.State
	}{
		{at(avp.RuleActivationTime, 2), []string{off, on, on, on}, engine.Active},
		{at(avp.RuleActivationTime, 9), []string{off, off, off, off}, engine.Pending},
		{at(avp.RuleDeactivationTime, 2), []string{on, off, off, off}, engine.Removed},
		{avp.Join(at(avp.RuleActivationTime, 2), at(avp.RuleDeactivationTime, 4)), []string{off, on, on, off}, engine.Removed},
		{avp.Join(at(avp.RuleActivationTime, 4), at(avp.RuleDeactivationTime, 2)), []string{on, off, off, on}, engine.Active},
		{avp.Join(at(avp.RuleActivationTime, 2), at(avp.RuleDeactivationTime, 2)), times(4, "unmatched"), engine.Invalid},
	} {
		n := gxNetwork(t, install(definition("r", everything), c.times))
		for second := range 4 {
			n.Send(time.Duration(second+1)*time.Second, up)
		}
		r := n.evaluate()
		r.wantTreatments(c.want...)
		if r.rule("r").State != c.state {
			t.Errorf("the rule is %v, want %v", r.rule("r").State, c.state)
		}
	}
}

func ruleReport(name string, status uint32, failure ...avp.Encoded) avp.Encoded {
	return avp.Group(avp.ChargingRuleReport, gxName(name), avp.Uint32(avp.PCCRuleStatus, status), avp.Join(failure...))
}

func TestGxFailureReports(t *testing.T) {
	failure := avp.Uint32(avp.RuleFailureCode, 10)
	ruleEvent := avp.Group(avp.ExperimentalResult, avp.Uint32(avp.VendorID, avp.Vendor3GPP), avp.Uint32(avp.ExperimentalResultCode, 5142))
	tcpOnly := flowOf("permit out 6 from any to any", bidirectional)
	type want struct {
		state   engine.State
		packets uint64
	}
	// The request removes "gone", narrows "old" to TCP and adds "new". A UDP packet follows.
	for name, c := range map[string]struct {
		result           uint32
		answer           avp.Encoded
		gone, old, added want
	}{
		"success":             {2001, nil, want{engine.Removed, 0}, want{engine.Active, 0}, want{engine.Active, 1}},
		"the whole request":   {5012, nil, want{engine.Active, 0}, want{engine.Active, 1}, want{engine.Rejected, 0}},
		"all rules sent":      {2001, ruleEvent, want{engine.Removed, 0}, want{engine.Active, 1}, want{engine.Rejected, 0}},
		"the new rule":        {2001, avp.Join(ruleEvent, ruleReport("new", 1, failure)), want{engine.Removed, 0}, want{engine.Active, 0}, want{engine.Rejected, 0}},
		"the modification":    {2001, avp.Join(ruleEvent, ruleReport("old", 0, failure)), want{engine.Removed, 0}, want{engine.Active, 1}, want{engine.Active, 0}},
		"the modified rule":   {2001, avp.Join(ruleEvent, ruleReport("old", 1, failure)), want{engine.Removed, 0}, want{engine.Rejected, 0}, want{engine.Active, 1}},
		"a temporary failure": {2001, ruleReport("new", 2), want{engine.Removed, 0}, want{engine.Active, 0}, want{engine.Pending, 0}},
	} {
		t.Run(name, func(t *testing.T) {
			n := gxNetwork(t, install(definition("old", everything, precedence(1)), definition("gone", everything, precedence(9))))
			n.exchange(craft.Exchange{
				Command: avp.CmdReAuth, Application: avp.AppGx, FromServer: true, Result: c.result, Answer: list(c.answer),
				Request: list(avp.Group(avp.ChargingRuleRemove, gxName("gone")), install(definition("old", tcpOnly), definition("new", everything, precedence(2)))),
			})
			n.send(1, up)
			r := n.evaluate()
			r.want("gone", c.gone.state, c.gone.packets)
			r.want("old", c.old.state, c.old.packets)
			r.want("new", c.added.state, c.added.packets)
		})
	}

	n := gxNetwork(t, install(definition("r", everything)))
	for _, report := range []avp.Encoded{ruleReport("r", 2), ruleReport("r", 0), ruleReport("r", 1, failure)} {
		n.send(1, up)
		n.credit(avp.AppGx, 2, list(report), nil)
	}
	n.send(1, up)
	n.evaluate().want("r", engine.Rejected, 2)
}

func TestPredefinedRules(t *testing.T) {
	build := func() *network {
		n := gxNetwork(t, install(gxName("static"), avp.Text(avp.ChargingRuleBaseName, "plan"), definition("dynamic", flowOf("permit out 6 from any to any", 0), precedence(1))))
		n.send(1, tcp(0))
		n.send(2, up)
		n.send(4, down)
		n.reauthorize(avp.AppGx, 0, avp.Group(avp.ChargingRuleRemove, avp.Text(avp.ChargingRuleBaseName, "plan")))
		n.send(8, down)
		return n
	}
	r := build().evaluate()
	r.want("static", engine.Predefined, 0)
	r.want("plan", engine.Removed, 0)
	r.wantUnmatched(14)

	n := build()
	n.useRuleFile(`Charging-Rule-Definition = { Charging-Rule-Name = "static"; Precedence = 1; Flow-Description = "permit in ip from any to any"; }
		Charging-Rule-Install = { Charging-Rule-Base-Name = "plan";
			Charging-Rule-Definition = { Charging-Rule-Name = "member"; Flow-Description = "permit out ip from any to any"; } }`)
	r = n.evaluate()
	r.want("dynamic", engine.Active, 1) // it wins the tie
	r.want("static", engine.Active, 2)
	r.want("member", engine.Removed, 4)
	r.wantUnmatched(8)
}

func (n *network) rx(session, address string, descriptions ...string) {
	var flows avp.Encoded
	for _, description := range descriptions {
		flows = append(flows, avp.Text(avp.FlowDescription, description)...)
	}
	media := avp.Group(avp.MediaComponentDescription, avp.Group(avp.MediaSubComponent, flows))
	n.exchange(craft.Exchange{Command: avp.CmdAA, Application: avp.AppRx, Session: session, Request: list(craft.Terminal(address), media)})
}

func TestGxJoinedLateTakesTheAddressOfItsRxSession(t *testing.T) {
	const a, b = "10.1.0.5 5000", "192.0.2.1 6000" // two terminals that call each other
	for _, rxFirst := range []bool{true, false} {
		for _, gxEnd := range []string{a, "assigned 5000"} {
			n := newNetwork(t)
			steps := []func(){
				func() {
					n.rx("rx-a", terminal, "permit out 17 from "+b+" to "+a, "permit in 17 from "+a+" to "+b)
					n.rx("rx-b", "192.0.2.1", "permit out 17 from "+a+" to "+b, "permit in 17 from "+b+" to "+a)
				},
				func() {
					n.reauthorize(avp.AppGx, 0, install(definition("r", flowOf("permit out 17 from "+b+" to "+gxEnd, uplink))))
				},
			}
			if !rxFirst {
				slices.Reverse(steps)
			}
			steps[0]()
			steps[1]()
			n.send(2, up)
			n.send(1, down)
			r := n.evaluate()
			r.want("r", engine.Active, 2)
			gx, _ := r.Session(r.rule("r").ID.Session())
			if got := fmt.Sprint(gx.Terminals, len(r.SessionsOf(gx.ID))); got != "[10.1.0.5/32] 2" {
				t.Errorf("Rx first: %v; to %s: terminals and linked sessions are %s", rxFirst, gxEnd, got)
			}
			wantText(t, r.Detail(r.rule("r").ID).Cause, "from "+b+" to "+a)
		}
	}
}

func subscription(kind uint32, data string) avp.Encoded {
	return avp.Group(avp.SubscriptionID, avp.Uint32(avp.SubscriptionIDType, kind), avp.Text(avp.SubscriptionIDData, data))
}

func TestSessionsOfOneSubscriberAreLinked(t *testing.T) {
	const imsi = "001010000000001"
	n := newNetwork(t)
	n.exchange(craft.Exchange{
		Command: avp.CmdUpdateLocation, Application: avp.AppS6a, Session: "s6a", Request: list(avp.Text(avp.UserName, imsi)),
		Answer: list(avp.Group(avp.SubscriptionData, avp.Bytes(avp.MSISDN, 0x51, 0x55, 0xf1))),
	})
	n.exchange(craft.Exchange{Command: avp.CmdCreditControl, Application: avp.AppCreditControl, Session: "gy", Request: list(subscription(0, "15551"))})
	n.credit(avp.AppGx, 1, list(subscription(1, imsi)), nil)
	n.rx("rx", terminal)
	n.exchange(craft.Exchange{Command: avp.CmdCreditControl, Application: avp.AppCreditControl, Session: "stranger", Request: list(subscription(1, "001010000000002"), craft.Terminal(terminal))})
	var got []string
	for _, s := range n.evaluate().sessions() {
		got = append(got, fmt.Sprint(s.Name, " ", s.Subscriber.ID, " ", s.Subscriber.MSISDN))
	}
	if want := "s6a 1 15551,gy 1 15551,s 1 15551,rx 1 15551,stranger 5 "; strings.Join(got, ",") != want {
		t.Errorf("subscribers are %q, want %q", strings.Join(got, ","), want)
	}
}

func TestFlowsShowTheirBearers(t *testing.T) {
	n := gxNetwork(t, install(definition("r", everything)))
	n.send(1, craft.GTPU("10.7.0.1", "10.7.0.2", 0x11, 5, up.IP()))
	n.Add(n.tick(), craft.Wire.Frame(down.IP())) // bare first, and in the tunnel only at the second sighting
	n.send(1, craft.GTPU("10.7.0.2", "10.7.0.1", 0x22, 0, down.IP()))
	r := n.evaluate()
	r.want("r", engine.Active, 2)
	flows := r.Flows(r.rule("r").ID, 10)
	if len(flows) != 1 || flows[0].Protocol != packet.UDP || flows[0].UpTunnel != "TEID 0x00000011 QFI 5" || flows[0].DownTunnel != "TEID 0x00000022" {
		t.Errorf("flows are %+v", flows)
	}
	if f, raised := r.finding(finding.NotDropped); raised {
		t.Error(f.Text)
	}
}

func TestNothingStaysOfAnExpiredGxRule(t *testing.T) {
	const disabled = 3
	expiry := avp.Time(avp.RuleDeactivationTime, craft.Start.Add(time.Second))
	n := gxNetwork(t, install(definition("r", everything, avp.Uint32(avp.FlowStatus, disabled)), expiry))
	n.wait(2 * time.Second)
	n.reauthorize(avp.AppGx, 0, install(definition("r", everything)))
	n.send(1, up)
	n.evaluate().wantTreatments("permit")
}

func TestARefusedAPNRateIsUndone(t *testing.T) {
	ambr := func(bits uint32) avp.Encoded { return qos(avp.Uint32(avp.APNAggregateMaxBitrateUL, bits)) }
	// The bucket is one second deep: 2 packets of 1,000 bytes at 16 kbit/s, and 6 at 48.
	for result, fits := range map[uint32]int{2001: 6, 5012: 2} {
		n := gxNetwork(t, install(definition("r", everything)), ambr(16000))
		n.reauthorize(avp.AppGx, result, ambr(48000))
		n.reauthorize(avp.AppGx, 0, qos(avp.Uint32(avp.APNAggregateMaxBitrateDL, 8000))) // leaves the uplink alone
		n.burst(10, up.Sized(1000))
		n.evaluate().wantTreatments(slices.Concat(times(fits, "permit"), times(10-fits, "excess → drop"))...)
	}
}

// With a time still to come, a definition that has filters replaces the old one whole, so its rate goes.
func TestADeferredDefinitionIsNotMerged(t *testing.T) {
	later, earlier := craft.Start.Add(time.Hour), craft.Start.Add(-time.Hour)
	for name, c := range map[string]struct {
		time avp.Encoded
		want string
	}{
		"activation to come":   {avp.Time(avp.RuleActivationTime, later), "permit"},
		"deactivation to come": {avp.Time(avp.RuleDeactivationTime, later), "permit"},
		"activation past":      {avp.Time(avp.RuleActivationTime, earlier), "↑limit 8 kbit/s ↓permit"},
	} {
		n := gxNetwork(t, install(definition("r", everything, qos(avp.Uint32(avp.MaxRequestedBandwidthUL, 8000)))))
		n.reauthorize(avp.AppGx, 0, install(definition("r", udpOnly), c.time))
		if got := n.evaluate().rule("r").Action; got != c.want {
			t.Errorf("%s: the action is %q, want %q", name, got, c.want)
		}
	}
}
