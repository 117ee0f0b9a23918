package grammar

import (
	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/internal/spec/avp"
)

func maybe(code diameter.Code) Member     { return Member{Code: code} }
func one(code diameter.Code) Member       { return Member{Code: code, Required: true} }
func many(code diameter.Code) Member      { return Member{Code: code, Repeats: true} }
func oneOrMore(code diameter.Code) Member { return Member{Code: code, Required: true, Repeats: true} }

var (
	endpoint = []Member{
		many(avp.IPAddress), many(avp.IPAddressRange), many(avp.IPAddressMask),
		many(avp.MACAddress), many(avp.MACAddressMask), many(avp.EUI64Address),
		many(avp.EUI64AddressMask), many(avp.Port), many(avp.PortRange),
		maybe(avp.Negated), maybe(avp.UseAssignedAddress),
	}
	treatment = []Member{
		one(avp.TreatmentAction), maybe(avp.QoSProfileTemplate), maybe(avp.QoSParameters),
	}
	trafficModel = []Member{
		one(avp.TokenRate), one(avp.BucketDepth), one(avp.PeakTrafficRate),
		one(avp.MinimumPolicedUnit), one(avp.MaximumPacketSize),
	}
)

var groups = map[diameter.Code]*Group{
	avp.QoSResources: {Clause: "RFC 5777 §3.1", Open: true, Members: []Member{oneOrMore(avp.FilterRule)}},
	avp.FilterRule: {Clause: "RFC 5777 §3.2", Open: true, Members: []Member{
		maybe(avp.FilterRulePrecedence), maybe(avp.Classifier), many(avp.TimeOfDayCondition),
		maybe(avp.TreatmentAction), maybe(avp.QoSSemantics), maybe(avp.QoSProfileTemplate),
		maybe(avp.QoSParameters), maybe(avp.ExcessTreatment), maybe(avp.CongestionTreatment),
	}},
	avp.Classifier: {Clause: "RFC 5777 §4.1.1", Open: true, Members: []Member{
		one(avp.ClassifierID), maybe(avp.Protocol), maybe(avp.Direction),
		maybe(avp.ECNIPCodepoint), many(avp.FromSpec), many(avp.ToSpec),
		many(avp.DiffservCodePoint), maybe(avp.FragmentationFlag), many(avp.IPOption),
		many(avp.TCPOption), maybe(avp.TCPFlags), many(avp.ICMPType),
		many(avp.ETHOption),
	}},
	avp.FromSpec:         {Clause: "RFC 5777 §4.1.5", Open: true, Members: endpoint},
	avp.ToSpec:           {Clause: "RFC 5777 §4.1.6", Open: true, Members: endpoint},
	avp.IPAddressRange:   {Clause: "RFC 5777 §4.1.7.3", Open: true, Members: []Member{maybe(avp.IPAddressStart), maybe(avp.IPAddressEnd)}},
	avp.IPAddressMask:    {Clause: "RFC 5777 §4.1.7.6", Open: true, Members: []Member{one(avp.IPAddress), one(avp.IPBitMaskWidth)}},
	avp.MACAddressMask:   {Clause: "RFC 5777 §4.1.7.9", Open: true, Members: []Member{one(avp.MACAddress), one(avp.MACAddressMaskPattern)}},
	avp.EUI64AddressMask: {Clause: "RFC 5777 §4.1.7.12", Open: true, Members: []Member{one(avp.EUI64Address), one(avp.EUI64AddressMaskPattern)}},
	avp.PortRange:        {Clause: "RFC 5777 §4.1.7.15", Open: true, Members: []Member{maybe(avp.PortStart), maybe(avp.PortEnd)}},
	avp.IPOption: {Clause: "RFC 5777 §4.1.8.3", Open: true, Members: []Member{
		one(avp.IPOptionType), many(avp.IPOptionValue), maybe(avp.Negated),
	}},
	avp.TCPOption: {Clause: "RFC 5777 §4.1.8.6", Open: true, Members: []Member{
		one(avp.TCPOptionType), many(avp.TCPOptionValue), maybe(avp.Negated),
	}},
	avp.TCPFlags: {Clause: "RFC 5777 §4.1.8.9", Open: true, Members: []Member{one(avp.TCPFlagType), maybe(avp.Negated)}},
	avp.ICMPType: {Clause: "RFC 5777 §4.1.8.11", Open: true, Members: []Member{
		one(avp.ICMPTypeNumber), many(avp.ICMPCode), maybe(avp.Negated),
	}},
	avp.ETHOption: {Clause: "RFC 5777 §4.1.8.14", Open: true, Members: []Member{
		one(avp.ETHProtoType), many(avp.VLANIDRange), many(avp.UserPriorityRange),
	}},
	avp.ETHProtoType: {Clause: "RFC 5777 §4.1.8.15", Open: true, Members: []Member{many(avp.ETHEtherType), many(avp.ETHSAP)}},
	avp.VLANIDRange: {Clause: "RFC 5777 §4.1.8.18", Open: true, Members: []Member{
		maybe(avp.SVIDStart), maybe(avp.SVIDEnd), maybe(avp.CVIDStart),
		maybe(avp.CVIDEnd),
	}},
	avp.UserPriorityRange: {Clause: "RFC 5777 §4.1.8.23", Open: true, Members: []Member{many(avp.LowUserPriority), many(avp.HighUserPriority)}},
	// Erratum 2333 adds the fractional seconds and Timezone-Offset.
	avp.TimeOfDayCondition: {Clause: "RFC 5777 §4.2.1", Open: true, Members: []Member{
		maybe(avp.TimeOfDayStart), maybe(avp.TimeOfDayEnd), maybe(avp.DayOfWeekMask),
		maybe(avp.DayOfMonthMask), maybe(avp.MonthOfYearMask), maybe(avp.AbsoluteStartTime),
		maybe(avp.AbsoluteStartFractionalSeconds), maybe(avp.AbsoluteEndTime), maybe(avp.AbsoluteEndFractionalSeconds),
		maybe(avp.TimezoneFlag), maybe(avp.TimezoneOffset),
	}},
	avp.QoSProfileTemplate: {Clause: "RFC 5777 §5.3", Open: true, Members: []Member{one(avp.VendorID), one(avp.QoSProfileID)}},
	// RFC 5777 has only *[AVP] here; these are the AVPs of the default profile.
	avp.QoSParameters: {Clause: "RFC 5777 §5.5", Open: true, Members: []Member{
		maybe(avp.TMOD1), maybe(avp.TMOD2), maybe(avp.Bandwidth),
		maybe(avp.PHBClass),
	}},
	avp.ExcessTreatment:     {Clause: "RFC 5777 §5.6", Open: true, Members: treatment},
	avp.QoSCapability:       {Clause: "RFC 5777 §6", Open: true, Members: []Member{oneOrMore(avp.QoSProfileTemplate)}},
	avp.CongestionTreatment: {Clause: "RFC 7660 §3.2", Open: true, Members: treatment},
	avp.TMOD1:               {Clause: "RFC 5624 §3.1", Members: trafficModel},
	avp.TMOD2:               {Clause: "RFC 5624 §3.2", Members: trafficModel},
	avp.QoSFinalUnitIndication: {Clause: "RFC 8506 §8.68", Open: true, Members: []Member{
		one(avp.FinalUnitAction), many(avp.FilterRule), many(avp.FilterID),
	}},
	// The Gx grammars grow with each release. These hold the members that affect
	// which packets a rule matches and what it does to them; the rest are *[AVP].
	avp.ChargingRuleInstall: {Clause: "TS 29.212 §5.3.2", Open: true, Members: []Member{
		many(avp.ChargingRuleDefinition), many(avp.ChargingRuleName), many(avp.ChargingRuleBaseName),
		maybe(avp.RuleActivationTime), maybe(avp.RuleDeactivationTime),
	}},
	avp.ChargingRuleRemove: {Clause: "TS 29.212 §5.3.3", Open: true, Members: []Member{many(avp.ChargingRuleName), many(avp.ChargingRuleBaseName)}},
	avp.ChargingRuleDefinition: {Clause: "TS 29.212 §5.3.4", Open: true, Members: []Member{
		one(avp.ChargingRuleName), maybe(avp.ServiceIdentifier), maybe(avp.RatingGroup),
		many(avp.FlowInformation), many(avp.FlowDescription), maybe(avp.TDFApplicationIdentifier),
		maybe(avp.FlowStatus), maybe(avp.QoSInformation), maybe(avp.Precedence),
		maybe(avp.MonitoringKey),
	}},
	avp.FlowInformation: {Clause: "TS 29.212 §5.3.53", Open: true, Members: []Member{
		maybe(avp.FlowDescription), maybe(avp.ToSTrafficClass), maybe(avp.SecurityParameterIndex),
		maybe(avp.FlowLabel), maybe(avp.FlowDirection),
	}},
	avp.QoSInformation: {Clause: "TS 29.212 §5.3.16", Open: true, Members: []Member{
		maybe(avp.QoSClassIdentifier), maybe(avp.MaxRequestedBandwidthUL), maybe(avp.MaxRequestedBandwidthDL),
		maybe(avp.ExtendedMaxRequestedBWUL), maybe(avp.ExtendedMaxRequestedBWDL), maybe(avp.GuaranteedBitrateUL),
		maybe(avp.GuaranteedBitrateDL), maybe(avp.ExtendedGBRUL), maybe(avp.ExtendedGBRDL),
		maybe(avp.APNAggregateMaxBitrateUL), maybe(avp.APNAggregateMaxBitrateDL), maybe(avp.ExtendedAPNAMBRUL),
		maybe(avp.ExtendedAPNAMBRDL),
	}},
	avp.ChargingRuleReport: {Clause: "TS 29.212 §5.3.18", Open: true, Members: []Member{
		many(avp.ChargingRuleName), many(avp.ChargingRuleBaseName), maybe(avp.PCCRuleStatus),
		maybe(avp.RuleFailureCode),
	}},
}
