// Package craft builds messages, packets and captures for the demo, the
// benchmarks and the tests. Its input is written by programmers, so it panics
// on what cannot be built.
package craft

import (
	"cmp"
	"encoding/binary"
	"net"
	"net/netip"
	"slices"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"
)

// TCP flags.
const (
	FIN = 1 << iota
	SYN
	RST
	PSH
	ACK
	URG
)

// Packet describes an IP packet. The family is that of Src.
type Packet struct {
	Src, Dst netip.AddrPort
	Protocol layers.IPProtocol
	Payload  []byte // follows the UDP, TCP or ICMP header; for other protocols, the IP header
	Size     int    // if set, zeros are added to Payload until the IP packet is this long

	TOS       uint8
	TTL       uint8 // 64 if unset
	ID        uint16
	Flags     layers.IPv4Flag
	IPOptions []layers.IPv4Option
	FlowLabel uint32

	Seq, Ack   uint32
	TCPFlags   uint8
	TCPOptions []layers.TCPOption

	ICMPType, ICMPCode uint8
}

// UDP describes a datagram between two "address:port" ends.
func UDP(src, dst string) Packet {
	return Packet{Src: netip.MustParseAddrPort(src), Dst: netip.MustParseAddrPort(dst), Protocol: layers.IPProtocolUDP}
}

// TCP describes a segment between two "address:port" ends.
func TCP(src, dst string, flags uint8) Packet {
	p := UDP(src, dst)
	p.Protocol, p.TCPFlags = layers.IPProtocolTCP, flags
	return p
}

// ICMP describes an ICMP or ICMPv6 message between two addresses.
func ICMP(src, dst string, kind, code uint8) Packet {
	end := func(address string) netip.AddrPort { return netip.AddrPortFrom(netip.MustParseAddr(address), 0) }
	p := Packet{Src: end(src), Dst: end(dst), Protocol: layers.IPProtocolICMPv4, ICMPType: kind, ICMPCode: code}
	if p.Src.Addr().Is6() {
		p.Protocol, p.Payload = layers.IPProtocolICMPv6, make([]byte, 4)
	}
	return p
}

// Sized returns p with a Size.
func (p Packet) Sized(size int) Packet {
	p.Size = size
	return p
}

// Marked returns p with a DSCP and an ECN codepoint.
func (p Packet) Marked(dscp, ecn uint8) Packet {
	p.TOS = dscp<<2 | ecn
	return p
}

// Reversed returns p going the other way.
func (p Packet) Reversed() Packet {
	p.Src, p.Dst = p.Dst, p.Src
	return p
}

// IP returns the packet's bytes, with true lengths and checksums.
func (p Packet) IP() []byte {
	out := p.serialize(p.Payload)
	if short := p.Size - len(out); short > 0 {
		out = p.serialize(slices.Concat(p.Payload, make([]byte, short)))
	}
	return out
}

type networkLayer interface {
	gopacket.NetworkLayer
	gopacket.SerializableLayer
}

type checksummedLayer interface {
	SetNetworkLayerForChecksum(gopacket.NetworkLayer) error
}

func (p Packet) serialize(payload []byte) []byte {
	network, transport := p.network(), p.transport()
	if transport == nil {
		return serializeLayers(network, gopacket.Payload(payload))
	}
	if t, ok := transport.(checksummedLayer); ok {
		must(t.SetNetworkLayerForChecksum(network))
	}
	return serializeLayers(network, transport, gopacket.Payload(payload))
}

func serializeLayers(stack ...gopacket.SerializableLayer) []byte {
	buffer := gopacket.NewSerializeBuffer()
	must(gopacket.SerializeLayers(buffer, gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true}, stack...))
	return buffer.Bytes()
}

func (p Packet) network() networkLayer {
	src, dst := net.IP(p.Src.Addr().AsSlice()), net.IP(p.Dst.Addr().AsSlice())
	p.TTL = cmp.Or(p.TTL, 64)
	if p.Src.Addr().Is6() {
		return &layers.IPv6{Version: 6, SrcIP: src, DstIP: dst, NextHeader: p.Protocol, TrafficClass: p.TOS, HopLimit: p.TTL, FlowLabel: p.FlowLabel}
	}
	return &layers.IPv4{Version: 4, SrcIP: src, DstIP: dst, Protocol: p.Protocol, TOS: p.TOS, TTL: p.TTL, Id: p.ID, Flags: p.Flags, Options: p.IPOptions}
}

func (p Packet) transport() gopacket.SerializableLayer {
	switch p.Protocol {
	case layers.IPProtocolUDP:
		return &layers.UDP{SrcPort: layers.UDPPort(p.Src.Port()), DstPort: layers.UDPPort(p.Dst.Port())}
	case layers.IPProtocolTCP:
		has := func(flag uint8) bool { return p.TCPFlags&flag != 0 }
		return &layers.TCP{
			SrcPort: layers.TCPPort(p.Src.Port()), DstPort: layers.TCPPort(p.Dst.Port()),
			Seq: p.Seq, Ack: p.Ack, Window: 65535, Options: p.TCPOptions,
			FIN: has(FIN), SYN: has(SYN), RST: has(RST), PSH: has(PSH), ACK: has(ACK), URG: has(URG),
		}
	case layers.IPProtocolICMPv4:
		return &layers.ICMPv4{TypeCode: layers.CreateICMPv4TypeCode(p.ICMPType, p.ICMPCode)}
	case layers.IPProtocolICMPv6:
		return &layers.ICMPv6{TypeCode: layers.CreateICMPv6TypeCode(p.ICMPType, p.ICMPCode)}
	}
	return nil
}

// GTPU describes the outer packet that carries inner between two addresses.
// A qfi other than 0 adds a PDU session container.
func GTPU(src, dst string, teid uint32, qfi uint8, inner []byte) Packet {
	flags, extension := byte(0x30), []byte(nil)
	if qfi != 0 {
		flags, extension = 0x34, []byte{0, 0, 0, 0x85, 1, 0x10, qfi, 0}
	}
	header := binary.BigEndian.AppendUint16([]byte{flags, 255}, uint16(len(extension)+len(inner)))
	header = binary.BigEndian.AppendUint32(header, teid)
	p := UDP(net.JoinHostPort(src, "2152"), net.JoinHostPort(dst, "2152"))
	p.Payload = append(append(header, extension...), inner...)
	return p
}

func must(err error) {
	if err != nil {
		panic(err)
	}
}
