package pfcp

import (
	"net/netip"

	"github.com/diamscope/diamscope/internal/control/ie"
)

// decoders has the elements of sessions, PDRs, FARs, QERs and URRs. Those that
// the engine does not read go by their numbers, which names.go explains.
var decoders = map[ie.Type]func(*ie.Reader){
	Cause:                   ie.Numbers(fields.Enum("pfcp.cause", "Cause", 0, causeNames)),
	SourceInterface:         ie.Decoder(ReadSource),
	FTEID:                   ie.Decoder(ReadFTEID),
	NetworkInstance:         func(r *ie.Reader) { r.DomainName(networkInstance) },
	SDFFilter:               ie.Decoder(ReadFilter),
	ApplicationID:           rest(ie.Text, "pfcp.application_id_str", "Application ID"),
	GateStatus:              ie.Decoder(ReadGates),
	MBR:                     ie.Decoder(ReadMBR),
	GBR:                     ie.Decoder(ReadGBR),
	28:                      ie.Numbers(fields.Number("pfcp.qer_correlation_id", "QER Correlation ID", 4)),
	Precedence:              ie.Decoder(ReadPrecedence),
	30:                      ie.Numbers(trafficClass, trafficMask),
	31:                      ie.Decoder(threshold.read),
	32:                      seconds("pfcp.time_threshold", "Time Threshold"),
	36:                      seconds("pfcp.inactivity_detection_time", "Inactivity Detection Time"),
	37:                      flags("pfcp.reporting_triggers_flags.", "perio volth timth quhti start stopt droth liusa", "volqu timqu envcl macar eveth evequ ipmjl quvti", "reemr upint"),
	39:                      flags("pfcp.report_type.", "dldr usar erir upir tmir sesr uisr"),
	40:                      ie.Numbers(fields.Add(ie.Field{Name: "pfcp.offending_ie", Label: "Offending IE", Size: 2, Names: elementNames})),
	DestinationInterface:    ie.Decoder(ReadDestination),
	ApplyAction:             ie.Decoder(ReadAction),
	45:                      readDownlinkService,
	PDRID:                   ie.Numbers(fields.Number("pfcp.pdr_id", "PDR ID", 2)),
	FSEID:                   ie.Decoder(ReadFSEID),
	NodeID:                  readNodeID,
	MeasurementMethod:       flags("pfcp.measurement_method_flags.", "durat volume event"),
	UsageReportTrigger:      readReportTrigger,
	64:                      seconds("pfcp.measurement_period", "Measurement Period"),
	VolumeMeasurement:       ie.Decoder(ReadVolume),
	67:                      seconds("pfcp.duration_measurement", "Duration"),
	69:                      timestamp("pfcp.time_of_first_packet", "Time of First Packet"),
	70:                      timestamp("pfcp.time_of_last_packet", "Time of Last Packet"),
	71:                      seconds("pfcp.quota_holding_time", "Quota Holding Time"),
	73:                      ie.Decoder(quota.read),
	74:                      seconds("pfcp.time_quota", "Time Quota"),
	75:                      timestamp("pfcp.start_time", "Start Time"),
	76:                      timestamp("pfcp.end_time", "End Time"),
	URRID:                   urrID,
	82:                      urrID,
	OuterHeaderCreation:     ie.Decoder(ReadOuterHeader),
	88:                      ie.Numbers(fields.Number("pfcp.bar_id", "BAR ID", 1)),
	UEIPAddress:             ie.Decoder(ReadUEAddress),
	OuterHeaderRemoval:      ie.Numbers(fields.Enum("pfcp.out_hdr_desc", "Description", 0, ie.NewNames("GTP-U/UDP/IPv4; GTP-U/UDP/IPv6; UDP/IPv4; UDP/IPv6; IPv4; IPv6; GTP-U/UDP/IP"))),
	96:                      timestamp("pfcp.recovery_time_stamp", "Recovery Time Stamp"),
	URSEQN:                  ie.Decoder(ReadURSEQN),
	ActivatePredefinedRules: predefinedRules,
	107:                     predefinedRules,
	FARID:                   ruleID("pfcp.far_id", "FAR ID"),
	QERID:                   ruleID("pfcp.qer_id", "QER ID"),
	113:                     ie.Numbers(fields.Enum("pfcp.pdn_type", "PDN Type", 7, ie.NewNames("1 IPv4; IPv6; IPv4v6; Non-IP; Ethernet"))),
	116:                     readResources,
	QFI:                     ie.Decoder(ReadQFI),
	TrafficEndpointID:       ie.Numbers(fields.Number("pfcp.traffic_endpoint_id", "Traffic Endpoint ID", 1)),
	UserID:                  ie.Decoder(ReadUser),
	FramedRoute:             rest(ie.Text, "pfcp.framed_route", "Framed-Route"),
	FramedIPv6Route:         rest(ie.Text, "pfcp.framed_ipv6_route", "Framed-IPv6-Route"),
	APN:                     func(r *ie.Reader) { r.DomainName(apn) },
}

