package view

import (
	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/dissect/tree"
	"github.com/diamscope/diamscope/engine"
	"github.com/diamscope/diamscope/internal/analysis"
	"github.com/diamscope/diamscope/internal/analysis/row"
	"github.com/diamscope/diamscope/internal/display/describe"
	"github.com/diamscope/diamscope/internal/spec/avp"
	"github.com/diamscope/diamscope/ui/internal/widget"
)

// holdsRules reports whether a node's children are rules.
func holdsRules(n *tree.Node) bool {
	return n.Name == "QoS-Resources" || n.Name == "Charging-Rule-Install"
}

// ruleNodes finds the nodes of a message that are rules of its session. It goes
// by a rule's name or, where that is missing or used twice, by its bytes.
func ruleNodes(a *analysis.Analysis, r *row.Row, roots []*tree.Node) map[*tree.Node]engine.RuleID {
	if r.Session == nil {
		return nil
	}
	named := map[string][]*tree.Node{}
	widget.FindNode(roots, func(n *tree.Node) bool {
		if n.Buffer == tree.InMessage && n.Start >= diameter.HeaderSize && n.Fault == "" {
			if name, ok := ruleName(r.Message[n.Start:n.End]); ok {
				named[name] = append(named[name], n)
			}
		}
		return false
	})
	if len(named) == 0 {
		return nil
	}
	found := map[*tree.Node]engine.RuleID{}
	bySource := map[string]engine.RuleID{}
	a.Inspect(func(e *engine.Engine) {
		var others []engine.RuleID
		for _, rule := range e.AppendRules(nil, engine.SessionID(r.Session.SessionID)) {
			if nodes := named[rule.Name]; len(nodes) == 1 {
				found[nodes[0]] = rule.ID
				delete(named, rule.Name)
			} else if rule.Frame == r.Number {
				others = append(others, rule.ID)
			}
		}
		if len(named) > 0 {
			for _, id := range others {
				bySource[dataOf(e.Detail(id).Source)] = id
			}
		}
	})
	for _, nodes := range named {
		for _, n := range nodes {
			if id, ok := bySource[dataOf(r.Message[n.Start:n.End])]; ok {
				found[n] = id
			}
		}
	}
	return found
}

// ruleName reports whether an AVP defines a rule, and returns the name it gives it, if any.
func ruleName(encoded []byte) (name string, ok bool) {
	w := firstAVP(encoded)
	if w.Code == avp.FilterRule || w.Code == avp.ChargingRuleDefinition {
		return string(describe.RuleName(&w.AVP).Data), true
	}
	return "", w.Code == avp.NASFilterRule || w.Code == avp.QoSFilterRule
}

// firstAVP returns a walker that is at the first AVP. If there is none, its code and data are zero.
func firstAVP(encoded []byte) diameter.Walker {
	w := diameter.Walk(encoded)
	found := w.Next()
	if !found {
		return diameter.Walker{}
	}
	return w
}

// dataOf leaves out an AVP's header and padding.
func dataOf(encoded []byte) string { return string(firstAVP(encoded).Data) }
