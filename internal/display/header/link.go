package header

import (
	"bytes"
	"encoding/binary"

	"github.com/diamscope/diamscope/internal/display/value"
)

// Type fields below this hold a length.
const firstEtherType = 0x600

var ethernet = Format{Name: "eth", Label: "Ethernet", Fields: []Field{
	{Name: "eth.dst", Either: "eth.addr", Label: "Destination", Size: 6, Type: value.MAC},
	{Name: "eth.dst.ig", Either: "eth.ig", Size: 1, Mask: 1, Type: value.Flag},
	{Name: "eth.src", Either: "eth.addr", Label: "Source", Offset: 6, Size: 6, Type: value.MAC},
	{Name: "eth.src.ig", Either: "eth.ig", Offset: 6, Size: 1, Mask: 1, Type: value.Flag},
	{Name: "eth.type", Label: "Type", Offset: 12, Size: 2, Hex: 4, Names: etherTypes, when: func(b []byte) bool { return word(b, 12) >= firstEtherType }},
	{Name: "eth.len", Label: "Length", Offset: 12, Size: 2, when: func(b []byte) bool { return word(b, 12) < firstEtherType }},
}}

var vlan = Format{Name: "vlan", Label: "802.1Q VLAN", Fields: []Field{
	{Name: "vlan.priority", Label: "Priority", Size: 2, Mask: 0xe000},
	{Name: "vlan.dei", Label: "Drop Eligible", Size: 2, Mask: 0x1000, Type: value.Flag},
	{Name: "vlan.id", Label: "ID", Key: true, Size: 2, Mask: 0x0fff},
	{Name: "vlan.etype", Label: "Type", Offset: 2, Size: 2, Hex: 4, Names: etherTypes, when: func(b []byte) bool { return word(b, 2) >= firstEtherType }},
	{Name: "vlan.len", Label: "Length", Offset: 2, Size: 2, when: func(b []byte) bool { return word(b, 2) < firstEtherType }},
}}

var serviceVLAN = Format{Name: "ieee8021ad", Label: "802.1ad Service VLAN", Fields: []Field{
	{Name: "ieee8021ad.priority", Label: "Priority", Size: 2, Mask: 0xe000},
	{Name: "ieee8021ad.dei", Label: "Drop Eligible", Size: 2, Mask: 0x1000, Type: value.Flag},
	{Name: "ieee8021ad.id", Label: "ID", Key: true, Size: 2, Mask: 0x0fff},
	{Label: "Type", Offset: 2, Size: 2, Hex: 4, Names: etherTypes},
}}

func isSNAP(b []byte) bool { return word(b, 0) == 0xaaaa }

var llc = Format{Name: "llc", Label: "LLC", Fields: []Field{
	{Name: "llc.dsap", Label: "DSAP", Key: true, Size: 1, Hex: 2},
	{Name: "llc.ssap", Label: "SSAP", Offset: 1, Size: 1, Hex: 2},
	{Label: "Control", Offset: 2, Size: 1, Hex: 2},
	{Name: "llc.oui", Label: "Organization", Offset: 3, Size: 3, when: isSNAP},
	{Name: "llc.type", Label: "Type", Offset: 6, Size: 2, Hex: 4, Names: etherTypes, when: isSNAP},
}}

var cooked = Format{Name: "sll", Label: "Linux cooked capture", Fields: []Field{
	{Name: "sll.pkttype", Label: "Packet Type", Key: true, Size: 2, Names: cookedPacketTypes},
	{Name: "sll.hatype", Label: "Address Type", Offset: 2, Size: 2},
	{Name: "sll.halen", Label: "Address Length", Offset: 4, Size: 2},
	{Name: "sll.src.eth", Label: "Source", Offset: 6, Size: 6, Type: value.MAC, when: func(b []byte) bool { return word(b, 4) == 6 }},
	{Name: "sll.etype", Label: "Type", Offset: 14, Size: 2, Hex: 4, Names: etherTypes, when: func(b []byte) bool { return word(b, 14) >= firstEtherType }},
}}

var cooked2 = Format{Name: "sll", Label: "Linux cooked capture v2", Fields: []Field{
	{Name: "sll.etype", Label: "Type", Size: 2, Hex: 4, Names: etherTypes, when: func(b []byte) bool { return word(b, 0) >= firstEtherType }},
	{Name: "sll.ifindex", Label: "Interface Index", Offset: 4, Size: 4},
	{Name: "sll.hatype", Label: "Address Type", Offset: 8, Size: 2},
	{Name: "sll.pkttype", Label: "Packet Type", Key: true, Offset: 10, Size: 1, Names: cookedPacketTypes},
	{Name: "sll.halen", Label: "Address Length", Offset: 11, Size: 1},
	{Name: "sll.src.eth", Label: "Source", Offset: 12, Size: 6, Type: value.MAC, when: func(b []byte) bool { return b[11] == 6 }},
}}

