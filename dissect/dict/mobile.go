package dict

import (
	"fmt"
	"slices"
	"strings"

	"github.com/diamscope/diamscope/internal/text/tbcd"
)

// TBCD decodes a telephony number (TS 29.002): two digits a byte, the low half
// first, up to the filler 0xf.
func TBCD(data []byte) string { return tbcd.Decode(data) }

// telephoneNumber also accepts ASCII digits, which some nodes send in place of
// TBCD. The two differ in length: E.164 allows 15 digits, or 8 bytes of TBCD.
func telephoneNumber(data []byte) string {
	const maxTBCD, maxASCII = 10, 20
	if len(data) > 8 && len(data) <= maxASCII && isDigits(strings.TrimPrefix(string(data), "+")) {
		return string(data) + " (ASCII, not TBCD)"
	}
	if digits := TBCD(data); len(data) <= maxTBCD && len(digits) >= 2*len(data)-1 {
		return digits
	}
	return ""
}

// equipmentIdentity decodes an IMEI or IMEISV, which nodes send as ASCII, as
// eight bytes of TBCD, or as a digit a byte. Only a sibling AVP tells TBCD from
// an EUI-64, so the bytes are shown as well.
func equipmentIdentity(data []byte) string {
	if digits := TBCD(data); len(data) == 8 && len(digits) >= 15 && isDigits(digits) {
		return named(digits, hexOctets(data))
	}
	if (len(data) == 15 || len(data) == 16) && slices.Max(data) <= 9 {
		var digits []byte
		for _, digit := range data {
			digits = append(digits, '0'+digit)
		}
		return named(string(digits), hexOctets(data))
	}
	return octets(data)
}

func isDigits(text string) bool { return strings.Trim(text, "0123456789") == "" }

const plmnSize = 3

// plmn decodes the packed country and network codes of TS 24.008 §10.5.1.3.
func plmn(data []byte) string {
	if len(data) != plmnSize {
		return ""
	}
	mcc := TBCD([]byte{data[0], data[1] | 0xf0})
	mnc := TBCD([]byte{data[2], data[1]>>4 | 0xf0})
	if len(mcc) != 3 || len(mnc) < 2 || !isDigits(mcc+mnc) {
		return ""
	}
	return "MCC " + mcc + " MNC " + mnc
}

// Identities that stand only inside 3GPP-User-Location-Info.
const (
	areaENodeB         style = "enodeb"
	areaExtendedENodeB style = "extended-enodeb"
	areaShortENodeB    style = "short-enodeb"
	areaNCGI           style = "ncgi"
	areaTAI5GS         style = "5gs-tai"
)

// areaFields has the numbers that follow the PLMN in a cell or area identity
// (TS 29.274 §8.21, TS 29.061 §16.4.7.2). Each is the low bits of as few bytes as hold it.
var areaFields = map[style][]struct {
	name string
	bits int
}{
	styleCGI:           {{"LAC", 16}, {"CI", 16}},
	styleSAI:           {{"LAC", 16}, {"SAC", 16}},
	styleRAI:           {{"LAC", 16}, {"RAC", 8}},
	styleLAI:           {{"LAC", 16}},
	styleTAI:           {{"TAC", 16}},
	styleECGI:          {{"ECI", 28}},
	areaTAI5GS:         {{"TAC", 24}},
	areaNCGI:           {{"NCI", 36}},
	areaENodeB:         {{"eNodeB", 20}},
	areaShortENodeB:    {{"eNodeB", 18}},
	areaExtendedENodeB: {{"eNodeB", 21}},
}

// areas decodes identities that follow one another and fill data. It writes a
// PLMN again only where it changes.
func areas(data []byte, layout ...style) string {
	var parts []string
	network := ""
	for _, area := range layout {
		next := plmn(data[:min(plmnSize, len(data))])
		if next == "" {
			return ""
		}
		if next != network {
			network = next
			parts = append(parts, next)
		}
		data = data[plmnSize:]
		if area == areaExtendedENodeB && len(data) > 0 && data[0]&0x80 != 0 {
			area = areaShortENodeB
		}
		for _, field := range areaFields[area] {
			size := (field.bits + 7) / 8
			if len(data) < size {
				return ""
			}
			parts = append(parts, fmt.Sprintf("%s %d", field.name, bigEndian(data[:size])&(1<<field.bits-1)))
			data = data[size:]
		}
		if area == styleRAI && len(data) == 1 {
			data = nil // GTP pads the routing area code to two bytes
		}
	}
	if len(data) != 0 {
		return ""
	}
	return strings.Join(parts, ", ")
}

// locationLayouts is indexed by the first byte of 3GPP-User-Location-Info.
var locationLayouts = map[byte][]style{
	0:   {styleCGI},
	1:   {styleSAI},
	2:   {styleRAI},
	128: {styleTAI},
	129: {styleECGI},
	130: {styleTAI, styleECGI},
	131: {areaENodeB},
	132: {styleTAI, areaENodeB},
	133: {areaExtendedENodeB},
	134: {styleTAI, areaExtendedENodeB},
	135: {areaNCGI},
	136: {areaTAI5GS},
	137: {areaTAI5GS, areaNCGI},
}

func userLocation(data []byte) string {
	if len(data) == 0 {
		return ""
	}
	return areas(data[1:], locationLayouts[data[0]]...)
}

// msTimeZone decodes 3GPP-MS-TimeZone: quarters of an hour as two swapped
// decimal digits with a sign bit (TS 23.040 §9.2.3.11), and then the hours of
// daylight saving that this offset includes.
func msTimeZone(data []byte) string {
	if len(data) != 2 || data[0]>>4 > 9 {
		return ""
	}
	seconds := int64(data[0]&7*10+data[0]>>4) * 15 * 60
	if data[0]&8 != 0 {
		seconds = -seconds
	}
	if saving := data[1] & 3; saving == 1 || saving == 2 {
		return fmt.Sprintf("%s, including %d h of daylight saving", utcOffset(seconds), saving)
	}
	return utcOffset(seconds)
}
