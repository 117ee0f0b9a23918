package gtpv2

import (
	"math/bits"
	"net/netip"

	"github.com/diamscope/diamscope/internal/control/ie"
)

// Operation is what a TFT does to the bearer's filters.
type Operation uint8

// The operations.
const (
	CreateTFT Operation = 1 + iota
	DeleteTFT
	AddFilters
	ReplaceFilters
	DeleteFilters
)

// TFT is a Traffic Flow Template (TS 24.008 §10.5.6.12).
type TFT struct {
	Operation Operation
	Filters   []Filter // with DeleteFilters, only their IDs
}

// Filter is a packet filter. Local is the UE's end, in both directions.
type Filter struct {
	ID       uint8
	Up, Down bool

	Local, Remote End
	HasProtocol   bool
	Protocol      uint8
	TOS, TOSMask  uint8
	SPI           uint32 // 0 for any
	FlowLabel     uint32 // 0 for any
}

// End is one end of a Filter.
type End struct {
	Prefix    netip.Prefix // not valid for any
	HasPorts  bool
	Low, High uint16
}

const tftPrefix = "gsm_a.gm.sm.tft."

var (
	tftHeader = []*ie.Field{
		fields.Enum(tftPrefix+"op_code", "Operation", 0xe0, ie.NewNames("1 create; delete; add filters; replace filters; delete filters; none")),
		fields.Add(ie.Field{Name: tftPrefix + "e_bit", Label: "Has Parameters", Kind: ie.Flag, Size: 1, Mask: 0x10}),
		fields.Enum(tftPrefix+"pkt_flt", "Filters", 0x0f, nil),
	}
	filterID         = fields.Add(ie.Field{Name: tftPrefix + "pkt_flt_id", Label: "Filter ID", Size: 1, Mask: 0x0f, Minor: true, StartsPart: "Packet Filter"})
	filterDirection  = fields.Enum(tftPrefix+"pkt_flt_dir", "Direction", 0x30, ie.NewNames("before Release 7; downlink; uplink; both"))
	filterPrecedence = fields.Add(ie.Field{Name: tftPrefix + "packet_evaluation_precedence", Label: "Precedence", Size: 1, Hex: 2, Minor: true})
	filterLength     = fields.Add(ie.Field{Name: tftPrefix + "packet_filter_length", Label: "Length", Size: 1, Hex: 2, Minor: true})
	component        = fields.Add(ie.Field{
		Name: tftPrefix + "packet_filter_component_type_id", Label: "Component", Size: 1, Minor: true,
		Names: ie.NewNames(`16 IPv4 remote address; IPv4 local address; 32 IPv6 remote address; IPv6 remote prefix; 35 IPv6 local prefix
48 protocol; 64 local port; local port range; 80 remote port; remote port range; 96 SPI; 112 traffic class; 128 flow label
129 destination MAC; source MAC; C-TAG VID; S-TAG VID; C-TAG PCP/DEI; S-TAG PCP/DEI; Ethertype`),
	})

	localEnd, remoteEnd = newEndFields("Local"), newEndFields("Remote")

	ipv4Mask     = fields.Add(ie.Field{Name: "gsm_a.gm.sm.ip4_mask", Label: "Mask", Kind: ie.IPv4, Size: 4, Minor: true})
	ipv6Mask     = fields.Add(ie.Field{Name: "gsm_a.gm.sm.ip6_mask", Label: "Mask", Kind: ie.IPv6, Size: 16, Minor: true})
	prefixLength = fields.Add(ie.Field{Name: "gsm_a.gm.sm.ip6_prefix_length", Label: "Prefix Length", Size: 1, Minor: true})
	protocol     = fields.Add(ie.Field{Name: tftPrefix + "protocol_header", Label: "Protocol", Size: 1, Hex: 2, Names: ie.NewNames("1 ICMP; 6 TCP; 17 UDP; 50 ESP; 58 ICMPv6; 132 SCTP")})
	spi          = fields.Hex(tftPrefix+"security", "SPI", 4)
	trafficClass = fields.Hex(tftPrefix+"traffic_class", "Traffic Class", 1)
	trafficMask  = fields.Hex(tftPrefix+"traffic_mask", "Mask", 1)
	flowLabel    = fields.Add(ie.Field{Name: tftPrefix + "flow_label_type", Label: "Flow Label", Size: 3, Mask: 0xfffff, Hex: 6})
)

// endFields are an end's fields. Wireshark gives those of both ends one name.
type endFields struct{ ipv4, ipv6, port, low, high *ie.Field }

