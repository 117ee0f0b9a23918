package rulefile

import (
	"fmt"
	"slices"
	"strings"

	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/dissect/dict"
	"github.com/diamscope/diamscope/internal/rulefile/internal/value"
	"github.com/diamscope/diamscope/internal/spec/avp"
	"github.com/diamscope/diamscope/internal/spec/grammar"
	"github.com/diamscope/diamscope/internal/text/suggest"
)

// outside is the parent of statements outside all braces. No AVP has this code.
const outside diameter.Code = 0

var outsideGrammar = &grammar.Group{Members: []grammar.Member{
	{Code: avp.QoSResources}, {Code: avp.FilterRule}, {Code: avp.Classifier}, {Code: avp.TimeOfDayCondition},
	{Code: avp.NASFilterRule}, {Code: avp.QoSFilterRule}, {Code: avp.ChargingRuleInstall}, {Code: avp.ChargingRuleDefinition},
}}

func grammarOf(parent diameter.Code) *grammar.Group {
	if parent == outside {
		return outsideGrammar
	}
	return grammar.Of(parent)
}

// isAllowed reports whether code may be written by name in parent. The Gx
// grammars leave out the AVPs that do not affect traffic, so those are allowed.
func isAllowed(code, parent diameter.Code) bool {
	g := grammarOf(parent)
	if _, isMember := g.Member(code); isMember || g == nil {
		return true
	}
	return parent.Vendor() == avp.Vendor3GPP && grammar.Clause(code) == ""
}

// resolve finds the AVP that name means in parent.
func resolve(name string, parent diameter.Code) (*dict.AVP, error) {
	d := dict.Builtin()
	named := d.Named(strings.ReplaceAll(name, "_", "-"))
	if len(named) == 0 {
		named = d.Named(name)
	}
	var allowed *dict.AVP
	for _, def := range named {
		if _, isMember := grammarOf(parent).Member(def.Code); isMember {
			return def, nil
		}
		if isAllowed(def.Code, parent) && (allowed == nil || def.Code.Vendor() == parent.Vendor()) {
			allowed = def
		}
	}
	switch {
	case allowed != nil:
		return allowed, nil
	case len(named) == 0:
		return nil, fmt.Errorf("unknown name %q%s", name, nearest(name, parent, grammar.Codes()))
	}
	return nil, misplaced(named, parent)
}

func misplaced(named []*dict.AVP, parent diameter.Code) error {
	here := "outside a rule"
	if parent != outside {
		here = "in " + nameOf(parent)
	}
	def := named[max(0, slices.IndexFunc(named, func(a *dict.AVP) bool { return grammar.Clause(a.Code) != "" }))]
	var places []string
	for _, p := range grammar.Parents(def.Code) {
		places = append(places, "in "+nameOf(p))
	}
	if isAllowed(def.Code, outside) {
		places = append(places, "on its own")
	}
	hint := nearest(def.Name, parent, nil)
	if places == nil {
		return fmt.Errorf("%s cannot stand %s, and is no part of a rule%s", def.Name, here, hint)
	}
	return fmt.Errorf("%s cannot stand %s; it may stand %s%s", def.Name, here, strings.Join(places, " or "), hint)
}

// nearest suggests a name for a mistyped one, from parent's members before the others.
func nearest(name string, parent diameter.Code, others []diameter.Code) string {
	var members, rest []string
	if g := grammarOf(parent); g != nil {
		for _, m := range g.Members {
			members = append(members, nameOf(m.Code))
		}
	}
	for _, code := range others {
		rest = append(rest, nameOf(code))
	}
	meant, ok := suggest.Nearest(name, slices.Values(members))
	if !ok {
		meant, ok = shortFor(name, members)
	}
	if !ok {
		meant, ok = suggest.Nearest(name, slices.Values(rest))
	}
	if !ok {
		return ""
	}
	return "; did you mean " + meant + "?"
}

// shortFor finds the name of which short is a part, as Precedence is of
// Filter-Rule-Precedence.
func shortFor(short string, names []string) (string, bool) {
	if value.Same(short, "DSCP") {
		short = "Diffserv"
	}
	for _, name := range names {
		if strings.Contains(strings.ToLower("-"+name+"-"), strings.ToLower("-"+short+"-")) {
			return name, true
		}
	}
	return "", false
}

func nameOf(code diameter.Code) string { return dict.Builtin().Name(code) }

// numberedName is AVP-530 or AVP-10415:1010, which is allowed anywhere.
func numberedName(code diameter.Code) string {
	if code.Vendor() == 0 {
		return fmt.Sprintf("AVP-%d", code.Number())
	}
	return fmt.Sprintf("AVP-%d:%d", code.Vendor(), code.Number())
}

func parseNumberedName(name string) (diameter.Code, bool) {
	digits, isNumbered := strings.CutPrefix(strings.ToUpper(name), "AVP-")
	code, ok := grammar.ParseCode(digits)
	return code, isNumbered && ok
}
