package e2e

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/diamscope/diamscope/internal/demo/craft"
	"github.com/diamscope/diamscope/internal/spec/avp"
)

// subscriber numbers the users of the made captures, from 1.
type subscriber int

const subscribers = subscriber(4)

func (s subscriber) imsi() string    { return fmt.Sprintf("00101000000000%d", s) }
func (s subscriber) session() string { return fmt.Sprintf("gw;%d", s) }
func (s subscriber) address() string { return fmt.Sprintf("10.1.0.%d", s) }

func (s subscriber) login(rules ...avp.Encoded) craft.Exchange {
	initial := avp.Uint32(avp.CCRequestType, 1)
	return craft.Exchange{
		Command: avp.CmdCreditControl, Application: avp.AppGx, Session: s.session(),
		Request: []avp.Encoded{initial, craft.Terminal(s.address()), subscription(1, s.imsi())},
		Answer:  []avp.Encoded{initial, avp.Group(avp.ChargingRuleInstall, rules...)},
	}
}

func subscription(kind uint32, data string) avp.Encoded {
	return avp.Group(avp.SubscriptionID, avp.Uint32(avp.SubscriptionIDType, kind), avp.Text(avp.SubscriptionIDData, data))
}

func gxRule(name string, precedence uint32, flow string, more ...avp.Encoded) avp.Encoded {
	const bidirectional = 3
	return avp.Group(avp.ChargingRuleDefinition, avp.Text(avp.ChargingRuleName, name), avp.Uint32(avp.Precedence, precedence),
		avp.Group(avp.FlowInformation, avp.Text(avp.FlowDescription, flow), avp.Uint32(avp.FlowDirection, bidirectional)), avp.Join(more...))
}

func filterRule(name string, precedence uint32, conditions ...avp.Encoded) avp.Encoded {
	const permit = 3
	return avp.Group(avp.FilterRule, avp.Uint32(avp.FilterRulePrecedence, precedence),
		avp.Group(avp.Classifier, avp.Text(avp.ClassifierID, name), avp.Join(conditions...)), avp.Uint32(avp.TreatmentAction, permit))
}

// carrier sends one direction's messages, all at one instant.
type carrier func(at time.Duration, fromServer bool, messages [][]byte)

// overTCP cuts the stream into segments of a size, wherever its messages end.
func overTCP(size int) func(*craft.Capture) carrier {
	return func(c *craft.Capture) carrier {
		connection := c.Connect()
		return func(at time.Duration, fromServer bool, messages [][]byte) {
			for piece := range slices.Chunk(slices.Concat(messages...), size) {
				c.Send(at, connection.Segment(fromServer, piece))
			}
		}
	}
}

// overSCTP cuts each message into fragments of a size, and bundles them in pairs.
func overSCTP(size int) func(*craft.Capture) carrier {
	return func(c *craft.Capture) carrier {
		const diameterPPID = 46
		sent := map[bool]craft.Data{false: {TSN: 100, PPID: diameterPPID}, true: {TSN: 900, PPID: diameterPPID}}
		return func(at time.Duration, fromServer bool, messages [][]byte) {
			var chunks [][]byte
			next := sent[fromServer]
			for _, next.Payload = range messages {
				for _, fragment := range next.Split(size) {
					chunks = append(chunks, fragment.Chunk())
					next.TSN++
				}
				next.Message++
			}
			sent[fromServer] = next
			from, to := "10.9.0.1:40000", "10.9.0.2:3868"
			tag := uint32(1)
			if fromServer {
				from, to = to, from
				tag = 2
			}
			for pair := range slices.Chunk(chunks, 2) {
				c.Send(at, craft.SCTP(from, to, tag, pair...))
			}
		}
	}
}

// gateway is an untidy capture: the messages of all subscribers share packets,
// every user packet is seen both bare and in GTP-U, and large ones are fragmented.
// The gateway's own figures are in gatewayFigures.
func gateway(transport func(*craft.Capture) carrier) *craft.Capture {
	c := new(craft.Capture)
	send, encoder := transport(c), new(craft.Capture).Connect()
	everyone := func(at time.Duration, exchange func(subscriber) craft.Exchange) {
		var requests, answers [][]byte
		for s := range subscribers {
			request, answer := encoder.Messages(exchange(s + 1))
			requests, answers = append(requests, request), append(answers, answer)
		}
		fromServer := exchange(1).FromServer
		send(at, fromServer, requests)
		send(at+time.Millisecond, !fromServer, answers)
	}
	everyone(0, func(s subscriber) craft.Exchange {
		return s.login(gxRule("voice", 10, "permit out 17 from any 5004 to assigned"),
			gxRule("video", 20, "permit out 6 from any 443 to assigned", avp.Group(avp.QoSInformation, avp.Uint32(avp.MaxRequestedBandwidthDL, 32000))))
	})
	everyone(2*time.Second, func(s subscriber) craft.Exchange {
		return craft.Exchange{
			Command: avp.CmdReAuth, Application: avp.AppGx, Session: s.session(), FromServer: true,
			Request: []avp.Encoded{avp.Group(avp.ChargingRuleRemove, avp.Text(avp.ChargingRuleName, "voice"))},
		}
	})
	for s := range subscribers {
		s++
		voice := craft.UDP(s.address()+":40000", "198.51.100.7:5004").Sized(200)
		for i := range 10 * s {
			at := time.Duration(100+20*i) * time.Millisecond
			c.Send(at, voice)
			seenTwice(c, at, voice.Reversed())
		}
		for range 3 * s {
			seenTwice(c, time.Second, craft.TCP("198.51.100.7:443", s.address()+":50000", craft.ACK).Sized(1500))
		}
		seenTwice(c, 3*time.Second, voice.Reversed())
	}
	return c
}

// seenTwice adds a packet as it enters the gateway, and as it leaves in a tunnel.
func seenTwice(c *craft.Capture, at time.Duration, p craft.Packet) {
	inner := c.Numbered(p).IP()
	c.Add(at, craft.Wire.Frame(inner))
	for _, fragment := range c.Numbered(craft.GTPU("172.16.0.1", "172.16.0.2", 7, 0, inner)).Fragments(1480) {
		c.Add(at+50*time.Microsecond, craft.Wire.Frame(fragment))
	}
}

// gatewayFigures has a bucket of 4,000 bytes hold two of the 1,500-byte packets
// that come at one instant. The last voice packet comes after its rule has gone.
func gatewayFigures(s subscriber) session {
	n := int(s)
	return session{ID: s.session(), Unmatched: 1, Rules: []rule{
		{Name: "video", State: "active", Packets: 3 * n, Bytes: 3 * n * 1500, Flows: 1, Down: 3 * n, Excess: 3*n - 2},
		{Name: "voice", State: "removed", Packets: 20 * n, Bytes: 20 * n * 200, Flows: 1, Up: 10 * n, Down: 10 * n},
	}}
}

func gatewayFile(t *testing.T) string {
	t.Helper()
	return writeFile(t, "gateway.pcap", gateway(overTCP(300)).Pcap())
}
