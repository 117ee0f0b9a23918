package packet

import "github.com/diamscope/diamscope/capture"

// Protocol is an IP protocol number.
type Protocol uint8

// The protocols that have fields in Headers.
const (
	ICMP     Protocol = 1
	ipv4InIP Protocol = 4
	TCP      Protocol = 6
	UDP      Protocol = 17
	DCCP     Protocol = 33
	ipv6InIP Protocol = 41
	GRE      Protocol = 47
	ESP      Protocol = 50
	AH       Protocol = 51
	ICMPv6   Protocol = 58
	l2tpInIP Protocol = 115
	SCTP     Protocol = 132
	UDPLite  Protocol = 136
)

// HasPorts reports whether p's header starts with two ports.
func (p Protocol) HasPorts() bool {
	return p == TCP || p == UDP || p == SCTP || p == DCCP || p == UDPLite
}

// Parts says which fields of Headers the packet has and the capture kept.
type Parts uint16

// The parts of a packet.
const (
	HasEthernet   Parts = 1 << iota // both MACs and any tags; EtherType, or SAP with HasSAP
	HasSrcMAC                       // set with HasEthernet, and by a cooked header
	HasSAP                          // an 802.2 LLC header; with SNAP, EtherType is set too
	HasSVID                         // the outer of two tags, or a lone 0x88a8 tag
	HasCVID                         // the inner of two tags, or a lone 0x8100 tag
	HasIP                           // Version, Src, Dst, TOS and the fragment fields
	HasProtocol                     // any IPv6 extension headers were captured to their end
	HasIPOptions                    // all IPv4 options were captured, even if there are none
	HasPorts                        // never in a later fragment
	HasTCPFlags                     // never in a later fragment
	HasTCPOptions                   // all TCP options were captured, even if there are none
	HasICMP                         // ICMPType and ICMPCode, of ICMP or ICMPv6
	HasSPI                          // of ESP or AH
	HasQFI                          // from a GTP-U PDU session container
	HasCookedType                   // without HasEthernet, a cooked header gives EtherType and any tags
)

// Tunnel is a kind of encapsulation.
type Tunnel uint8

// The tunnels that are opened.
const (
	NoTunnel Tunnel = iota
	TunnelGTPU
	TunnelVXLAN
	TunnelGeneve
	TunnelGRE
	TunnelERSPAN
	TunnelMPLS
	TunnelIPInIP
	TunnelL2TP
)

func (t Tunnel) String() string {
	return [...]string{"", "GTP-U", "VXLAN", "Geneve", "GRE", "ERSPAN", "MPLS", "IP in IP", "L2TP"}[t]
}

// Headers is what rules can ask of the innermost packet of a frame. The link
// fields are that packet's own: an IP packet in GTP-U has none.
type Headers struct {
	// Data is what was parsed, the frame or a reassembled datagram; it is borrowed.
	Data []byte

	Src, Dst Addr
	// Length is the size by the IP header, whatever was captured. Without IP it
	// is the wire length less the link header.
	Length    uint32
	FlowLabel uint32
	SPI       uint32
	TunnelID  uint32 // TEID, VNI, key, label or session of the innermost tunnel

	// Offsets in Data of the IP header, the transport header and its payload.
	// network <= transport <= payload <= end, though all may lie beyond Data.
	network, transport, payload uint32
	// See FragmentStart, Extent, Parse and Point.
	fragment, end, wireLength uint32
	point                     uint32

	Has              Parts
	SrcPort, DstPort uint16 // 0 without HasPorts
	TCPFlags         uint16 // the low 12 bits of the header's 13th and 14th octets
	FragmentOffset   uint16 // in units of 8 bytes
	EtherType, SAP   uint16
	SVID, CVID       uint16
	link             capture.LinkType
	SrcMAC, DstMAC   MAC

	Version                     uint8    // 4, 6, or 0 without IP
	Protocol                    Protocol // the one after IPv6 extension headers
	TOS                         uint8    // DSCP and ECN as sent
	TTL                         uint8
	ICMPType, ICMPCode          uint8
	Priority                    uint8 // of the outermost tag
	QFI                         uint8
	Tunnel                      Tunnel // the innermost one
	Depth                       uint8  // how many tunnels were opened
	DontFragment, MoreFragments bool
	OuterCE                     bool // an enclosing IP header is marked CE

	// Fault is the first thing that was wrong with the frame's headers.
	Fault Fault
	// Unopened is the tunnel that begins in this first fragment.
	Unopened Tunnel

	// See Shut and IsWrapper.
	shut    shutTunnel
	wrapper bool
}

// CE is the ECN codepoint Congestion Experienced.
const CE = 3

// DSCP returns the Diffserv codepoint.
func (h *Headers) DSCP() uint8 { return h.TOS >> 2 }

// ECN returns the ECN codepoint as it would leave the tunnel (RFC 6040 §4.2):
// CE outside counts for an ECN-capable packet inside.
func (h *Headers) ECN() uint8 {
	if h.OuterCE && h.TOS&3 != 0 {
		return CE
	}
	return h.TOS & 3
}

// IPOptions returns the IPv4 options. It needs HasIPOptions.
func (h *Headers) IPOptions() []byte {
	if h.Version != 4 {
		return nil
	}
	return h.Data[h.network+20 : h.network+uint32(h.Data[h.network]&0x0f)*4]
}

// TCPOptions returns the TCP options. It needs HasTCPOptions.
func (h *Headers) TCPOptions() []byte { return h.Data[h.transport+20 : h.payload] }

// IsFragment reports whether the packet is one of several IP fragments.
func (h *Headers) IsFragment() bool { return h.MoreFragments || h.FragmentOffset != 0 }

// Point is a hash of where the packet was seen on its interface: link
// addresses, cooked packet type and index, and each tunnel's kind, ends and
// identifier.
func (h *Headers) Point() uint32 { return h.point }

// Extent is where the parts of a packet lie in Headers.Data. The offsets come
// from length fields, so they may lie beyond what was captured.
type Extent struct {
	Network   int // what follows the link header; 0 in an exported PDU
	Transport int // what follows IP and its extension headers; Network without IP
	Payload   int // what follows the transport header; Transport if that was not read
	End       int // link padding and trailers come after it
}

// Extent returns where the packet lies.
func (h *Headers) Extent() Extent {
	return Extent{Network: int(h.network), Transport: int(h.transport), Payload: int(h.payload), End: int(h.end)}
}

// FragmentStart returns the offset in Data of the bytes that a fragment adds to its datagram.
func (h *Headers) FragmentStart() int { return int(h.fragment) }

// Exported reports whether the packet is a payload that Wireshark exported. Its
// addresses and ports then come from tags, and it has no IP or transport header.
func (h *Headers) Exported() bool { return h.link == capture.LinkExportedPDU && h.network == 0 }
