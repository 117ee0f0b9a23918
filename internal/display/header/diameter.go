package header

import (
	"bytes"
	"encoding/binary"
	"math"
	"net/netip"
	"slices"
	"strings"
	"unicode"

	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/dissect/dict"
	"github.com/diamscope/diamscope/internal/display/value"
	"github.com/diamscope/diamscope/internal/spec/grammar"
)

func commandFlag(name, label string, flag diameter.Flags) Field {
	return Field{Name: name, Label: label, Topic: "Command-Flags", Nested: true, Offset: 4, Size: 1, Mask: uint64(flag), Type: value.Flag}
}

// Diameter is the header of a Diameter message.
var Diameter = Format{Name: "diameter", Label: "Diameter", Fields: []Field{
	{Name: "diameter.version", Label: "Version", Topic: "Version", Size: 1, Hex: 2},
	{Name: "diameter.length", Label: "Length", Topic: "Message-Length", Offset: 1, Size: 3},
	{Name: "diameter.flags", Label: "Flags", Topic: "Command-Flags", Offset: 4, Size: 1, Hex: 2},
	commandFlag("diameter.flags.request", "Request", diameter.FlagRequest),
	commandFlag("diameter.flags.proxyable", "Proxiable", diameter.FlagProxiable),
	commandFlag("diameter.flags.error", "Error", diameter.FlagError),
	commandFlag("diameter.flags.T", "Retransmitted", diameter.FlagRetransmitted),
	{Name: "diameter.cmd.code", Label: "Command", Topic: "Command-Code", Offset: 5, Size: 3, Names: grammar.Commands},
	{Name: "diameter.applicationId", Label: "Application", Topic: "Application-Id", Offset: 8, Size: 4, Names: grammar.Applications},
	{Name: "diameter.hopbyhopid", Label: "Hop-by-Hop Identifier", Topic: "Hop-by-Hop-Identifier", Offset: 12, Size: 4, Hex: 8},
	{Name: "diameter.endtoendid", Label: "End-to-End Identifier", Topic: "End-to-End-Identifier", Offset: 16, Size: 4, Hex: 8},
}}

// OfMessage returns the header of m.
func OfMessage(m diameter.Message) Header {
	return Header{Format: &Diameter, Data: m, Size: diameter.HeaderSize}
}

// AVPType is the type of the field that is named after def.
func AVPType(d *dict.Dictionary, def *dict.AVP) value.Type {
	switch def.Type {
	case dict.Unsigned32, dict.Unsigned64:
		return value.Unsigned
	case dict.Integer32, dict.Integer64, dict.Enumerated:
		return value.Signed
	case dict.Float32:
		return value.Float32
	case dict.Float64:
		return value.Float64
	case dict.Time:
		return value.Time
	case dict.Address:
		return value.Address
	case dict.OctetString:
		// Some, such as Framed-IP-Address, hold a bare address. The dictionary shows which.
		sample := netip.IPv6Loopback()
		if d.Format(&diameter.AVP{Code: def.Code, Data: sample.AsSlice()}) == sample.String() {
			return value.Address
		}
	}
	if def.Type.IsText() || def.Type == dict.OctetString && slices.Contains(textToWireshark, def.Name) {
		return value.Text
	}
	return value.Bytes
}

// textToWireshark lists the OctetStrings that Wireshark's fields hold as text.
var textToWireshark = []string{
	"EAP-Key-Name", "Digest-HA1", "3GPP-NSAPI", "3GPP-Session-Stop-Indicator", "Codec-Data",
	"Application-Service-Provider-Identity", "Access-Network-Information",
}

// ReadAVP sets v to a's value, given its AVPType. As in Wireshark, an AVP that
// is empty or has the wrong size for its type has none.
func ReadAVP(a *diameter.AVP, def *dict.AVP, t value.Type, v *value.Value) bool {
	size := len(a.Data)
	if wanted := def.Type.Size(); size == 0 || wanted != 0 && wanted != size {
		return false
	}
	*v = value.Value{Type: t}
	switch {
	case t == value.Text: // some nodes send C's terminator too
		v.Bytes = bytes.TrimRight(a.Data, "\x00")
	case t.HasBytes():
		v.Bytes = a.Data
	case size == 8:
		v.Number = binary.BigEndian.Uint64(a.Data)
	case t == value.Time:
		at, _ := a.Time()
		v.Number = uint64(at.UnixNano())
	case t == value.Float32:
		f, _ := a.Float32()
		v.Number = math.Float64bits(float64(f))
	case t == value.Signed:
		v.Number = uint64(int32(binary.BigEndian.Uint32(a.Data)))
	default:
		v.Number = uint64(binary.BigEndian.Uint32(a.Data))
	}
	return true
}

// LongestAVPHeader is the size of an AVP header with a vendor.
const LongestAVPHeader = 12

// CutAVP returns what there is of the AVP at offset, if the snaplen cut m
// inside that AVP's data.
func CutAVP(m diameter.Message, offset int) (diameter.AVP, bool) {
	if len(m) >= m.Length() || len(m)-offset < LongestAVPHeader {
		return diameter.AVP{}, false
	}
	b := m[offset:]
	a := diameter.AVP{Code: diameter.Code(binary.BigEndian.Uint32(b)), Flags: diameter.AVPFlags(b[4]), Offset: offset}
	if a.Flags&diameter.AVPVendor != 0 {
		a.Code = diameter.VendorCode(binary.BigEndian.Uint32(b[8:]), a.Code.Number())
	}
	a.Data = b[a.HeaderSize():]
	length := int(binary.BigEndian.Uint32(b[4:]) & 0xffffff)
	return a, length > len(b) && offset+length <= m.Length()
}

// AVPName is the name of def's field. As in Wireshark, a character that a filter
// cannot have in a name becomes an underscore.
func AVPName(def *dict.AVP) string {
	return Diameter.Name + "." + strings.Map(func(r rune) rune {
		if r == '-' || r < unicode.MaxASCII && (unicode.IsLetter(r) || unicode.IsDigit(r)) {
			return r
		}
		return '_'
	}, def.Name)
}
