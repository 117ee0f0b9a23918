package payload

import (
	"cmp"
	"fmt"
	"math/bits"
	"strings"

	"github.com/diamscope/diamscope/internal/control/ie"
)

// Message is one message, as far as its packet has it.
type Message struct {
	Part
	Fault string // why the rest of it is not decoded, or ""
}

// Part is a message, or a record, option or line of one.
type Part struct {
	Label, Text string // its name, and its content in a line
	Start, End  int    // in the transport header's Data
	Values      []ie.Value
	Parts       []Part

	data []byte // the transport header's Data
}

// rawValue is the content of an option or attribute that is not decoded. Filters have no name for it.
var rawValue = &ie.Field{Label: "Value", Kind: ie.Bytes}

// AppendValues appends those of p and then those of its parts.
func (p *Part) AppendValues(values []ie.Value) []ie.Value {
	values = append(values, p.Values...)
	for i := range p.Parts {
		values = p.Parts[i].AppendValues(values)
	}
	return values
}

func (p *Part) bytes() []byte { return p.data[p.Start:p.End] }

// part returns the bytes [start, end) of p as a part of their own. They must be there.
func (p *Part) part(label string, start, end int) Part {
	return Part{Label: label, Start: p.Start + start, End: p.Start + end, data: p.data}
}

// read adds fields of a fixed size that start at one offset in p, if their
// bytes are there, and returns the last.
func (p *Part) read(at int, fields ...*ie.Field) ie.Value {
	v := ie.Value{Field: fields[0]}
	for _, f := range fields {
		if at+f.Size > p.End-p.Start {
			break
		}
		b := p.bytes()[at:][:f.Size]
		v = ie.Value{Field: f, Start: p.Start + at, End: p.Start + at + f.Size}
		if f.Kind > ie.Time {
			v.Bytes, b = b, nil
		}
		for _, octet := range b {
			v.Number = v.Number<<8 | uint64(octet)
		}
		if f.Mask != 0 {
			v.Number = v.Number & f.Mask >> bits.TrailingZeros64(f.Mask)
		}
		p.Values = append(p.Values, v)
	}
	return v
}

// readAll reads fields that follow each other.
func (p *Part) readAll(at int, fields ...*ie.Field) {
	for _, f := range fields {
		p.read(at, f)
		at += f.Size
	}
}

// readRest reads one text or byte string from an offset to the end of p, or as many values of a fixed size as fit.
func (p *Part) readRest(at int, f *ie.Field) {
	size := p.End - p.Start
	if f.Size == 0 && at < size {
		p.add(f, at, size, p.bytes()[at:])
	}
	for ; f.Size > 0 && at+f.Size <= size; at += f.Size {
		p.read(at, f)
	}
}

// add adds a text or byte string that the bytes [start, end) of p stand for.
func (p *Part) add(f *ie.Field, start, end int, value []byte) {
	p.Values = append(p.Values, ie.Value{Field: f, Start: p.Start + start, End: p.Start + end, Bytes: value})
}

// addNumber is add for a number.
func (p *Part) addNumber(f *ie.Field, start, end int, n uint64) {
	p.Values = append(p.Values, ie.Value{Field: f, Start: p.Start + start, End: p.Start + end, Number: n})
}

// brief lists the values of some fields in p, at any depth.
func (p *Part) brief(fields ...*ie.Field) string {
	var texts []string
	values := p.AppendValues(nil)
	for _, f := range fields {
		for i := range values {
			if values[i].Field == f {
				texts = append(texts, values[i].Brief())
			}
		}
	}
	return strings.Join(texts, " ")
}

// briefFrom lists p's own values from the nth on.
func (p *Part) briefFrom(n int) string {
	var texts []string
	for i := n; i < len(p.Values); i++ {
		texts = append(texts, p.Values[i].Brief())
	}
	return strings.Join(texts, " ")
}

func endsInside(what string) string { return "the packet ends inside " + what }

// namesOf takes the names of the codes below 256 from one of gopacket's types, and adds some more.
func namesOf[T interface {
	~uint8 | ~uint16
	fmt.Stringer
}](more string) *ie.Names {
	return ie.LazyNames(func() map[uint64]string {
		names := ie.NewNames(more).All()
		for n := range uint64(256) {
			if name := T(n).String(); !strings.HasPrefix(name, "Unknown") {
				names[n] = cmp.Or(names[n], name)
			}
		}
		return names
	})
}
