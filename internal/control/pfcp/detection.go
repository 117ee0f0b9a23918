package pfcp

import (
	"net/netip"

	"github.com/diamscope/diamscope/internal/control/ie"
)

// This file has the elements that say which packets a PDR takes.

// Interface is where packets come from or go to (§8.2.2, §8.2.24).
type Interface uint8

// The interfaces. Sources and destinations have the same numbers for these.
const (
	Access Interface = iota
	Core
	SGiLAN
	CPFunction
)

var (
	sourceInterface      = fields.Enum("pfcp.source_interface", "Source Interface", 0x0f, ie.NewNames("Access; Core; SGi-LAN; CP-function; 5G VN Internal"))
	destinationInterface = fields.Enum("pfcp.dst_interface", "Destination Interface", 0x0f, ie.NewNames("Access; Core; SGi-LAN; CP-function; LI Function; 5G VN Internal"))
)

// ReadSource reads a Source Interface.
func ReadSource(r *ie.Reader) Interface { return Interface(r.Number(sourceInterface)) }

// ReadDestination reads a Destination Interface.
func ReadDestination(r *ie.Reader) Interface { return Interface(r.Number(destinationInterface)) }

// Endpoint is the receiving end of a GTP-U tunnel.
type Endpoint struct {
	TEID       uint32
	IPv4, IPv6 netip.Addr
	// Choose asks the user plane for the above. PDRs with one ChooseID get the same.
	Choose, HasChooseID bool
	ChooseID            uint8
}

var (
	fteidFlags = append(ie.Minor(fields.Flags("pfcp.f_teid_flags.", "v4 v6")...), fields.Flags("pfcp.f_teid_flags.", "- - ch ch_id")...)
	fteidTEID  = fields.Hex("pfcp.f_teid.teid", "TEID", 4)
	fteidIPv4  = fields.Of(ie.IPv4, "pfcp.f_teid.ipv4_addr", "IPv4 Address")
	fteidIPv6  = fields.Of(ie.IPv6, "pfcp.f_teid.ipv6_addr", "IPv6 Address")
	chooseID   = fields.Of(ie.Bytes, "pfcp.f_teid.choose_id", "Choose ID")
)

// ReadFTEID reads an F-TEID (§8.2.3).
func ReadFTEID(r *ie.Reader) (e Endpoint) {
	const v4, v6, choose, hasChooseID = 1, 2, 4, 8
	flags := r.Bits(fteidFlags...)
	if flags&choose != 0 {
		e.Choose, e.HasChooseID = true, flags&hasChooseID != 0
		if e.HasChooseID {
			e.ChooseID = r.Peek()
			r.Bytes(chooseID, 1)
		}
		return e
	}
	e.TEID = uint32(r.Number(fteidTEID))
	if flags&v4 != 0 {
		e.IPv4 = r.Address(fteidIPv4)
	}
	if flags&v6 != 0 {
		e.IPv6 = r.Address(fteidIPv6)
	}
	return e
}

var (
	ueFlags      = append(ie.Minor(fields.Flags("pfcp.ue_ip_address_flag.", "v6 v4 sd v6d - - v6pl")...), fields.Flags("pfcp.ue_ip_address_flag.", "- - - - chv4 chv6")...)
	ueIPv4       = fields.Of(ie.IPv4, "pfcp.ue_ip_addr_ipv4", "IPv4 Address")
	ueIPv6       = fields.Of(ie.IPv6, "pfcp.ue_ip_addr_ipv6", "IPv6 Address")
	ueDelegation = fields.Number("pfcp.ue_ip_addr_ipv6_prefix", "Prefix Delegation Bits", 1)
	uePrefix     = fields.Number("pfcp.ue_ip_addr_ipv6_prefix_length", "Prefix Length", 1)
)

