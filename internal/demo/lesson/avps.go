package lesson

import (
	"fmt"

	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/dissect/dict"
	"github.com/diamscope/diamscope/internal/rulefile"
	"github.com/diamscope/diamscope/internal/spec/avp"
)

// Lessons are written by programmers and all built by the tests, so what is
// here panics on a name or a rule that is wrong.

// named finds an AVP that only lessons use, and internal/spec/avp therefore lacks.
func named(name string) diameter.Code {
	found := dict.Builtin().Named(name)
	if len(found) == 0 {
		panic("no AVP is named " + name)
	}
	return found[0].Code
}

// enum encodes a value by its name.
func enum(code diameter.Code, value string) avp.Encoded {
	def := dict.Builtin().AVP(code)
	n, ok := def.ValueNumber(value)
	if !ok {
		panic(fmt.Sprintf("%s has no value %s, only %v", def.Name, value, def.Values))
	}
	return avp.Uint32(code, uint32(n))
}

// optional clears the M flag of one AVP.
func optional(a avp.Encoded) avp.Encoded {
	w := diameter.Walk(a)
	w.Next()
	return avp.Flagged(w.Code, 0, w.Data)
}

// rules encodes the notation of rule files.
func rules(text string) avp.Encoded {
	file, err := rulefile.Parse("lesson", []byte(text))
	if err != nil {
		panic(err)
	}
	return file.AVPs()
}

func desired(text string) avp.Encoded    { return resources("QoS-Desired", text) }
func authorized(text string) avp.Encoded { return resources("QoS-Authorized", text) }
func delivered(text string) avp.Encoded  { return resources("QoS-Delivered", text) }

// resources encodes Filter-Rules as a QoS-Resources, each with the same QoS-Semantics.
func resources(semantics, text string) avp.Encoded {
	var filterRules []avp.Encoded
	for w := diameter.Walk(rules(text)); w.Next(); {
		filterRules = append(filterRules, avp.Group(avp.FilterRule, w.Data, enum(avp.QoSSemantics, semantics)))
	}
	return avp.Group(avp.QoSResources, filterRules...)
}

// capability says that the client knows the parameters of RFC 5624.
func capability() avp.Encoded {
	return avp.Group(avp.QoSCapability, avp.Group(avp.QoSProfileTemplate, avp.Uint32(avp.VendorID, 0), avp.Uint32(avp.QoSProfileID, 0)))
}
