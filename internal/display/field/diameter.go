package field

import (
	"encoding/binary"
	"math"
	"slices"
	"strings"

	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/dissect/dict"
	"github.com/diamscope/diamscope/internal/analysis/row"
	"github.com/diamscope/diamscope/internal/display/header"
	"github.com/diamscope/diamscope/internal/display/value"
	"github.com/diamscope/diamscope/internal/spec/avp"
	"github.com/diamscope/diamscope/internal/spec/grammar"
)

const avpPrefix = "diameter."

func messageFields() []*Field {
	fields := []*Field{
		protocolField(header.Diameter.Name, header.Diameter.Label, func(dst []value.Value, r *Reader) []value.Value {
			if r.row.Message == nil {
				return dst
			}
			return append(dst, value.Value{Type: value.Protocol, Bytes: r.row.Message})
		}),
		number("diameter.answer_to", value.Unsigned, func(r *row.Row) (uint64, bool) { return r.Request, isPairedAnswer(r) }),
		number("diameter.resp_time", value.Duration, func(r *row.Row) (uint64, bool) { return uint64(r.ResponseTime), isPairedAnswer(r) }),
		ofEveryAVP("diameter.avp.code", value.Unsigned, 0, func(a diameter.AVP) (uint64, bool) { return uint64(a.Code.Number()), true }),
		ofEveryAVP("diameter.avp.len", value.Unsigned, 0, func(a diameter.AVP) (uint64, bool) { return uint64(a.HeaderSize() + len(a.Data)), true }),
		ofEveryAVP("diameter.avp.flags", value.Unsigned, 2, func(a diameter.AVP) (uint64, bool) { return uint64(a.Flags), true }),
		ofEveryAVP("diameter.avp.vendorId", value.Unsigned, 0, func(a diameter.AVP) (uint64, bool) {
			return uint64(a.Code.Vendor()), a.Flags&diameter.AVPVendor != 0
		}),
		ofEveryAVP("diameter.vendorId", value.Unsigned, 0, func(a diameter.AVP) (uint64, bool) {
			const supportedVendorID = 265
			vendor, ok := a.Uint32()
			return uint64(vendor), ok && (a.Code == avp.VendorID || a.Code == supportedVendorID)
		}),
		avpFlag("diameter.flags.vendorspecific", diameter.AVPVendor),
		avpFlag("diameter.flags.mandatory", diameter.AVPMandatory),
		avpFlag("diameter.avp.flags.protected", diameter.AVPProtected),
		newField("diameter.avp.unknown", value.Bytes, func(dst []value.Value, r *Reader) []value.Value {
			for _, p := range r.avpPositions() {
				if p.size > 0 && r.dict.AVP(p.code) == nil {
					dst = append(dst, value.Value{Type: value.Bytes, Bytes: r.avp(p).Data})
				}
			}
			return dst
		}),
	}
	for i := range header.Diameter.Fields {
		entry := &header.Diameter.Fields[i]
		f := fromTable(entry.Name, entry)
		f.read = func(dst []value.Value, r *Reader) []value.Value {
			h := header.OfMessage(r.row.Message)
			return appendFields(dst, &h, entry)
		}
		if f.Name == "diameter.cmd.code" {
			addAbbreviations(f)
		}
		fields = append(fields, f)
	}
	return fields
}

// addAbbreviations lets CCR name the requests of command 272, and CCA its answers.
func addAbbreviations(f *Field) {
	request, answer := []byte("R"), []byte("A")
	readCode := f.read
	f.read = func(dst []value.Value, r *Reader) []value.Value {
		start := len(dst)
		dst = readCode(dst, r)
		if len(dst) > start {
			dst[start].Bytes = answer
			if r.row.Message.IsRequest() {
				dst[start].Bytes = request
			}
		}
		return dst
	}
	f.names = func(d *dict.Dictionary) []dict.Value {
		var abbreviations []dict.Value
		commands := grammar.Commands(d)
		for _, c := range commands {
			if _, short := d.Command(diameter.Command(c.Number)); short != "" {
				abbreviations = append(abbreviations, dict.Value{Number: c.Number, Name: short + "R"}, dict.Value{Number: c.Number, Name: short + "A"})
			}
		}
		return append(commands, abbreviations...)
	}
	f.Qualifier = func(name string) []byte {
		const size = len("CCR")
		if len(name) != size || name != strings.ToUpper(name) {
			return nil
		}
		return []byte(name[size-1:])
	}
}

func isPairedAnswer(r *row.Row) bool { return r.Message != nil && r.Request != 0 }

