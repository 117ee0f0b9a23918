package lesson

import (
	"net/netip"
	"time"

	"github.com/diamscope/diamscope/internal/demo/craft"
	"github.com/diamscope/diamscope/internal/spec/avp"
)

// The contents of the 3GPP messages: TS 29.272 (S6a), 29.212 (Gx), 29.214 (Rx) and 32.299 (Gy).

var (
	pcrf  = node{"pcrf." + realm, "203.0.113.2"}
	mme   = node{"mme." + realm, "203.0.113.4"}
	hss   = node{"hss." + realm, "203.0.113.5"}
	pcscf = node{"pcscf." + realm, "203.0.113.6"}
)

const (
	sipProxy = "198.51.100.60"
	apn      = "ims"
	apnRate  = 2_000_000 // bit/s

	// The subscriber is of the test network 001-01, with a number kept for fiction.
	imsi       = "001010000000001"
	plmn       = "\x00\xf1\x10"
	msisdn     = "447700900123"
	msisdnTBCD = "\x44\x77\x00\x09\x10\x32"

	dataGroup, voiceGroup = 10, 20 // Rating-Groups
	quota                 = 1_000_000

	voiceDown = "permit out 17 from " + voiceServer + " 16400 to " + terminal + " 16384"
	voiceUp   = "permit in 17 from " + terminal + " 16384 to " + voiceServer + " 16400"
)

const defaultRule = `
Charging-Rule-Definition = {
	Charging-Rule-Name = "default";
	Rating-Group = 10;
	optional Flow-Information = {
		Flow-Description = "permit out ip from any to assigned";
		optional Flow-Direction = BIDIRECTIONAL;
	}
	Online = ENABLE_ONLINE;
	Precedence = 1000;
}`

// dedicatedRule has the same filter for both directions: on Gx it is always
// written towards the terminal.
const dedicatedRule = `
Charging-Rule-Definition = {
	Charging-Rule-Name = "voice";
	Rating-Group = 20;
	optional Flow-Information = { Flow-Description = "` + voiceDown + `"; optional Flow-Direction = DOWNLINK; }
	optional Flow-Information = { Flow-Description = "` + voiceDown + `"; optional Flow-Direction = UPLINK; }
	Flow-Status = ENABLED;
	QoS-Information = {
		QoS-Class-Identifier = 1;
		Max-Requested-Bandwidth-UL = 42 kbit/s;
		Max-Requested-Bandwidth-DL = 42 kbit/s;
		Guaranteed-Bitrate-UL = 42 kbit/s;
		Guaranteed-Bitrate-DL = 42 kbit/s;
		optional Allocation-Retention-Priority = { optional Priority-Level = 2; }
	}
	Online = ENABLE_ONLINE;
	Precedence = 100;
}`

func subscriber() avp.Encoded {
	return avp.Join(subscription("END_USER_E164", msisdn), subscription("END_USER_IMSI", imsi))
}

func maxBandwidth(bitsPerSecond uint32) avp.Encoded {
	return avp.Join(avp.Uint32(avp.MaxRequestedBandwidthUL, bitsPerSecond), avp.Uint32(avp.MaxRequestedBandwidthDL, bitsPerSecond))
}

// signallingQoS is the class and priority of a bearer for SIP.
func signallingQoS() avp.Encoded {
	return avp.Join(avp.Uint32(avp.QoSClassIdentifier, 5),
		optional(avp.Group(named("Allocation-Retention-Priority"), optional(avp.Uint32(named("Priority-Level"), 9)))))
}

