package dict

import (
	"encoding/binary"
	"fmt"
	"unicode/utf8"

	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/internal/text/units"
)

// IANA's address family numbers.
const (
	familyIPv4  = 1
	familyIPv6  = 2
	familyMAC   = 6
	familyE164  = 8
	familyEUI48 = 16389
	familyEUI64 = 16390
)

// Check reports a value that its AVP's type does not allow. An unknown AVP
// passes, and so does a group, whose children are checked one by one.
func (d *Dictionary) Check(a *diameter.AVP) error {
	def := d.AVP(a.Code)
	if def == nil {
		return nil
	}
	if problem := def.problem(a); problem != "" {
		return fmt.Errorf("%s has %s%s", def.Name, units.Plural(len(a.Data), "byte"), problem)
	}
	return nil
}

// problem continues the sentence "Port has 3 bytes", or is "" for a good value.
func (a *AVP) problem(value *diameter.AVP) string {
	data := value.Data
	switch size := a.Type.Size(); {
	case size != 0 && len(data) != size:
		return fmt.Sprintf(" where type %v needs %d", a.Type, size)
	case a.Type == Address:
		return addressProblem(data)
	case a.Type.IsText() && !utf8.Valid(data):
		return " of text that is not valid UTF-8"
	case a.style == styleIP && len(data) != 4 && len(data) != 16:
		return " where a bare IP address needs 4 or 16"
	case a.style == stylePrefix:
		if _, ok := value.IPv6Prefix(); !ok {
			return " where a reserved byte, a length up to 128 and that many bits of prefix, in at most 16 bytes, belong"
		}
	}
	return ""
}

func addressProblem(data []byte) string {
	if len(data) < 2 {
		return ", too few for an address family"
	}
	switch family := binary.BigEndian.Uint16(data); {
	case family == familyIPv4 && len(data) != 6:
		return " where an IPv4 Address needs 6"
	case family == familyIPv6 && len(data) != 18:
		return " where an IPv6 Address needs 18"
	case !isFamily(family):
		return fmt.Sprintf(" that start with %d, which is no address family", family)
	}
	return ""
}

// isFamily allows for growth in the two ranges that IANA assigns from.
func isFamily(n uint16) bool { return n >= 1 && n < 256 || n >= 16384 && n < 16384+256 }

// IsGroup reports whether a's data is AVPs: its type is Grouped, or it is
// unknown and made wholly of AVPs that a careful sender could have written.
func (d *Dictionary) IsGroup(a *diameter.AVP) bool {
	if def := d.AVP(a.Code); def != nil {
		return def.Type == Grouped
	}
	const definedFlags = diameter.AVPVendor | diameter.AVPMandatory | diameter.AVPProtected
	w := diameter.Walk(a.Data)
	end := 0
	for w.Next() {
		hasVendor := w.Flags&diameter.AVPVendor != 0
		if w.Flags&^definedFlags != 0 || w.Code.Number() == 0 || hasVendor != (w.Code.Vendor() != 0) {
			return false
		}
		for end = w.Offset + w.HeaderSize() + len(w.Data); end%4 != 0 && end < len(a.Data); end++ {
			if a.Data[end] != 0 {
				return false
			}
		}
	}
	return end > 0 && end == len(a.Data)
}
