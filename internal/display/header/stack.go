package header

import (
	"bytes"
	"slices"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/dissect/packet"
)

// Stack is the layers of one frame from the outside in. Where the frame
// completes a datagram, that datagram's layers follow the fragment's IP header.
type Stack struct {
	Layers []packet.Layer
	// InFrame is how many of Layers lie in the frame. The rest lie in the datagram.
	InFrame int

	frame, datagram []byte // borrowed; datagram may be nil
}

// Load replaces s and keeps its memory. Datagram may be nil.
func (s *Stack) Load(f *capture.Frame, datagram []byte) {
	*s = Stack{Layers: s.Layers[:0], frame: f.Data, datagram: datagram}
	if f.Interface != nil {
		s.Layers = packet.Layers(s.Layers, f.Interface.Link, f.Data, f.Length)
	}
	s.InFrame = len(s.Layers)
	last := s.fragment()
	if last < 0 {
		return
	}
	// As in Wireshark, a layer that is reassembled does not show in its first fragment too.
	if datagram != nil || slices.ContainsFunc(s.Layers[last:], isReassembled) {
		s.InFrame = last + 1
		s.Layers = s.Layers[:s.InFrame]
	}
	if datagram != nil {
		s.appendDatagram()
	}
}

func isReassembled(l packet.Layer) bool {
	return l.Kind == packet.LayerSCTP || l.Kind >= packet.LayerGTP
}

// fragment returns the layer that makes the frame a fragment, or -1.
func (s *Stack) fragment() int {
	for i := range s.Layers {
		if s.IsFragment(i) {
			return i
		}
	}
	return -1
}

// IsFragment reports whether layer i is the header of a fragment.
func (s *Stack) IsFragment(i int) bool {
	switch l := &s.Layers[i]; {
	case l.Quoted || l.Payload-l.Start < 8:
	case l.Kind == packet.LayerIPv4:
		return word(s.buffer(i), l.Start+6)&0x3fff != 0
	case s.Format(i) == &fragmentHeader:
		return word(s.buffer(i), l.Start+2)&0xfff9 != 0
	}
	return false
}

// appendDatagram adds the datagram's layers, less those that every fragment repeats.
func (s *Stack) appendDatagram() {
	ip := s.network(s.InFrame - 1)
	s.Layers = packet.Layers(s.Layers, capture.LinkRaw, s.datagram, WireLength(s.datagram))
	if ip < 0 || !bytes.Equal(s.addresses(ip), s.addresses(s.InFrame)) {
		return
	}
	own := s.InFrame
	for i := ip; i < s.InFrame && own < len(s.Layers) && s.Format(i) == s.Format(own); i++ {
		own++
	}
	s.Layers = slices.Delete(s.Layers, s.InFrame, own)
}

// WireLength returns the size that a reassembled datagram had on the wire, which
// is more than its bytes if the snaplen cut a fragment. Reassembly has put it
// in the IP header.
func WireLength(datagram []byte) int {
	switch {
	case len(datagram) < 6:
		return len(datagram)
	case datagram[0]>>4 == 6:
		return 40 + word(datagram, 4)
	}
	return word(datagram, 2)
}

// network returns the last IP header up to layer i, or -1.
func (s *Stack) network(i int) int {
	for i >= 0 && s.Layers[i].Kind != packet.LayerIPv4 && s.Layers[i].Kind != packet.LayerIPv6 {
		i--
	}
	return i
}

// Addresses returns the source and then the destination of the IP packet that layer i is in, or nil.
func (s *Stack) Addresses(i int) []byte {
	if ip := s.network(i); ip >= 0 {
		return s.addresses(ip)
	}
	return nil
}

// NextProtocol returns what follows layer i, if that is an IP header or an extension header.
func (s *Stack) NextProtocol(i int) (packet.Protocol, bool) {
	var at int
	switch s.Layers[i].Kind {
	case packet.LayerIPv4:
		at = 9
	case packet.LayerIPv6:
		at = 6
	case packet.LayerIPv6Extension:
	default:
		return 0, false
	}
	if b := s.At(i).Data; at < len(b) {
		return packet.Protocol(b[at]), true
	}
	return 0, false
}

func (s *Stack) addresses(ip int) []byte {
	start, end := 12, 20
	if s.Layers[ip].Kind == packet.LayerIPv6 {
		start, end = 8, 40
	}
	b := s.At(ip).Data
	return b[min(start, len(b)):min(end, len(b))]
}

func (s *Stack) buffer(i int) []byte {
	if i < s.InFrame {
		return s.frame
	}
	return s.datagram
}

var formats = [...]*Format{
	packet.LayerEthernet: &ethernet, packet.LayerVLAN: &vlan, packet.LayerLLC: &llc,
	packet.LayerCooked: &cooked, packet.LayerCooked2: &cooked2, packet.LayerLoopback: &loopback,
	packet.LayerExportedPDU: &exportedPDU, packet.LayerARP: &ARP, packet.LayerMPLS: &mpls,
	packet.LayerIPv4: &ipv4, packet.LayerIPv6: &ipv6, packet.LayerIPv6Extension: &otherExtension,
	packet.LayerTCP: &TCP, packet.LayerUDP: &UDP, packet.LayerSCTP: &SCTP, packet.LayerDCCP: &dccp,
	packet.LayerICMP: &ICMP, packet.LayerICMPv6: &ICMPv6, packet.LayerESP: &esp,
	packet.LayerGTP: &GTP, packet.LayerVXLAN: &vxlan, packet.LayerGeneve: &geneve,
	packet.LayerGRE: &gre, packet.LayerERSPAN: &erspan,
	packet.LayerPPPoE: &pppoe, packet.LayerPPP: &PPP, packet.LayerL2TP: &L2TP, packet.LayerNFLOG: &nflog,
}

var extensions = [256]*Format{0: &hopByHop, 43: &routing, 44: &fragmentHeader, packet.AH: &ah, 60: &destinationOptions}

// Format returns the format of layer i.
func (s *Stack) Format(i int) *Format {
	switch l := &s.Layers[i]; {
	case l.Kind == packet.LayerIPv6Extension && extensions[uint8(l.Type)] != nil:
		return extensions[uint8(l.Type)]
	case l.Kind == packet.LayerVLAN && l.Type == 0x88a8:
		return &serviceVLAN
	case l.Kind == packet.LayerUDP && l.Type == uint16(packet.UDPLite):
		return &udpLite
	case l.Kind == packet.LayerPPPoE && l.Type == 0x8863:
		return &pppoeDiscovery
	case l.Kind == packet.LayerL2TP && l.Type == 115:
		return &l2tpOverIP
	default:
		return formats[l.Kind]
	}
}

// At returns layer i.
func (s *Stack) At(i int) Header {
	l := &s.Layers[i]
	h := Header{Format: s.Format(i), Data: s.buffer(i)[l.Start:l.End], Size: l.Payload - l.Start}
	if l.Kind == packet.LayerTCP {
		h.missing = s.missing(i)
	}
	return h
}

// missing is how much of layer i's packet was not captured, or -1 if the
// packet's end is in another frame.
func (s *Stack) missing(i int) int {
	ip := s.network(i)
	if ip < 0 || ip < s.InFrame && i >= s.InFrame {
		return 0
	}
	l := &s.Layers[ip]
	if l.Quoted || s.IsFragment(ip) || s.IsFragment(i-1) {
		return -1
	}
	length := word(s.buffer(ip), l.Start+2)
	if l.Kind == packet.LayerIPv6 {
		length = l.Payload - l.Start + word(s.buffer(ip), l.Start+4)
	}
	return max(l.Start+length-l.End, 0)
}
