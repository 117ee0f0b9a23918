package header

import (
	"bytes"

	"github.com/diamscope/diamscope/dissect/packet"
	"github.com/diamscope/diamscope/internal/display/value"
)

var pppoe = Format{Name: "pppoes", Label: "PPPoE", Fields: []Field{
	{Name: "pppoe.version", Label: "Version", Size: 1, Mask: 0xf0},
	{Name: "pppoe.type", Label: "Type", Size: 1, Mask: 0x0f},
	{Name: "pppoe.code", Label: "Code", Offset: 1, Size: 1, Hex: 2, Names: pppoeCodes},
	{Name: "pppoe.session_id", Label: "Session", Key: true, Offset: 2, Size: 2, Hex: 4},
	{Name: "pppoe.payload_length", Label: "Length", Offset: 4, Size: 2},
}}

var pppoeDiscovery = Format{Name: "pppoed", Label: "PPPoE Discovery", Fields: pppoe.Fields}

func hasPPPAddress(b []byte) bool { return len(b) > 1 && (b[0] == 0xff || b[0] <= 1 && b[1] == 0x03) }

// PPP is the PPP header. Its address and control may be left out, and an odd protocol may have one byte.
var PPP = Format{Name: "ppp", Label: "PPP", Fields: []Field{
	{Name: "ppp.address", Label: "Address", Size: 1, Hex: 2, when: hasPPPAddress},
	{Name: "ppp.control", Label: "Control", Offset: 1, Size: 1, Hex: 2, when: hasPPPAddress},
	{Name: "ppp.protocol", Label: "Protocol", Key: true, Size: 2, Hex: 4, Names: pppProtocols, place: func(h Header) (start, end int) {
		if hasPPPAddress(h.Data) {
			start = 2
		}
		if start < len(h.Data) && h.Data[start]&1 != 0 {
			return start, start + 1
		}
		return start, start + 2
	}},
}}

// The flags in the first byte of L2TP over UDP.
const (
	l2tpControl  = 0x80
	l2tpLength   = 0x40
	l2tpSequence = 0x08
)

func isL2TPv2(b []byte) bool { return b[1]&0x0f == 2 }

func isL2TPv3Data(b []byte) bool { return !isL2TPv2(b) && b[0]&l2tpControl == 0 }

func hasL2TPSequence(b []byte) bool { return !isL2TPv3Data(b) && b[0]&l2tpSequence != 0 }

// afterL2TPLength places 16 bits at an offset from the end of the optional length.
func afterL2TPLength(offset int) func(Header) (int, int) {
	return func(h Header) (start, end int) {
		start = 2 + offset
		if len(h.Data) > 0 && h.Data[0]&l2tpLength != 0 {
			start += 2
		}
		return start, start + 2
	}
}

// L2TP is the header of either version over UDP.
var L2TP = Format{Name: "l2tp", Label: "L2TP", Fields: []Field{
	{Name: "l2tp.flags", Label: "Flags", Size: 2, Hex: 4},
	{Name: "l2tp.type", Label: "Type", Nested: true, Size: 1, Mask: l2tpControl, Names: l2tpTypes},
	{Name: "l2tp.version", Label: "Version", Nested: true, Offset: 1, Size: 1, Mask: 0x0f},
	{Name: "l2tp.length", Label: "Length", Offset: 2, Size: 2, when: func(b []byte) bool { return !isL2TPv3Data(b) && b[0]&l2tpLength != 0 }},
	{Name: "l2tp.tunnel", Label: "Tunnel", Key: true, Size: 2, place: afterL2TPLength(0), when: isL2TPv2},
	{Name: "l2tp.session", Label: "Session", Key: true, Size: 2, place: afterL2TPLength(2), when: isL2TPv2},
	{Name: "l2tp.ccid", Label: "Connection", Offset: 4, Size: 4, Hex: 8, when: func(b []byte) bool { return !isL2TPv2(b) && !isL2TPv3Data(b) }},
	{Name: "l2tp.sid", Label: "Session", Key: true, Offset: 4, Size: 4, Hex: 8, when: isL2TPv3Data},
	{Name: "l2tp.Ns", Label: "Ns", Size: 2, place: afterL2TPLength(4), when: hasL2TPSequence},
	{Name: "l2tp.Nr", Label: "Nr", Size: 2, place: afterL2TPLength(6), when: hasL2TPSequence},
}}

var l2tpOverIP = Format{Name: "l2tp", Label: "L2TP", Fields: []Field{
	{Name: "l2tp.sid", Label: "Session", Key: true, Size: 4, Hex: 8},
	{Label: "Cookie and Sublayer", Type: value.Bytes, place: func(h Header) (int, int) { return 4, h.Size }},
}}

var nflog = Format{Name: "nflog", Label: "Netfilter log", Part: &nflogAttribute, split: splitNFLOG, Fields: []Field{
	{Name: "nflog.family", Label: "Family", Size: 1},
	{Name: "nflog.version", Label: "Version", Offset: 1, Size: 1},
	{Name: "nflog.res_id", Label: "Group", Key: true, Offset: 2, Size: 2},
}}

func attributeIs(want uint8) func([]byte) bool {
	return func(b []byte) bool {
		kind, _ := packet.NFLOGAttribute(b)
		return kind == want
	}
}

var nflogAttribute = Format{Label: "Attribute", Fields: []Field{
	{Name: "nflog.tlv_type", Label: "Type", Offset: 2, Size: 2, Names: nflogAttributes, derive: func(h Header) (uint64, bool) {
		kind, _ := packet.NFLOGAttribute(h.Data)
		return uint64(kind), true
	}},
	{Name: "nflog.protocol", Label: "Protocol", Offset: 4, Size: 2, Hex: 4, Names: etherTypes, when: attributeIs(1)},
	{Name: "nflog.hook", Label: "Hook", Key: true, Offset: 6, Size: 1, Names: netfilterHooks, when: attributeIs(1)},
	{Name: "nflog.ifindex_indev", Label: "Index", Key: true, Offset: 4, Size: 4, when: attributeIs(4)},
	{Name: "nflog.ifindex_outdev", Label: "Index", Key: true, Offset: 4, Size: 4, when: attributeIs(5)},
	{Name: "nflog.prefix", Label: "Prefix", Key: true, Type: value.Text, when: attributeIs(10), place: func(h Header) (int, int) {
		return 4, len(bytes.TrimRight(h.Data, "\x00"))
	}},
}}

func splitNFLOG(dst []Part, h Header) []Part {
	for at := 4; at+4 <= h.Size; {
		_, length := packet.NFLOGAttribute(h.Data[at:])
		end := min(at+(max(length, 4)+3)&^3, h.Size)
		dst, at = append(dst, Part{Start: at, End: end}), end
	}
	return dst
}
