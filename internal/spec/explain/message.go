package explain

import (
	"fmt"
	"iter"

	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/dissect/dict"
	"github.com/diamscope/diamscope/internal/spec/avp"
)

// commands yields the known commands in the two blocks that IANA assigns from.
func commands(d *dict.Dictionary) iter.Seq[diameter.Command] {
	const firstOfVendors, block = 1 << 23, 1024
	return func(yield func(diameter.Command) bool) {
		for _, first := range []diameter.Command{0, firstOfVendors} {
			for code := first; code < first+block; code++ {
				if name, _ := d.Command(code); name != "" && !yield(code) {
					return
				}
			}
		}
	}
}

func commandNames(code diameter.Command, d *dict.Dictionary) []string {
	name, short := d.Command(code)
	names := []string{name, name + "-Request", name + "-Answer"}
	if short != "" {
		names = append(names, short+"R", short+"A")
	}
	return names
}

func commandPage(code diameter.Command, d *dict.Dictionary) string {
	name, short := d.Command(code)
	t := topicNamed(commandPrefix + name)
	p := newPage(fmt.Sprintf("%s: command %d", name, code), t)
	if short != "" {
		p.field("Messages", short+"R is the request, and "+short+"A the answer")
	}
	p.field("Section", t.section)
	return p.text()
}

// results yields each result of the IETF and of 3GPP, by vendor and number.
func results(d *dict.Dictionary) iter.Seq2[diameter.Code, string] {
	return func(yield func(diameter.Code, string) bool) {
		for _, vendor := range []uint32{0, avp.Vendor3GPP} {
			for number := uint32(1000); number < uint32(1000*len(resultClasses)); number++ {
				if name := d.Result(vendor, number); name != "" && !yield(diameter.VendorCode(vendor, number), name) {
					return
				}
			}
		}
	}
}

// resultClasses are by a result's first digit.
var resultClasses = [...]string{
	1: "information: the exchange goes on",
	2: "success",
	3: "protocol error, which an agent on the way may put right",
	4: "transient failure: the same request may succeed later",
	5: "permanent failure: the same request will fail again",
}

func resultPage(code diameter.Code, d *dict.Dictionary) string {
	name := d.Result(code.Vendor(), code.Number())
	title := fmt.Sprintf("%s: Result-Code %d", name, code.Number())
	if code.Vendor() != 0 {
		title = fmt.Sprintf("%s: Experimental-Result-Code %d of %s", name, code.Number(), d.Vendor(code.Vendor()))
	}
	p := newPage(title, topicNamed(resultPrefix+name))
	p.field("Class", resultClasses[code.Number()/1000])
	return p.text()
}
