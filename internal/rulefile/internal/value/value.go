// Package value converts between the data of one AVP and the way that a rule
// file writes it.
package value

import (
	"bytes"
	"errors"
	"strings"

	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/dissect/dict"
	"github.com/diamscope/diamscope/internal/rulefile/internal/syntax"
	"github.com/diamscope/diamscope/internal/spec/avp"
)

// A notation is one way to write values. write need not handle every value, since
// Format reads its text back and falls back on raw bytes if they differ.
type notation struct {
	read  func(def *dict.AVP, text string) ([]byte, error)
	write func(def *dict.AVP, a *diameter.AVP) string
}

// notationOf reports false for an AVP whose value is text or plain bytes.
func notationOf(def *dict.AVP) (notation, bool) {
	if u := unitOf(def.Code); u != noUnit || isFloat(def) {
		return notation{u.read, u.write}, true
	}
	switch def.Code {
	case avp.MACAddress, avp.MACAddressMaskPattern:
		return hardware(6), true
	case avp.EUI64Address, avp.EUI64AddressMaskPattern:
		return hardware(8), true
	case avp.ETHEtherType, avp.ETHSAP:
		return notation{readEthernetType, writeEthernetType}, true
	case avp.IPOptionValue, avp.TCPOptionValue:
		return notation{readOctets, writeOctets}, true
	case avp.SecurityParameterIndex:
		return sized(4), true
	case avp.FlowLabel:
		return sized(3), true
	case avp.ToSTrafficClass:
		return notation{readToS, writeToS}, true
	case avp.PHBClass:
		return notation{readPHB, writePHB}, true
	case avp.TimeOfDayStart, avp.TimeOfDayEnd:
		return notation{readTimeOfDay, writeTimeOfDay}, true
	case avp.TimezoneOffset:
		return notation{readOffset, writeOffset}, true
	}
	switch {
	case def.IsMask() || def.Code == avp.DayOfMonthMask:
		return notation{readMask, writeMask}, true
	case def.Type == dict.Address:
		return notation{readAddress, writeAddress}, true
	case def.Type == dict.Time:
		return notation{readTime, writeTime}, true
	}
	return notation{readNamed, writeNamed}, def.Type.Size() > 0
}

// IsRaw reports whether v gives an AVP's bytes outright, as in raw 0x0001.
func IsRaw(v syntax.Value) bool {
	return len(v) == 2 && v[0].Kind == syntax.Word && strings.EqualFold(v[0].Text, "raw")
}

// Parse returns the data that v denotes. With no def, v is hex or a string.
func Parse(def *dict.AVP, v syntax.Value) ([]byte, error) {
	if IsRaw(v) {
		def, v = nil, v[1:]
	}
	text := v.Bare().Text()
	if def == nil {
		if v.IsQuoted() {
			return []byte(text), nil
		}
		return readOctets(nil, text)
	}
	if n, ok := notationOf(def); ok {
		return n.read(def, strings.TrimSpace(text))
	}
	switch {
	case v.IsQuoted() || IsTextRule(def):
		return []byte(v.Text()), nil
	case len(v) > 1:
		return nil, errors.New("text with spaces or punctuation needs quotes around it")
	case isHex(text) && def.Type == dict.OctetString:
		return readOctets(def, text)
	}
	return []byte(text), nil
}

// IsTextRule reports whether def holds an IPFilterRule or a QoSFilterRule.
func IsTextRule(def *dict.AVP) bool {
	return def.Type == dict.IPFilterRule || def.Type == dict.QoSFilterRule
}

// Format writes a's value so that Parse returns its data, whatever that is.
func Format(def *dict.AVP, a *diameter.AVP) string {
	n, ok := notationOf(def)
	if !ok {
		if def.Type == dict.OctetString {
			return Bytes(a.Data)
		}
		return quote(a.Data)
	}
	text := n.write(def, a)
	if back, err := n.read(def, text); err == nil && bytes.Equal(back, a.Data) {
		return text
	}
	return Raw(a.Data)
}

// Raw writes data in the form that IsRaw knows.
func Raw(data []byte) string { return "raw " + Bytes(data) }
