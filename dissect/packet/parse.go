// Package packet reads the headers of a frame, through any tunnels, in place
// and without allocating.
//
// The parser is our own because gopacket's layers cost several times as much
// for each frame, give no offsets, and can panic or print on bad GTP and cooked
// headers.
package packet

import (
	"encoding/binary"
	"math"
	"math/bits"

	"github.com/diamscope/diamscope/capture"
)

// MaxDepth is how many tunnels are opened, one inside another. Mirrored GTP-U
// on an MPLS backbone needs three.
const MaxDepth = 8

// The link types that package capture has no name for.
const (
	linkPPP              capture.LinkType = 9
	linkPPPInHDLC        capture.LinkType = 50
	linkPPPoE            capture.LinkType = 51
	linkPPPD             capture.LinkType = 166
	linkPPPWithDirection capture.LinkType = 204 // one byte before the header
	linkNFLOG            capture.LinkType = 239
)

// Parse replaces h with the innermost packet of a frame, of which data was
// captured out of wireLength bytes. Whatever the fault, h keeps all that could
// be read, and Has says what that is.
func (h *Headers) Parse(link capture.LinkType, data []byte, wireLength int) Fault {
	p := parser{maxDepth: MaxDepth}
	p.frame(h, link, data, wireLength)
	return h.Fault
}

// Carrier sets outer, which may be h, to the packet one tunnel further out.
// It reports false if h is in no tunnel.
func (h *Headers) Carrier(outer *Headers) bool {
	if h.Depth == 0 {
		return false
	}
	p := parser{maxDepth: h.Depth - 1}
	p.frame(outer, h.link, h.Data, int(h.wireLength))
	return true
}

// Layers appends every header of a frame to dst, from the outside in. Beyond
// what Parse reads, it lists the packet that an ICMP error quotes, what Unwrap
// reads, and the header of a GTP-U message that carries no packet.
func Layers(dst []Layer, link capture.LinkType, data []byte, wireLength int) []Layer {
	var h Headers
	p := parser{maxDepth: MaxDepth, listing: true, layers: dst}
	p.frame(&h, link, data, wireLength)
	return p.layers
}

// parser has a method for each header, which is given the header's offset and
// calls the method for the next. Every length field narrows data and end, so
// that padding is never taken for a header.
type parser struct {
	data       []byte // what was captured, from the start of the frame to end at most
	end        int    // where the current packet ends on the wire
	layers     []Layer
	maxDepth   uint8
	listing    bool // Layers is running, not Parse
	quoted     bool // inside an ICMP error
	unwrapping bool // Unwrap is running
	// mayTruncate is set under a header that may carry only the start of a packet, as a mirror's does.
	mayTruncate bool
}

func (p *parser) frame(h *Headers, link capture.LinkType, data []byte, wireLength int) {
	p.data, p.end = data, min(max(wireLength, len(data)), math.MaxInt32/2)
	*h = Headers{}
	h.Data, h.link = data, link
	h.wireLength = uint32(p.end)
	switch link {
	case capture.LinkEthernet:
		p.ethernet(h, 0, 0)
	case capture.LinkCooked:
		p.cooked(h)
	case capture.LinkCooked2:
		p.cooked2(h)
	case capture.LinkNull, capture.LinkLoop:
		p.loopback(h)
	case capture.LinkRaw, capture.LinkIPv4, capture.LinkIPv6:
		p.ip(h, 0)
	case capture.LinkExportedPDU:
		p.exported(h)
	case linkPPP, linkPPPInHDLC, linkPPPD:
		p.ppp(h, 0)
	case linkPPPWithDirection:
		p.ppp(h, 1)
	case linkPPPoE:
		p.pppoe(h, typePPPoE, 0)
	case linkNFLOG:
		p.nflog(h)
	default:
		p.endLink(h, 0)
		h.Fault = FaultLink
	}
}

// from returns the captured bytes of the current packet from an offset on.
func (p *parser) from(at int) []byte { return p.data[min(at, len(p.data)):] }

// narrow ends the current packet at an offset.
func (p *parser) narrow(end int) {
	p.end = end
	if end < len(p.data) {
		p.data = p.data[:end]
	}
}

// endLink says that the link header ends at an offset. It leaves h right for a
// packet that has no header we know.
func (p *parser) endLink(h *Headers, at int) {
	at = min(at, p.end)
	h.network = uint32(at)
	h.transport, h.payload = h.network, h.network
	h.end, h.Length = uint32(p.end), uint32(p.end-at)
}

// record lists a header for Layers.
func (p *parser) record(kind LayerKind, announced uint16, at, size int) {
	if p.listing {
		p.list(kind, announced, at, size)
	}
}

// list is out of line so that record, which every header calls, is inlined.
//
//go:noinline
func (p *parser) list(kind LayerKind, announced uint16, at, size int) {
	end := len(p.data)
	p.layers = append(p.layers, Layer{
		Kind: kind, Type: announced, Start: min(at, end), Payload: min(at+size, end), End: end, Quoted: p.quoted,
	})
}

// fail blames the header that was recorded last.
func (p *parser) fail(h *Headers, fault Fault) {
	if h.Fault == NoFault {
		h.Fault = fault
	}
	// A quotation is meant to stop short.
	if p.listing && (fault != FaultCut || !p.quoted) {
		p.layers[len(p.layers)-1].Fault = fault.String()
	}
}

// failShort blames a header that should reach an offset and does not: either the
// capture or the packet itself ends too soon.
func (p *parser) failShort(h *Headers, reach int) {
	if reach > p.end {
		p.fail(h, faultShort)
	} else {
		p.fail(h, FaultCut)
	}
}

// header records a header of a known size and returns the bytes from its start,
// or nil if it is not all there.
func (p *parser) header(h *Headers, kind LayerKind, announced uint16, at, size int) []byte {
	p.record(kind, announced, at, size)
	if at+size > len(p.data) {
		p.failShort(h, at+size)
		return nil
	}
	return p.data[at:]
}

// addToPoint adds to the hash that Point returns.
func (h *Headers) addToPoint(a, b uint64) {
	hi, lo := bits.Mul64(a^0x9e3779b97f4a7c15, b^0xd1b54a32d192ed03)
	h.point = uint32((hi ^ lo + uint64(h.point)) * 0xff51afd7ed558ccd >> 32)
}

func be16(b []byte) uint16 { return binary.BigEndian.Uint16(b) }
func be32(b []byte) uint32 { return binary.BigEndian.Uint32(b) }
func be64(b []byte) uint64 { return binary.BigEndian.Uint64(b) }
