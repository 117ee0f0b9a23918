// Package xmldict reads the XML dictionaries of Wireshark and of go-diameter.
// The two formats name their elements differently but never in conflict, so one
// reader takes both, and also a fragment that Wireshark's would include.
package xmldict

import (
	"cmp"
	"encoding/xml"
	"fmt"
	"math"
	"strconv"
	"strings"
	"unicode"
)

// Limits on one definition. The longest real list has a few hundred values.
const (
	MaxValues     = 4096
	MaxNameLength = 512
)

// File is what one dictionary defines, in its order.
type File struct {
	AVPs                            []*AVP
	Commands, Applications, Vendors []Name
	// VendorLabels are the words by which Wireshark's AVPs refer to vendors.
	VendorLabels map[string]uint32
	// TypeParents maps each type that the file derives to the one it derives from.
	TypeParents map[string]string
}

// Name is the name of a number. Only go-diameter's commands have a Short one.
type Name struct {
	Number      int64
	Name, Short string
}

// AVP is a definition whose vendor and type are still as the file wrote them,
// since either may be defined later or in another file.
type AVP struct {
	Position
	Code               uint32
	Name, Vendor, Type string
	Values             []Name
}

// Read reads a dictionary and the local files that it includes.
func Read(path string) (*File, error) {
	s := source{marks: map[string]string{}, paths: map[string]string{}}
	s.File = File{VendorLabels: map[string]uint32{}, TypeParents: map[string]string{}}
	data, err := s.read(path)
	if err != nil {
		return nil, err
	}
	if err := s.parse(path, data); err != nil {
		return nil, err
	}
	if !s.recognised {
		return nil, fmt.Errorf("%s is not an XML dictionary of Wireshark or go-diameter", path)
	}
	return &s.File, nil
}

type reader struct {
	File
	open       *AVP // nil outside an <avp> element
	recognised bool // some element belongs to one of the two formats
}

func (r *reader) start(at Position, start xml.StartElement) error {
	e := element{StartElement: start, at: at}
	switch start.Name.Local {
	case "dictionary", "diameter": // the roots, which define nothing
	case "vendor":
		r.vendor(&e)
	case "application":
		r.Applications = append(r.Applications, Name{Number: e.number("id", 0, math.MaxUint32), Name: e.optional("name")})
	case "command":
		command := Name{Number: e.number("code", 0, 1<<24-1), Name: e.required("name"), Short: e.optional("short")}
		r.Commands = append(r.Commands, command)
	case "typedefn":
		r.TypeParents[e.required("type-name")] = e.optional("type-parent")
	case "avp":
		code := uint32(e.number("code", 0, math.MaxUint32))
		r.open = &AVP{Position: at, Code: code, Name: e.required("name"), Vendor: e.optional("vendor-id")}
		r.AVPs = append(r.AVPs, r.open)
	default:
		if r.open != nil {
			r.open.describe(&e)
		}
		return e.err
	}
	r.recognised = true
	return e.err
}

func (r *reader) vendor(e *element) {
	key := "id"
	if e.optional("code") != "" {
		key = "code"
	}
	id := e.number(key, 0, math.MaxUint32)
	label := e.optional("vendor-id")
	if label != "" {
		r.VendorLabels[label] = uint32(id)
	}
	r.Vendors = append(r.Vendors, Name{Number: id, Name: cmp.Or(e.optional("name"), label)})
}

func (a *AVP) describe(e *element) {
	switch e.Name.Local {
	case "type":
		a.Type = e.required("type-name")
	case "data":
		a.Type = e.required("type")
	case "grouped":
		a.Type = "Grouped"
	case "enum", "item":
		if len(a.Values) == MaxValues {
			e.fail("takes %s past the limit of %d values", a.Name, MaxValues)
		}
		value := Name{Number: e.number("code", math.MinInt64, math.MaxInt64), Name: e.optional("name")}
		if value.Name != "" {
			a.Values = append(a.Values, value)
		}
	}
}

// element reads attributes and keeps the first error.
type element struct {
	xml.StartElement
	at  Position
	err error
}

func (e *element) fail(format string, args ...any) {
	if e.err == nil {
		e.err = e.at.Errorf("<%s> %s", e.Name.Local, fmt.Sprintf(format, args...))
	}
}

func (e *element) optional(key string) string {
	for _, attr := range e.Attr {
		if attr.Name.Local != key {
			continue
		}
		if len(attr.Value) > MaxNameLength {
			e.fail("has a %s past the limit of %d bytes", key, MaxNameLength)
			return ""
		}
		// Names go to the screen as they are, so none may hold a control character.
		value := strings.Join(strings.Fields(attr.Value), " ")
		if strings.ContainsFunc(value, func(r rune) bool { return !unicode.IsPrint(r) }) {
			e.fail("has the %s %+q, which is not printable", key, value)
		}
		return value
	}
	return ""
}

func (e *element) required(key string) string {
	value := e.optional(key)
	if value == "" {
		e.fail("has no %s", key)
	}
	return value
}

func (e *element) number(key string, low, high int64) int64 {
	text := e.required(key)
	base := 10
	digits, isHex := strings.CutPrefix(strings.ToLower(text), "0x")
	if isHex {
		base = 16
	}
	n, err := strconv.ParseInt(digits, base, 64)
	switch {
	case err != nil:
		e.fail("has the %s %q, which is not a whole number of at most 64 bits", key, text)
	case n < low || n > high:
		e.fail("has the %s %d, which is not from %d to %d", key, n, low, high)
	}
	return n
}
