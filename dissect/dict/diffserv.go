package dict

import (
	"fmt"
	"strconv"
)

// DSCPName returns "EF", "AF41" or "CS0", and the number for a code point that
// has no name.
func DSCPName(dscp uint8) string {
	class, rest := dscp>>3, dscp&7
	switch {
	case dscp == 1:
		return "LE"
	case dscp == 44:
		return "VOICE-ADMIT"
	case dscp == 46:
		return "EF"
	case class < 8 && rest == 0:
		return fmt.Sprintf("CS%d", class)
	case isAF(dscp):
		return fmt.Sprintf("AF%d%d", class, rest/2)
	}
	return strconv.Itoa(int(dscp))
}

func isAF(dscp uint8) bool { return dscp>>3 >= 1 && dscp>>3 <= 4 && dscp&7 != 0 && dscp&1 == 0 }

// PHBName names a PHB-Class (RFC 5624): "EF" for one behaviour, "AF1x" for a
// set, and "local PHB 7" for one that no code point stands for.
func PHBName(class uint32) string {
	const (
		set   = 1 << 17
		local = 1 << 16
	)
	dscp := uint8(class >> 26)
	isSet := class&set != 0
	switch {
	case class&local != 0 && class&^(0xfff<<20|set|local) == 0:
		if isSet {
			return fmt.Sprintf("local PHB set %d", class>>20)
		}
		return fmt.Sprintf("local PHB %d", class>>20)
	case class&^(0x3f<<26|set) != 0:
		return "invalid PHB"
	case isSet && isAF(dscp) && dscp&7 == 2:
		return fmt.Sprintf("AF%dx", dscp>>3)
	case isSet:
		return "PHB set from " + labelledDSCP(dscp)
	}
	return labelledDSCP(dscp)
}

// labelledDSCP is for places where a bare number would not say what it is.
func labelledDSCP(dscp uint8) string {
	name := DSCPName(dscp)
	if name[0] <= '9' {
		return "DSCP " + name
	}
	return name
}

// tosTrafficClass writes a ToS octet and its mask (TS 29.212 §5.3.15). It names
// the code point only if the mask tests all six of its bits.
func tosTrafficClass(data []byte) string {
	if len(data) != 2 {
		return ""
	}
	raw := fmt.Sprintf("0x%02x mask 0x%02x", data[0], data[1])
	if data[1]&0xfc != 0xfc {
		return raw
	}
	return labelledDSCP(data[0]>>2) + " (" + raw + ")"
}
