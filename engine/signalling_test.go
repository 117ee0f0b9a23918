package engine_test

import (
	"bytes"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/engine"
	"github.com/diamscope/diamscope/engine/finding"
	"github.com/diamscope/diamscope/internal/demo/craft"
	"github.com/diamscope/diamscope/internal/spec/avp"
)

// exchangeBytes returns the messages of an exchange of the session "s", to be sent at will.
func (n *network) exchangeBytes(e craft.Exchange) (request, answer diameter.Message) {
	e.Session = "s"
	return n.link.Messages(e)
}

func (n *network) wantNoFinding(kinds ...finding.Kind) {
	n.t.Helper()
	r := n.evaluate()
	for _, kind := range kinds {
		if f, raised := r.finding(kind); raised {
			n.t.Errorf("false finding %s: %s", kind, f.Text)
		}
	}
}

func (n *network) wantFinding(kind finding.Kind, parts ...string) finding.Finding {
	n.t.Helper()
	r := n.evaluate()
	f, raised := r.finding(kind)
	if !raised {
		n.t.Fatalf("no %s among %v", kind, r.Findings())
	}
	wantText(n.t, f.Text, parts...)
	return f
}

func remove(names ...avp.Encoded) avp.Encoded { return avp.Group(avp.ChargingRuleRemove, names...) }

func trigger(n uint32) avp.Encoded { return avp.Uint32(avp.EventTrigger, n) }

func TestAnAnswerOverrulesTheHintedAddress(t *testing.T) {
	n := newNetwork(t)
	n.open("first", terminal, n.named("first"))
	n.exchange(craft.Exchange{
		Command: avp.CmdAA, Application: avp.AppNASREQ, Session: "second",
		Request: list(craft.Terminal(terminal), craft.Terminal(terminal6), avp.Text(avp.FramedRoute, "10.7.0.0/16")),
		Answer:  list(craft.Terminal("10.1.0.6"), n.named("second")),
	})
	n.send(1, up)
	n.send(2, craft.UDP("10.1.0.6:1", "192.0.2.1:1"))
	n.send(4, up6) // the other family and the route stay
	n.send(8, craft.UDP("10.7.0.1:1", "192.0.2.1:1"))
	r := n.evaluate()
	r.want("first", engine.Active, 1)
	r.want("second", engine.Active, 14)
}

func TestAReleasedAddressIsUnbound(t *testing.T) {
	const allocate, release = 18, 19
	other := craft.UDP("10.1.0.6:1", "192.0.2.1:1")
	for name, c := range map[string]struct {
		update []avp.Encoded
		want   uint64
	}{
		"released":  {list(trigger(release), craft.Terminal(terminal)), 4},
		"allocated": {list(trigger(allocate), craft.Terminal("10.1.0.6")), 7},
		"replaced":  {list(trigger(release), trigger(allocate), craft.Terminal("10.1.0.6")), 6},
		"the last":  {list(trigger(release), craft.Terminal(terminal), craft.Terminal(terminal6)), 0},
	} {
		t.Run(name, func(t *testing.T) {
			n := newNetwork(t)
			n.credit(avp.AppGx, 1, list(craft.Terminal(terminal6)), list(install(definition("r", everything))))
			n.exchange(craft.Exchange{Command: avp.CmdCreditControl, Application: avp.AppGx, Request: append(c.update, avp.Uint32(avp.CCRequestType, 2))})
			n.send(1, up)
			n.send(2, other)
			n.send(4, up6)
			n.evaluate().want("r", engine.Active, c.want)
		})
	}
}

func TestOnlyTheServersOwnRefusalOfARenewalEndsASession(t *testing.T) {
	for result, state := range map[uint32]engine.State{5003: engine.Ended, 4001: engine.Ended, 3002: engine.Active} {
		n := newNetwork(t)
		n.authorize(n.named("r"))
		n.exchange(craft.Exchange{Command: avp.CmdAA, Application: avp.AppNASREQ, Result: result})
		n.send(1, up)
		n.evaluate().want("r", state, pick[uint64](state == engine.Active, 1, 0))
	}
}

func TestAReleaseCauseRemovesAllRules(t *testing.T) {
	n := gxNetwork(t, install(definition("r", everything), gxName("predefined")))
	n.send(1, up)
	n.reauthorize(avp.AppGx, 0, avp.Uint32(avp.SessionReleaseCause, 1))
	n.send(2, up)
	r := n.evaluate()
	r.want("r", engine.Removed, 1)
	r.want("predefined", engine.Removed, 0)
}

