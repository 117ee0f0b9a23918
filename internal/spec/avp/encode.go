package avp

import (
	"encoding/binary"
	"net/netip"
	"time"

	"github.com/fiorix/go-diameter/v4/diam/datatype"

	"github.com/diamscope/diamscope/dissect/diameter"
)

// Encoded is one or more whole AVPs, padded.
type Encoded []byte

// Flagged encodes an AVP with the given flags, and the V flag if it has a vendor.
func Flagged(code diameter.Code, flags diameter.AVPFlags, data []byte) Encoded {
	header := 8
	if code.Vendor() != 0 {
		header, flags = 12, flags|diameter.AVPVendor
	}
	out := make([]byte, (header+len(data)+3)&^3)
	binary.BigEndian.PutUint32(out, code.Number())
	binary.BigEndian.PutUint32(out[4:], uint32(flags)<<24|uint32(header+len(data)))
	if header == 12 {
		binary.BigEndian.PutUint32(out[8:], code.Vendor())
	}
	copy(out[header:], data)
	return out
}

// Bytes encodes an OctetString. Like the encoders below, it sets the M flag.
func Bytes(code diameter.Code, data ...byte) Encoded {
	return Flagged(code, diameter.AVPMandatory, data)
}

// Text encodes a UTF8String or any other type that is text.
func Text(code diameter.Code, text string) Encoded { return Bytes(code, []byte(text)...) }

// Uint32 encodes an Unsigned32 or Enumerated.
func Uint32(code diameter.Code, v uint32) Encoded { return typed(code, datatype.Unsigned32(v)) }

// Int32 encodes an Integer32.
func Int32(code diameter.Code, v int32) Encoded { return typed(code, datatype.Integer32(v)) }

// Uint64 encodes an Unsigned64.
func Uint64(code diameter.Code, v uint64) Encoded { return typed(code, datatype.Unsigned64(v)) }

// Float32 encodes a Float32.
func Float32(code diameter.Code, v float32) Encoded { return typed(code, datatype.Float32(v)) }

// Time encodes a Time.
func Time(code diameter.Code, t time.Time) Encoded { return typed(code, datatype.Time(t)) }

// Address encodes an Address. go-diameter would turn an IPv4-mapped one into IPv4.
func Address(code diameter.Code, a netip.Addr) Encoded {
	family := byte(2)
	if a.Is4() {
		family = 1
	}
	return Bytes(code, append([]byte{0, family}, a.AsSlice()...)...)
}

// Group encodes a Grouped AVP.
func Group(code diameter.Code, children ...Encoded) Encoded { return Bytes(code, Join(children...)...) }

// Copy encodes a decoded AVP again.
func Copy(a *diameter.AVP) Encoded { return Flagged(a.Code, a.Flags&^diameter.AVPVendor, a.Data) }

// Join puts AVPs one after another.
func Join(avps ...Encoded) Encoded {
	var out Encoded
	for _, a := range avps {
		out = append(out, a...)
	}
	return out
}

func typed(code diameter.Code, value datatype.Type) Encoded { return Bytes(code, value.Serialize()...) }
