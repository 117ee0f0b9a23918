package dict

import (
	"cmp"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/dissect/dict/internal/xmldict"
	"github.com/diamscope/diamscope/internal/spec/avp"
)

// maxTypeChain bounds how often one type derives from another, and so ends a loop.
const maxTypeChain = 16

// Load returns the built-in dictionary with XML dictionaries added, in the
// format of go-diameter or of Wireshark, whose entity includes it follows to
// local files.
//
// What is built in keeps its name, type and format, because other dictionaries
// have mistakes in the AVPs that rules are made of; it only gains aliases and
// named values. Among the files, a later definition replaces an earlier one.
func Load(paths ...string) (*Dictionary, error) {
	if len(paths) == 0 {
		return Builtin(), nil
	}
	d := readBuiltin()
	// A file cut out of Wireshark's dictionary uses these without defining them.
	r := resolver{
		vendors: map[string]uint32{"": 0, "None": 0, "TGPP": avp.Vendor3GPP, "TGPP2": 5535, "ETSI": 13019},
		parents: map[string]string{"OctetStringOrUTF8": "OctetString", "MIPRegistrationRequest": "OctetString"},
	}
	var definitions []*xmldict.AVP
	for _, path := range paths {
		file, err := xmldict.Read(path)
		if err != nil {
			return nil, err
		}
		maps.Copy(r.vendors, file.VendorLabels)
		maps.Copy(r.parents, file.TypeParents)
		definitions = append(definitions, file.AVPs...)
		d.addNames(file)
	}
	loaded := map[diameter.Code]*AVP{}
	for _, definition := range definitions {
		a, err := r.resolve(definition)
		if err != nil {
			return nil, err
		}
		loaded[a.Code] = a
	}
	for code, a := range loaded {
		if known := d.avps[code]; known != nil {
			known.addNames(a)
		} else {
			d.define(code, a)
		}
	}
	return d, nil
}

func (d *Dictionary) addNames(file *xmldict.File) {
	for _, v := range file.Vendors {
		id := uint32(v.Number)
		d.vendors[id] = cmp.Or(Builtin().vendors[id], v.Name, d.vendors[id])
	}
	for _, a := range file.Applications {
		id := diameter.Application(a.Number)
		d.applications[id] = cmp.Or(Builtin().applications[id], a.Name, d.applications[id])
	}
	for _, c := range file.Commands {
		code := diameter.Command(c.Number)
		d.commands[code] = cmp.Or(Builtin().commands[code], command{name: c.Name, short: c.Short})
	}
}

// addNames adds the names that another definition of the same AVP has and a lacks.
func (a *AVP) addNames(other *AVP) {
	sameName := func(name string) bool { return strings.EqualFold(name, other.Name) }
	if !sameName(a.Name) && !slices.ContainsFunc(a.Aliases, sameName) {
		a.Aliases = append(a.Aliases, other.Name)
	}
	if a.style != "" || a.Type.Size() == 0 {
		return // a's values are no plain list: Wireshark numbers the weekdays where a has bits
	}
	for _, v := range other.Values {
		if _, taken := a.ValueNumber(v.Name); !taken {
			a.Values = append(a.Values, Value{Number: a.Type.wrap(v.Number), Name: v.Name})
		}
	}
}

// wrap gives n the sign of t. Dictionaries write the same 32 bits as -1 and as 4294967295.
func (t Type) wrap(n int64) int64 {
	switch t {
	case Integer32, Enumerated:
		return int64(int32(n))
	case Unsigned32:
		return int64(uint32(n))
	}
	return n
}

// resolver knows the vendors and types that the files define.
type resolver struct {
	vendors map[string]uint32 // by label
	parents map[string]string // the type that each type derives from
}

func (r resolver) resolve(definition *xmldict.AVP) (*AVP, error) {
	vendor, ok := r.vendors[definition.Vendor]
	if !ok {
		number, err := strconv.ParseUint(definition.Vendor, 10, 32)
		if err != nil {
			return nil, definition.Errorf("%s has the vendor-id %q, which no <vendor> defines", definition.Name, definition.Vendor)
		}
		vendor = uint32(number)
	}
	if definition.Type == "" {
		return nil, definition.Errorf("%s has no type", definition.Name)
	}
	a := &AVP{Code: diameter.VendorCode(vendor, definition.Code), Name: definition.Name}
	a.Type, a.style, ok = r.typeOf(definition)
	if !ok {
		return nil, definition.Errorf("%s has the unknown type %q", definition.Name, definition.Type)
	}
	for _, v := range definition.Values {
		a.Values = append(a.Values, Value{Number: a.Type.wrap(v.Number), Name: v.Name})
	}
	return a, nil
}

func (r resolver) typeOf(definition *xmldict.AVP) (Type, style, bool) {
	const firstDiameterCode = 256
	name := definition.Type
	for range maxTypeChain {
		if t, ok := typeNamed(name); ok {
			return t, "", true
		}
		switch name {
		case "IPv4", "IPv6":
			return OctetString, styleIP, true
		case "IPAddress":
			if definition.Code < firstDiameterCode {
				return OctetString, styleIP, true // RADIUS has no address family
			}
			return Address, "", true
		case "AppId":
			return Unsigned32, styleApplication, true
		case "VendorId":
			return Unsigned32, styleVendor, true
		case "Unknown":
			return OctetString, "", true
		}
		name = r.parents[name]
	}
	return 0, "", false
}