func newEndFields(end string) endFields {
	return endFields{
		ipv4: fields.Add(ie.Field{Name: "gsm_a.gm.sm.ip4_address", Label: end + " Address", Kind: ie.IPv4, Size: 4, Labelled: true}),
		ipv6: fields.Add(ie.Field{Name: "gsm_a.gm.sm.ip6_address", Label: end + " Address", Kind: ie.IPv6, Size: 16, Labelled: true}),
		port: fields.Number(tftPrefix+"port", end+" Port", 2),
		low:  fields.Number(tftPrefix+"port_low", end+" Ports From", 2),
		high: fields.Number(tftPrefix+"port_high", end+" Ports To", 2),
	}
}

// ReadTFT reads a Bearer TFT (§8.19), but for its parameters.
func ReadTFT(r *ie.Reader) TFT {
	header := r.Bits(tftHeader...)
	t := TFT{Operation: Operation(header >> 5)}
	for i := uint64(0); i < header&0x0f && r.Err() == nil; i++ {
		if t.Operation == DeleteFilters {
			t.Filters = append(t.Filters, Filter{ID: uint8(r.Number(filterID))})
		} else {
			t.Filters = append(t.Filters, readFilter(r))
		}
	}
	return t
}

func readFilter(r *ie.Reader) Filter {
	const downlink, uplink = 1, 2
	first := r.Bits(filterID, filterDirection)
	direction := first >> 4 & 3
	f := Filter{ID: uint8(first & 0x0f), Up: direction != downlink, Down: direction != uplink}
	r.Number(filterPrecedence)
	r.Within(int(r.Number(filterLength)), "packet filter", func(r *ie.Reader) {
		for r.Len() > 0 {
			f.readComponent(r)
		}
	})
	return f
}

// ethernetSizes has the size of each component that rules cannot ask for.
var ethernetSizes = map[uint64]int{129: 6, 130: 6, 131: 2, 132: 2, 133: 1, 134: 1, 135: 2}

func (f *Filter) readComponent(r *ie.Reader) {
	switch kind := r.Number(component); kind {
	case 16:
		f.Remote.readMasked(r, remoteEnd.ipv4, ipv4Mask)
	case 17:
		f.Local.readMasked(r, localEnd.ipv4, ipv4Mask)
	case 32:
		f.Remote.readMasked(r, remoteEnd.ipv6, ipv6Mask)
	case 33:
		f.Remote.readPrefix(r, remoteEnd.ipv6)
	case 35:
		f.Local.readPrefix(r, localEnd.ipv6)
	case 48:
		f.HasProtocol, f.Protocol = true, uint8(r.Number(protocol))
	case 64:
		f.Local.readPorts(r, localEnd.port, nil)
	case 65:
		f.Local.readPorts(r, localEnd.low, localEnd.high)
	case 80:
		f.Remote.readPorts(r, remoteEnd.port, nil)
	case 81:
		f.Remote.readPorts(r, remoteEnd.low, remoteEnd.high)
	case 96:
		f.SPI = uint32(r.Number(spi))
	case 112:
		f.TOS = uint8(r.Number(trafficClass))
		f.TOSMask = uint8(r.Number(trafficMask))
	case 128:
		f.FlowLabel = uint32(r.Number(flowLabel))
	default:
		if ethernetSizes[kind] == 0 {
			r.Fail("a packet filter has a component of the unknown type %d", kind)
		}
		r.Skip(ethernetSizes[kind])
	}
}

func (e *End) readMasked(r *ie.Reader, addressField, maskField *ie.Field) {
	address, length := r.Address(addressField), 0
	for _, b := range r.Bytes(maskField, maskField.Size) {
		length += bits.OnesCount8(b)
	}
	e.Prefix = netip.PrefixFrom(address, length).Masked()
}

func (e *End) readPrefix(r *ie.Reader, addressField *ie.Field) {
	address := r.Address(addressField)
	length := int(r.Number(prefixLength))
	if length > address.BitLen() {
		r.Fail("a packet filter has a prefix of %d bits", length)
	}
	e.Prefix = netip.PrefixFrom(address, length).Masked()
}

// readPorts reads one port if high is nil.
func (e *End) readPorts(r *ie.Reader, low, high *ie.Field) {
	e.HasPorts, e.Low = true, uint16(r.Number(low))
	e.High = e.Low
	if high != nil {
		e.High = uint16(r.Number(high))
	}
}
