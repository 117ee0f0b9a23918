package packet

// AH over IPv4, and UDP around SCTP, wrap a transport header without being
// tunnels. A gateway's rules see the wrapper, and Diameter lies behind it.

// IsWrapper reports whether the packet's protocol is AH or UDP around TCP or SCTP.
func (h *Headers) IsWrapper() bool { return h.wrapper }

// Unwrap sets inner, which may be h, to the packet as if it had no wrapper.
func (h *Headers) Unwrap(inner *Headers) {
	p := parser{maxDepth: MaxDepth, unwrapping: true}
	p.frame(inner, h.link, h.Data, int(h.wireLength))
}

// wrapped reads the transport header behind a wrapper, and any tunnel after it.
func (p *parser) wrapped(h *Headers, protocol Protocol, at int) {
	outer := *h
	h.Protocol = protocol
	h.transport, h.payload = uint32(at), uint32(at)
	p.transport(h, protocol, at)
	if h.Depth == outer.Depth && !p.unwrapping {
		outer.wrapper = protocol == TCP || protocol == SCTP || h.wrapper
		outer.Unopened, outer.shut = h.Unopened, h.shut
		*h = outer
	}
}

// ah reads an Authentication Header that follows IPv4 (RFC 4302 §2).
func (p *parser) ah(h *Headers, at int) {
	header := p.extension(h, AH, at)
	if header != nil && Protocol(header[0]) != AH {
		p.wrapped(h, Protocol(header[0]), at+len(header))
	}
}

const portSCTPInUDP, portDiameter = 9899, 3868

// isDiameterSCTP reports whether a UDP payload on any port is an SCTP packet of
// Diameter's port (RFC 6951 leaves the UDP ports free). Its first chunk must be DATA
// with Diameter's payload protocol, or its chunks must fill it exactly.
func isDiameterSCTP(b []byte) bool {
	const chunkHeaderSize, dataHeaderSize, ppidDiameter = 4, 16, 46
	if len(b) <= sctpSize || be16(b) != portDiameter && be16(b[2:]) != portDiameter {
		return false
	}
	if data := b[sctpSize:]; len(data) >= dataHeaderSize && data[0] == 0 && be32(data[dataHeaderSize-4:]) == ppidDiameter {
		return true
	}
	at := sctpSize
	for at+chunkHeaderSize <= len(b) && be16(b[at+2:]) >= chunkHeaderSize {
		at += (int(be16(b[at+2:])) + 3) &^ 3
	}
	return at == len(b)
}
