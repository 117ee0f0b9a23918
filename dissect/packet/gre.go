package packet

import "math/bits"

// gre reads a GRE header (RFC 2784, RFC 2890), or that of PPTP (RFC 2637 §4.1).
func (p *parser) gre(h *Headers, b []byte, at int) {
	const hasChecksum, hasRouting, hasKey, hasSequence, version = 0x8000, 0x4000, 0x2000, 0x1000, 0x0007
	const pptpVersion, pptpHasAck = 1, 0x0080
	size := 4
	if len(b) >= size {
		size += 4 * bits.OnesCount16(be16(b)&(hasChecksum|hasKey|hasSequence))
		if be16(b)&(version|pptpHasAck) == pptpVersion|pptpHasAck {
			size += 4
		}
	}
	if !p.transportHeader(h, LayerGRE, GRE, at, size) {
		p.hasTunnelBytes(h, TunnelGRE, at+size)
		return
	}
	flags, etherType := be16(b), be16(b[2:])
	var key uint32
	if flags&hasKey != 0 {
		key = be32(b[4+4*bits.OnesCount16(flags&hasChecksum):])
	}
	at += size
	switch {
	case at >= p.end: // a keep-alive, or PPTP's bare acknowledgement
	case etherType == typePPP && flags&version == pptpVersion:
		p.pppTunnel(h, TunnelGRE, key&0xffff, at) // the rest of the key is a length
	case flags&(hasRouting|version) != 0:
		h.shut = shutGRE
	case etherType == typePPP:
		p.pppTunnel(h, TunnelGRE, key, at)
	case etherType == typeERSPAN && flags&hasSequence == 0: // type I has no header of its own
		if p.open(h, TunnelERSPAN, key) {
			p.ethernet(h, etherType, at)
		}
	case etherType == typeERSPAN || etherType == typeERSPAN3:
		p.erspan(h, etherType, at)
	case !isTunnelPayload(etherType):
		h.shut = shutGRE
	case p.open(h, TunnelGRE, key):
		p.tunnelPayload(h, etherType, at)
	}
}

// erspan reads the header of type II or III.
func (p *parser) erspan(h *Headers, etherType uint16, at int) {
	const frameTypeIP = 2
	b, size := p.from(at), 8
	bare := false // the payload is IP, not Ethernet
	if etherType == typeERSPAN3 {
		size = 12
		if len(b) >= size {
			size += 8 * int(b[11]&1) // the platform's subheader
			bare = b[10]>>2&0x1f == frameTypeIP
		}
	}
	switch {
	case p.header(h, LayerERSPAN, etherType, at, size) == nil:
		p.hasTunnelBytes(h, TunnelERSPAN, at+size)
	case !p.open(h, TunnelERSPAN, uint32(be16(b[2:])&0x3ff)):
	case bare:
		p.ip(h, at+size)
	default:
		p.ethernet(h, etherType, at+size)
	}
}
