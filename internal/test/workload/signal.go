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
	requestInitial, requestTermination    = 1, 3
	subscriptionIMSI                      = 1
	bidirectional                         = 3
)

// Allocation-Retention-Priority and its members (3GPP TS 29.212).
const (
	retentionPriority diameter.Code = avp.Vendor3GPP<<32 | 1034
	priorityLevel     diameter.Code = avp.Vendor3GPP<<32 | 1046
	preempts          diameter.Code = avp.Vendor3GPP<<32 | 1047
	preemptable       diameter.Code = avp.Vendor3GPP<<32 | 1048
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
	avp.Group(retentionPriority, avp.Uint32(priorityLevel, 9), avp.Uint32(preempts, 1), avp.Uint32(preemptable, 0)))

func gxRule(n int, network netip.Prefix, port uint16) avp.Encoded {
	description := avp.Text(avp.FlowDescription, fmt.Sprintf("permit out 17 from %v %d to assigned", network, port))
	return avp.Group(avp.ChargingRuleInstall, avp.Group(avp.ChargingRuleDefinition,
		avp.Text(avp.ChargingRuleName, ruleName(n)),
		avp.Group(avp.FlowInformation, description, avp.Uint32(avp.FlowDirection, bidirectional)),
		gxQoS, avp.Uint32(avp.Precedence, uint32(n))))
}

func sipRule(n int) avp.Encoded { return gxRule(n, netip.PrefixFrom(remote(n<<8), 24), 5060) }

func gxOpening(n int, rules avp.Encoded) craft.Exchange {
	return creditControl(n, requestInitial, 0, rules)
}

func gxClosing(n int) craft.Exchange { return creditControl(n, requestTermination, 1, nil) }

func creditControl(n int, kind, number uint32, rules avp.Encoded) craft.Exchange {
	request := avp.Join(avp.Uint32(avp.CCRequestType, kind), avp.Uint32(avp.CCRequestNumber, number))
	imsi := avp.Text(avp.SubscriptionIDData, fmt.Sprintf("00101%010d", n))
	return craft.Exchange{
		Command: avp.CmdCreditControl, Application: avp.AppGx, Session: fmt.Sprint("gw.example;2;", n),
		Request: []avp.Encoded{
			avp.Uint32(avp.AuthApplicationID, uint32(avp.AppGx)),
			avp.Group(avp.SubscriptionID, avp.Uint32(avp.SubscriptionIDType, subscriptionIMSI), imsi),
			craft.Terminal(terminal(n).String()), avp.Text(avp.CalledStationID, "internet"), request,
		},
		Answer: []avp.Encoded{request, rules},
	}
}
