package craft

import "encoding/binary"

// Link describes an Ethernet header.
type Link struct {
	Src, Dst [6]byte
	Tags     []Tag // outermost first
}

// Tag is a VLAN tag.
type Tag struct {
	Type     uint16 // 0x8100 or 0x88a8
	ID       uint16
	Priority uint8
}

// Wire is the link that frames are on unless they say otherwise.
var Wire = Link{Src: [6]byte{2, 0, 0, 0, 0, 1}, Dst: [6]byte{2, 0, 0, 0, 0, 2}}

// Frame wraps an IPv4 or IPv6 packet.
func (l Link) Frame(ip []byte) []byte {
	if ip[0]>>4 == 6 {
		return l.Typed(0x86dd, ip)
	}
	return l.Typed(0x0800, ip)
}

// Typed wraps any payload, and pads the frame to Ethernet's 60 bytes.
func (l Link) Typed(etherType uint16, payload []byte) []byte {
	frame := append(l.Dst[:], l.Src[:]...)
	for _, tag := range l.Tags {
		frame = binary.BigEndian.AppendUint16(frame, tag.Type)
		frame = binary.BigEndian.AppendUint16(frame, uint16(tag.Priority)<<13|tag.ID)
	}
	frame = append(binary.BigEndian.AppendUint16(frame, etherType), payload...)
	return append(frame, make([]byte, max(0, 60-len(frame)))...)
}
