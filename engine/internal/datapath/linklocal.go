package datapath

import "github.com/diamscope/diamscope/dissect/packet"

// isLinkLocal reports whether a packet is of the link's own control traffic,
// which a gateway neither forwards nor need charge for.
func isLinkLocal(h *packet.Headers) bool {
	const firstMLD, lastND, mldV2 = 130, 137, 143 // ICMPv6 types
	if h.Protocol == packet.ICMPv6 && (h.ICMPType >= firstMLD && h.ICMPType <= lastND || h.ICMPType == mldV2) {
		return true
	}
	t := Tuple{Addresses: [2]packet.Addr{h.Src, h.Dst}, Ports: [2]uint16{h.SrcPort, h.DstPort}, Protocol: h.Protocol, Version: h.Version}
	return t.isLinkLocal()
}

// mayBeLinkLocal reports whether isLinkLocal can be true of a flow's packets.
func (t *Tuple) mayBeLinkLocal() bool { return t.Protocol == packet.ICMPv6 || t.isLinkLocal() }

func (t *Tuple) isLinkLocal() bool {
	const igmp = 2
	if t.Version == 0 || t.Protocol == igmp || t.Protocol == packet.UDP && isDHCP(t.Ports[0]) && isDHCP(t.Ports[1]) {
		return true
	}
	for _, address := range t.Addresses {
		// This leaves out multicast, broadcast and link-local addresses.
		if !address.IP(t.Version).IsGlobalUnicast() {
			return !address.IP(t.Version).IsLoopback()
		}
	}
	return false
}

func isDHCP(port uint16) bool { return port == 67 || port == 68 || port == 546 || port == 547 }
