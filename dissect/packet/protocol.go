package packet

import "strconv"

var protocolNames = [256]string{
	ICMP: "ICMP", 2: "IGMP", 4: "IPIP", TCP: "TCP", UDP: "UDP", DCCP: "DCCP", 41: "IPv6", 46: "RSVP",
	GRE: "GRE", ESP: "ESP", AH: "AH", ICMPv6: "ICMPv6", 88: "EIGRP", 89: "OSPF", 103: "PIM", 112: "VRRP",
	115: "L2TP", SCTP: "SCTP", UDPLite: "UDP-Lite",
}

// String returns the name of a common protocol, or else the number.
func (p Protocol) String() string {
	if name := protocolNames[p]; name != "" {
		return name
	}
	return strconv.Itoa(int(p))
}
