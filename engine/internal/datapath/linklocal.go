package datapath

import "github.com/diamscope/diamscope/dissect/packet"

// isLinkLocal reports whether a packet is of the link's own control traffic,
// which a gateway neither forwards nor need charge for.
func isLinkLocal(h *packet.Headers) bool {
	const firstMLD, lastND, mldV2 = 130, 137, 143 // ICMPv6 types
	if h.Protocol == packet.ICMPv6 && (h.ICMPType >= firstMLD && h.ICMPType <= lastND || h.ICMPType == mldV2) {
		return true
	}
	return staysOnLink(h.Version, h.Protocol, h.Src, h.Dst) || h.Protocol == packet.UDP && isDHCP(h.SrcPort) && isDHCP(h.DstPort)
}

// mayBeLinkLocal reports whether isLinkLocal can be true of a flow's packets.
func (t *Tuple) mayBeLinkLocal() bool {
	return t.Protocol == packet.ICMPv6 || isDHCP(t.Ports[0]) || staysOnLink(t.Version, t.Protocol, t.Addresses[0], t.Addresses[1])
}

func staysOnLink(version uint8, protocol packet.Protocol, a, b packet.Addr) bool {
	const igmp = 2
	return version == 0 || protocol == igmp || hasLinkScope(a, version) || hasLinkScope(b, version)
}

// hasLinkScope is true of unspecified, multicast, broadcast and link-local addresses.
// It does without netip, since every packet of a session without rules comes here.
func hasLinkScope(a packet.Addr, version uint8) bool {
	if version == 4 {
		return a.Lo == 0 || a.Lo>>28 == 0xe || a.Lo == 0xffffffff || a.Lo>>16 == 169<<8|254
	}
	return a == packet.Addr{} || a.Hi>>56 == 0xff || a.Hi>>54 == 0xfe80>>6
}

func isDHCP(port uint16) bool { return port == 67 || port == 68 || port == 546 || port == 547 }
