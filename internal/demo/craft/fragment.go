package craft

import (
	"slices"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"
)

// Fragments returns p as IP fragments that each carry size bytes, a multiple of
// 8, but for the last. p.ID is their identification in either family.
func (p Packet) Fragments(size int) (fragments [][]byte) {
	whole := p.IP()
	headerSize := 40
	if p.Src.Addr().Is4() {
		headerSize = int(whole[0]&0x0f) * 4
	}
	offset := 0
	for piece := range slices.Chunk(whole[headerSize:], size) {
		more := uint32(min(1, len(whole)-headerSize-offset-len(piece)))
		network := p.network()
		switch ip := network.(type) {
		case *layers.IPv4:
			ip.Flags, ip.FragOffset = layers.IPv4Flag(more), uint16(offset/8)
		case *layers.IPv6:
			ip.NextHeader = layers.IPProtocolIPv6Fragment
			piece = append(words(uint32(p.Protocol)<<24|uint32(offset)|more, uint32(p.ID)), piece...)
		}
		fragments = append(fragments, serializeLayers(network, gopacket.Payload(piece)))
		offset += size
	}
	return fragments
}
