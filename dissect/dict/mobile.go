package dict

import (
	"fmt"
	"slices"
	"strings"
)

// TBCD decodes a telephony number (TS 29.002): two digits a byte, the low half
// first, up to the filler 0xf.
func TBCD(data []byte) string {
	const symbols = "0123456789*#abc"
	digits := make([]byte, 0, 2*len(data))
	for _, b := range data {
		for _, half := range [2]byte{b & 0xf, b >> 4} {
			if half == 0xf {
				return string(digits)
			}
			digits = append(digits, symbols[half])
		}
	}
	return string(digits)
}

// telephoneNumber also takes ASCII digits, which some nodes send in place of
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
		return digits + " (" + hexOctets(data) + ")"
	}
	if (len(data) == 15 || len(data) == 16) && slices.Max(data) <= 9 {
		var digits []byte
		for _, digit := range data {
			digits = append(digits, '0'+digit)
		}
		return string(digits) + " (" + hexOctets(data) + ")"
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
	areaNCGI           style = "ncgi"
	areaTAI5GS         style = "5gs-tai"
)

// areaField is a number after the PLMN of a cell or area identity: the low
// bits of size bytes.
type areaField struct {
	name       string
	size, bits int
}

// areaFields has the layouts of TS 29.274 §8.21 and TS 29.061 §16.4.7.2.
func areaFields(area style, data []byte) []areaField {
	lac := areaField{"LAC", 2, 16}
	switch area {
	case styleCGI:
		return []areaField{lac, {"CI", 2, 16}}
	case styleSAI:
		return []areaField{lac, {"SAC", 2, 16}}
	case styleRAI:
		return []areaField{lac, {"RAC", 1, 8}}
	case styleLAI:
		return []areaField{lac}
	case styleTAI:
		return []areaField{{"TAC", 2, 16}}
	case areaTAI5GS:
		return []areaField{{"TAC", 3, 24}}
	case styleECGI:
		return []areaField{{"ECI", 4, 28}}
	case areaNCGI:
		return []areaField{{"NCI", 5, 36}}
	case areaENodeB:
		return []areaField{{"eNodeB", 3, 20}}
	}
	if isShort := len(data) > 0 && data[0]&0x80 != 0; isShort {
		return []areaField{{"eNodeB", 3, 18}}
	}
	return []areaField{{"eNodeB", 3, 21}}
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
			network, parts = next, append(parts, next)
		}
		data = data[plmnSize:]
		for _, field := range areaFields(area, data) {
			if len(data) < field.size {
				return ""
			}
			parts = append(parts, fmt.Sprintf("%s %d", field.name, bigEndian(data[:field.size])&(1<<field.bits-1)))
			data = data[field.size:]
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

// userLocation decodes 3GPP-User-Location-Info, whose first byte says what follows.
func userLocation(data []byte) string {
	if len(data) == 0 {
		return ""
	}
	switch kind, rest := data[0], data[1:]; kind {
	case 0:
		return areas(rest, styleCGI)
	case 1:
		return areas(rest, styleSAI)
	case 2:
		return areas(rest, styleRAI)
	case 128:
		return areas(rest, styleTAI)
	case 129:
		return areas(rest, styleECGI)
	case 130:
		return areas(rest, styleTAI, styleECGI)
	case 131:
		return areas(rest, areaENodeB)
	case 132:
		return areas(rest, styleTAI, areaENodeB)
	case 133:
		return areas(rest, areaExtendedENodeB)
	case 134:
		return areas(rest, styleTAI, areaExtendedENodeB)
	case 135:
		return areas(rest, areaNCGI)
	case 136:
		return areas(rest, areaTAI5GS)
	case 137:
		return areas(rest, areaTAI5GS, areaNCGI)
	}
	return ""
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