// ReadUEAddress reads a UE IP Address (§8.2.62). It returns none of a family
// that the user plane is asked to choose.
func ReadUEAddress(r *ie.Reader) (prefixes []netip.Prefix) {
	const v6, v4, delegated, choose4, choose6, hasLength = 0x01, 0x02, 0x08, 0x10, 0x20, 0x40
	flags := r.Bits(ueFlags...)
	var ipv4, ipv6 netip.Addr
	// With CHV4 or CHV6 some nodes set the family's own flag too, and send no address.
	if flags&v4 != 0 && (flags&choose4 == 0 || r.Len() >= ueIPv4.Size) {
		ipv4 = r.Address(ueIPv4)
	}
	if flags&v6 != 0 && (flags&choose6 == 0 || r.Len() >= ueIPv6.Size) {
		ipv6 = r.Address(ueIPv6)
	}
	bits := 64
	if flags&delegated != 0 {
		bits -= int(r.Number(ueDelegation))
	}
	if flags&hasLength != 0 {
		bits = int(r.Number(uePrefix))
	}
	if ipv6.IsValid() && (bits < 1 || bits > 128) {
		r.Fail("its prefix is %d bits long", bits)
	}
	for _, p := range [...]netip.Prefix{netip.PrefixFrom(ipv4, 32), netip.PrefixFrom(ipv6, bits)} {
		if p.IsValid() && !p.Addr().IsUnspecified() {
			prefixes = append(prefixes, p.Masked())
		}
	}
	return prefixes
}

// Filter is an SDF Filter. One with only an ID stands for an earlier one.
type Filter struct {
	Description                         string // an IPFilterRule, or ""
	HasTOS, HasSPI, HasFlowLabel, HasID bool
	TOS, TOSMask                        uint8
	SPI, FlowLabel, ID                  uint32
}

var (
	filterFlags       = ie.Minor(fields.Flags("pfcp.sdf_filter.", "fd ttc spi fl bid")...)
	descriptionLength = fields.Add(ie.Field{Name: "pfcp.flow_desc_len", Label: "Length of Flow Description", Size: 2, Minor: true})
	description       = fields.Of(ie.Text, "pfcp.flow_desc", "Flow Description")
	trafficClass      = fields.Hex("pfcp.traffic_class", "Traffic Class", 1)
	trafficMask       = fields.Hex("pfcp.traffic_mask", "Mask", 1)
	spi               = fields.Hex("pfcp.spi", "SPI", 4)
	flowLabel         = fields.Add(ie.Field{Name: "pfcp.flow_label", Label: "Flow Label", Size: 3, Mask: 0xfffff, Hex: 6})
	filterID          = fields.Number("pfcp.sdf_filter_id", "Filter ID", 4)
)

// ReadFilter reads an SDF Filter (§8.2.5).
func ReadFilter(r *ie.Reader) Filter {
	flags := r.Bits(filterFlags...)
	r.Skip(1)
	f := Filter{HasTOS: flags&2 != 0, HasSPI: flags&4 != 0, HasFlowLabel: flags&8 != 0, HasID: flags&16 != 0}
	if flags&1 != 0 {
		f.Description = string(r.Bytes(description, int(r.Number(descriptionLength))))
	}
	if f.HasTOS {
		f.TOS = uint8(r.Number(trafficClass))
		f.TOSMask = uint8(r.Number(trafficMask))
	}
	if f.HasSPI {
		f.SPI = uint32(r.Number(spi))
	}
	if f.HasFlowLabel {
		f.FlowLabel = uint32(r.Number(flowLabel))
	}
	if f.HasID {
		f.ID = uint32(r.Number(filterID))
	}
	return f
}

var (
	precedence = fields.Number("pfcp.precedence", "Precedence", 4)
	qfi        = fields.Add(ie.Field{Name: "pfcp.qfi_value", Label: "QFI", Size: 1, Mask: 0x3f, Hex: 2})
)

// ReadPrecedence reads a Precedence (§8.2.11).
func ReadPrecedence(r *ie.Reader) uint32 { return uint32(r.Number(precedence)) }

// ReadQFI reads a QFI (§8.2.89).
func ReadQFI(r *ie.Reader) uint8 { return uint8(r.Number(qfi)) }
