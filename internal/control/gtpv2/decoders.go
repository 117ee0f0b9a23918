package gtpv2

import (
	"net/netip"

	"github.com/diamscope/diamscope/internal/control/ie"
)

// decoders has the elements of sessions and bearers. Those that the engine does
// not read go by their numbers, which names.go explains.
var decoders = map[ie.Type]func(*ie.Reader){
	IMSI:      ie.Decoder(ReadIMSI),
	Cause:     readCause,
	3:         ie.Numbers(fields.Number("gtpv2.rec", "Restart Counter", 1)),
	APN:       ie.Decoder(ReadAPN),
	AMBR:      ie.Numbers(fields.Amount("gtpv2.ambr_up", "Uplink", 4, "kbit/s"), fields.Amount("gtpv2.ambr_down", "Downlink", 4, "kbit/s")),
	EBI:       ie.Decoder(ReadEBI),
	74:        readIPAddress,
	75:        func(r *ie.Reader) { r.Digits(mei, r.Len()) },
	MSISDN:    ie.Decoder(ReadMSISDN),
	PAA:       ie.Decoder(ReadPAA),
	BearerQoS: ie.Decoder(ReadBearerQoS),
	81:        ie.Decoder(flowQoS.read),
	RATType:   ie.Numbers(fields.Enum("gtpv2.rat_type", "RAT Type", 0, ie.NewNames("1 UTRAN; GERAN; WLAN; GAN; HSPA Evolution; EUTRAN; Virtual; EUTRAN-NB-IoT; LTE-M; NR"))),
	BearerTFT: ie.Decoder(ReadTFT),
	85:        ie.Decoder(ReadTFT),
	FTEID:     ie.Decoder(ReadFTEID),
	94:        ie.Numbers(fields.Number("gtpv2.charging_id", "Charging ID", 4)),
	95:        ie.Numbers(fields.Hex("gtpv2.charging_characteristic", "Charging Characteristics", 2)),
	99:        ie.Numbers(pdnType),
	100:       ie.Numbers(fields.Number("gtpv2.pti", "Procedure Transaction ID", 1)),
	127:       ie.Numbers(fields.Number("gtpv2.apn_rest", "APN Restriction", 1)),
	128:       ie.Numbers(fields.Enum("gtpv2.selec_mode", "Selection Mode", 3, ie.NewNames("subscription verified; from the UE, not verified; from the network, not verified"))),
}

var (
	imsi   = fields.Of(ie.Text, "e212.imsi", "IMSI")
	msisdn = fields.Of(ie.Text, "e164.msisdn", "MSISDN")
	mei    = fields.Of(ie.Text, "gtpv2.mei", "MEI")
	apn    = fields.Of(ie.Text, "gtpv2.apn", "APN")
	ebi    = fields.Enum("gtpv2.ebi", "EBI", 0x0f, nil)

	cause         = fields.Enum("gtpv2.cause", "Cause", 0, causeNames)
	causeFlags    = fields.Flags("gtpv2.", "cs bce pce")
	offendingType = fields.Enum("gtpv2.cause_off_ie_t", "Offending IE", 0, elementNames)

	addressIPv4 = fields.Of(ie.IPv4, "gtpv2.ip_address_ipv4", "IPv4 Address")
	addressIPv6 = fields.Of(ie.IPv6, "gtpv2.ip_address_ipv6", "IPv6 Address")
)

// ReadIMSI reads an IMSI (§8.3).
func ReadIMSI(r *ie.Reader) string { return r.Digits(imsi, r.Len()) }

// ReadMSISDN reads an MSISDN (§8.11).
func ReadMSISDN(r *ie.Reader) string { return r.Digits(msisdn, r.Len()) }

// ReadAPN reads an Access Point Name (§8.6).
func ReadAPN(r *ie.Reader) string { return r.DomainName(apn) }

// ReadEBI reads an EPS Bearer ID (§8.8).
func ReadEBI(r *ie.Reader) uint8 { return uint8(r.Number(ebi)) }

func readCause(r *ie.Reader) {
	r.Number(cause)
	r.Bits(causeFlags...)
	if r.Len() > 0 {
		r.Number(offendingType)
		r.Number(elementLength)
		r.Number(elementInstance)
	}
}

func readIPAddress(r *ie.Reader) {
	if r.Len() > addressIPv4.Size {
		r.Address(addressIPv6)
	} else {
		r.Address(addressIPv4)
	}
}

var (
	pdnType   = fields.Enum("gtpv2.pdn_type", "PDN Type", 7, ie.NewNames("1 IPv4; IPv6; IPv4v6; Non-IP; Ethernet"))
	paaLength = fields.Number("gtpv2.pdn_ipv6_len", "Prefix Length", 1)
	paaIPv6   = fields.Of(ie.IPv6, "gtpv2.pdn_addr_and_prefix.ipv6", "IPv6 Address")
	paaIPv4   = fields.Of(ie.IPv4, "gtpv2.pdn_addr_and_prefix.ipv4", "IPv4 Address")
)