// ofEveryAVP is a field with a value for each AVP of a message, at any depth.
func ofEveryAVP(name string, t value.Type, hex uint8, of func(diameter.AVP) (uint64, bool)) *Field {
	return newField(name, t, func(dst []value.Value, r *Reader) []value.Value {
		for _, p := range r.avpPositions() {
			if n, ok := of(r.avp(p)); ok {
				dst = append(dst, value.Value{Type: t, Hex: hex, Number: n})
			}
		}
		return dst
	})
}

func avpFlag(name string, flag diameter.AVPFlags) *Field {
	return ofEveryAVP(name, value.Flag, 0, func(a diameter.AVP) (uint64, bool) { return uint64(min(a.Flags&flag, 1)), true })
}

// addressPart is a field that Wireshark has under each Address AVP.
type addressPart struct {
	suffix string
	value.Type
	// convert turns an Address into the part, and reports whether it has one.
	convert func(*value.Value) bool
}

var addressParts = []addressPart{
	{suffix: ".IPv4", Type: value.IPv4, convert: toIP(value.IPv4, 4)},
	{suffix: ".IPv6", Type: value.IPv6, convert: toIP(value.IPv6, 16)},
	{suffix: ".addr_family", Type: value.Unsigned, convert: toFamily},
}

func toIP(t value.Type, size int) func(*value.Value) bool {
	return func(v *value.Value) bool {
		*v = value.Value{Type: t, Bytes: v.IP()}
		return len(v.Bytes) == size
	}
}

func toFamily(v *value.Value) bool {
	if len(v.Bytes) < 2 || len(v.IP()) == len(v.Bytes) { // a bare address has none
		return false
	}
	*v = value.Value{Number: uint64(binary.BigEndian.Uint16(v.Bytes))}
	return true
}

// avpField returns "diameter.Name" or "diameter.Name.IPv4", or nil.
func avpField(name string, d *dict.Dictionary) *Field {
	rest, ok := strings.CutPrefix(strings.ToLower(name), avpPrefix)
	if !ok {
		return nil
	}
	if defs := named(rest, d); len(defs) > 0 {
		return wholeAVP(defs, d)
	}
	for _, part := range addressParts {
		rest, ok := strings.CutSuffix(rest, strings.ToLower(part.suffix))
		if !ok {
			continue
		}
		defs := slices.DeleteFunc(named(rest, d), func(def *dict.AVP) bool { return header.AVPType(d, def) != value.Address })
		if len(defs) > 0 {
			return partOf(wholeAVP(defs, d), part)
		}
	}
	return nil
}

// named returns a fresh list of the AVPs whose field has this name after the prefix.
func named(name string, d *dict.Dictionary) []*dict.AVP {
	defs := slices.Clone(d.Named(name))
	if len(defs) == 0 && strings.Contains(name, "_") {
		for def := range d.All() {
			if strings.EqualFold(header.AVPName(def), avpPrefix+name) {
				defs = append(defs, def)
			}
		}
	}
	return defs
}

func wholeAVP(defs []*dict.AVP, d *dict.Dictionary) *Field {
	f := &Field{Name: header.AVPName(defs[0]), Label: defs[0].Name}
	if defs[0].Type.Size() == 8 {
		f.width = math.MaxUint64
	}
	codes, types := make([]diameter.Code, len(defs)), make([]value.Type, len(defs))
	var names []dict.Value
	for i, def := range defs {
		codes[i], types[i] = def.Code, header.AVPType(d, def)
		if !slices.Contains(f.Types, types[i]) {
			f.Types = append(f.Types, types[i])
		}
		if types[i].IsInteger() {
			names = append(names, def.Values...)
			if strings.HasSuffix(def.Name, "-Application-Id") {
				names = append(names, grammar.Applications(d)...)
			}
		}
	}
	if names != nil {
		f.Names = func() []dict.Value { return names }
	}
	f.read = func(dst []value.Value, r *Reader) []value.Value {
		for _, p := range r.avpPositions() {
			if i := slices.Index(codes, p.code); i >= 0 {
				var v value.Value
				if a := r.avp(p); header.ReadAVP(&a, defs[i], types[i], &v) {
					dst = append(dst, v)
				}
			}
		}
		return dst
	}
	return f
}

func partOf(whole *Field, part addressPart) *Field {
	return newField(whole.Name+part.suffix, part.Type, func(dst []value.Value, r *Reader) []value.Value {
		start := len(dst)
		dst = whole.read(dst, r)
		return append(dst[:start], value.Convert(dst[start:], part.convert)...)
	})
}
