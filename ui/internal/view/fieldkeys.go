package view

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/diamscope/diamscope/dissect/tree"
	"github.com/diamscope/diamscope/internal/spec/explain"
	"github.com/diamscope/diamscope/internal/text/phrase"
	"github.com/diamscope/diamscope/internal/text/safe"
	"github.com/diamscope/diamscope/ui/internal/keys"
	"github.com/diamscope/diamscope/ui/internal/paint"
	"github.com/diamscope/diamscope/ui/internal/widget"
)

// fieldKeys act on the selected node of a tree.
func (s *Set) fieldKeys(t *widget.Tree, explainHint string) keys.Table {
	selected := func(do func(*tree.Node)) func() {
		return func() {
			if n := t.Selected(); n != nil {
				do(n)
			}
		}
	}
	var inForce string
	if s.Filter() != "" {
		inForce = "(" + s.Filter() + ") && "
	}
	narrow := func(prefix string) func() {
		return selected(func(n *tree.Node) {
			if n.Filter == "" {
				s.shell.Say(paint.Notice, n.Name+" is not a field that filters know.")
			} else if err := s.SetFilter(prefix + n.Filter); err != nil {
				s.shell.Say(paint.Bad, err.Error())
			}
		})
	}
	return keys.Table{
		keys.Bind("e", explainHint, "explain the selected field", selected(s.explain)),
		keys.Bind("=", "", "filter on the selected field", narrow("")),
		keys.Bind("&", "", "add the selected field to the filter", narrow(inForce)),
		keys.Bind("|", "", "make the selected field a column, or no longer one", selected(s.toggleColumn)),
		keys.Bind("c", "", "copy the selected field, with all below it", selected(func(n *tree.Node) {
			if len(n.Children) > 0 {
				s.shell.Copy(n.Name, widget.Outline([]*tree.Node{n}))
			} else {
				s.shell.Copy("the value of "+n.Name, safe.Text(n.Value))
			}
		})),
		keys.Bind("C", "", "copy the whole tree", selected(func(*tree.Node) {
			s.shell.Copy("the tree", widget.Outline(t.Roots()))
		})),
	}
}

func (s *Set) explain(n *tree.Node) {
	text, err := explain.Lookup(cmp.Or(n.Topic, n.Name), s.dictionary())
	if err != nil || n.Topic == "" {
		text = "There is no explanation of this field. The Diameter header and the dictionary's AVPs have one."
	}
	s.shell.Open(n.Name, func(t *widget.Text) {
		const maxValue = 4096
		t.Hang(2, paint.Text(paint.Bold, "Here: "), paint.Text(paint.Plain, fmt.Sprintf("%.*s", maxValue, cmp.Or(n.Value, n.Name))))
		if n.Fault != "" {
			t.Add(paint.Bad, "✗ "+n.Fault)
		}
		if about := phrase.Join("; ", n.Detail, phrase.After("filter: ", n.Filter)); about != "" {
			t.Add(paint.Faint, fmt.Sprintf("%.*s", maxValue, about))
		}
		t.Gap()
		for line := range strings.SplitSeq(strings.TrimRight(text, "\n"), "\n") {
			t.Add(paint.Plain, line)
		}
	})
}

// fieldStatus is the line that says more of a node than its own does.
func fieldStatus(n *tree.Node) paint.Line {
	switch {
	case n == nil:
		return nil
	case n.Fault != "":
		return paint.Styled(paint.Bad, n.Name+": "+n.Fault)
	case n.Detail != "":
		return paint.Styled(paint.Faint, n.Name+": "+n.Detail)
	}
	return paint.Styled(paint.Faint, phrase.Join(": ", n.Name, fmt.Sprintf("%.500s", n.Filter)))
}
