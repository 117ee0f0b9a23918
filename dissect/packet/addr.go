package packet

import (
	"encoding/binary"
	"net"
	"net/netip"
)

// Addr is an IP address as a 128-bit number, IPv4 in the low 32 bits. It does
// not know its family. Unlike netip.Addr it holds no pointer.
type Addr struct{ Hi, Lo uint64 }

// AddrOf converts a.
func AddrOf(a netip.Addr) Addr {
	b := a.As16()
	if a.Is4() {
		return Addr{Lo: uint64(binary.BigEndian.Uint32(b[12:]))}
	}
	return Addr{binary.BigEndian.Uint64(b[:]), binary.BigEndian.Uint64(b[8:])}
}

// IP converts a, an address of IP version 4 or 6.
func (a Addr) IP(version uint8) netip.Addr {
	var b [16]byte
	binary.BigEndian.PutUint64(b[:], a.Hi)
	binary.BigEndian.PutUint64(b[8:], a.Lo)
	if version == 4 {
		return netip.AddrFrom4([4]byte(b[12:]))
	}
	return netip.AddrFrom16(b)
}

// Less reports whether a is the smaller number.
func (a Addr) Less(b Addr) bool { return a.Hi < b.Hi || a.Hi == b.Hi && a.Lo < b.Lo }

// MAC is a 48-bit link address.
type MAC [6]byte

func (m MAC) String() string { return net.HardwareAddr(m[:]).String() }
