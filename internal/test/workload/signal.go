package workload

import (
	"fmt"
	"net/netip"

	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/dissect/packet"
	"github.com/diamscope/diamscope/internal/demo/craft"
	"github.com/diamscope/diamscope/internal/spec/avp"
)

// Values of enumerated AVPs.
const (
	actionDrop, actionShape, actionPermit = 0, 1, 3
	qosAuthorized                         = 4
	requestInitial, requestUpdate         = 1, 2
	requestTermination                    = 3
	sessionLevel                          = 0
	subscriptionIMSI                      = 1
	bidirectional                         = 3
)

// target is the remote network and the UDP ports that a rule matches.
type target struct {
	network   netip.Prefix
	low, high int
}

// filterRules has a rule for each target, and a last one that matches everything.
func filterRules(targets []target) avp.Encoded {
	var rules []avp.Encoded
	for n, t := range targets {
		rules = append(rules, filterRule(n, avp.Uint32(avp.Protocol, uint32(packet.UDP)), avp.Group(avp.ToSpec,
			avp.Group(avp.IPAddressMask, avp.Address(avp.IPAddress, t.network.Addr()), avp.Uint32(avp.IPBitMaskWidth, uint32(t.network.Bits()))),
			avp.Group(avp.PortRange, avp.Uint32(avp.PortStart, uint32(t.low)), avp.Uint32(avp.PortEnd, uint32(t.high))))))
	}
	return avp.Group(avp.QoSResources, append(rules, filterRule(len(targets)))...)
}

// filterRule gives every third rule a meter.
func filterRule(n int, conditions ...avp.Encoded) avp.Encoded {
	treatment := avp.Uint32(avp.TreatmentAction, actionPermit)
	if n%3 == 0 {
		treatment = avp.Join(avp.Uint32(avp.TreatmentAction, actionShape),
			avp.Group(avp.QoSParameters, avp.Float32(avp.Bandwidth, 1e6)),
			avp.Group(avp.ExcessTreatment, avp.Uint32(avp.TreatmentAction, actionDrop)))
	}
	return avp.Group(avp.FilterRule, avp.Uint32(avp.FilterRulePrecedence, uint32(n)),
		avp.Group(avp.Classifier, avp.Text(avp.ClassifierID, ruleName(n)), avp.Join(conditions...)),
		avp.Uint32(avp.QoSSemantics, qosAuthorized), treatment)
}

func ruleName(n int) string { return fmt.Sprint("r", n) }

func authorization(n int, rules avp.Encoded) craft.Exchange {
	return craft.Exchange{
		Command: avp.CmdAA, Application: avp.AppNASREQ, Session: fmt.Sprint("gw.example;1;", n),
		Request: []avp.Encoded{craft.Terminal(terminal(n).String())}, Answer: []avp.Encoded{rules},
	}
}

var gxQoS = avp.Group(avp.QoSInformation, avp.Uint32(avp.QoSClassIdentifier, 9),
	avp.Uint32(avp.MaxRequestedBandwidthUL, 1e6), avp.Uint32(avp.MaxRequestedBandwidthDL, 1e7),
	avp.Group(avp.AllocationRetentionPriority,
		avp.Uint32(avp.PriorityLevel, 9), avp.Uint32(avp.PreemptionCapability, 1), avp.Uint32(avp.PreemptionVulnerability, 0)))

func gxRule(n int, network netip.Prefix, port uint16) avp.Encoded {
	return pccRule(ruleName(n), fmt.Sprintf("permit out 17 from %v %d to assigned", network, port), n, gxQoS)
}

func pccRule(name, description string, precedence int, more ...avp.Encoded) avp.Encoded {
	return avp.Group(avp.ChargingRuleInstall, avp.Group(avp.ChargingRuleDefinition,
		avp.Text(avp.ChargingRuleName, name),
		avp.Group(avp.FlowInformation, avp.Text(avp.FlowDescription, description), avp.Uint32(avp.FlowDirection, bidirectional)),
		avp.Join(more...), avp.Uint32(avp.Precedence, uint32(precedence))))
}

func sipRule(n int) avp.Encoded { return gxRule(n, netip.PrefixFrom(remote(n<<8), 24), 5060) }

func gxOpening(n int, rules avp.Encoded) craft.Exchange {
	return creditControl(avp.AppGx, n, requestInitial, 0, nil, rules)
}

func gxClosing(n int) craft.Exchange {
	return creditControl(avp.AppGx, n, requestTermination, 1, nil, nil)
}

func creditControl(application diameter.Application, n int, kind, number uint32, asked, given avp.Encoded) craft.Exchange {
	request := avp.Join(avp.Uint32(avp.CCRequestType, kind), avp.Uint32(avp.CCRequestNumber, number))
	imsi := avp.Text(avp.SubscriptionIDData, fmt.Sprintf("00101%010d", n))
	return craft.Exchange{
		Command: avp.CmdCreditControl, Application: application, Session: sessionName(application, n),
		Request: []avp.Encoded{
			avp.Uint32(avp.AuthApplicationID, uint32(application)),
			avp.Group(avp.SubscriptionID, avp.Uint32(avp.SubscriptionIDType, subscriptionIMSI), imsi),
			craft.Terminal(terminal(n).String()), avp.Text(avp.CalledStationID, "internet"), request, asked,
		},
		Answer: []avp.Encoded{request, given},
	}
}

func sessionName(application diameter.Application, n int) string {
	return fmt.Sprintf("gw.example;%d;%d", application, n)
}

func gxPush(n int, avps avp.Encoded) craft.Exchange {
	return craft.Exchange{Command: avp.CmdReAuth, Application: avp.AppGx, Session: sessionName(avp.AppGx, n), FromServer: true, Request: []avp.Encoded{avps}}
}
