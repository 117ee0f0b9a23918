package packet

const (
	portVXLAN      = 4789
	portLinuxVXLAN = 8472 // Linux's default, older than the assigned port
	portGeneve     = 6081
	overlaySize    = 8
)

// vxlan reads a VXLAN header (RFC 7348 §5), with or without a group policy.
func (p *parser) vxlan(h *Headers, at int) {
	const hasVNI, hasPolicy = 0x08, 0x80
	if at+overlaySize+ethernetSize > p.end || !p.hasTunnelBytes(h, TunnelVXLAN, at+overlaySize) {
		return
	}
	b := p.data[at:]
	// Reserved bits are to be ignored. But without their zeros, only the frame
	// inside tells VXLAN from other traffic to the port.
	isPlain := b[7] == 0 && (be32(b) == hasVNI<<24 || b[0] == hasVNI|hasPolicy)
	if !isPlain && (b[0]&hasVNI == 0 || !startsEthernet(b[overlaySize:])) {
		return
	}
	p.record(LayerVXLAN, h.DstPort, at, overlaySize)
	if p.open(h, TunnelVXLAN, be32(b[4:])>>8) {
		p.ethernet(h, typeEthernet, at+overlaySize)
	}
}

// geneve reads a Geneve header (RFC 8926 §3).
func (p *parser) geneve(h *Headers, at int) {
	if !p.hasTunnelBytes(h, TunnelGeneve, at+overlaySize) {
		return
	}
	b := p.data[at:]
	size, etherType := overlaySize+int(b[0]&0x3f)*4, be16(b[2:])
	if b[0]>>6 != 0 || at+size+ethernetSize > p.end {
		return
	}
	if !isTunnelPayload(etherType) {
		if b[7] == 0 && etherType > maxFrameLength {
			h.shut = shutGeneve
		}
		return
	}
	p.record(LayerGeneve, portGeneve, at, size)
	if p.open(h, TunnelGeneve, be32(b[4:])>>8) {
		p.tunnelPayload(h, etherType, at+size)
	}
}
