package dict

import (
	"embed"
	"errors"
	"fmt"
	"io/fs"
	"strconv"
	"strings"
	"sync"

	"github.com/diamscope/diamscope/dissect/diameter"
)

//go:generate go run ./internal/flatten godiameter.txt

// Our tables hold what go-diameter lacks or has wrong, and what a value means
// beyond its type. Each line is one of these, or a # comment:
//
//	vendor 10415                       the vendor of the AVPs that follow; 0 at first
//	enterprise 10415 3GPP              a vendor's name
//	application 16777238 Gx
//	command 272 Credit-Control CC
//	514 Direction Enumerated           an AVP; then a style and =Aliases, if any
//		0 IN, 1 OUT, 2 BOTH            values of the AVP above; bit positions for a mask
//	alias 3416 ISUP-Release-Cause      another name for one of go-diameter's AVPs
//	forget 1234                        one that go-diameter has under a wrong code
//
//go:embed godiameter.txt tables/*.txt
var tables embed.FS

// expectedAVPs spares the table from growing while it is filled.
const expectedAVPs = 1792

var builtin = sync.OnceValue(readBuiltin)

// Builtin returns the dictionary that is compiled in. All callers share it.
func Builtin() *Dictionary { return builtin() }

// readBuiltin reads the tables in the order of their paths. That puts
// go-diameter's first, so our own replace its entries.
func readBuiltin() *Dictionary {
	d := newDictionary()
	err := fs.WalkDir(tables, ".", func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		text, err := tables.ReadFile(path)
		return errors.Join(err, d.readTable(path, string(text)))
	})
	if err != nil {
		panic(err) // the tables are part of the source, and every test reads them
	}
	return d
}

type tableReader struct {
	*Dictionary
	vendor uint32 // of the AVPs that follow
	last   *AVP   // to which a line of values belongs
}

func (d *Dictionary) readTable(name, text string) error {
	r := tableReader{Dictionary: d}
	for i, line := range strings.Split(text, "\n") {
		if err := r.line(line); err != nil {
			return fmt.Errorf("%s:%d: %w", name, i+1, err)
		}
	}
	return nil
}

func (r *tableReader) line(line string) error {
	switch {
	case line == "" || line[0] == '#':
		return nil
	case line[0] == '\t':
		return r.values(line[1:])
	case line[0] >= '0' && line[0] <= '9':
		return r.avp(line)
	}
	return r.directive(line)
}

func (r *tableReader) directive(line string) error {
	keyword, line, _ := strings.Cut(line, " ")
	n, rest, err := cutNumber(line)
	if err != nil {
		return err
	}
	code := diameter.VendorCode(r.vendor, uint32(n))
	switch keyword {
	case "vendor":
		r.vendor = uint32(n)
	case "enterprise":
		r.vendors[uint32(n)] = rest
	case "application":
		r.applications[diameter.Application(n)] = rest
	case "command":
		name, short, _ := strings.Cut(rest, " ")
		r.commands[diameter.Command(n)] = command{name: name, short: short}
	case "alias", "forget":
		a := r.avps[code]
		if a == nil {
			return fmt.Errorf("%v is not defined", code)
		}
		if keyword == "alias" {
			a.Aliases = append(a.Aliases, rest)
		} else {
			r.define(code, nil)
		}
	default:
		return fmt.Errorf("unknown keyword %q", keyword)
	}
	return nil
}

func (r *tableReader) avp(line string) error {
	n, line, err := cutNumber(line)
	if err != nil {
		return err
	}
	name, line, _ := strings.Cut(line, " ")
	typeName, line, _ := strings.Cut(line, " ")
	t, ok := typeNamed(typeName)
	if !ok {
		return fmt.Errorf("unknown type %q", typeName)
	}
	a := &AVP{Code: diameter.VendorCode(r.vendor, uint32(n)), Name: name, Type: t}
	for word := range strings.FieldsSeq(line) {
		if alias, ok := strings.CutPrefix(word, "="); ok {
			a.Aliases = append(a.Aliases, alias)
		} else {
			a.style = style(word)
		}
	}
	r.define(a.Code, a)
	r.last = a
	return nil
}

func (r *tableReader) values(line string) error {
	if r.last == nil {
		return errors.New("values with no AVP before them")
	}
	if r.last.Values == nil {
		r.last.Values = make([]Value, 0, strings.Count(line, ",")+1)
	}
	for item := range strings.SplitSeq(line, ",") {
		n, name, err := cutNumber(strings.TrimPrefix(item, " "))
		if err != nil {
			return err
		}
		if r.last.IsMask() {
			n = 1 << n
		}
		r.last.Values = append(r.last.Values, Value{Number: n, Name: name})
	}
	return nil
}

func cutNumber(text string) (n int64, rest string, err error) {
	digits, rest, _ := strings.Cut(text, " ")
	n, err = strconv.ParseInt(digits, 10, 64)
	return n, rest, err
}
