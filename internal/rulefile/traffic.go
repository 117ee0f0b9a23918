package rulefile

import (
	"fmt"
	"slices"
	"strings"

	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/engine/ipfilter"
	"github.com/diamscope/diamscope/internal/rulefile/internal/syntax"
	"github.com/diamscope/diamscope/internal/spec/avp"
	"github.com/diamscope/diamscope/internal/spec/grammar"
	"github.com/diamscope/diamscope/internal/text/units"
)

// trafficText is a NAS-Traffic-Rule (draft-ietf-radext-filter-rules) being read:
//
//	[v1] permit|deny in|out|inout PROTOCOL from END to END [OPTIONS] [cnt]
type trafficText struct {
	value syntax.Value
	rest  string // not yet read, in lower case
	end   int    // of rest, in the value's text
}

// next returns the next word and its place.
func (t *trafficText) next() (word string, at syntax.Pos) {
	t.rest = strings.TrimLeft(t.rest, " \t")
	at = t.value.PosOf(t.end - len(t.rest))
	word = t.rest[:strings.IndexAny(t.rest+" ", " \t")]
	t.rest = t.rest[len(word):]
	return word, at
}

// trafficRule adds the Classifier and action that s describes to a rule's members.
func (b *builder) trafficRule(s *syntax.Statement, rule []*syntax.Statement) []*syntax.Statement {
	if s.IsBlock() {
		b.Errorf(s.Pos, "%s takes the text of a rule, not braces", grammar.DraftTrafficRule)
		return rule
	}
	if find(rule, avp.Classifier, avp.FilterRule) != nil {
		b.Errorf(s.Pos, "%s becomes the Classifier, and this rule has one already: make two rules", grammar.DraftTrafficRule)
		return rule
	}
	text := strings.TrimSuffix(strings.TrimRight(strings.ToLower(s.Value.Text()), " \t\r\n"), " cnt")
	t := &trafficText{value: s.Value, rest: text, end: len(text)}
	action, direction, ok := b.trafficHead(t)
	if !ok {
		return rule
	}
	classifier := b.newClassifier(s.Pos)
	classifier.Members = append(classifier.Members, leaf(s.Pos, avp.Direction, direction))
	if strings.HasPrefix(strings.TrimSpace(t.rest), "l2:") {
		classifier.Members = append(classifier.Members, b.layer2Conditions(t)...)
	} else {
		classifier.Members = append(classifier.Members, b.ipConditions(t, s.Pos)...)
	}
	became := fmt.Sprintf("the Classifier %q with Direction = %s", classifier.Members[0].Value.Text(), direction)
	if direction == "BOTH" {
		became += `, where "from" is the terminal's end in packets of either direction`
	}
	rule = slices.Insert(rule, 0, classifier)
	switch given := find(rule, avp.TreatmentAction, avp.FilterRule); {
	case given == nil && (action == "drop" || find(rule, avp.QoSParameters, avp.FilterRule) == nil):
		rule = append(rule, leaf(s.Pos, avp.TreatmentAction, action))
		became += ", and Treatment-Action = " + action
	case action == "drop" && !strings.EqualFold(given.Value.Text(), action):
		b.Errorf(s.Pos, "this %s denies, but the rule's action is %s", grammar.DraftTrafficRule, given.Value.Text())
	}
	b.noteConverted(s.Pos, grammar.DraftTrafficRule, became)
	return rule
}

func (b *builder) trafficHead(t *trafficText) (action, direction string, ok bool) {
	word, at := t.next()
	if word == "v1" {
		word, at = t.next()
	}
	switch word {
	case "permit":
		action = "permit"
	case "deny":
		action = "drop"
	case "flush", "tunnel", "redirect":
		b.Errorf(at, "%s has no equivalent: the actions of RFC 5777 are drop, shape, mark and permit", word)
		return "", "", false
	default:
		b.Errorf(at, "expected permit or deny, but found %q", word)
		return "", "", false
	}
	word, at = t.next()
	direction, ok = map[string]string{"in": "IN", "out": "OUT", "inout": "BOTH"}[word]
	if !ok && strings.Contains(word, "://") {
		b.Errorf(at, "a URL has no equivalent: a Classifier looks at packet headers only")
	} else if !ok {
		b.Errorf(at, "expected in, out or inout, but found %q", word)
	}
	return action, direction, ok
}

