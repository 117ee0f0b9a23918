package diameter

import (
	"encoding/binary"
	"fmt"
	"math"
	"net/netip"
	"time"
)

// Code identifies an AVP: the vendor in the high 32 bits, its code in the low.
// Codes alone collide: 511 is Classifier for the IETF and Flow-Status for 3GPP.
type Code uint64

// VendorCode makes a Code.
func VendorCode(vendor, number uint32) Code { return Code(vendor)<<32 | Code(number) }

// Vendor is 0 for the IETF.
func (c Code) Vendor() uint32 { return uint32(c >> 32) }

// Number is the code as it stands in the AVP header.
func (c Code) Number() uint32 { return uint32(c) }

func (c Code) String() string {
	if c.Vendor() == 0 {
		return fmt.Sprintf("AVP %d", c.Number())
	}
	return fmt.Sprintf("AVP %d of vendor %d", c.Number(), c.Vendor())
}

// AVPFlags are the flags of an AVP header.
type AVPFlags uint8

// The AVP flags.
const (
	AVPVendor    AVPFlags = 0x80
	AVPMandatory AVPFlags = 0x40
	AVPProtected AVPFlags = 0x20
)

// AVP is one attribute. Data points into the message. Each getter reports
// false if Data does not have the size of its type.
type AVP struct {
	Code   Code
	Data   []byte
	Offset int // of the AVP header
	Flags  AVPFlags
}

// HeaderSize is 12 with a vendor and 8 without.
func (a *AVP) HeaderSize() int {
	if a.Flags&AVPVendor != 0 {
		return 12
	}
	return 8
}

// Children walks a Grouped AVP. Their offsets have the same origin as a's.
func (a *AVP) Children() Walker { return Walker{rest: a.Data, next: a.Offset + a.HeaderSize()} }

// Uint32 reads an Unsigned32, or the bits of an Integer32 or Enumerated.
func (a *AVP) Uint32() (uint32, bool) {
	if len(a.Data) != 4 {
		return 0, false
	}
	return binary.BigEndian.Uint32(a.Data), true
}

// Uint64 reads an Unsigned64, or the bits of an Integer64 or Float64.
func (a *AVP) Uint64() (uint64, bool) {
	if len(a.Data) != 8 {
		return 0, false
	}
	return binary.BigEndian.Uint64(a.Data), true
}

// Float32 reads a Float32.
func (a *AVP) Float32() (float32, bool) {
	bits, ok := a.Uint32()
	return math.Float32frombits(bits), ok
}

// Time reads a Time. Values with the top bit clear lie after the wrap of 2036.
func (a *AVP) Time() (time.Time, bool) {
	const from1900To1970 = 2208988800
	seconds, ok := a.Uint32()
	unix := int64(seconds) - from1900To1970
	if seconds>>31 == 0 {
		unix += 1 << 32
	}
	return time.Unix(unix, 0).UTC(), ok
}

// Address reads an Address of family IPv4 or IPv6.
func (a *AVP) Address() (netip.Addr, bool) {
	d := a.Data
	if len(d) == 6 && d[0] == 0 && d[1] == 1 || len(d) == 18 && d[0] == 0 && d[1] == 2 {
		return netip.AddrFromSlice(d[2:])
	}
	return netip.Addr{}, false
}

// IPv6Prefix reads the layout of Framed-IPv6-Prefix (RFC 3162 §2.3), whose
// address may be cut to the bytes that the prefix length needs.
func (a *AVP) IPv6Prefix() (netip.Prefix, bool) {
	d := a.Data
	if len(d) < 2 || len(d) > 18 || int(d[1]) > 8*(len(d)-2) {
		return netip.Prefix{}, false
	}
	var address [16]byte
	copy(address[:], d[2:])
	return netip.PrefixFrom(netip.AddrFrom16(address), int(d[1])), true
}
