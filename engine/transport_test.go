package engine_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/engine"
	"github.com/diamscope/diamscope/engine/finding"
	"github.com/diamscope/diamscope/internal/demo/craft"
	"github.com/diamscope/diamscope/internal/spec/avp"
)

func TestChangesApplyInTheOrderSent(t *testing.T) {
	gxChange := rapid.Custom(func(t *rapid.T) avp.Encoded {
		name := rapid.SampledFrom([]string{"x", "y"}).Draw(t, "name")
		return rapid.SampledFrom([]avp.Encoded{
			install(definition(name, everything, precedence(5))),
			install(definition(name, flowOf("permit out 6 from any to assigned", bidirectional))),
			install(definition(name, precedence(1))),
			avp.Group(avp.ChargingRuleRemove, gxName(name)),
		}).Draw(t, "change")
	})
	rapid.Check(t, func(t *rapid.T) {
		isGx := rapid.Bool().Draw(t, "Gx")
		var exchanges []craft.Exchange
		for range rapid.IntRange(2, 4).Draw(t, "count") {
			e := craft.Exchange{Command: avp.CmdReAuth, Application: avp.AppGx, Session: "s", FromServer: true}
			e.Result = rapid.SampledFrom([]uint32{2001, 2001, 5012}).Draw(t, "result")
			if isGx {
				e.Request = list(gxChange.Draw(t, "request"))
			} else {
				rule := filterRule(rapid.SampledFrom([]string{"x", "y"}).Draw(t, "name"), rapid.SampledFrom([]string{"", "Protocol = TCP;"}).Draw(t, "classifier"), "")
				e.Application, e.Request = avp.AppNASREQ, list(newNetwork(t).resources(rule))
			}
			exchanges = append(exchanges, e)
		}
		// outcome lists the rules in force and their packets, when the requests arrive in an order.
		outcome := func(order []int) (rules []string) {
			n := newNetwork(t)
			if isGx {
				n.credit(avp.AppGx, 1, nil, list(install(definition("base", everything, precedence(9)))))
			} else {
				n.authorize(n.resources(filterRule("base", "", "")))
			}
			var requests, answers []craft.Packet
			for _, e := range exchanges {
				request, answer := n.link.Messages(e)
				requests, answers = append(requests, n.link.Segment(true, request)), append(answers, n.link.Segment(false, answer))
			}
			for _, i := range order {
				n.send(1, requests[i])
			}
			for _, answer := range answers {
				n.send(1, answer)
			}
			n.send(5, up)
			r := n.evaluate()
			for _, rule := range r.AppendRules(nil, r.sessions()[0].ID) {
				if rule.State == engine.Active {
					rules = append(rules, fmt.Sprint(rule.Name, "=", rule.Packets()))
				}
			}
			slices.Sort(rules)
			return append(rules, fmt.Sprint(r.Totals().Messages, " messages"))
		}
		sent := []int{0, 1, 2, 3}[:len(exchanges)]
		if got, want := outcome(rapid.Permutation(sent).Draw(t, "order")), outcome(sent); !slices.Equal(got, want) {
			t.Fatalf("%v, and %v in order", got, want)
		}
	})
}

func TestCookedHeaderShowsVLANTags(t *testing.T) {
	n := newNetwork(t)
	n.authorize(n.resources(filterRule("r", "ETH-Option = { ETH-Proto-Type = { } VLAN-ID-Range = { C-VID-Start = 100; } }", "")))
	frames, cooked := n.Frames(), &capture.Interface{Link: capture.LinkCooked}
	for _, tags := range [][]craft.Tag{{{Type: 0x8100, ID: 100}}, {{Type: 0x8100, ID: 7}}, nil} {
		data := craft.Link{Tags: tags}.Cooked(0, n.Numbered(up).IP())
		frames = append(frames, capture.Frame{Time: frames[1].Time, Data: data, Length: len(data), Interface: cooked})
	}
	r := n.evaluateFrames(frames)
	r.want("r", engine.Active, 1)
	r.wantUnmatched(2)
	if f, found := r.finding(finding.UnseenHeader); found {
		t.Error(f.Text)
	}
}

func TestTerminalsOwnIPInIPIsJudgedFromOutside(t *testing.T) {
	n := newNetwork(t)
	n.authorize(n.resources(filterRule("6in4", "Protocol = 41;", "")))
	outer := up
	outer.Protocol, outer.Size = 41, 0
	outer.Payload = craft.UDP("[2001:db8:f::1]:5000", "[2001:db8:f::2]:6000").IP()
	n.send(3, outer)
	n.evaluate().want("6in4", engine.Active, 3)
}

func TestWhatStaysShutIsNamedInsteadOfAMissingPort(t *testing.T) {
	esp, etherIP := up, up
	esp.Protocol, etherIP.Protocol = 50, 97
	for name, c := range map[string]struct {
		link capture.LinkType
		data []byte
		kind finding.Kind
	}{
		"ESP":     {capture.LinkRaw, esp.IP(), finding.Encrypted},
		"EtherIP": {capture.LinkRaw, etherIP.IP(), finding.UnknownLink},
		"802.11":  {105, up.IP(), finding.UnknownLink},
	} {
		frame := capture.Frame{Data: c.data, Length: len(c.data), Interface: &capture.Interface{Link: c.link}}
		found := newNetwork(t).evaluateFrames([]capture.Frame{frame}).Findings()
		if len(found) != 1 || found[0].Kind != c.kind || !strings.Contains(found[0].Text, name) {
			t.Errorf("%s: %v", name, found)
		}
	}
}
