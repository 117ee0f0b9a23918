package explain

import (
	"fmt"

	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/dissect/dict"
	"github.com/diamscope/diamscope/internal/spec/avp"
)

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

// results lists the result codes of the IETF and of 3GPP, by vendor and number.
func results(d *dict.Dictionary) (codes []diameter.Code) {
	for _, vendor := range []uint32{0, avp.Vendor3GPP} {
		for number := uint32(1000); number < uint32(1000*len(resultClasses)); number++ {
			if d.Result(vendor, number) != "" {
				codes = append(codes, diameter.VendorCode(vendor, number))
			}
		}
	}
	return codes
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
	t := topicNamed(resultPrefix + name)
	p := newPage(title, t)
	p.field("Class", resultClasses[code.Number()/1000])
	p.field("Section", t.section)
	return p.text()
}

// Result says in a sentence or two what a result means, or returns "".
func Result(vendor, code uint32, d *dict.Dictionary) string {
	paragraphs := topicNamed(resultPrefix + d.Result(vendor, code)).paragraphs
	if len(paragraphs) == 0 {
		return ""
	}
	return paragraphs[0]
}