var (
	networkInstance = fields.Of(ie.Text, "pfcp.network_instance", "Network Instance")
	apn             = fields.Of(ie.Text, "pfcp.apn_dnn", "APN/DNN")
	urrID           = ruleID("pfcp.urr_id", "URR ID")
	predefinedRules = rest(ie.Bytes, "pfcp.predef_rules_name", "Name")
)

func ruleID(name, label string) func(*ie.Reader) {
	predefined := fields.Add(ie.Field{Name: name + "_flg", Label: "Predefined", Kind: ie.Flag, Size: 4, Mask: Predefined})
	id := fields.Add(ie.Field{Name: name, Label: label, Size: 4, Mask: Predefined - 1})
	return func(r *ie.Reader) { r.Bits(predefined, id) }
}

func seconds(name, label string) func(*ie.Reader) {
	return ie.Numbers(fields.Amount(name, label, 4, "s"))
}

func timestamp(name, label string) func(*ie.Reader) {
	f := fields.Of(ie.Time, name, label)
	return func(r *ie.Reader) { r.Time(f) }
}

func rest(kind ie.Kind, name, label string) func(*ie.Reader) {
	f := fields.Of(kind, name, label)
	return func(r *ie.Reader) { r.Bytes(f, r.Len()) }
}

// flags takes the names of each byte's flags.
func flags(prefix string, names ...string) func(*ie.Reader) {
	var all [][]*ie.Field
	for _, ofByte := range names {
		all = append(all, fields.Flags(prefix, ofByte))
	}
	return func(r *ie.Reader) { readFlags(r, all[0], all[1:]...) }
}

// Wireshark has two prefixes for the flags of this element.
var reportTriggers = [...][]*ie.Field{
	append(fields.Flags("pfcp.usage_report_trigger_flags.", "perio volth timth quhti start stopt droth"), fields.Flags("pfcp.usage_report_trigger.", "- - - - - - - immer")...),
	append(fields.Flags("pfcp.usage_report_trigger_flags.", "volqu timqu liusa - - envcl macar eveth"), fields.Flags("pfcp.usage_report_trigger.", "- - - term monit")...),
	fields.Flags("pfcp.usage_report_trigger_flags.", "evequ tebur ipmjl quvti emrre upint"),
}

func readReportTrigger(r *ie.Reader) { readFlags(r, reportTriggers[0], reportTriggers[1:]...) }

var serviceFlags = ie.Minor(fields.Flags("pfcp.dl_data_service_inf.", "ppi qfii")...)

// readDownlinkService reads a Downlink Data Service Information (§8.2.27).
func readDownlinkService(r *ie.Reader) {
	const hasPagingPolicy, hasQFI = 1, 2
	flags := r.Bits(serviceFlags...)
	if flags&hasPagingPolicy != 0 {
		r.Skip(1)
	}
	if flags&hasQFI != 0 {
		ReadQFI(r)
	}
}

var (
	resourceFlags = ie.Minor(fields.Flags("pfcp.upiri_flags.", "v4 v6 - - - assoni assosi")...)
	resourceIPv4  = fields.Of(ie.IPv4, "pfcp.upiri.ipv4_addr", "IPv4 Address")
	resourceIPv6  = fields.Of(ie.IPv6, "pfcp.upiri.ipv6_addr", "IPv6 Address")
)

