package header

import "github.com/diamscope/diamscope/internal/display/value"

// GTP is the GTP-U header. Its parts are the extension headers.
var GTP = Format{Name: "gtp", Label: "GTP-U", Part: &gtpExtension, split: splitGTP, Fields: []Field{
	{Name: "gtp.flags", Label: "Flags", Size: 1, Hex: 2},
	{Name: "gtp.flags.version", Label: "Version", Nested: true, Size: 1, Mask: 0xe0},
	{Name: "gtp.flags.payload", Label: "Protocol Type", Nested: true, Size: 1, Mask: 0x10},
	{Name: "gtp.flags.e", Label: "Extension", Nested: true, Size: 1, Mask: 4, Type: value.Flag},
	{Name: "gtp.flags.s", Label: "Sequence", Nested: true, Size: 1, Mask: 2, Type: value.Flag},
	{Name: "gtp.flags.pn", Label: "N-PDU", Nested: true, Size: 1, Mask: 1, Type: value.Flag},
	{Name: "gtp.message", Label: "Message Type", Key: true, Offset: 1, Size: 1, Hex: 2, Names: gtpMessages},
	{Name: "gtp.length", Label: "Length", Offset: 2, Size: 2},
	{Name: "gtp.teid", Label: "TEID", Key: true, Offset: 4, Size: 4, Hex: 8},
	{Name: "gtp.seq_number", Label: "Sequence Number", Offset: 8, Size: 2, Hex: 4, when: func(b []byte) bool { return b[0]&2 != 0 }},
	{Name: "gtp.npdu_number", Label: "N-PDU Number", Offset: 10, Size: 1, Hex: 2, when: func(b []byte) bool { return b[0]&1 != 0 }},
}}

func isSessionContainer(b []byte) bool { return b[0] == 0x85 }

// gtpExtension starts at the byte that gives its type, which on the wire is the
// last of the header before. So the last part is a lone zero.
var gtpExtension = Format{Label: "Extension", Fields: []Field{
	{Name: "gtp.ext_hdr.next", Label: "Type", Size: 1, Hex: 2, Names: gtpExtensions},
	{Name: "gtp.ext_hdr.length", Label: "Length", Offset: 1, Size: 1},
	{Name: "gtp.ext_hdr.pdu_ses_con.pdu_type", Label: "PDU Type", Offset: 2, Size: 1, Mask: 0xf0, Names: gtpDirections, when: isSessionContainer},
	{Name: "gtp.ext_hdr.pdu_ses_con.qos_flow_id", Label: "QFI", Key: true, Offset: 3, Size: 1, Mask: 0x3f, when: isSessionContainer},
}}

func splitGTP(dst []Part, h Header) []Part {
	for at := 11; at < h.Size && h.Data[0]&4 != 0; {
		end := at + 1
		if h.Data[at] != 0 && end < h.Size {
			end = min(at+max(int(h.Data[end])*4, 2), h.Size)
		}
		dst = append(dst, Part{Start: at, End: end})
		at = end
	}
	return dst
}

var mpls = Format{Name: "mpls", Label: "MPLS", Fields: []Field{
	{Name: "mpls.label", Label: "Label", Key: true, Size: 3, Mask: 0xfffff0},
	{Name: "mpls.exp", Label: "Traffic Class", Offset: 2, Size: 1, Mask: 0x0e},
	{Name: "mpls.bottom", Label: "Bottom of Stack", Offset: 2, Size: 1, Mask: 0x01},
	{Name: "mpls.ttl", Label: "Time to Live", Offset: 3, Size: 1},
}}

var vxlan = Format{Name: "vxlan", Label: "VXLAN", Fields: []Field{
	{Name: "vxlan.flags", Label: "Flags", Size: 2, Hex: 4},
	{Name: "vxlan.gbp", Label: "Group Policy", Offset: 2, Size: 2},
	{Name: "vxlan.vni", Label: "VNI", Key: true, Offset: 4, Size: 3},
}}

var geneve = Format{Name: "geneve", Label: "Geneve", Fields: []Field{
	{Name: "geneve.version", Label: "Version", Size: 1, Mask: 0xc0},
	{Label: "Options Length", Size: 1, Mask: 0x3f, scale: 4},
	{Name: "geneve.flags", Label: "Flags", Offset: 1, Size: 1, Hex: 2},
	{Name: "geneve.flags.oam", Label: "OAM", Nested: true, Offset: 1, Size: 1, Mask: 0x80, Type: value.Flag},
	{Name: "geneve.flags.critical", Label: "Critical", Nested: true, Offset: 1, Size: 1, Mask: 0x40, Type: value.Flag},
	{Name: "geneve.proto_type", Label: "Type", Offset: 2, Size: 2, Hex: 4, Names: etherTypes},
	{Name: "geneve.vni", Label: "VNI", Key: true, Offset: 4, Size: 3, Hex: 6},
	{Label: "Options", Type: value.Bytes, place: func(h Header) (int, int) { return 8, h.Size }},
}}

// GRE's flags for its optional words.
const (
	greChecksum = 0x80
	greRouting  = 0x40
	greKey      = 0x20
	greSequence = 0x10
)

// greWord places the optional word that flag announces.
func greWord(flag byte) func(Header) (int, int) {
	return func(h Header) (start, end int) {
		if len(h.Data) == 0 || h.Data[0]&flag == 0 {
			return 0, 0
		}
		start = 4
		if h.Data[0]&(greChecksum|greRouting) != 0 {
			start += 4
		}
		if flag == greSequence && h.Data[0]&greKey != 0 {
			start += 4
		}
		return start, start + 4
	}
}

var gre = Format{Name: "gre", Label: "GRE", Fields: []Field{
	{Name: "gre.flags_and_version", Label: "Flags", Size: 2, Hex: 4},
	{Name: "gre.flags.checksum", Label: "Checksum", Nested: true, Size: 1, Mask: greChecksum, Type: value.Flag},
	{Name: "gre.flags.key", Label: "Key", Nested: true, Size: 1, Mask: greKey, Type: value.Flag},
	{Name: "gre.flags.sequence_number", Label: "Sequence", Nested: true, Size: 1, Mask: greSequence, Type: value.Flag},
	{Name: "gre.flags.version", Label: "Version", Nested: true, Offset: 1, Size: 1, Mask: 7},
	{Name: "gre.proto", Label: "Type", Offset: 2, Size: 2, Hex: 4, Names: etherTypes},
	{Name: "gre.checksum", Label: "Checksum", Offset: 4, Size: 2, Hex: 4, when: func(b []byte) bool { return b[0]&greChecksum != 0 }},
	{Name: "gre.key", Label: "Key", Key: true, Size: 4, Hex: 8, place: greWord(greKey)},
	{Name: "gre.sequence_number", Label: "Sequence Number", Size: 4, place: greWord(greSequence)},
}}

var erspan = Format{Name: "erspan", Label: "ERSPAN", Fields: []Field{
	{Name: "erspan.version", Label: "Version", Size: 1, Mask: 0xf0},
	{Name: "erspan.vlan", Label: "VLAN", Size: 2, Mask: 0x0fff},
	{Name: "erspan.cos", Label: "Class of Service", Offset: 2, Size: 1, Mask: 0xe0},
	{Name: "erspan.truncated", Label: "Truncated", Offset: 2, Size: 1, Mask: 0x04},
	{Name: "erspan.spanid", Label: "Session", Key: true, Offset: 2, Size: 2, Mask: 0x03ff},
}}
