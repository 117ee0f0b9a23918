package packet

import "cmp"

// Ethertypes, which GRE and Geneve use too.
const (
	maxFrameLength     = 1500 // up to here the field is an 802.3 length
	typeIPv4           = 0x0800
	typeARP            = 0x0806
	typeERSPAN3        = 0x22eb
	typeEthernet       = 0x6558
	typeCTag           = 0x8100
	typeIPv6           = 0x86dd
	typeMPLS           = 0x8847
	typeMPLSMulticast  = 0x8848
	typePPP            = 0x880b
	typePPPoEDiscovery = 0x8863
	typePPPoE          = 0x8864
	typeSTag           = 0x88a8
	typeERSPAN         = 0x88be
	typeOldSTag        = 0x9100
)

const (
	ethernetSize = 14
	tagSize      = 4
)

func isTag(etherType uint16) bool {
	return etherType == typeCTag || etherType == typeSTag || etherType == typeOldSTag
}

func (p *parser) ethernet(h *Headers, announced uint16, at int) {
	p.record(LayerEthernet, announced, at, ethernetSize)
	b := p.from(at)
	if len(b) < ethernetSize {
		p.endLink(h, at+ethernetSize)
		p.failShort(h, at+ethernetSize)
		return
	}
	h.DstMAC, h.SrcMAC = MAC(b), MAC(b[6:])
	h.Has |= HasEthernet | HasSrcMAC
	h.addToPoint(be64(b), uint64(be32(b[8:])))
	if etherType := be16(b[12:]); etherType == typeIPv4 {
		h.EtherType = typeIPv4
		p.ipv4(h, at+ethernetSize)
	} else {
		p.tags(h, etherType, at+ethernetSize)
	}
}

// tags reads any VLAN tags and goes on to what the type after them announces.
func (p *parser) tags(h *Headers, etherType uint16, at int) {
	for count := 0; isTag(etherType); count++ {
		b := p.header(h, LayerVLAN, etherType, at, tagSize)
		if b == nil {
			h.Has &^= HasEthernet | HasCookedType
			p.endLink(h, at+tagSize)
			return
		}
		id, next := be16(b)&0x0fff, be16(b[2:])
		if count == 0 {
			h.Priority = b[0] >> 5
		}
		switch {
		case count == 0 && (etherType != typeCTag || isTag(next)):
			h.SVID = id
			h.Has |= HasSVID
		case count <= 1:
			h.CVID = id
			h.Has |= HasCVID
		}
		etherType, at = next, at+tagSize
	}
	if etherType <= maxFrameLength {
		p.narrow(min(at+int(etherType), p.end))
		p.llc(h, at)
		return
	}
	h.EtherType = etherType
	p.network(h, etherType, at)
}

// llc reads an 802.2 header, and SNAP if it follows.
func (p *parser) llc(h *Headers, at int) {
	const llcSize, snapSize, snapSAP = 3, 8, 0xaaaa
	p.endLink(h, at)
	size := llcSize
	if b := p.from(at); len(b) >= 2 {
		h.SAP = be16(b)
		h.Has |= HasSAP
		if h.SAP == snapSAP {
			size = snapSize
		}
	}
	b := p.header(h, LayerLLC, 0, at, size)
	if b == nil {
		h.Has &^= HasEthernet | HasCookedType
	} else if size == snapSize {
		h.EtherType = be16(b[6:])
		// Under any other OUI than those of RFC 1042 and 802.1H the number is the vendor's own.
		if oui := be32(b[2:]) & 0xffffff; oui == 0 || oui == 0xf8 {
			p.network(h, h.EtherType, at+size)
		}
	}
}

// network goes on to what an Ethertype announces.
func (p *parser) network(h *Headers, etherType uint16, at int) {
	switch etherType {
	case typeIPv4:
		p.ipv4(h, at)
	case typeIPv6:
		p.ipv6(h, at)
	case typeARP:
		p.arp(h, at)
	case typeMPLS, typeMPLSMulticast:
		p.mpls(h, etherType, at)
	case typePPPoE, typePPPoEDiscovery:
		p.pppoe(h, etherType, at)
	default:
		p.endLink(h, at)
		h.shut = cmp.Or(shutByEtherType(etherType), h.shut)
	}
}

func (p *parser) arp(h *Headers, at int) {
	p.endLink(h, at)
	size := 8
	if b := p.from(at); len(b) >= size {
		size += 2 * (int(b[4]) + int(b[5]))
		p.narrow(min(at+size, p.end))
		h.end = uint32(p.end)
	}
	p.header(h, LayerARP, typeARP, at, size)
}
