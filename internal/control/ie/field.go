// Package ie reads messages that are made of information elements, as those of
// GTPv2-C and PFCP are. Each element has one decoder, written over a Reader. It
// returns a typed value for the engine and, on the way, names each field that it
// reads for trees and filters, so the two cannot disagree.
package ie

import (
	"strconv"
	"strings"
	"sync"
)

// Kind says how a field's value is held.
type Kind uint8

// The kinds up to Time are in Value.Number, and the rest in Value.Bytes.
const (
	Number Kind = iota
	Flag
	Time // nanoseconds since 1970
	Text
	Bytes
	IPv4
	IPv6
	MAC
)

// Field is one field of a header or an element. It never changes once it is declared.
type Field struct {
	Name  string // in filters: Wireshark's
	Label string // in trees
	Kind  Kind
	Size  int    // in bytes; 0 for Text and Bytes
	Mask  uint64 // its bits in those bytes, or 0 for all
	Hex   uint8  // how many hexadecimal digits it is written with, or 0 for decimal
	Unit  string
	Names *Names // of its numbers, or nil
	// Minor marks a field that an element's summary leaves out, and Labelled a name
	// or address that would be unclear there without its label.
	Minor, Labelled bool
	// StartsPart, unless it is "", names a part of an element that runs from this
	// field to its next occurrence, such as one filter of a TFT.
	StartsPart string
}

// Value is one occurrence of a field, in the bytes [Start, End) of the datagram.
type Value struct {
	*Field
	Start, End int
	Number     uint64
	Bytes      []byte
}

// Fields declares the fields of one protocol, and remembers them.
type Fields struct{ All []*Field }

// Add declares a field.
func (fs *Fields) Add(f Field) *Field {
	fs.All = append(fs.All, &f)
	return &f
}

// Number declares a decimal number.
func (fs *Fields) Number(name, label string, size int) *Field {
	return fs.Add(Field{Name: name, Label: label, Size: size})
}

// Amount declares a number that has a unit.
func (fs *Fields) Amount(name, label string, size int, unit string) *Field {
	return fs.Add(Field{Name: name, Label: label, Size: size, Unit: unit})
}

// Hex declares a hexadecimal number.
func (fs *Fields) Hex(name, label string, size int) *Field {
	return fs.Add(Field{Name: name, Label: label, Size: size, Hex: uint8(2 * size)})
}

// Enum declares some bits of one byte, whose values have names.
func (fs *Fields) Enum(name, label string, mask uint64, names *Names) *Field {
	return fs.Add(Field{Name: name, Label: label, Size: 1, Mask: mask, Names: names})
}

// Of declares a field whose kind says all.
func (fs *Fields) Of(kind Kind, name, label string) *Field {
	size := map[Kind]int{Time: 4, IPv4: 4, IPv6: 16, MAC: 6}[kind]
	return fs.Add(Field{Name: name, Label: label, Kind: kind, Size: size})
}

// Flags declares the flags of one byte, from its lowest bit up. "-" skips a bit.
func (fs *Fields) Flags(prefix, names string) (flags []*Field) {
	for bit, name := range strings.Fields(names) {
		if name != "-" {
			flags = append(flags, fs.Add(Field{Name: prefix + name, Label: strings.ToUpper(name), Kind: Flag, Size: 1, Mask: 1 << bit}))
		}
	}
	return flags
}

// Minor marks fields as left out of summaries.
func Minor(fields ...*Field) []*Field {
	for _, f := range fields {
		f.Minor = true
	}
	return fields
}

// Names gives numbers their names. Its table is read when it is first needed.
type Names struct {
	table func() map[uint64]string
}

// NewNames takes entries like "16 Request accepted", apart by lines or semicolons.
// One without a number has the next after the entry before, and the first has 0.
func NewNames(text string) *Names {
	return &Names{table: sync.OnceValue(func() map[uint64]string {
		names := map[uint64]string{}
		next := uint64(0)
		for _, entry := range strings.FieldsFunc(text, func(r rune) bool { return r == ';' || r == '\n' }) {
			entry = strings.TrimSpace(entry)
			word, rest, _ := strings.Cut(entry, " ")
			if n, err := strconv.ParseUint(word, 10, 64); err == nil {
				next, entry = n, rest
			}
			names[next] = entry
			next++
		}
		return names
	})}
}

// LazyNames takes a function that makes the table.
func LazyNames(table func() map[uint64]string) *Names { return &Names{table: sync.OnceValue(table)} }

// Of returns the name of a number, or "". n may be nil.
func (n *Names) Of(number uint64) string {
	if n == nil {
		return ""
	}
	return n.table()[number]
}

// All returns the whole table, only to be read.
func (n *Names) All() map[uint64]string { return n.table() }
