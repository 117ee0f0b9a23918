package explain

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/dissect/dict"
	"github.com/diamscope/diamscope/internal/spec/avp"
	"github.com/diamscope/diamscope/internal/spec/grammar"
)

var typeMeanings = map[dict.Type]string{
	dict.OctetString:      "any bytes",
	dict.Integer32:        "a whole number with a sign, in 4 bytes",
	dict.Integer64:        "a whole number with a sign, in 8 bytes",
	dict.Unsigned32:       "a whole number in 4 bytes",
	dict.Unsigned64:       "a whole number in 8 bytes",
	dict.Float32:          "a floating-point number in 4 bytes",
	dict.Float64:          "a floating-point number in 8 bytes",
	dict.Grouped:          "holds other AVPs",
	dict.Address:          "2 bytes of address family, then the address",
	dict.Time:             "seconds since 1900 in UTC, in 4 bytes",
	dict.UTF8String:       "text",
	dict.DiameterIdentity: "the name of a host or realm",
	dict.DiameterURI:      "a node's address, as aaa://host:port",
	dict.Enumerated:       "a number from a list, in 4 bytes",
	dict.IPFilterRule:     "a rule as a line of text",
	dict.QoSFilterRule:    "a rule as a line of text",
}

// topicOf returns no topic for another vendor's AVP that only shares a name with one.
func topicOf(def *dict.AVP) topic {
	builtin := dict.Builtin().AVP(def.Code)
	if builtin == nil {
		return topic{}
	}
	t := topicNamed(builtin.Name)
	var vendor uint32
	if strings.HasPrefix(cmp.Or(grammar.Clause(def.Code), t.section), "TS ") {
		vendor = avp.Vendor3GPP
	}
	if def.Code.Vendor() != vendor {
		return topic{}
	}
	return t
}

func avpPage(def *dict.AVP, d *dict.Dictionary) string {
	t := topicOf(def)
	p := newPage(def.Name+": "+codeText(def.Code, d), t)
	p.field("Type", def.Type.String()+": "+typeMeanings[def.Type])
	p.list("Values", values(def))
	p.lines("Grammar", grammarLines(def.Code, d))
	var parents, drafts []string
	for _, parent := range grammar.Parents(def.Code) {
		parents = append(parents, d.Name(parent))
	}
	if parents == nil && grammar.Clause(def.Code) != "" {
		parents = []string{"the message itself"}
	} else if hasOtherPlaces(def.Code) {
		parents = append(parents, "and elsewhere")
	}
	p.list("Stands in", parents)
	for _, draft := range grammar.Drafts {
		if draft.Became == def.Code && draft.Became != 0 {
			drafts = append(drafts, draft.Name)
		}
	}
	p.list("Drafts", drafts)
	p.list("Also", def.Aliases)
	p.field("Section", cmp.Or(grammar.Clause(def.Code), t.section))
	return p.text()
}

// hasOtherPlaces reports whether code has places that the rule grammars do not show.
func hasOtherPlaces(code diameter.Code) bool {
	return grammar.Parents(code) != nil && (grammar.Clause(code) == "" || slices.Contains([]diameter.Code{
		avp.QoSInformation, avp.QoSClassIdentifier, avp.FlowDescription, avp.FlowStatus, avp.MonitoringKey,
		avp.MaxRequestedBandwidthUL, avp.MaxRequestedBandwidthDL,
	}, code))
}

func codeText(code diameter.Code, d *dict.Dictionary) string {
	if vendor := d.Vendor(code.Vendor()); vendor != "" && code.Vendor() != 0 {
		return fmt.Sprintf("%v (%s)", code, vendor)
	}
	return code.String()
}

func values(def *dict.AVP) []string {
	var list []string
	for _, v := range def.Values {
		switch {
		case def.ValueName(v.Number) != v.Name: // another spelling
		case def.IsMask() || def.Type == dict.OctetString:
			list = append(list, fmt.Sprintf("%#x %s", v.Number, v.Name))
		default:
			list = append(list, fmt.Sprintf("%d %s", v.Number, v.Name))
		}
	}
	return list
}

// grammarLines writes the RFC's notation, with what it means beside it.
func grammarLines(code diameter.Code, d *dict.Dictionary) []string {
	g := grammar.Of(code)
	if g == nil {
		return nil
	}
	var lines []string
	add := func(notation, name, meaning string) {
		lines = append(lines, fmt.Sprintf("%-42s %s", fmt.Sprintf(notation, name), meaning))
	}
	for _, m := range g.Members {
		switch name := d.Name(m.Code); {
		case m.Required && m.Repeats:
			add("1*{ %s }", name, "one or more")
		case m.Required:
			add("  { %s }", name, "exactly one")
		case m.Repeats:
			add(" *[ %s ]", name, "any number")
		default:
			add("  [ %s ]", name, "at most one")
		}
	}
	if g.Open {
		add(" *[ %s ]", "AVP", "any others")
	}
	return lines
}

func draftPage(draft grammar.Draft, d *dict.Dictionary) string {
	p := newPage(draft.Name+": from the drafts of RFC 5777, with no AVP code", topicNamed(draft.Name))
	if draft.Became == 0 {
		p.field("Became", "nothing; a rule file refuses it")
		return p.text()
	}
	p.field("Became", d.Name(draft.Became)+", and a rule file reads it as that")
	p.field("Section", grammar.Clause(draft.Became))
	return p.text()
}