// updateLocation is the MME's registration of the subscriber, within 30 ms.
func (s *builder) updateLocation(at time.Duration) {
	const (
		overS6a, initialAttach = 1 << 1, 1 << 5
		separateRegistrations  = 1
	)
	both := avp.Join(vendorApplication(avp.AppS6a), enum(avp.AuthSessionState, "NO_STATE_MAINTAINED"))
	context, rate := avp.Uint32(named("Context-Identifier"), 1), avp.Group(named("AMBR"), maxBandwidth(apnRate))
	s.open(at, mme, hss, avp.AppS6a).exchange(at+20*ms, exchange{
		command: avp.CmdUpdateLocation,
		request: avp.Join(both, avp.Text(avp.UserName, imsi), enum(named("RAT-Type"), "EUTRAN"),
			avp.Uint32(named("ULR-Flags"), overS6a|initialAttach), avp.Text(named("Visited-PLMN-Id"), plmn)),
		answer: avp.Join(both, avp.Uint32(named("ULA-Flags"), separateRegistrations), avp.Group(avp.SubscriptionData,
			enum(named("Subscriber-Status"), "SERVICE_GRANTED"), avp.Text(avp.MSISDN, msisdnTBCD), rate,
			avp.Group(named("APN-Configuration-Profile"), context,
				avp.Uint32(named("All-APN-Configurations-Included-Indicator"), 0),
				avp.Group(named("APN-Configuration"), context, enum(named("PDN-Type"), "IPv4"), avp.Text(named("Service-Selection"), apn),
					avp.Group(named("EPS-Subscribed-QoS-Profile"), signallingQoS()), rate)))),
	})
}

func gxRequest() avp.Encoded {
	return avp.Join(subscriber(), craft.Terminal(terminal), enum(named("IP-CAN-Type"), "3GPP-EPS"),
		optional(enum(named("RAT-Type"), "EUTRAN")), avp.Text(avp.CalledStationID, apn))
}

func gxAnswer() avp.Encoded {
	return avp.Join(
		avp.Group(avp.ChargingRuleInstall, rules(defaultRule)),
		avp.Group(avp.QoSInformation, optional(avp.Uint32(avp.APNAggregateMaxBitrateUL, apnRate)), optional(avp.Uint32(avp.APNAggregateMaxBitrateDL, apnRate))),
		optional(avp.Group(named("Default-EPS-Bearer-QoS"), signallingQoS())))
}

func rxRequest() avp.Encoded {
	return avp.Join(craft.Terminal(terminal), avp.Group(avp.MediaComponentDescription,
		avp.Uint32(avp.MediaComponentNumber, 1),
		avp.Group(avp.MediaSubComponent, avp.Uint32(avp.FlowNumber, 1), avp.Text(avp.FlowDescription, voiceDown), avp.Text(avp.FlowDescription, voiceUp)),
		enum(avp.MediaType, "AUDIO"), maxBandwidth(42_000), enum(avp.FlowStatus, "ENABLED")))
}

// openGy connects the gateway to the charging server, within 20 ms.
func (s *builder) openGy(at time.Duration) *session {
	gy := s.open(at, gateway, chargingServer, avp.AppCreditControl)
	gy.serviceContext = "32251@3gpp.org"
	return gy
}

// firstGyRequest asks for credit for dataGroup.
func firstGyRequest(apn string) avp.Encoded {
	connection := avp.Group(avp.PSInformation,
		avp.Address(avp.PDPAddress, netip.MustParseAddr(terminal)), avp.Text(avp.CalledStationID, apn))
	return avp.Join(subscriber(), enum(named("Multiple-Services-Indicator"), "MULTIPLE_SERVICES_SUPPORTED"),
		service(dataGroup, requested(quota)), avp.Group(avp.ServiceInformation, connection))
}

// service is what Gy says of one Rating-Group.
func service(group uint32, contents ...avp.Encoded) avp.Encoded {
	return avp.Group(avp.MultipleServicesCreditControl, avp.Join(contents...), avp.Uint32(avp.RatingGroup, group))
}

// grant gives a quota. That for voice must be renewed after 20 seconds.
func grant(group uint32) avp.Encoded {
	validity := uint32(3600)
	if group == voiceGroup {
		validity = 20
	}
	return service(group, granted(quota), avp.Uint32(avp.ValidityTime, validity), avp.Uint32(avp.ResultCode, success))
}

func reason(why string) avp.Encoded { return enum(avp.ReportingReason, why) }
