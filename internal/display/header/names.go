package header

import (
	"slices"
	"strings"

	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/dissect/dict"
	"github.com/diamscope/diamscope/internal/spec/avp"
)

// valuesOf names a field's values as the classifier AVP for that field does, so
// that a packet and the rule that matches it use the same names.
func valuesOf(code diameter.Code, more ...dict.Value) func(*dict.Dictionary) []dict.Value {
	return func(d *dict.Dictionary) []dict.Value { return slices.Concat(d.AVP(code).Values, more) }
}

func named(n int64, name string) dict.Value { return dict.Value{Number: n, Name: name} }

func fixed(values ...dict.Value) func(*dict.Dictionary) []dict.Value {
	return func(*dict.Dictionary) []dict.Value { return values }
}

var (
	protocols      = valuesOf(avp.Protocol)
	etherTypes     = valuesOf(avp.ETHEtherType, named(0x6558, "Ethernet"), named(0x88be, "ERSPAN"), named(0x22eb, "ERSPAN-III"))
	codePoints     = valuesOf(avp.DiffservCodePoint, named(0, "Default"), named(46, "Expedited Forwarding"))
	ecnCodePoints  = valuesOf(avp.ECNIPCodepoint, named(3, "Congestion Experienced"))
	ipOptionTypes  = valuesOf(avp.IPOptionType)
	tcpOptionTypes = valuesOf(avp.TCPOptionType)

	arpOperations     = fixed(named(1, "request"), named(2, "reply"))
	cookedPacketTypes = fixed(named(0, "Unicast to us"), named(1, "Broadcast"), named(2, "Multicast"),
		named(3, "Unicast to another host"), named(4, "Sent by us"))
	exportedTags = fixed(named(0, "End"), named(12, "Protocol"), named(20, "IPv4 Source"), named(21, "IPv4 Destination"),
		named(22, "IPv6 Source"), named(23, "IPv6 Destination"), named(24, "Port Type"), named(25, "Source Port"), named(26, "Destination Port"),
		named(30, "Original Frame"))
	chunkTypes = fixed(named(0, "DATA"), named(1, "INIT"), named(2, "INIT_ACK"), named(3, "SACK"), named(4, "HEARTBEAT"),
		named(5, "HEARTBEAT_ACK"), named(6, "ABORT"), named(7, "SHUTDOWN"), named(8, "SHUTDOWN_ACK"), named(9, "ERROR"),
		named(10, "COOKIE_ECHO"), named(11, "COOKIE_ACK"), named(12, "ECNE"), named(13, "CWR"), named(14, "SHUTDOWN_COMPLETE"),
		named(15, "AUTH"), named(64, "I_DATA"), named(128, "ASCONF_ACK"), named(130, "RE_CONFIG"), named(132, "PAD"),
		named(192, "FORWARD_TSN"), named(193, "ASCONF"))
	payloadProtocols = fixed(named(3, "M3UA"), named(18, "S1AP"), named(27, "X2AP"), named(46, "Diameter"),
		named(47, "Diameter over DTLS"), named(60, "NGAP"))
	gtpMessages = fixed(named(1, "Echo request"), named(2, "Echo response"), named(26, "Error indication"),
		named(31, "Supported extension headers"), named(254, "End Marker"), named(255, "T-PDU"))
	gtpExtensions = fixed(named(0, "No more"), named(0x40, "UDP Port"), named(0x81, "RAN Container"),
		named(0x84, "NR RAN Container"), named(0x85, "PDU Session Container"), named(0xc0, "PDCP PDU Number"))
	gtpDirections = fixed(named(0, "downlink"), named(1, "uplink"))
	pppoeCodes    = fixed(named(0, "Session data"), named(0x09, "PADI"), named(0x07, "PADO"), named(0x19, "PADR"), named(0x65, "PADS"), named(0xa7, "PADT"))
	pppProtocols  = fixed(named(0x21, "IPv4"), named(0x57, "IPv6"), named(0x281, "MPLS"), named(0x3d, "Multilink"), named(0xfd, "Compressed"),
		named(0x8021, "IPCP"), named(0x8057, "IPV6CP"), named(0x80fd, "CCP"), named(0xc021, "LCP"), named(0xc023, "PAP"), named(0xc223, "CHAP"))
	l2tpTypes       = fixed(named(0, "Data"), named(1, "Control"))
	nflogAttributes = fixed(named(1, "Packet"), named(2, "Mark"), named(3, "Time"), named(4, "In Interface"), named(5, "Out Interface"),
		named(8, "Sender"), named(9, "Payload"), named(10, "Prefix"), named(11, "User"), named(16, "Link Header"))
	netfilterHooks = fixed(named(0, "prerouting"), named(1, "input"), named(2, "forward"), named(3, "output"), named(4, "postrouting"))
)

// firstICMPv6 is the first value of ICMP-Type-Number that is a type of ICMPv6.
const firstICMPv6 = 128

func icmpTypes(d *dict.Dictionary) []dict.Value {
	return slices.DeleteFunc(slices.Clone(d.AVP(avp.ICMPTypeNumber).Values), func(v dict.Value) bool { return v.Number >= firstICMPv6 })
}

func icmpv6Types(d *dict.Dictionary) []dict.Value {
	names := []dict.Value{named(1, "Destination-Unreachable"), named(2, "Packet-Too-Big"), named(3, "Time-Exceeded"), named(4, "Parameter-Problem")}
	for _, v := range d.AVP(avp.ICMPTypeNumber).Values {
		if v.Number >= firstICMPv6 {
			names = append(names, named(v.Number, strings.TrimPrefix(v.Name, "ICMPv6-")))
		}
	}
	return append(names, named(143, "Multicast-Listener-Report-v2"))
}
