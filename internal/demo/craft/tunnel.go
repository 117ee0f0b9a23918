package craft

import (
	"encoding/binary"
	"net"
	"slices"

	"github.com/google/gopacket/layers"
)

// VXLAN describes the outer packet that carries an Ethernet frame between two addresses.
func VXLAN(src, dst string, vni uint32, frame []byte) Packet {
	return overUDP(src, dst, "4789", append(words(0x08<<24, vni<<8), frame...))
}

// Geneve is as VXLAN, with one option.
func Geneve(src, dst string, vni uint32, frame []byte) Packet {
	return overUDP(src, dst, "6081", append(words(2<<24|0x6558, vni<<8, 0xffff<<16|1, 0), frame...))
}

func overUDP(src, dst, port string, payload []byte) Packet {
	p := UDP(net.JoinHostPort(src, "49152"), net.JoinHostPort(dst, port))
	p.Payload = payload
	return p
}

// GRE describes the outer packet that carries a payload of an Ethertype, with a key.
func GRE(src, dst string, key uint32, etherType uint16, payload []byte) Packet {
	return overGRE(src, dst, words(0x2000<<16|uint32(etherType), key), payload)
}

// ERSPAN describes the outer packet of type 1, 2 or 3 that mirrors an Ethernet frame.
func ERSPAN(src, dst string, kind int, session uint16, frame []byte) Packet {
	const sequenced = 0x1000 << 16
	return overGRE(src, dst, [][]byte{
		1: words(0x88be),
		2: words(sequenced|0x88be, 1, 1<<28|uint32(session), 0),
		3: words(sequenced|0x22eb, 1, 2<<28|uint32(session), 0, 0),
	}[kind], frame)
}

func overGRE(src, dst string, header, payload []byte) Packet {
	p := overUDP(src, dst, "0", append(header, payload...))
	p.Protocol = layers.IPProtocolGRE
	return p
}

// MPLS wraps a payload in a frame with a stack of labels, outermost first.
func (l Link) MPLS(payload []byte, labels ...uint32) []byte {
	var stack []byte
	for _, label := range labels {
		stack = append(stack, words(label<<12|64)...)
	}
	stack[len(stack)-2] |= 1
	return l.Typed(0x8847, append(stack, payload...))
}

// Cooked wraps an IP packet in Linux's cooked header. Its packetType is 0 for
// received and 4 for sent.
func (l Link) Cooked(packetType uint16, ip []byte) []byte {
	frame := l.Frame(ip)
	return slices.Concat(words(uint32(packetType)<<16|1), []byte{0, 6}, l.Src[:], []byte{0, 0}, frame[12:14+4*len(l.Tags)], ip)
}

// Cooked2 is as Cooked, in the second version, which has the interface's index.
func (l Link) Cooked2(packetType uint8, index uint32, ip []byte) []byte {
	frame := l.Frame(ip)
	return slices.Concat(frame[12:14], []byte{0, 0}, words(index), []byte{0, 1, packetType, 6}, l.Src[:], []byte{0, 0}, frame[14:14+4*len(l.Tags)], ip)
}

// Exported returns p's Payload as the PDU that Wireshark would export for a dissector.
func (p Packet) Exported(dissector string) []byte {
	var out []byte
	tag := func(tag uint16, value []byte) {
		value = append(value, make([]byte, -len(value)&3)...)
		out = append(binary.BigEndian.AppendUint32(out, uint32(tag)<<16|uint32(len(value))), value...)
	}
	source := uint16(20)
	if p.Src.Addr().Is6() {
		source = 22
	}
	portTypes := map[layers.IPProtocol]uint32{layers.IPProtocolSCTP: 1, layers.IPProtocolTCP: 2, layers.IPProtocolUDP: 3}
	tag(12, []byte(dissector))
	tag(source, p.Src.Addr().AsSlice())
	tag(source+1, p.Dst.Addr().AsSlice())
	tag(24, words(portTypes[p.Protocol]))
	tag(25, words(uint32(p.Src.Port())))
	tag(26, words(uint32(p.Dst.Port())))
	tag(0, nil)
	return append(out, p.Payload...)
}
