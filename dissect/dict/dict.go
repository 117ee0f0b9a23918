// Package dict names Diameter's AVPs, commands, applications and values, and
// writes values as people think of them.
//
// It is one flat table keyed by vendor and code. go-diameter's dictionaries are
// part of it, but not its dict package: there a lookup depends on the
// application and may cross vendors, and importing it parses XML for 54 ms.
package dict

import (
	"cmp"
	"fmt"
	"iter"
	"maps"
	"slices"
	"strings"
	"sync"

	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/internal/spec/avp"
)

// Dictionary is immutable and safe for concurrent use. Callers must not change
// the definitions and slices it returns.
type Dictionary struct {
	avps map[diameter.Code]*AVP
	// usual has the IETF's and 3GPP's low numbers once more, since nearly every captured AVP is looked up.
	usual        [2][1 << 12]*AVP
	commands     map[diameter.Command]command
	applications map[diameter.Application]string
	vendors      map[uint32]string

	// Decoding needs neither index, so each is built when first asked for.
	sorted func() []*AVP
	byName func() map[string][]*AVP
}

type command struct{ name, short string }

func newDictionary() *Dictionary {
	d := &Dictionary{
		avps:         make(map[diameter.Code]*AVP, expectedAVPs),
		commands:     map[diameter.Command]command{},
		applications: map[diameter.Application]string{},
		vendors:      map[uint32]string{},
	}
	d.sorted = sync.OnceValue(func() []*AVP {
		return slices.SortedFunc(maps.Values(d.avps), func(a, b *AVP) int { return cmp.Compare(a.Code, b.Code) })
	})
	d.byName = sync.OnceValue(d.indexNames)
	return d
}

func (d *Dictionary) indexNames() map[string][]*AVP {
	index := make(map[string][]*AVP, len(d.avps))
	for a := range d.All() {
		for _, name := range append([]string{a.Name}, a.Aliases...) {
			key := strings.ToLower(name)
			if known := index[key]; len(known) == 0 || known[len(known)-1] != a {
				index[key] = append(known, a)
			}
		}
	}
	return index
}

// AVP returns the definition of code, or nil if it is unknown.
func (d *Dictionary) AVP(code diameter.Code) *AVP {
	if place := d.usualPlace(code); place != nil {
		return *place
	}
	return d.avps[code]
}

func (d *Dictionary) usualPlace(code diameter.Code) **AVP {
	switch vendor, number := code.Vendor(), code.Number(); {
	case number >= uint32(len(d.usual[0])):
	case vendor == 0:
		return &d.usual[0][number]
	case vendor == avp.Vendor3GPP:
		return &d.usual[1][number]
	}
	return nil
}

// define sets the definition of a code, or with nil removes it.
func (d *Dictionary) define(code diameter.Code, a *AVP) {
	if place := d.usualPlace(code); place != nil {
		*place = a
	}
	d.avps[code] = a
	if a == nil {
		delete(d.avps, code)
	}
}

// Named returns the AVPs that have this name or alias in any letter case.
// Vendors reuse names, so there may be several; the IETF's comes first.
func (d *Dictionary) Named(name string) []*AVP {
	return slices.Clip(d.byName()[strings.ToLower(name)])
}

// All yields every AVP, by vendor and then by code.
func (d *Dictionary) All() iter.Seq[*AVP] { return slices.Values(d.sorted()) }

// Name returns an AVP's name, or its vendor and code in words if it is unknown.
func (d *Dictionary) Name(code diameter.Code) string {
	if a := d.AVP(code); a != nil {
		return a.Name
	}
	return code.String()
}

// Command returns "Credit-Control" and "CC" for 272, and empty strings for an
// unknown command. One loaded from Wireshark's XML has no short name.
func (d *Dictionary) Command(c diameter.Command) (name, short string) {
	known := d.commands[c]
	return known.name, known.short
}

// Abbreviation returns "CCR" or "CCA", and "999-R" or "999-A" for a command
// with no short name.
func (d *Dictionary) Abbreviation(m diameter.Message) string {
	letter := "A"
	if m.IsRequest() {
		letter = "R"
	}
	if short := d.commands[m.Command()].short; short != "" {
		return short + letter
	}
	return fmt.Sprintf("%d-%s", m.Command(), letter)
}

// Application returns a name such as "Gx" or "NASREQ", or "" if a is unknown.
func (d *Dictionary) Application(a diameter.Application) string { return d.applications[a] }

// Vendor returns the owner of an enterprise number, or "" if it is unknown.
func (d *Dictionary) Vendor(id uint32) string { return d.vendors[id] }

// Result names a Result-Code if vendor is 0, and otherwise that vendor's
// Experimental-Result-Code. It returns "" for an unknown one.
func (d *Dictionary) Result(vendor, code uint32) string {
	switch vendor {
	case 0:
		return d.avps[avp.ResultCode].ValueName(int64(code))
	case avp.Vendor3GPP:
		return d.avps[avp.ExperimentalResultCode].ValueName(int64(code))
	}
	// Wireshark's XML lists another vendor's results as that vendor's AVP 298.
	list := d.avps[diameter.VendorCode(vendor, avp.ExperimentalResultCode.Number())]
	if list == nil || !strings.HasSuffix(list.Name, "Result-Code") {
		return ""
	}
	return list.ValueName(int64(code))
}
