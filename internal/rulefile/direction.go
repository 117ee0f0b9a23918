package rulefile

import (
	"fmt"
	"slices"
	"strconv"

	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/dissect/dict"
	"github.com/diamscope/diamscope/internal/rulefile/internal/syntax"
	"github.com/diamscope/diamscope/internal/rulefile/internal/value"
	"github.com/diamscope/diamscope/internal/spec/avp"
	"github.com/diamscope/diamscope/internal/spec/grammar"
)

// flowDirections are the values of QoS-Flow-Direction, by number.
var flowDirections = []struct{ name, became string }{{"BOTH", "BOTH"}, {"DL", "OUT"}, {"UL", "IN"}}

// flowDirection turns a QoS-Flow-Direction into the Direction of the rule's Classifier,
// replacing any that it had. From-Spec and To-Spec are swapped if needed, so that
// the one which described the terminal still does.
func (b *builder) flowDirection(s *syntax.Statement, rule []*syntax.Statement) []*syntax.Statement {
	text, direction := s.Value.Text(), ""
	for n, d := range flowDirections {
		if text == strconv.Itoa(n) || value.Same(text, d.name) || value.Same(text, "QOS_FLOW_DIRECTION_"+d.name) {
			direction = d.became
		}
	}
	if direction == "" {
		b.Errorf(s.Pos, "%s: unknown value %q; write QOS_FLOW_DIRECTION_BOTH, _DL or _UL", grammar.DraftFlowDirection, text)
		return rule
	}
	b.noteConverted(s.Pos, grammar.DraftFlowDirection+" = "+text, "the Classifier's Direction = "+direction)
	classifier := find(rule, avp.Classifier, avp.FilterRule)
	if classifier == nil {
		classifier = b.newClassifier(s.Pos)
		rule = slices.Insert(rule, 0, classifier)
	}
	before := "BOTH"
	if old := find(classifier.Members, avp.Direction, avp.Classifier); old != nil && !old.IsBlock() {
		def := dict.Builtin().AVP(avp.Direction)
		data, err := value.Parse(def, old.Value)
		if err != nil {
			return rule // which is reported when the Classifier is built
		}
		before = value.Format(def, &diameter.AVP{Data: data})
		*old = *leaf(s.Pos, avp.Direction, direction)
	} else {
		classifier.Members = append(classifier.Members, leaf(s.Pos, avp.Direction, direction))
	}
	if before != "BOTH" && before != direction {
		b.Warnf(s.Pos, "%s overrules this rule's direction %s with %s", grammar.DraftFlowDirection, before, direction)
	}
	if (before == "OUT") != (direction == "OUT") {
		b.swapEnds(s.Pos, classifier)
	}
	return rule
}

func (b *builder) swapEnds(at syntax.Pos, classifier *syntax.Statement) {
	for _, s := range classifier.Members {
		switch {
		case means(s, avp.FromSpec, avp.Classifier):
			s.Name = nameOf(avp.ToSpec)
		case means(s, avp.ToSpec, avp.Classifier):
			s.Name = nameOf(avp.FromSpec)
		default:
			continue
		}
		b.Notef(at, "From-Spec and To-Spec changed places on line %d, since the terminal is the To-Spec only in direction OUT", at.Line)
	}
}

// newClassifier names the Classifier of a rule from a draft that had none.
func (b *builder) newClassifier(at syntax.Pos) *syntax.Statement {
	b.trafficRules++
	return block(at, avp.Classifier, leaf(at, avp.ClassifierID, fmt.Sprintf("traffic-%d", b.trafficRules)))
}

func find(statements []*syntax.Statement, code, parent diameter.Code) *syntax.Statement {
	if i := slices.IndexFunc(statements, func(s *syntax.Statement) bool { return means(s, code, parent) }); i >= 0 {
		return statements[i]
	}
	return nil
}
