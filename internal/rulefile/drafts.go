package rulefile

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/dissect/dict"
	"github.com/diamscope/diamscope/internal/rulefile/internal/syntax"
	"github.com/diamscope/diamscope/internal/rulefile/internal/value"
	"github.com/diamscope/diamscope/internal/spec/avp"
	"github.com/diamscope/diamscope/internal/spec/grammar"
	"github.com/diamscope/diamscope/internal/text/phrase"
)

func hasName(s *syntax.Statement, name string) bool {
	return strings.EqualFold(strings.ReplaceAll(s.Name, "_", "-"), name)
}

// draftNamed finds the draft AVP that a name means in parent. The drafts do not cover Gx rules.
func draftNamed(name string, parent diameter.Code) (grammar.Draft, bool) {
	if parent.Vendor() == 0 && grammarOf(parent) != nil {
		name = strings.ReplaceAll(name, "_", "-")
		for _, d := range grammar.Drafts {
			if strings.EqualFold(name, d.Name) {
				return d, true
			}
		}
	}
	return grammar.Draft{}, false
}

// means reports whether s names code in parent, by its own name or a draft's.
func means(s *syntax.Statement, code, parent diameter.Code) bool {
	if d, ok := draftNamed(s.Name, parent); ok {
		return d.Became == code
	}
	return hasName(s, nameOf(code))
}

// noteConverted tells the user what a name or value from the drafts became.
func (b *builder) noteConverted(at syntax.Pos, what, became string) {
	b.usesDrafts = true
	b.Notef(at, "%s is from the drafts, and became %s", what, became)
}

// fromDrafts rewrites the members of one block in the terms of the RFC.
func (b *builder) fromDrafts(statements []*syntax.Statement, parent diameter.Code) []*syntax.Statement {
	var kept, trafficRules, directions []*syntax.Statement
	for _, s := range statements {
		d, ok := draftNamed(s.Name, parent)
		switch {
		case !ok:
		case d.Became == 0:
			b.Errorf(s.Pos, "%s has no equivalent: a draft names it, but none defines it", d.Name)
			continue
		case d.Name == grammar.DraftTrafficRule && parent == avp.FilterRule:
			trafficRules = append(trafficRules, s)
			continue
		case d.Name == grammar.DraftFlowDirection && parent == avp.FilterRule:
			directions = append(directions, s)
			continue
		case d.Name == grammar.DraftTrafficRule, d.Name == grammar.DraftFlowDirection:
			b.Errorf(s.Pos, "%s cannot stand here; it may stand in Filter-Rule or Extended-QoS-Filter-Rule", d.Name)
			continue
		default:
			b.noteConverted(s.Pos, d.Name, nameOf(d.Became))
			s.Name = nameOf(d.Became)
		}
		kept = append(kept, b.draftValue(s, parent))
	}
	for _, s := range trafficRules {
		kept = b.trafficRule(s, kept)
	}
	for i, s := range directions {
		if i > 0 {
			b.Errorf(s.Pos, "%s may stand only once in a rule", grammar.DraftFlowDirection)
		}
		kept = b.flowDirection(s, kept)
	}
	if parent == avp.TCPFlags {
		return b.mergeFlags(kept)
	}
	return kept
}

var draftValues = []struct {
	code         diameter.Code
	name, became string
}{
	{avp.QoSSemantics, "QoS-Reserved", "QoS-Delivered"},
	{avp.TreatmentAction, "remark", "mark"},
	{avp.TreatmentAction, "no metering or policing is permitted", "permit"},
}

func (b *builder) draftValue(s *syntax.Statement, parent diameter.Code) *syntax.Statement {
	if s.IsBlock() || value.IsRaw(s.Value) {
		return s
	}
	at, text := s.Value[0].Pos, s.Value.Text()
	for _, v := range draftValues {
		if means(s, v.code, parent) && value.Same(text, v.name) {
			b.noteConverted(at, fmt.Sprintf("the value %q", v.name), v.became)
			return leaf(s.Pos, v.code, v.became)
		}
	}
	if !means(s, avp.QoSProfileTemplate, parent) {
		return s
	}
	if parent == avp.QoSProfileTemplate {
		b.noteConverted(s.Pos, "QoS-Profile-Template beside a Vendor-Id", "QoS-Profile-Id")
		return leaf(s.Pos, avp.QoSProfileID, text)
	}
	// Draft 05 packs the vendor into the high half of one number.
	base := 10
	if digits, ok := strings.CutPrefix(strings.ToLower(text), "0x"); ok {
		text, base = digits, 16
	}
	n, err := strconv.ParseUint(text, base, 64)
	if err != nil {
		return s
	}
	vendor, id := fmt.Sprint(n>>32), fmt.Sprint(uint32(n))
	b.noteConverted(s.Pos, "QoS-Profile-Template = "+s.Value.Text(), "Vendor-Id "+vendor+" and QoS-Profile-Id "+id)
	return block(s.Pos, avp.QoSProfileTemplate, leaf(at, avp.VendorID, vendor), leaf(at, avp.QoSProfileID, id))
}

// mergeFlags makes one mask of the drafts' one TCP-Flag-Type for each flag.
func (b *builder) mergeFlags(statements []*syntax.Statement) []*syntax.Statement {
	var flags []string
	var at syntax.Pos
	others := slices.DeleteFunc(slices.Clone(statements), func(s *syntax.Statement) bool {
		isFlag := !s.IsBlock() && means(s, avp.TCPFlagType, avp.TCPFlags)
		if isFlag {
			flags = append(flags, s.Value.Text())
			at = s.Pos
		}
		return isFlag
	})
	if len(flags) < 2 {
		return statements
	}
	b.noteConverted(at, "a TCP-Flag-Type for each flag", "one mask")
	return slices.Insert(others, 0, leaf(at, avp.TCPFlagType, strings.Join(flags, " | ")))
}

// numbersInDrafts are the AVPs whose values had other numbers, by number.
var numbersInDrafts = map[diameter.Code][]string{
	avp.Direction:         {"reserved", "IN", "OUT", "BOTH"},
	avp.FragmentationFlag: {"reserved", "DF", "MF"},
	avp.TimezoneFlag:      {"reserved", "UTC", "LOCAL", "OFFSET"},
	avp.TCPFlagType:       {"reserved", "CWR", "ECE", "URG", "ACK", "PSH", "RST", "SYN", "FIN"},
	avp.QoSSemantics:      {2: "QoS-Reserved"},
	avp.TreatmentAction:   {3: `"no metering or policing is permitted"`},
}

func (b *builder) noteChangedNumber(at syntax.Pos, def *dict.AVP, n uint32) {
	var text string
	switch old := numbersInDrafts[def.Code]; {
	case def.Code == avp.DayOfWeekMask || def.Code == avp.DayOfMonthMask || def.Code == avp.MonthOfYearMask:
		text = fmt.Sprintf("%s counted its bits from the top in the drafts, but is read from the bottom as in RFC 5777", def.Name)
	case int64(n) < int64(len(old)) && old[n] != "":
		now := cmp.Or(phrase.After("it is ", def.ValueName(int64(n))), "it has no meaning")
		text = fmt.Sprintf("%s %d was %s in the drafts, but is read as in RFC 5777, where %s", def.Name, n, old[n], now)
	default:
		return
	}
	b.changedNumbers = append(b.changedNumbers, syntax.Remark{Pos: at, Text: text})
}
