package header

import "github.com/diamscope/diamscope/internal/display/value"

var ipv4 = Format{Name: "ip", Label: "IPv4", Part: &ipOption, split: splitOptions, Fields: []Field{
	{Name: "ip.version", Label: "Version", Size: 1, Mask: 0xf0},
	{Name: "ip.hdr_len", Label: "Header Length", Size: 1, Mask: 0x0f, scale: 4},
	{Name: "ip.dsfield", Offset: 1, Size: 1, Hex: 2},
	{Name: "ip.dsfield.dscp", Label: "DSCP", Offset: 1, Size: 1, Mask: 0xfc, Names: codePoints},
	{Name: "ip.dsfield.ecn", Label: "ECN", Offset: 1, Size: 1, Mask: 0x03, Names: ecnCodePoints},
	{Name: "ip.len", Label: "Total Length", Offset: 2, Size: 2},
	{Name: "ip.id", Label: "Identification", Offset: 4, Size: 2, Hex: 4},
	{Name: "ip.flags", Label: "Flags", Offset: 6, Size: 1, Mask: 0xe0, Hex: 2},
	{Name: "ip.flags.rb", Label: "Reserved", Nested: true, Offset: 6, Size: 1, Mask: 0x80, Type: value.Flag},
	{Name: "ip.flags.df", Label: "DF", Nested: true, Offset: 6, Size: 1, Mask: 0x40, Type: value.Flag},
	{Name: "ip.flags.mf", Label: "MF", Nested: true, Offset: 6, Size: 1, Mask: 0x20, Type: value.Flag},
	{Name: "ip.frag_offset", Label: "Fragment Offset (8-byte units)", Offset: 6, Size: 2, Mask: 0x1fff},
	{Name: "ip.ttl", Label: "Time to Live", Offset: 8, Size: 1},
	{Name: "ip.proto", Label: "Protocol", Offset: 9, Size: 1, Names: protocols},
	{Name: "ip.checksum", Label: "Checksum", Offset: 10, Size: 2, Hex: 4},
	{Name: "ip.src", Either: "ip.addr", Label: "Source", Offset: 12, Size: 4, Type: value.IPv4},
	{Name: "ip.dst", Either: "ip.addr", Label: "Destination", Offset: 16, Size: 4, Type: value.IPv4},
}}

func optionValue(h Header) (start, end int) { return 2, h.Size }

var ipOption = Format{Label: "Option", Fields: []Field{
	{Name: "ip.opt.type", Label: "Type", Size: 1, Names: ipOptionTypes},
	{Name: "ip.opt.len", Label: "Length", Offset: 1, Size: 1},
	{Label: "Value", Type: value.Bytes, place: optionValue},
}}

var ipv6 = Format{Name: "ipv6", Label: "IPv6", Fields: []Field{
	{Name: "ipv6.version", Label: "Version", Size: 1, Mask: 0xf0},
	{Name: "ip.version", Size: 1, Mask: 0xf0},
	{Name: "ipv6.tclass", Size: 2, Mask: 0x0ff0, Hex: 8},
	{Name: "ipv6.tclass.dscp", Label: "DSCP", Size: 2, Mask: 0x0fc0, Names: codePoints},
	{Name: "ipv6.tclass.ecn", Label: "ECN", Offset: 1, Size: 1, Mask: 0x30, Names: ecnCodePoints},
	{Name: "ipv6.flow", Label: "Flow Label", Offset: 1, Size: 3, Mask: 0x0fffff, Hex: 6},
	{Name: "ipv6.plen", Label: "Payload Length", Offset: 4, Size: 2},
	{Name: "ipv6.nxt", Label: "Next Header", Offset: 6, Size: 1, Names: protocols},
	{Name: "ipv6.hlim", Label: "Hop Limit", Offset: 7, Size: 1},
	{Name: "ipv6.src", Either: "ipv6.addr", Label: "Source", Offset: 8, Size: 16, Type: value.IPv6},
	{Name: "ipv6.dst", Either: "ipv6.addr", Label: "Destination", Offset: 24, Size: 16, Type: value.IPv6},
}}

// extension is the format of an IPv6 extension header with the usual start.
func extension(name, label string, more ...Field) Format {
	next := Field{Label: "Next Header", Size: 1, Names: protocols}
	length := Field{Label: "Length", Offset: 1, Size: 1}
	if name != "" {
		next.Name, length.Name = name+".nxt", name+".len"
	}
	return Format{Name: name, Label: label, Fields: append([]Field{next, length}, more...)}
}

