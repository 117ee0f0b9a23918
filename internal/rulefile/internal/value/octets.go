package value

import (
	"encoding/hex"
	"fmt"
	"net"
	"net/netip"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/dissect/dict"
	"github.com/diamscope/diamscope/internal/rulefile/internal/syntax"
	"github.com/diamscope/diamscope/internal/spec/avp"
)

// Bytes writes data as a string if it reads as one, and otherwise in hex.
func Bytes(data []byte) string {
	if text := string(data); !utf8.Valid(data) || strings.ContainsFunc(text, func(r rune) bool { return r < ' ' }) {
		return "0x" + hex.EncodeToString(data)
	}
	return quote(data)
}

// quote also escapes the characters that reading a file would make plain.
func quote(data []byte) string {
	var out strings.Builder
	for _, r := range strconv.Quote(string(data)) {
		if syntax.Plain(r) == r {
			out.WriteRune(r)
		} else {
			out.WriteString(strings.Trim(strconv.QuoteRuneToASCII(r), "'"))
		}
	}
	return out.String()
}

func isHex(text string) bool { return len(text) >= 2 && strings.EqualFold(text[:2], "0x") }

var separatedHex = pattern(`[0-9a-f]{2}([:-][0-9a-f]{2})+|[0-9a-f]{4}(\.[0-9a-f]{4})+`)

func readOctets(_ *dict.AVP, text string) ([]byte, error) {
	digits := strings.NewReplacer(":", "", "-", "", ".", "").Replace(text)
	if isHex(text) {
		digits = text[2:]
	}
	data, err := hex.DecodeString(digits)
	if err != nil || !isHex(text) && !separatedHex().MatchString(text) {
		return nil, fmt.Errorf("%q is not bytes: write two hex digits for each, such as 0x05b4", text)
	}
	return data, nil
}

func writeOctets(_ *dict.AVP, a *diameter.AVP) string { return "0x" + hex.EncodeToString(a.Data) }

// sized is an OctetString that holds a number.
func sized(size int) notation {
	return notation{func(_ *dict.AVP, text string) ([]byte, error) { return readSized(text, size, false) }, writeOctets}
}

func hardware(size int) notation {
	read := func(def *dict.AVP, text string) ([]byte, error) {
		data, err := readOctets(def, text)
		if err != nil || len(data) != size {
			return nil, fmt.Errorf("%q is not %d pairs of hex digits with : or - between them", text, size)
		}
		return data, nil
	}
	return notation{read, func(_ *dict.AVP, a *diameter.AVP) string { return net.HardwareAddr(a.Data).String() }}
}

func readEthernetType(def *dict.AVP, text string) ([]byte, error) {
	if n, ok := lookup(def.Code, def.Values, text); ok {
		return []byte{byte(n >> 8), byte(n)}, nil
	}
	switch {
	case isHex(text):
		return readSized(text, 2, false)
	case startsAsNumber(text) || len(def.Values) == 0:
		return nil, fmt.Errorf("%q could be decimal or hex: write hex with 0x before it", text)
	}
	return nil, unknown(def.Values, text)
}

func writeEthernetType(def *dict.AVP, a *diameter.AVP) string {
	if name := def.ValueName(integerOf(def, a).Int64()); plainName().MatchString(name) {
		return name
	}
	return writeOctets(def, a)
}

func readAddress(def *dict.AVP, text string) ([]byte, error) {
	address, err := netip.ParseAddr(text)
	switch {
	case err != nil && strings.Contains(err.Error(), "leading zero"):
		return nil, fmt.Errorf("%q is ambiguous, since some programs read a leading zero as octal", text)
	case err != nil || address.Zone() != "":
		return nil, fmt.Errorf("%q is not an IPv4 or IPv6 address", text)
	}
	return dataOf(avp.Address(def.Code, address)), nil
}

func writeAddress(_ *dict.AVP, a *diameter.AVP) string {
	address, _ := a.Address()
	return address.String()
}

func dataOf(one avp.Encoded) []byte {
	w := diameter.Walk(one)
	w.Next()
	return w.Data
}
