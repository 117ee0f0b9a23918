package dict

import (
	"cmp"
	"fmt"
	"math"
	"math/bits"
	"net"
	"net/netip"
	"strconv"
	"strings"
	"time"

	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/internal/text/units"
)

// style is what a value means beyond its type. The tables give it by name.
type style string

// Styles of numbers.
const (
	styleMask        style = "mask"
	styleMonthDays   style = "month-days"
	styleApplication style = "application"
	styleVendor      style = "vendor"
	stylePHB         style = "phb"
	styleTimeOfDay   style = "time-of-day"
	styleFraction    style = "fraction"
	styleUTCOffset   style = "utc-offset"
	styleSeconds     style = "seconds"
	styleBytes       style = "bytes"
	styleByteRate    style = "bytes/s"
	styleBitRate     style = "bit/s"
	styleKilobitRate style = "kbit/s"
)

// Styles of strings.
const (
	styleHex        style = "hex" // never text, even if the bytes are printable; also for numbers
	styleNumber     style = "number"
	styleEquipment  style = "equipment"
	styleIP         style = "ip"
	stylePrefix     style = "prefix"
	styleHardware   style = "hardware"
	styleEtherType  style = "ethertype"
	styleToS        style = "tos"
	styleTBCD       style = "tbcd"
	stylePLMN       style = "plmn"
	styleLocation   style = "location"
	styleTAI        style = "tai"
	styleECGI       style = "ecgi"
	styleCGI        style = "cgi"
	styleSAI        style = "sai"
	styleRAI        style = "rai"
	styleLAI        style = "lai"
	styleMSTimeZone style = "ms-time-zone"
)

const secondsPerDay = 24 * 60 * 60

func (d *Dictionary) formatInteger(def *AVP, n int64) string {
	var name string
	switch def.style {
	case styleMask:
		return maskNames(def, uint64(n))
	case styleMonthDays:
		return monthDays(uint32(n))
	case styleHex:
		return fmt.Sprintf("0x%08x", n)
	case stylePHB:
		return fmt.Sprintf("%s (0x%08x)", PHBName(uint32(n)), n)
	case styleApplication:
		name = d.Application(diameter.Application(n))
	case styleVendor:
		name = d.Vendor(uint32(n))
	case styleTimeOfDay:
		if n <= secondsPerDay {
			name = units.TimeOfDay(uint32(n))
		}
	case styleFraction:
		name = strconv.FormatFloat(float64(n*1e9>>32)/1e9, 'f', -1, 64) + " s"
	case styleUTCOffset:
		name = utcOffset(n)
	default:
		name = def.ValueName(n)
	}
	raw := strconv.FormatInt(n, 10)
	if name == "" {
		return def.style.quantity(float64(n), raw)
	}
	return named(name, raw)
}

func named(name, raw string) string {
	if name == "" {
		return raw
	}
	return name + " (" + raw + ")"
}

func bigEndian(data []byte) (n uint64) {
	for _, b := range data {
		n = n<<8 | uint64(b)
	}
	return n
}

// quantity writes the number as sent, with its unit, and then scaled for reading.
func (s style) quantity(v float64, raw string) string {
	sent := raw + " " + string(s)
	var scaled string
	switch s {
	case styleByteRate:
		scaled = units.Rate(v)
	case styleBitRate:
		scaled = units.Rate(v / 8)
	case styleKilobitRate:
		scaled = units.Rate(v * 1000 / 8)
	case styleBytes:
		if v >= 1000 {
			scaled = units.Scaled(v, "B")
		}
	case styleSeconds:
		sent = raw + " s"
		if v >= 60 {
			scaled = units.Duration(time.Duration(v) * time.Second)
		}
	default:
		return raw
	}
	if scaled == "" || scaled == sent || math.IsNaN(v) || v < 0 {
		return sent
	}
	return named(sent, scaled)
}

func maskNames(def *AVP, mask uint64) string {
	var names []string
	for rest := mask; rest != 0; rest &= rest - 1 {
		bit := bits.TrailingZeros64(rest)
		names = append(names, cmp.Or(def.ValueName(1<<bit), "bit "+strconv.Itoa(bit)))
	}
	return withMask(strings.Join(names, " | "), mask)
}

// monthDays writes runs of days as "1-5, 15". Bit 0 is the first of the month.
func monthDays(mask uint32) string {
	var runs []string
	for rest := uint64(mask); rest != 0; {
		skipped := bits.TrailingZeros64(rest)
		last := skipped + bits.TrailingZeros64(^(rest >> skipped))
		run := strconv.Itoa(skipped + 1)
		if last > skipped+1 {
			run += "-" + strconv.Itoa(last)
		}
		runs = append(runs, run)
		rest = rest >> last << last
	}
	return withMask(strings.Join(runs, ", "), uint64(mask))
}

func withMask(names string, mask uint64) string {
	if mask == 0 {
		return "none (0x00000000)"
	}
	return fmt.Sprintf("%s (0x%08x)", names, mask)
}

func utcOffset(seconds int64) string {
	if seconds < 0 {
		return "UTC-" + units.TimeOfDay(uint32(-seconds))
	}
	return "UTC+" + units.TimeOfDay(uint32(seconds))
}

// unpack writes a string that has a structure, or "" if the value lacks it.
func (a *AVP) unpack(value *diameter.AVP) string {
	data := value.Data
	switch a.style {
	case styleNumber:
		if len(data) >= 1 && len(data) <= 4 {
			n := int64(bigEndian(data))
			return named(a.ValueName(n), strconv.FormatInt(n, 10))
		}
	case styleEquipment:
		return equipmentIdentity(data)
	case styleIP:
		if ip, ok := netip.AddrFromSlice(data); ok {
			return ip.String()
		}
	case stylePrefix:
		if prefix, ok := value.IPv6Prefix(); ok {
			return prefix.String()
		}
	case styleHardware:
		if len(data) == 6 || len(data) == 8 {
			return net.HardwareAddr(data).String()
		}
	case styleEtherType:
		if len(data) == 2 {
			return named(a.ValueName(int64(bigEndian(data))), hexOctets(data))
		}
	case styleToS:
		return tosTrafficClass(data)
	case styleTBCD:
		return telephoneNumber(data)
	case styleMSTimeZone:
		return msTimeZone(data)
	case styleLocation:
		return userLocation(data)
	case stylePLMN:
		return plmn(data)
	case styleTAI, styleECGI, styleCGI, styleSAI, styleRAI, styleLAI:
		return areas(data, a.style)
	}
	return ""
}