var (
	extensionOptions   = Field{Label: "Options", Type: value.Bytes, place: optionValue}
	hopByHop           = extension("ipv6.hopopts", "IPv6 Hop-by-Hop Options", extensionOptions)
	destinationOptions = extension("ipv6.dstopts", "IPv6 Destination Options", extensionOptions)
	otherExtension     = extension("", "IPv6 Extension Header")
	routing            = extension("ipv6.routing", "IPv6 Routing Header",
		Field{Name: "ipv6.routing.type", Label: "Type", Offset: 2, Size: 1},
		Field{Name: "ipv6.routing.segleft", Label: "Segments Left", Offset: 3, Size: 1})
)

var fragmentHeader = Format{Name: "ipv6.fraghdr", Label: "IPv6 Fragment Header", Fields: []Field{
	{Name: "ipv6.fraghdr.nxt", Label: "Next Header", Size: 1, Names: protocols},
	{Name: "ipv6.fraghdr.offset", Label: "Offset (8-byte units)", Key: true, Offset: 2, Size: 2, Mask: 0xfff8},
	{Name: "ipv6.fraghdr.more", Label: "More Fragments", Offset: 3, Size: 1, Mask: 1, Type: value.Flag},
	{Name: "ipv6.fraghdr.ident", Label: "Identification", Key: true, Offset: 4, Size: 4, Hex: 8},
}}

var ah = Format{Name: "ah", Label: "Authentication Header", Fields: []Field{
	{Name: "ah.next_header", Label: "Next Header", Size: 1, Names: protocols},
	{Name: "ah.length", Label: "Length", Offset: 1, Size: 1},
	{Name: "ah.spi", Label: "SPI", Key: true, Offset: 4, Size: 4, Hex: 8},
	{Name: "ah.sequence", Label: "Sequence Number", Offset: 8, Size: 4},
}}

var esp = Format{Name: "esp", Label: "ESP", Fields: []Field{
	{Name: "esp.spi", Label: "SPI", Key: true, Size: 4, Hex: 8},
	{Name: "esp.sequence", Label: "Sequence Number", Offset: 4, Size: 4},
}}

func isQuery(b []byte) bool { return first(b, 0, 8, 13, 14, 15, 16, 17, 18) }

// ICMP is the ICMP header.
var ICMP = Format{Name: "icmp", Label: "ICMP", Fields: []Field{
	{Name: "icmp.type", Label: "Type", Key: true, Size: 1, Names: icmpTypes},
	{Name: "icmp.code", Label: "Code", Offset: 1, Size: 1},
	{Name: "icmp.checksum", Label: "Checksum", Offset: 2, Size: 2, Hex: 4},
	{Name: "icmp.ident", Label: "Identifier", Offset: 4, Size: 2, when: isQuery},
	{Name: "icmp.seq", Label: "Sequence Number", Offset: 6, Size: 2, when: isQuery},
	{Name: "icmp.mtu", Label: "MTU", Offset: 6, Size: 2, when: func(b []byte) bool { return b[0] == 3 && b[1] == 4 }},
	{Name: "icmp.redir_gw", Label: "Gateway", Offset: 4, Size: 4, Type: value.IPv4, when: func(b []byte) bool { return b[0] == 5 }},
}}

func isEcho6(b []byte) bool { return first(b, 128, 129) }

// ICMPv6 is the ICMPv6 header.
var ICMPv6 = Format{Name: "icmpv6", Label: "ICMPv6", Fields: []Field{
	{Name: "icmpv6.type", Label: "Type", Key: true, Size: 1, Names: icmpv6Types},
	{Name: "icmpv6.code", Label: "Code", Offset: 1, Size: 1},
	{Name: "icmpv6.checksum", Label: "Checksum", Offset: 2, Size: 2, Hex: 4},
	{Name: "icmpv6.echo.identifier", Label: "Identifier", Offset: 4, Size: 2, Hex: 4, when: isEcho6},
	{Name: "icmpv6.echo.sequence_number", Label: "Sequence Number", Offset: 6, Size: 2, when: isEcho6},
	{Name: "icmpv6.mtu", Label: "MTU", Offset: 4, Size: 4, when: func(b []byte) bool { return b[0] == 2 }},
	{Name: "icmpv6.nd.ns.target_address", Label: "Target", Offset: 8, Size: 16, Type: value.IPv6, when: func(b []byte) bool { return b[0] == 135 }},
	{Name: "icmpv6.nd.na.target_address", Label: "Target", Offset: 8, Size: 16, Type: value.IPv6, when: func(b []byte) bool { return b[0] == 136 }},
}}
