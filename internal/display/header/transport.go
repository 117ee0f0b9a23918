package header

import "github.com/diamscope/diamscope/internal/display/value"

// withPorts puts a protocol's two ports before its other fields.
func withPorts(protocol string, more ...Field) []Field {
	return append([]Field{
		{Name: protocol + ".srcport", Either: protocol + ".port", Label: "Source Port", Size: 2},
		{Name: protocol + ".dstport", Either: protocol + ".port", Label: "Destination Port", Offset: 2, Size: 2},
	}, more...)
}

func tcpFlag(name, label string, mask uint64) Field {
	return Field{Name: name, Label: label, Nested: true, Offset: 12, Size: 2, Mask: mask, Type: value.Flag}
}

// TCP is the TCP header.
var TCP = Format{Name: "tcp", Label: "TCP", Part: &tcpOption, split: splitTCPOptions, Fields: withPorts("tcp",
	Field{Name: "tcp.seq_raw", Label: "Sequence Number", Offset: 4, Size: 4},
	Field{Name: "tcp.ack_raw", Label: "Acknowledgment Number", Offset: 8, Size: 4},
	Field{Name: "tcp.hdr_len", Label: "Header Length", Offset: 12, Size: 1, Mask: 0xf0, scale: 4},
	Field{Name: "tcp.len", Label: "Payload Length", Offset: 12, Size: 1, derive: Header.SegmentLength},
	Field{Name: "tcp.flags", Label: "Flags", Offset: 12, Size: 2, Mask: 0x0fff, Hex: 4},
	tcpFlag("tcp.flags.fin", "FIN", 0x001),
	tcpFlag("tcp.flags.syn", "SYN", 0x002),
	tcpFlag("tcp.flags.reset", "RST", 0x004),
	tcpFlag("tcp.flags.push", "PSH", 0x008),
	tcpFlag("tcp.flags.ack", "ACK", 0x010),
	tcpFlag("tcp.flags.urg", "URG", 0x020),
	tcpFlag("tcp.flags.ece", "ECE", 0x040),
	tcpFlag("tcp.flags.cwr", "CWR", 0x080),
	tcpFlag("tcp.flags.ae", "AE", 0x100),
	Field{Name: "tcp.window_size_value", Label: "Window", Offset: 14, Size: 2},
	Field{Name: "tcp.checksum", Label: "Checksum", Offset: 16, Size: 2, Hex: 4},
	Field{Name: "tcp.urgent_pointer", Label: "Urgent Pointer", Offset: 18, Size: 2},
	Field{Name: "tcp.options", Type: value.Bytes, place: func(h Header) (int, int) { return fixedSize, h.Size }},
	Field{Name: "tcp.payload", Type: value.Bytes, place: payload},
)}

// SegmentLength is that of a TCP header's payload as it was sent, if the packet
// shows it. The header's length must have been captured.
func (h Header) SegmentLength() (uint64, bool) {
	length := len(h.Data) + h.missing - int(h.Data[12]>>4)*4
	return uint64(length), h.missing >= 0 && length >= 0
}

var tcpOption = Format{Label: "Option", Fields: []Field{
	{Name: "tcp.option_kind", Label: "Kind", Size: 1, Names: tcpOptionTypes},
	{Name: "tcp.option_len", Label: "Length", Offset: 1, Size: 1},
	{Name: "tcp.options.mss_val", Label: "Size", Key: true, Offset: 2, Size: 2, when: func(b []byte) bool { return b[0] == 2 }},
	{Name: "tcp.options.wscale.shift", Label: "Shift", Key: true, Offset: 2, Size: 1, when: func(b []byte) bool { return b[0] == 3 }},
	{Name: "tcp.options.timestamp.tsval", Label: "Value", Offset: 2, Size: 4, when: func(b []byte) bool { return b[0] == 8 }},
	{Name: "tcp.options.timestamp.tsecr", Label: "Echo", Offset: 6, Size: 4, when: func(b []byte) bool { return b[0] == 8 }},
	{Label: "Value", Type: value.Bytes, place: optionValue, when: func(b []byte) bool { return !first(b, 2, 3, 8) }},
}}

var (
	udpChecksum = Field{Name: "udp.checksum", Label: "Checksum", Offset: 6, Size: 2, Hex: 4}
	udpPayload  = Field{Name: "udp.payload", Type: value.Bytes, place: payload}

	// UDP is the UDP header.
	UDP = Format{Name: "udp", Label: "UDP", Fields: withPorts("udp",
		Field{Name: "udp.length", Label: "Length", Offset: 4, Size: 2}, udpChecksum, udpPayload)}
	udpLite = Format{Name: "udplite", Label: "UDP-Lite", Fields: withPorts("udp",
		Field{Name: "udp.checksum_coverage", Label: "Checksum Coverage", Offset: 4, Size: 2},
		Field{Name: "udp.length", Offset: 4, Size: 2, derive: func(h Header) (uint64, bool) { return uint64(len(h.Data)), true }},
		udpChecksum, udpPayload)}
)

var dccp = Format{Name: "dccp", Label: "DCCP", Fields: withPorts("dccp",
	Field{Name: "dccp.data_offset", Label: "Data Offset", Offset: 4, Size: 1},
	Field{Name: "dccp.checksum", Label: "Checksum", Offset: 6, Size: 2, Hex: 4},
	Field{Name: "dccp.type", Label: "Type", Offset: 8, Size: 1, Mask: 0x1e},
)}
