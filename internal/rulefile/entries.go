package rulefile

import (
	"slices"
	"strings"

	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/internal/rulefile/internal/syntax"
	"github.com/diamscope/diamscope/internal/spec/avp"
	"github.com/diamscope/diamscope/internal/spec/grammar"
)

// outermost adds the entries of a statement that is outside all braces.
func (b *builder) outermost(s *syntax.Statement) {
	if s.Name == "" {
		s.Name = nameOfTextRule(s.Value[0].Text)
	}
	if hasName(s, grammar.DraftTrafficRule) {
		s = block(s.Pos, avp.FilterRule, s)
	}
	if _, ok := parseNumberedName(s.Name); ok {
		b.Errorf(s.Pos, "%s cannot stand outside a rule", s.Name)
		return
	}
	for _, n := range b.members([]*syntax.Statement{s}, outside) {
		switch n.code {
		case avp.Classifier, avp.TimeOfDayCondition:
			b.add(node{Pos: n.Pos, code: avp.FilterRule, members: []node{n}})
		case avp.QoSResources:
			b.unwrap(n, avp.FilterRule)
		case avp.ChargingRuleInstall:
			b.install(n)
		default:
			b.add(n)
		}
	}
}

func nameOfTextRule(firstWord string) string {
	switch strings.ToLower(firstWord) {
	case "v1":
		return grammar.DraftTrafficRule
	case "tag", "meter":
		return nameOf(avp.QoSFilterRule)
	}
	return nameOf(avp.NASFilterRule)
}

func (b *builder) add(n node) { b.entries = append(b.entries, Entry{Line: n.Line, AVP: b.encode(n)}) }

func (b *builder) unwrap(wrapper node, rule diameter.Code) {
	if len(wrapper.data) > 0 {
		b.Errorf(wrapper.Pos, "%s cannot be raw: write out the rules in it", nameOf(wrapper.code))
	}
	for _, n := range wrapper.members {
		b.require(n, rule, wrapper.code)
		b.add(n)
	}
}

// install unwraps a Charging-Rule-Install, unless it gives its definitions a
// base name or times.
func (b *builder) install(install node) {
	isTime := func(n node) bool { return n.code == avp.RuleActivationTime || n.code == avp.RuleDeactivationTime }
	base := slices.IndexFunc(install.members, func(n node) bool { return n.code == avp.ChargingRuleBaseName })
	if base < 0 && !slices.ContainsFunc(install.members, isTime) {
		b.unwrap(install, avp.ChargingRuleDefinition)
		return
	}
	definitions := 0
	for i, n := range install.members {
		if i != base && !isTime(n) {
			b.require(n, avp.ChargingRuleDefinition, install.code)
			definitions++
		}
	}
	if first := install.members[0]; definitions == 0 {
		b.Errorf(first.Pos, "%s needs beside it the Charging-Rule-Definitions that it stands for", nameOf(first.code))
	}
	b.add(install)
}

// require refuses a member of wrapper other than a rule, since unwrapping would lose it.
func (b *builder) require(n node, rule, wrapper diameter.Code) {
	switch n.code {
	case rule, outside: // the second failed to build, and has its error
	case avp.ChargingRuleBaseName:
		b.Errorf(n.Pos, "each Charging-Rule-Base-Name needs a Charging-Rule-Install of its own")
	case avp.ChargingRuleName:
		b.Errorf(n.Pos, "a name alone defines nothing: put it in a Charging-Rule-Definition")
	default:
		b.Errorf(n.Pos, "%s has no effect in a rule file, where %s only holds each %s", nameOf(n.code), nameOf(wrapper), nameOf(rule))
	}
}