// layer2Conditions reads l2:ether2[:0xTYPE] from MAC[/BITS] to MAC[/BITS].
func (b *builder) layer2Conditions(t *trafficText) (conditions []*syntax.Statement) {
	word, at := t.next()
	if etherType, ok := strings.CutPrefix(word, "l2:ether2:"); ok {
		conditions = append(conditions, block(at, avp.ETHOption, block(at, avp.ETHProtoType, leaf(at, avp.ETHEtherType, etherType))))
	} else if word != "l2:ether2" {
		b.Errorf(at, "%q has no equivalent: write l2:ether2, or with an Ethertype l2:ether2:0x0806", word)
		return nil
	}
	for i, keyword := range []string{"from", "to"} {
		word, at = t.next()
		if word != keyword {
			b.Errorf(at, "expected %q, but found %q", keyword, word)
			return nil
		}
		word, at = t.next()
		if word == "any" {
			continue
		}
		address, negated := strings.CutPrefix(word, "!")
		spec := [...]diameter.Code{avp.FromSpec, avp.ToSpec}[i]
		conditions = append(conditions, negatedIf(negated, block(at, spec, leaf(at, avp.MACAddress, address))))
	}
	word, at = t.next()
	if word != "" {
		b.Errorf(at, "expected the end of the rule, but found %q", word)
	}
	return conditions
}

// ipConditions reads what follows the direction, which is as in an IPFilterRule.
func (b *builder) ipConditions(t *trafficText, at syntax.Pos) (conditions []*syntax.Statement) {
	const head = "permit in"
	body, everyFrame := strings.CutPrefix(strings.TrimLeft(t.rest, " \t"), "any ")
	if everyFrame {
		body = "ip  " + body
	}
	rule, ok := b.textRule(t.value, head+" "+body, t.end-len(body)-len(head)-1)
	if !ok {
		return nil
	}
	if !rule.AnyProtocol {
		conditions = append(conditions, leaf(at, avp.Protocol, fmt.Sprint(uint8(rule.Protocol))))
	}
	conditions = slices.Concat(conditions, b.ipEnd(at, avp.FromSpec, rule.From), b.ipEnd(at, avp.ToSpec, rule.To), b.ipOptions(at, rule))
	if conditions == nil && !everyFrame {
		// A Classifier with no condition would match ARP too.
		return []*syntax.Statement{block(at, avp.FromSpec, leaf(at, avp.IPAddress, "0.0.0.0/0"), leaf(at, avp.IPAddress, "::/0"))}
	}
	return conditions
}

func (b *builder) ipEnd(at syntax.Pos, code diameter.Code, end ipfilter.End) []*syntax.Statement {
	spec := block(at, code)
	add := func(code diameter.Code, text string) { spec.Members = append(spec.Members, leaf(at, code, text)) }
	switch {
	case end.Assigned:
		add(avp.UseAssignedAddress, "True")
	case end.Prefix.IsValid():
		add(avp.IPAddress, units.Prefix(end.Prefix))
	case end.Negated:
		b.Errorf(at, "!any has no equivalent: it matches no packet")
	}
	for _, ports := range end.Ports {
		if ports.Low == ports.High {
			add(avp.Port, fmt.Sprint(ports.Low))
		} else {
			add(avp.Port, fmt.Sprintf("%d-%d", ports.Low, ports.High))
		}
	}
	if spec.Members == nil {
		return nil
	}
	return []*syntax.Statement{negatedIf(end.Negated, spec)}
}

func (b *builder) ipOptions(at syntax.Pos, rule ipfilter.Rule) (conditions []*syntax.Statement) {
	mixed := slices.ContainsFunc(rule.TCPFlags, func(f ipfilter.Presence) bool { return f.Absent != rule.TCPFlags[0].Absent })
	switch {
	case rule.Fragment:
		b.Errorf(at, "frag has no equivalent: a Classifier can test More Fragments, but not the offset")
	case rule.Established:
		b.Errorf(at, "established has no equivalent: TCP-Flags cannot say ACK or RST, so write a rule with tcpflags for each")
	case rule.Setup || mixed:
		b.Errorf(at, "setup, or tcpflags with and without !, has no equivalent: TCP-Flags wants its flags all set or all clear")
	}
	add := func(group, member diameter.Code, n int, absent bool) {
		conditions = append(conditions, negatedIf(absent, block(at, group, leaf(at, member, fmt.Sprint(n)))))
	}
	for _, o := range rule.IPOptions {
		add(avp.IPOption, avp.IPOptionType, int(o.Value), o.Absent)
	}
	for _, o := range rule.TCPOptions {
		add(avp.TCPOption, avp.TCPOptionType, int(o.Value), o.Absent)
	}
	if len(rule.TCPFlags) > 0 {
		flags := 0
		for _, f := range rule.TCPFlags {
			flags |= int(f.Value) << 16
		}
		add(avp.TCPFlags, avp.TCPFlagType, flags, rule.TCPFlags[0].Absent)
	}
	for n := range 256 {
		if slices.ContainsFunc(rule.ICMPTypes, func(s ipfilter.Span) bool { return int(s.Low) <= n && n <= int(s.High) }) {
			add(avp.ICMPType, avp.ICMPTypeNumber, n, false)
		}
	}
	return conditions
}

func negatedIf(negated bool, group *syntax.Statement) *syntax.Statement {
	if negated {
		group.Members = append(group.Members, leaf(group.Pos, avp.Negated, "True"))
	}
	return group
}
