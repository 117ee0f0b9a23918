package tree

import (
	"cmp"
	"strings"

	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/internal/spec/avp"
	"github.com/diamscope/diamscope/internal/text/phrase"
	"github.com/diamscope/diamscope/internal/text/units"
)

const empty = "empty"

// summary says in a line what a group with a code holds.
func (g group) summary(code diameter.Code) string {
	if len(g) == 0 {
		return empty
	}
	return cmp.Or(g.condition(code), g.rule(code), g.general())
}

// condition summarises the groups of a classifier and of a time condition (RFC 5777 §4).
func (g group) condition(code diameter.Code) string {
	not := ""
	if negated, _ := g.find(avp.Negated).Uint32(); negated == 1 {
		not = "not"
	}
	switch code {
	case avp.Classifier:
		return phrase.Words(quoted(g.text(avp.ClassifierID)), g.text(avp.Protocol), g.text(avp.Direction), g.text(avp.ECNIPCodepoint))
	case avp.FromSpec, avp.ToSpec:
		addresses := g.text(avp.IPAddress, avp.IPAddressRange, avp.IPAddressMask, avp.MACAddress, avp.MACAddressMask, avp.EUI64Address, avp.EUI64AddressMask)
		if assigned, _ := g.find(avp.UseAssignedAddress).Uint32(); assigned == 1 {
			addresses = phrase.List("assigned address", addresses)
		}
		if addresses != "" { // Negated never inverts the ports
			addresses = phrase.Words(not, addresses)
		}
		return phrase.Words(addresses, phrase.After("port ", g.text(avp.Port, avp.PortRange)))
	case avp.IPAddressRange:
		return g.span(avp.IPAddressStart, avp.IPAddressEnd)
	case avp.IPAddressMask:
		return g.text(avp.IPAddress) + phrase.After("/", g.text(avp.IPBitMaskWidth))
	case avp.MACAddressMask, avp.EUI64AddressMask:
		return g.text(avp.MACAddress, avp.EUI64Address) + phrase.After("/", g.text(avp.MACAddressMaskPattern, avp.EUI64AddressMaskPattern))
	case avp.PortRange:
		return g.span(avp.PortStart, avp.PortEnd)
	case avp.IPOption, avp.TCPOption:
		return negatable(not, g.text(avp.IPOptionType, avp.TCPOptionType), g.text(avp.IPOptionValue, avp.TCPOptionValue))
	case avp.TCPFlags:
		if flags := g.text(avp.TCPFlagType); flags != "" && not != "" {
			return flags + " clear"
		}
		return g.text(avp.TCPFlagType)
	case avp.ICMPType:
		return negatable(not, g.text(avp.ICMPTypeNumber), phrase.After("code ", g.text(avp.ICMPCode)))
	case avp.VLANIDRange:
		return phrase.List(phrase.After("S-VID ", g.vlans(avp.SVIDStart, avp.SVIDEnd)), phrase.After("C-VID ", g.vlans(avp.CVIDStart, avp.CVIDEnd)))
	case avp.UserPriorityRange:
		return phrase.After("priority ", g.span(avp.LowUserPriority, avp.HighUserPriority))
	case avp.TimeOfDayCondition:
		return phrase.List(
			phrase.Words(g.span(avp.TimeOfDayStart, avp.TimeOfDayEnd), cmp.Or(g.text(avp.TimezoneOffset), g.text(avp.TimezoneFlag))),
			g.text(avp.DayOfWeekMask), phrase.After("day ", g.text(avp.DayOfMonthMask)), g.text(avp.MonthOfYearMask),
			phrase.After("from ", g.text(avp.AbsoluteStartTime)), phrase.After("until ", g.text(avp.AbsoluteEndTime)),
		)
	}
	return ""
}

// negatable puts "not" where RFC 5777 has it: on the values if there are any, else on the type.
func negatable(not, kind, values string) string {
	if values == "" {
		return phrase.Words(not, kind)
	}
	return phrase.Words(kind, not, values)
}

// vlans is span for VLAN IDs, where one end alone is that one VLAN.
func (g group) vlans(first, last diameter.Code) string {
	if g.text(first) == "" || g.text(last) == "" {
		return g.text(first, last)
	}
	return g.span(first, last)
}

