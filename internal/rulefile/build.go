package rulefile

import (
	"errors"

	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/dissect/dict"
	"github.com/diamscope/diamscope/engine/ipfilter"
	"github.com/diamscope/diamscope/internal/rulefile/internal/syntax"
	"github.com/diamscope/diamscope/internal/rulefile/internal/value"
	"github.com/diamscope/diamscope/internal/spec/avp"
)

// maxData is what is left of an AVP's 24-bit length after its header.
const maxData = 1<<24 - 1 - 12

// builder turns statements into AVPs. After an error it carries on, to find more.
type builder struct {
	syntax.Report
	entries        []Entry         // in file order; of no use if there are errors
	classifierIDs  map[string]int  // the line that first used each; never nil
	usesDrafts     bool            // a name or value from the drafts was converted
	changedNumbers []syntax.Remark // become warnings if usesDrafts is set by the end
	trafficRules   int             // how many Classifiers were given a made-up name
}

// node is an AVP and where it came from. One that failed to build has the code 0.
type node struct {
	syntax.Pos
	code     diameter.Code
	optional bool   // it has no M flag
	data     []byte // of a leaf, or of a group that was written raw
	members  []node // of any other group
}

func (b *builder) encode(n node) avp.Encoded {
	data, flags := n.data, diameter.AVPMandatory
	for _, member := range n.members {
		data = append(data, b.encode(member)...)
	}
	if len(data) > maxData {
		b.Errorf(n.Pos, "%s is larger than 16 MiB, which is the most that an AVP can hold", nameOf(n.code))
		return nil
	}
	if n.optional {
		flags = 0
	}
	return avp.Flagged(n.code, flags, data)
}

func (b *builder) members(statements []*syntax.Statement, parent diameter.Code) []node {
	var nodes []node
	firstLine := map[diameter.Code]int{}
	for _, s := range b.fromDrafts(statements, parent) {
		if s.Name == "" {
			b.Errorf(s.Pos, "a text rule cannot stand bare in %s: put it outside the braces, or name it, as in Flow-Description = …", nameOf(parent))
			continue
		}
		if code, ok := parseNumberedName(s.Name); ok {
			nodes = append(nodes, b.numbered(s, code))
			continue
		}
		def, err := resolve(s.Name, parent)
		if err != nil {
			b.Errorf(s.Pos, "%v", err)
			continue
		}
		member, isMember := grammarOf(parent).Member(def.Code)
		if line, again := firstLine[def.Code]; again && isMember && !member.Repeats {
			b.Errorf(s.Pos, "%s may stand only once in %s, and is already on line %d", def.Name, nameOf(parent), line)
			continue
		}
		firstLine[def.Code] = s.Line
		for _, item := range b.items(s, def, member.Repeats) {
			nodes = append(nodes, b.named(item, def, parent))
		}
	}
	return nodes
}

func (b *builder) numbered(s *syntax.Statement, code diameter.Code) node {
	if s.IsBlock() {
		b.Errorf(s.Pos, "%s takes its bytes, in hex or in quotes", s.Name)
		return node{}
	}
	return b.leaf(s, code, nil)
}

func (b *builder) named(s *syntax.Statement, def *dict.AVP, parent diameter.Code) node {
	if !s.IsBlock() && value.IsRaw(s.Value) {
		return b.leaf(s, def.Code, nil)
	}
	if long, code := longhand(s, def, parent); long != nil {
		long.Optional = s.Optional
		s, def = long, dict.Builtin().AVP(code)
	}
	switch isGroup := def.Type == dict.Grouped; {
	case isGroup && s.IsBlock():
		return node{Pos: s.Pos, code: def.Code, optional: s.Optional, members: b.members(s.Members, def.Code)}
	case isGroup:
		b.Errorf(s.Value[0].Pos, "%s holds other AVPs: write %[1]s = { … }", def.Name)
	case s.IsBlock():
		b.Errorf(s.Pos, "%s takes a value, not braces", def.Name)
	default:
		n := b.leaf(s, def.Code, def)
		b.check(s, def, n.data)
		return n
	}
	return node{}
}

func (b *builder) leaf(s *syntax.Statement, code diameter.Code, def *dict.AVP) node {
	data, err := value.Parse(def, s.Value)
	if err != nil {
		b.Errorf(s.Value[0].Pos, "%s: %v", nameOf(code), err)
	}
	return node{Pos: s.Pos, code: code, optional: s.Optional, data: data}
}

// check warns of a value that could be read but is probably a mistake.
func (b *builder) check(s *syntax.Statement, def *dict.AVP, data []byte) {
	at, text := s.Value[0].Pos, s.Value.Bare().Text()
	switch {
	case value.IsTextRule(def):
		b.textRule(s.Value, string(data), 0)
	case data == nil:
	case def.Code == avp.ClassifierID:
		if line, again := b.classifierIDs[string(data)]; again {
			b.Warnf(at, "the Classifier-ID %s is already used on line %d", value.Bytes(data), line)
		} else {
			b.classifierIDs[string(data)] = s.Line
		}
	case value.IsNumber(text):
		n, _ := (&diameter.AVP{Data: data}).Uint32()
		b.noteChangedNumber(at, def, n)
		if warning := unitWarning(def, n); warning != "" {
			b.Warnf(at, "%s = %s %s", def.Name, text, warning)
		}
	}
}

// unitWarning describes a bare number that was probably meant in another unit, or returns "".
func unitWarning(def *dict.AVP, n uint32) string {
	const hoursInDay, codePoints = 24, 64
	switch code := def.Code; {
	case n == 0:
	case (code == avp.TimeOfDayStart || code == avp.TimeOfDayEnd || code == avp.TimezoneOffset) && min(n, -n) <= hoursInDay:
		return "counts seconds; write hours with a colon, as in 09:00"
	case code == avp.PHBClass && n < codePoints:
		return "is not that code point, which stands in the top six bits; write its name, as in EF"
	case code == avp.DayOfMonthMask && n > 2 && n <= 31:
		return "is a mask of days; write one day as in 15th"
	case def.Type == dict.Time && n < 1<<31:
		return "counts from 1900 and wraps in 2036, so it is no Unix time; write a date"
	}
	return ""
}

// textRule parses text, which starts at the given byte of v.
func (b *builder) textRule(v syntax.Value, text string, start int) (ipfilter.Rule, bool) {
	rule, err := ipfilter.Parse(text)
	// The error's own message counts columns from the start of text, not of the line.
	switch bad, isPlaced := errors.AsType[*ipfilter.Error](err); {
	case isPlaced && bad.Word == "":
		b.Errorf(v.PosOf(start+bad.Offset), "at the end of the rule: %s", bad.Text)
	case isPlaced:
		b.Errorf(v.PosOf(start+bad.Offset), "at %q: %s", bad.Word, bad.Text)
	case err != nil:
		b.Errorf(v.PosOf(start), "%v", err)
	}
	return rule, err == nil
}