// ReadPAA reads a PDN Address Allocation (§8.14). It leaves out the zeros that ask for an address.
func ReadPAA(r *ie.Reader) (prefixes []netip.Prefix) {
	const ipv4, ipv6, both = 1, 2, 3
	var v4, v6 netip.Prefix
	kind := r.Number(pdnType)
	if kind == ipv6 || kind == both {
		bits := int(r.Number(paaLength))
		v6 = netip.PrefixFrom(r.Address(paaIPv6), bits)
	}
	if kind == ipv4 || kind == both {
		v4 = netip.PrefixFrom(r.Address(paaIPv4), 32)
	}
	for _, p := range [...]netip.Prefix{v4, v6} {
		if p.Bits() > 0 && !p.Addr().IsUnspecified() {
			prefixes = append(prefixes, p.Masked())
		}
	}
	return prefixes
}

// QoS is a bearer's class and rates.
type QoS struct {
	QCI, Priority uint8
	MBR, GBR      [2]uint64 // kbit/s, up and down
}

type qosFields struct {
	qci   *ie.Field
	rates [4]*ie.Field
}

func newQoSFields(prefix string) qosFields {
	rate := func(name, label string) *ie.Field { return fields.Amount(prefix+name, label, 5, "kbit/s") }
	return qosFields{
		qci:   fields.Number(prefix+"label_qci", "QCI", 1),
		rates: [...]*ie.Field{rate("mbr_up", "MBR Up"), rate("mbr_down", "MBR Down"), rate("gbr_up", "GBR Up"), rate("gbr_down", "GBR Down")},
	}
}

func (f qosFields) read(r *ie.Reader) (q QoS) {
	q.QCI = uint8(r.Number(f.qci))
	q.MBR = [2]uint64{r.Number(f.rates[0]), r.Number(f.rates[1])}
	q.GBR = [2]uint64{r.Number(f.rates[2]), r.Number(f.rates[3])}
	return q
}

var (
	bearerQoS = newQoSFields("gtpv2.bearer_qos_")
	flowQoS   = newQoSFields("gtpv2.flow_qos_")
	arp       = append(ie.Minor(fields.Flags("gtpv2.bearer_qos_", "pvi - - - - - pci")...), fields.Enum("gtpv2.bearer_qos_pl", "Priority Level", 0x3c, nil))
)

// ReadBearerQoS reads a Bearer QoS (§8.15).
func ReadBearerQoS(r *ie.Reader) QoS {
	priority := uint8(r.Bits(arp...) & 0x3c >> 2)
	q := bearerQoS.read(r)
	q.Priority = priority
	return q
}

// Interface is the Interface Type of an F-TEID.
type Interface uint8

// The interfaces of S1-U, S5/S8 and S11.
const (
	ENodeBUser Interface = 0
	SGWS1User  Interface = 1
	SGWS5User  Interface = 4
	PGWS5User  Interface = 5
	SGWS5      Interface = 6
	PGWS5      Interface = 7
	MMES11     Interface = 10
	SGWS11     Interface = 11
)

// hops has the two ends of each link that carries a bearer's packets.
var hops = [...]struct {
	name           string
	radio, gateway Interface
}{
	{"S1-U", ENodeBUser, SGWS1User}, {"S12", 2, 3}, {"S5-U", SGWS5User, PGWS5User},
	{"S4-U", 15, 16}, {"S2b-U", 31, 33}, {"S2a-U", 34, 37}, {"S11-U", 38, 39},
}

// Hop names the link that an interface is an end of, and says whether that end
// receives the uplink. It is "" for control, and for forwarding in a handover.
func (i Interface) Hop() (name string, up bool) {
	for _, hop := range hops {
		if i == hop.radio || i == hop.gateway {
			return hop.name, i == hop.gateway
		}
	}
	return "", false
}

// Endpoint is the receiving end of a tunnel.
type Endpoint struct {
	Interface  Interface
	TEID       uint32
	IPv4, IPv6 netip.Addr
}

var (
	fteidFlags = append(ie.Minor(fields.Flags("gtpv2.f_teid_", "- - - - - - v6 v4")...), fields.Enum("gtpv2.f_teid_interface_type", "Interface", 0x3f, interfaceNames))
	fteidTEID  = fields.Hex("gtpv2.f_teid_gre_key", "TEID", 4)
	fteidIPv4  = fields.Of(ie.IPv4, "gtpv2.f_teid_ipv4", "IPv4 Address")
	fteidIPv6  = fields.Of(ie.IPv6, "gtpv2.f_teid_ipv6", "IPv6 Address")
)

// ReadFTEID reads an F-TEID (§8.22).
func ReadFTEID(r *ie.Reader) Endpoint {
	const v4, v6 = 0x80, 0x40
	flags := r.Bits(fteidFlags...)
	e := Endpoint{Interface: Interface(flags & 0x3f), TEID: uint32(r.Number(fteidTEID))}
	if flags&v4 != 0 {
		e.IPv4 = r.Address(fteidIPv4)
	}
	if flags&v6 != 0 {
		e.IPv6 = r.Address(fteidIPv6)
	}
	return e
}