// readResources reads Release 15's User Plane IP Resource Information.
func readResources(r *ie.Reader) {
	const v4, v6, hasRange, hasInstance, hasInterface = 0x01, 0x02, 0x1c, 0x20, 0x40
	flags := r.Bits(resourceFlags...)
	if flags&hasRange != 0 {
		r.Skip(1)
	}
	if flags&v4 != 0 {
		r.Address(resourceIPv4)
	}
	if flags&v6 != 0 {
		r.Address(resourceIPv6)
	}
	if flags&hasInstance != 0 {
		size := r.Len()
		if flags&hasInterface != 0 {
			size = max(size-1, 0)
		}
		r.Within(size, networkInstance.Label, func(r *ie.Reader) { r.DomainName(networkInstance) })
	}
	if flags&hasInterface != 0 {
		ReadSource(r)
	}
}

// SessionEnd is one side's name for a session.
type SessionEnd struct {
	SEID       uint64
	IPv4, IPv6 netip.Addr
}

var (
	fseidFlags = ie.Minor(fields.Flags("pfcp.f_seid_flags.", "v6 v4")...)
	fseidIPv4  = fields.Of(ie.IPv4, "pfcp.f_seid.ipv4", "IPv4 Address")
	fseidIPv6  = fields.Of(ie.IPv6, "pfcp.f_seid.ipv6", "IPv6 Address")
)

// ReadFSEID reads an F-SEID (§8.2.37).
func ReadFSEID(r *ie.Reader) (e SessionEnd) {
	const v6, v4 = 1, 2
	flags := r.Bits(fseidFlags...)
	e.SEID = r.Number(seid)
	if flags&v4 != 0 {
		e.IPv4 = r.Address(fseidIPv4)
	}
	if flags&v6 != 0 {
		e.IPv6 = r.Address(fseidIPv6)
	}
	return e
}

var (
	nodeType = fields.Add(ie.Field{Name: "pfcp.node_id_type", Label: "Type", Size: 1, Mask: 0x0f, Names: ie.NewNames("IPv4; IPv6; FQDN"), Minor: true})
	nodeIPv4 = fields.Of(ie.IPv4, "pfcp.node_id_ipv4", "IPv4 Address")
	nodeIPv6 = fields.Of(ie.IPv6, "pfcp.node_id_ipv6", "IPv6 Address")
	nodeFQDN = fields.Of(ie.Text, "pfcp.node_id_fqdn", "FQDN")
)

func readNodeID(r *ie.Reader) {
	const ipv4, ipv6, fqdn = 0, 1, 2
	switch r.Number(nodeType) {
	case ipv4:
		r.Address(nodeIPv4)
	case ipv6:
		r.Address(nodeIPv6)
	case fqdn:
		r.DomainName(nodeFQDN)
	}
}

// User is who a User ID names. What it leaves out is "".
type User struct{ IMSI, MSISDN string }

var (
	userFlags   = ie.Minor(fields.Flags("pfcp.user_id.flags.", "imsif imeif msisdnf naif")...)
	userLengths = ie.Minor(
		fields.Number("pfcp.user_id.length_of_imsi", "Length of IMSI", 1), fields.Number("pfcp.user_id.length_of_imei", "Length of IMEI", 1),
		fields.Number("pfcp.user_id.length_of_msisdn", "Length of MSISDN", 1), fields.Number("pfcp.user_id.length_of_nai", "Length of NAI", 1))
	userNumbers = [...]*ie.Field{fields.Of(ie.Text, "e212.imsi", "IMSI"), fields.Of(ie.Text, "pfcp.user_id.imei", "IMEI"), fields.Of(ie.Text, "e164.msisdn", "MSISDN")}
	userNAI     = fields.Of(ie.Text, "pfcp.user_id.nai", "NAI")
)

// ReadUser reads a User ID (§8.2.101).
func ReadUser(r *ie.Reader) User {
	const hasNAI = 8
	flags := r.Bits(userFlags...)
	var numbers [len(userNumbers)]string
	for i, f := range userNumbers {
		if flags>>i&1 != 0 {
			numbers[i] = r.Digits(f, int(r.Number(userLengths[i])))
		}
	}
	if flags&hasNAI != 0 {
		r.Bytes(userNAI, int(r.Number(userLengths[len(userNumbers)])))
	}
	return User{IMSI: numbers[0], MSISDN: numbers[2]}
}