var loopback = Format{Name: "null", Label: "Loopback", Fields: []Field{
	// The family is in the byte order of the capturing host, and it is small.
	{Name: "null.family", Label: "Family", Key: true, Size: 4, derive: func(h Header) (uint64, bool) {
		return uint64(min(binary.BigEndian.Uint32(h.Data), binary.LittleEndian.Uint32(h.Data))), true
	}},
}}

func isEthernetARP(b []byte) bool { return word(b, 2) == 0x0800 && b[4] == 6 && b[5] == 4 }

// ARP is an ARP packet.
var ARP = Format{Name: "arp", Label: "ARP", Fields: []Field{
	{Name: "arp.hw.type", Label: "Hardware Type", Size: 2},
	{Name: "arp.proto.type", Label: "Protocol Type", Offset: 2, Size: 2, Hex: 4, Names: etherTypes},
	{Name: "arp.hw.size", Label: "Hardware Size", Offset: 4, Size: 1},
	{Name: "arp.proto.size", Label: "Protocol Size", Offset: 5, Size: 1},
	{Name: "arp.opcode", Label: "Operation", Key: true, Offset: 6, Size: 2, Names: arpOperations},
	{Name: "arp.src.hw_mac", Label: "Sender MAC", Offset: 8, Size: 6, Type: value.MAC, when: isEthernetARP},
	{Name: "arp.src.proto_ipv4", Label: "Sender Address", Offset: 14, Size: 4, Type: value.IPv4, when: isEthernetARP},
	{Name: "arp.dst.hw_mac", Label: "Target MAC", Offset: 18, Size: 6, Type: value.MAC, when: isEthernetARP},
	{Name: "arp.dst.proto_ipv4", Label: "Target Address", Offset: 24, Size: 4, Type: value.IPv4, when: isEthernetARP},
}}

var exportedPDU = Format{Name: "exported_pdu", Label: "Exported PDU", Part: &exportedTag, split: splitTags}

func tagIs(tag int) func([]byte) bool { return func(b []byte) bool { return word(b, 0) == tag } }

var exportedTag = Format{Label: "Tag", Fields: []Field{
	{Name: "exported_pdu.tag", Label: "Tag", Size: 2, Names: exportedTags},
	{Name: "exported_pdu.tag_len", Label: "Length", Offset: 2, Size: 2},
	{Name: "exported_pdu.prot_name", Label: "Name", Key: true, Type: value.Text, when: tagIs(12), place: func(h Header) (int, int) {
		return 4, len(bytes.TrimRight(h.Data, "\x00"))
	}},
	{Name: "ip.src", Either: "ip.addr", Label: "Address", Key: true, Offset: 4, Size: 4, Type: value.IPv4, when: tagIs(20)},
	{Name: "ip.dst", Either: "ip.addr", Label: "Address", Key: true, Offset: 4, Size: 4, Type: value.IPv4, when: tagIs(21)},
	{Name: "ipv6.src", Either: "ipv6.addr", Label: "Address", Key: true, Offset: 4, Size: 16, Type: value.IPv6, when: tagIs(22)},
	{Name: "ipv6.dst", Either: "ipv6.addr", Label: "Address", Key: true, Offset: 4, Size: 16, Type: value.IPv6, when: tagIs(23)},
	{Name: "exported_pdu.port_type", Label: "Type", Offset: 4, Size: 4, when: tagIs(24)},
	{Name: "exported_pdu.src_port", Label: "Port", Key: true, Offset: 4, Size: 4, when: tagIs(25)},
	{Name: "exported_pdu.dst_port", Label: "Port", Key: true, Offset: 4, Size: 4, when: tagIs(26)},
	{Name: "exported_pdu.orig_fno", Label: "Number", Key: true, Offset: 4, Size: 4, when: tagIs(30)},
}}

func splitTags(dst []Part, h Header) []Part {
	for at := 0; at+4 <= h.Size; {
		end := min(at+4+word(h.Data, at+2), h.Size)
		dst = append(dst, Part{Start: at, End: end})
		at = end
	}
	return dst
}