// rule summarises rules and their treatments, of RFC 5777 and of Gx.
func (g group) rule(code diameter.Code) string {
	switch code {
	case avp.QoSResources:
		names := g.each(func(m *member) string { return m.members.classifierID() }, avp.FilterRule)
		return units.Plural(len(names), "rule") + phrase.After(": ", phrase.List(names...))
	case avp.FilterRule:
		return phrase.Join("; ",
			phrase.Words(g.text(avp.FilterRulePrecedence), g.classifierID(), g.treatment()),
			phrase.After("excess ", g.text(avp.ExcessTreatment)), phrase.After("congested ", g.text(avp.CongestionTreatment)), g.text(avp.QoSSemantics),
		)
	case avp.ExcessTreatment, avp.CongestionTreatment:
		return g.treatment()
	case avp.TMOD1, avp.TMOD2:
		return phrase.List(g.text(avp.TokenRate), phrase.After("bucket ", g.text(avp.BucketDepth)), phrase.After("peak ", g.text(avp.PeakTrafficRate)))
	case avp.ChargingRuleInstall, avp.ChargingRuleRemove, avp.ChargingRuleReport:
		names := g.each(func(m *member) string {
			return quoted(cmp.Or(m.members.text(avp.ChargingRuleName), m.brief))
		}, avp.ChargingRuleDefinition, avp.ChargingRuleName, avp.ChargingRuleBaseName)
		return phrase.Words(phrase.List(names...), g.text(avp.PCCRuleStatus, avp.RuleFailureCode),
			phrase.After("from ", g.text(avp.RuleActivationTime)), phrase.After("until ", g.text(avp.RuleDeactivationTime)))
	case avp.ChargingRuleDefinition:
		flows := ""
		if n := len(g.each((*member).phrase, avp.FlowInformation, avp.FlowDescription)); n > 0 {
			flows = units.Plural(n, "flow")
		}
		return phrase.List(phrase.Words(g.text(avp.Precedence), quoted(g.text(avp.ChargingRuleName))), flows, g.text(avp.FlowStatus), g.text(avp.QoSInformation))
	case avp.SubscriptionID:
		return phrase.Words(g.text(avp.SubscriptionIDType), g.text(avp.SubscriptionIDData))
	case avp.ExperimentalResult:
		return g.text(avp.ExperimentalResultCode)
	}
	return ""
}

func (g group) classifierID() string {
	return quoted(g.find(avp.Classifier).members.text(avp.ClassifierID))
}

// treatment is an action and its main parameters.
func (g group) treatment() string {
	parameters := g.find(avp.QoSParameters).members.each(func(m *member) string {
		return cmp.Or(m.members.text(avp.TokenRate), m.brief)
	}, avp.TMOD1, avp.TMOD2, avp.Bandwidth, avp.PHBClass)
	return phrase.Words(g.text(avp.TreatmentAction), phrase.List(parameters...))
}

// labels names the members whose value alone would mean nothing to a reader.
var labels = map[diameter.Code]string{
	avp.VendorID: "vendor", avp.QoSProfileID: "profile", avp.RatingGroup: "rating group", avp.ServiceIdentifier: "service",
	avp.CCTotalOctets: "total", avp.CCInputOctets: "in", avp.CCOutputOctets: "out",
	avp.RequestedServiceUnit: "requested", avp.GrantedServiceUnit: "granted", avp.UsedServiceUnit: "used",
	avp.MaxRequestedBandwidthUL: "max up", avp.MaxRequestedBandwidthDL: "max down",
	avp.ExtendedMaxRequestedBWUL: "max up", avp.ExtendedMaxRequestedBWDL: "max down",
	avp.GuaranteedBitrateUL: "guaranteed up", avp.GuaranteedBitrateDL: "guaranteed down",
	avp.ExtendedGBRUL: "guaranteed up", avp.ExtendedGBRDL: "guaranteed down",
	avp.APNAggregateMaxBitrateUL: "APN up", avp.APNAggregateMaxBitrateDL: "APN down",
	avp.ExtendedAPNAMBRUL: "APN up", avp.ExtendedAPNAMBRDL: "APN down",
	avp.ToSTrafficClass: "ToS", avp.SecurityParameterIndex: "SPI", avp.FlowLabel: "flow label", avp.ETHSAP: "SAP",
}

// general summarises any other group by listing its first members.
func (g group) general() string {
	var phrases []string
	for i := range g[:min(len(g), maxSummary)] {
		phrases = append(phrases, g[i].phrase())
	}
	return phrase.List(phrases...)
}

// phrase is a member's value, with a label if that alone would say nothing.
func (m *member) phrase() string {
	if label, ok := labels[m.Code]; ok {
		return phrase.Words(label, m.brief)
	}
	if m.brief == "" || m.brief == empty || m.members == nil && strings.ContainsAny(m.brief[:1], "-0123456789") {
		return phrase.Words(m.node.Name, m.brief)
	}
	return m.brief
}