func TestARefusalUndoesItsRequestHoweverLate(t *testing.T) {
	n := gxNetwork(t, install(definition("rest", everything, precedence(9))))
	n.reauthorize(avp.AppGx, 0, qos(avp.Uint32(avp.APNAggregateMaxBitrateUL, 16000)))
	for range 5 { // beyond the first messages, which are always kept
		n.credit(avp.AppGx, 2, nil, nil)
	}
	push, refusal := n.exchangeBytes(craft.Exchange{
		Command: avp.CmdReAuth, Application: avp.AppGx, FromServer: true, Result: 5012,
		Request: list(install(definition("refused", everything, precedence(1))), qos(avp.Uint32(avp.APNAggregateMaxBitrateUL, 48000))),
	})
	n.link.Write(n.tick(), true, push)
	for range 300 {
		n.reauthorize(avp.AppGx, 0, qos(avp.Uint32(avp.APNAggregateMaxBitrateDL, 8000)))
	}
	n.link.Write(n.tick(), false, refusal)
	n.burst(3, up.Sized(1000))
	r := n.evaluate()
	r.want("refused", engine.Rejected, 0)
	r.wantTreatments("permit", "permit", "excess → drop")
	n.wantNoFinding(finding.ShadowedRule)
}

func TestOnlyTheRefusedRulesFindingsAreWithdrawn(t *testing.T) {
	n := gxNetwork(t, install(definition("a", everything, precedence(5)), definition("b", everything, precedence(6))))
	swapped := flowOf("permit out ip from 10.1.0.5 to any", bidirectional)
	n.reauthorize(avp.AppGx, 5012, install(definition("c", swapped, precedence(7))))
	n.wantNoFinding(finding.SwappedEnds)
	if f := n.wantFinding(finding.ShadowedRule, `"b" can never match`); f.Count != 1 {
		t.Errorf("b is shadowed %d times, want once", f.Count)
	}
	n.reauthorize(avp.AppGx, 0, install(definition("c", swapped, precedence(7))))
	n.wantFinding(finding.SwappedEnds)
}

func TestAnAnswerTakesEffectOnceAndOnlyForItsRequest(t *testing.T) {
	update := craft.Exchange{Command: avp.CmdCreditControl, Application: avp.AppGx, Answer: list(install(definition("r", everything)))}
	n := gxNetwork(t)
	request, answer := n.exchangeBytes(update)
	n.link.Write(n.tick(), false, request)
	misaddressed := slices.Clone(answer)
	misaddressed[12]++ // the Hop-by-Hop Identifier
	n.link.Write(n.tick(), true, misaddressed)
	n.send(1, up)
	n.link.Write(n.tick(), true, answer)
	n.send(2, up)
	n.reauthorize(avp.AppGx, 0, remove(gxName("r")))
	n.link.Write(n.tick(), true, answer)
	n.send(4, up)
	n.evaluate().want("r", engine.Removed, 2)
}

func TestGxxAndSdRules(t *testing.T) {
	for application, codes := range map[diameter.Application][4]diameter.Code{
		avp.AppGxx: {avp.QoSRuleInstall, avp.QoSRuleDefinition, avp.QoSRuleName, avp.QoSRuleRemove},
		avp.AppSd:  {avp.ADCRuleInstall, avp.ADCRuleDefinition, avp.ADCRuleName, avp.ADCRuleRemove},
	} {
		name := avp.Text(codes[2], "r")
		n := newNetwork(t)
		n.exchange(craft.Exchange{
			Command: avp.CmdTDFSession, Application: application, FromServer: true,
			Request: list(craft.Terminal(terminal), avp.Group(codes[0], avp.Group(codes[1], name, everything))),
		})
		n.send(1, up)
		r := n.evaluate()
		if got, want := r.Export(r.sessions()[0].ID), definition("r", everything); !bytes.Equal(got, want) {
			t.Errorf("exported %x, want %x", got, want)
		}
		n.reauthorize(application, 0, avp.Group(codes[3], name))
		n.send(2, up)
		n.evaluate().want("r", engine.Removed, 1)
	}
}

func TestBaseNamesAreApartFromRuleNames(t *testing.T) {
	base := avp.Text(avp.ChargingRuleBaseName, "gold")
	n := gxNetwork(t, install(definition("gold", everything), base))
	n.reauthorize(avp.AppGx, 0, remove(base))
	n.send(1, up)
	r := n.evaluate()
	r.want("gold", engine.Active, 1)
	r.want("gold#base", engine.Removed, 0)
}

func TestTimesApplyToPredefinedRules(t *testing.T) {
	for code, states := range map[diameter.Code][2]engine.State{
		avp.RuleActivationTime:   {engine.Pending, engine.Predefined},
		avp.RuleDeactivationTime: {engine.Predefined, engine.Removed},
	} {
		n := gxNetwork(t, install(gxName("p"), avp.Time(code, craft.Start.Add(2*time.Second))))
		n.evaluate().want("p", states[0], 0)
		n.wait(3 * time.Second)
		n.send(1, up)
		n.evaluate().want("p", states[1], 0)
	}
}

func TestAFilterThatIsOnlyNamedStays(t *testing.T) {
	id := func(n byte) avp.Encoded { return avp.Bytes(avp.PacketFilterIdentifier, n) }
	port := func(n int) string { return fmt.Sprintf("permit out 17 from any %d to any", n) }
	n := gxNetwork(t, install(definition("r", flowOf(port(1), uplink, id(1)), flowOf(port(2), uplink, id(2)))))
	n.reauthorize(avp.AppGx, 0, install(definition("r", avp.Group(avp.FlowInformation, id(2)), flowOf(port(4), uplink, id(4)))))
	for _, count := range []int{1, 2, 4} {
		n.send(count, to(fmt.Sprint("192.0.2.1:", count)))
	}
	n.evaluate().want("r", engine.Active, 6)
}

