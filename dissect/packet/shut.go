package packet

// shutTunnel is an encapsulation that is recognised and not opened.
type shutTunnel uint8

const (
	_ shutTunnel = iota
	shutESP
	shutWireGuard
	shutMACsec
	shutGTPU // this and the rest are not encrypted
	shutGRE
	shutGeneve
	shutMPLS
	shutL2TP
	shutPPP
	shutIPComp
	shutEtherIP
	shutMPLSInIP
	shutGREInUDP
	shutVXLANGPE
	shutTZSP
	shutNSH
	shutPBB
)

var shutNames = [...]string{
	shutESP:       "IPsec ESP",
	shutWireGuard: "WireGuard",
	shutMACsec:    "MACsec",
	shutGTPU:      "GTP-U whose payload is neither IP nor Ethernet",
	shutGRE:       "GRE with an unknown payload or version",
	shutGeneve:    "Geneve with an unknown payload",
	shutMPLS:      "MPLS whose payload is neither IP nor Ethernet",
	shutL2TP:      "L2TPv3 with an unknown payload",
	shutPPP:       "PPP that is compressed, encrypted, multilink or not IP",
	shutIPComp:    "IPComp",
	shutEtherIP:   "EtherIP",
	shutMPLSInIP:  "MPLS in IP or UDP",
	shutGREInUDP:  "GRE in UDP",
	shutVXLANGPE:  "VXLAN-GPE",
	shutTZSP:      "TZSP",
	shutNSH:       "NSH",
	shutPBB:       "802.1ah (MAC in MAC)",
}

var shutByProtocol = [256]shutTunnel{97: shutEtherIP, 108: shutIPComp, 137: shutMPLSInIP}

// Shut names the tunnel that the packet is the outside of, if that cannot be
// opened. The name is "" for any other packet.
func (h *Headers) Shut() (name string, encrypted bool) {
	return shutNames[h.shut], h.shut != 0 && h.shut < shutGTPU
}

func shutByEtherType(etherType uint16) shutTunnel {
	switch etherType {
	case 0x88e5:
		return shutMACsec
	case 0x88e7:
		return shutPBB
	case 0x894f:
		return shutNSH
	}
	return 0
}

// shutByPort recognises a tunnel by its UDP port and the first word of its
// header, since other traffic may happen to have the port.
func shutByPort(port uint16, word uint32) shutTunnel {
	switch {
	case port == 4500 && word != 0: // 0 marks IKE (RFC 3948 §2.2)
		return shutESP
	case port == 4754 && isTunnelPayload(uint16(word)):
		return shutGREInUDP
	case port == 4790 && word&0xfcffff00 == 0x0c000000:
		return shutVXLANGPE
	case port == 6635 && word>>12 != 0 && uint8(word) != 0: // a label and a TTL
		return shutMPLSInIP
	case port == 37008 && word>>8 == 0x010000:
		return shutTZSP
	case port == 51820 && word == 0x04000000:
		return shutWireGuard
	}
	return 0
}
