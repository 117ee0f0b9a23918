package craft

import (
	"net/netip"
	"slices"

	"github.com/diamscope/diamscope/internal/control/gtpv2"
	"github.com/diamscope/diamscope/internal/control/ie"
)

// GTPv2 encodes an element of GTPv2-C from its parts or its members.
func GTPv2(t ie.Type, instance uint8, parts ...[]byte) IE {
	data := slices.Concat(parts...)
	return slices.Concat([]byte{byte(t)}, bigEndian(uint64(len(data)), 2), []byte{instance}, data)
}

// GTPv2Digits encodes an IMSI or an MSISDN.
func GTPv2Digits(t ie.Type, digits string) IE { return GTPv2(t, 0, tbcd(digits)) }

// GTPv2Cause encodes a Cause.
func GTPv2Cause(cause uint8) IE { return GTPv2(gtpv2.Cause, 0, []byte{cause, 0}) }

// EBI encodes an EPS Bearer ID.
func EBI(instance, id uint8) IE { return GTPv2(gtpv2.EBI, instance, []byte{id}) }

// FTEID encodes GTPv2-C's F-TEID.
func FTEID(instance uint8, kind gtpv2.Interface, teid uint32, address string) IE {
	return GTPv2(gtpv2.FTEID, instance, []byte{byFamily(address, 0x80, 0x40) | byte(kind)}, bigEndian(uint64(teid), 4), addressBytes(address))
}

// PAA encodes a PDN Address Allocation of IPv4.
func PAA(address string) IE { return GTPv2(gtpv2.PAA, 0, []byte{1}, addressBytes(address)) }

// BearerQoS encodes a Bearer QoS whose four rates are one, in kbit/s.
func BearerQoS(qci, priority uint8, rate uint64) IE {
	return GTPv2(gtpv2.BearerQoS, 0, []byte{priority << 2, qci}, slices.Repeat(bigEndian(rate, 5), 4))
}

// BearerContext encodes a Bearer Context.
func BearerContext(id uint8, members ...IE) IE {
	return GTPv2(gtpv2.BearerContext, 0, EBI(0, id), slices.Concat(members...))
}

// TFT encodes a Bearer TFT. It has a filter for both directions of each packet's
// flow, whose source is the UE. The filters' ids count from first.
func TFT(operation gtpv2.Operation, first uint8, flows ...Packet) IE {
	const bothDirections = 0x30
	data := []byte{byte(operation)<<5 | byte(len(flows))}
	for i, p := range flows {
		contents := slices.Concat(remoteAddress(p.Dst.Addr()), []byte{48, byte(p.Protocol)},
			[]byte{64}, bigEndian(uint64(p.Src.Port()), 2), []byte{80}, bigEndian(uint64(p.Dst.Port()), 2))
		id := first + byte(i)
		data = slices.Concat(data, []byte{bothDirections | id, id, byte(len(contents))}, contents)
	}
	return GTPv2(gtpv2.BearerTFT, 0, data)
}

func remoteAddress(address netip.Addr) []byte {
	if address.Is6() {
		return slices.Concat([]byte{33}, address.AsSlice(), []byte{128})
	}
	return slices.Concat([]byte{16}, address.AsSlice(), []byte{255, 255, 255, 255})
}