func TestRedirect(t *testing.T) {
	const ipv4, url = 0, 2
	redirect := func(support, kind uint32) avp.Encoded {
		return avp.Group(avp.RedirectInformation, avp.Uint32(avp.RedirectSupport, support),
			avp.Uint32(avp.RedirectAddressType, kind), avp.Text(avp.RedirectServerAddress, "http://portal.example/"))
	}
	n := gxNetwork(t, install(definition("r", everything, redirect(1, url))))
	n.send(1, up)
	n.send(1, down)
	n.reauthorize(avp.AppGx, 0, install(definition("r", redirect(0, url))))
	n.send(1, up)
	n.evaluate().wantTreatments("redirect", "permit", "permit")
	n.wantNoFinding(finding.Grammar)
	n.reauthorize(avp.AppGx, 0, install(definition("r", redirect(1, ipv4))))
	n.wantFinding(finding.Grammar, "Redirect-Address-Type is IPv4")
}

func TestTheAPNRateInForce(t *testing.T) {
	const utran, eutran, eps, modificationFailure = 1000, 1004, 5, 29
	// A bucket holds one second, so a rate passes this many packets of 1,000 bytes at once.
	packets := func(n uint32) avp.Encoded { return avp.Uint32(avp.APNAggregateMaxBitrateUL, 8000*n) }
	when := func(members ...avp.Encoded) avp.Encoded {
		return avp.Group(avp.ConditionalAPNAggregateMaxBitrate, members...)
	}
	onUTRAN, onEPS := avp.Uint32(avp.RATType, utran), avp.Uint32(avp.IPCANType, eps)
	rates := qos(packets(9), when(packets(3), onUTRAN), when(packets(5), onEPS))
	for name, c := range map[string]struct {
		update, answer []avp.Encoded
		fits           int
	}{
		"no condition holds":           {nil, nil, 9},
		"the IP-CAN type":              {list(onEPS, avp.Uint32(avp.RATType, eutran)), nil, 5},
		"the RAT outweighs it":         {list(onEPS, onUTRAN), nil, 3},
		"new rates end the conditions": {list(onUTRAN), list(qos(packets(7))), 7},
		"what the gateway kept":        {list(trigger(modificationFailure), qos(packets(2))), nil, 2},
		"what the gateway only asks":   {list(qos(packets(2))), nil, 9},
	} {
		t.Run(name, func(t *testing.T) {
			n := gxNetwork(t, install(definition("r", everything)), rates)
			n.credit(avp.AppGx, 2, c.update, c.answer)
			n.burst(10, up.Sized(1000))
			n.evaluate().wantTreatments(slices.Concat(times(c.fits, "permit"), times(10-c.fits, "excess → drop"))...)
		})
	}
}

func TestAGxSessionIsJudgedWithoutRulesAndNothingIsCalledDropped(t *testing.T) {
	arp := avp.Group(avp.AllocationRetentionPriority, avp.Uint32(avp.PriorityLevel, 8))
	n := gxNetwork(t, avp.Group(avp.DefaultEPSBearerQoS, avp.Uint32(avp.QoSClassIdentifier, 9), arp))
	n.send(1, up)
	voice := qos(avp.Uint32(avp.QoSClassIdentifier, 1), arp, avp.Uint32(avp.GuaranteedBitrateUL, 64000), avp.Uint32(avp.ExtendedGBRDL, 64))
	n.reauthorize(avp.AppGx, 0, install(definition("voice", udpOnly, voice)))
	n.send(1, tcp(0))
	r := n.evaluate()
	r.wantTreatments("unmatched", "unmatched")
	unmatched, _ := r.Rule(r.sessions()[0].ID.Unmatched())
	if got, want := unmatched.QoS+"; "+r.rule("voice").QoS, "QCI 9, ARP 8; QCI 1, ARP 8, GBR 64 kbit/s"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestAMeterLetsNothingOfADropRuleThrough(t *testing.T) {
	n := newNetwork(t)
	n.authorize(n.resources(filterRule("r", "", "Treatment-Action = drop; QoS-Parameters = { Bandwidth = 1500; }")))
	n.burst(2, up.Sized(1000))
	n.evaluate().wantTreatments("drop", "excess → drop")
}

func TestAPrefixWithTooFewBytesIsMalformedAndBindsNothing(t *testing.T) {
	n := newNetwork(t)
	n.exchange(craft.Exchange{
		Command: avp.CmdAA, Application: avp.AppNASREQ, Answer: list(n.named("r")),
		Request: list(avp.Bytes(avp.FramedIPv6Prefix, 0, 64, 0x20, 0x01, 0x0d)),
	})
	n.send(1, craft.UDP("[2001:d00::1]:1", "[2001:db8::1]:1"))
	n.evaluate().want("r", engine.Unbound, 0)
	n.wantFinding(finding.MalformedMessage, "Framed-IPv6-Prefix has 5 bytes")
}
