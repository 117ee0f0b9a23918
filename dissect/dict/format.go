package dict

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"math"
	"net"
	"net/netip"
	"strconv"
	"unicode"
	"unicode/utf8"

	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/internal/text/units"
)

// Values longer than these are shortened; the bytes remain in the message.
const (
	maxShownText   = 1024
	maxShownOctets = 64
)

const timeLayout = "2006-01-02 15:04:05 UTC"

// Format writes a leaf's value as people think of it, and "" for a Grouped AVP.
// The type of an unknown AVP is guessed, and a value that does not fit its type
// is written in hex. Captured text is passed on as it is, so the result is not
// yet safe to print on a terminal.
func (d *Dictionary) Format(a *diameter.AVP) string {
	def := d.AVP(a.Code)
	switch {
	case def == nil:
		return guess(a)
	case def.Type == Grouped:
		return ""
	case def.Type.Size() != 0 && def.Type.Size() != len(a.Data):
		return hexOctets(a.Data)
	}
	switch def.Type {
	case Integer32, Enumerated:
		return d.formatInteger(def, int64(int32(binary.BigEndian.Uint32(a.Data))))
	case Unsigned32:
		return d.formatInteger(def, int64(binary.BigEndian.Uint32(a.Data)))
	case Integer64:
		return d.formatInteger(def, int64(binary.BigEndian.Uint64(a.Data)))
	case Unsigned64:
		n := binary.BigEndian.Uint64(a.Data)
		if n > math.MaxInt64 {
			return strconv.FormatUint(n, 10)
		}
		return d.formatInteger(def, int64(n))
	case Float32:
		f, _ := a.Float32()
		return def.style.quantity(float64(f), decimal(float64(f), 32))
	case Float64:
		return decimal(math.Float64frombits(binary.BigEndian.Uint64(a.Data)), 64)
	case Time:
		t, _ := a.Time()
		return t.Format(timeLayout)
	case Address:
		return address(a)
	}
	if packed := def.unpack(a); packed != "" {
		return packed
	}
	switch {
	case def.Type.IsText() && utf8.Valid(a.Data):
		return text(a.Data)
	case def.style == "":
		return octets(a.Data)
	}
	return hexOctets(a.Data)
}

// octets writes bytes as text if they read as text. Nodes written in C often
// send the zero that ends their string; it is shown, since it makes a name differ.
func octets(data []byte) string {
	const longerThanNumbers = 8
	if isPrintable(data) {
		return text(data)
	}
	if body, ok := bytes.CutSuffix(data, []byte{0}); ok && len(data) > longerThanNumbers && isPrintable(body) {
		return text(body) + `\0`
	}
	return hexOctets(data)
}

func guess(a *diameter.AVP) string {
	if ip, ok := a.Address(); ok {
		return ip.String()
	}
	if isPrintable(a.Data) {
		return text(a.Data)
	}
	if n, ok := a.Uint32(); ok {
		return fmt.Sprintf("%d (0x%08x)", n, n)
	}
	if n, ok := a.Uint64(); ok {
		return fmt.Sprintf("%d (0x%016x)", n, n)
	}
	return octets(a.Data)
}

// decimal avoids an exponent for every size that a rate or a depth can have.
func decimal(f float64, bits int) string {
	if size := math.Abs(f); size != 0 && (size < 1e-6 || size >= 1e15) {
		return strconv.FormatFloat(f, 'g', -1, bits)
	}
	return strconv.FormatFloat(f, 'f', -1, bits)
}

func address(a *diameter.AVP) string {
	if ip, ok := a.Address(); ok {
		return ip.String()
	}
	if addressProblem(a.Data) != "" {
		if ip, ok := netip.AddrFromSlice(a.Data); ok && !isFamily(binary.BigEndian.Uint16(a.Data)) {
			return ip.String() + " (no address family)"
		}
		return hexOctets(a.Data)
	}
	family := binary.BigEndian.Uint16(a.Data)
	rest := a.Data[2:]
	switch {
	case family == familyE164 && isPrintable(rest):
		return text(rest) + " (E.164)"
	case (family == familyMAC || family == familyEUI48) && len(rest) == 6, family == familyEUI64 && len(rest) == 8:
		return net.HardwareAddr(rest).String()
	}
	return fmt.Sprintf("%s (address family %d)", hexOctets(rest), family)
}

// isPrintable holds for text of one or more lines, such as SDP and XML.
func isPrintable(data []byte) bool {
	return len(bytes.TrimSpace(data)) > 0 && !bytes.ContainsFunc(data, func(r rune) bool {
		isLayout := r == '\n' || r == '\r' || r == '\t'
		return r == utf8.RuneError || !unicode.IsPrint(r) && !isLayout
	})
}

// text shortens valid UTF-8.
func text(data []byte) string {
	if len(data) <= maxShownText {
		return string(data)
	}
	end := maxShownText
	for !utf8.RuneStart(data[end]) {
		end--
	}
	return string(data[:end]) + omitted(data)
}

func hexOctets(data []byte) string {
	switch {
	case len(data) == 0:
		return ""
	case len(data) > maxShownOctets:
		return "0x" + hex.EncodeToString(data[:maxShownOctets]) + omitted(data)
	}
	return "0x" + hex.EncodeToString(data)
}

func omitted(data []byte) string { return "… (" + units.Plural(len(data), "byte") + ")" }
