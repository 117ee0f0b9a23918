package view

import (
	"slices"

	"github.com/diamscope/diamscope/dissect/tree"
	"github.com/diamscope/diamscope/engine"
	"github.com/diamscope/diamscope/internal/analysis/row"
	"github.com/diamscope/diamscope/ui/internal/keys"
	"github.com/diamscope/diamscope/ui/internal/paint"
)

func (p *packets) Keys() keys.Table {
	var pane keys.Table
	explainHint := ""
	enterHint := "fields"
	if p.explaining {
		enterHint = "scroll"
	}
	switch {
	case p.Panes.Focus == listPane:
		pane = append(p.table.Keys(), keys.Bind("Enter", enterHint, "go to the pane below", p.table.Entered),
			keys.Bind("|", "", "edit the columns of the list", p.shell.AskColumns))
	case p.explaining:
		pane = p.detail.why.Keys()
	case p.Panes.Focus == fieldsPane:
		pane = p.detail.fields.Keys()
		explainHint = "explain"
	default:
		pane = p.detail.bytes.Keys()
	}
	whyHint, pairHint := "why", ""
	if p.detail.isMessage {
		whyHint, pairHint = "", "request"
		if p.detail.isRequest {
			pairHint = "answer"
		}
	}
	if p.explaining {
		whyHint = "fields"
		pane = append(pane, keys.Bind("c", "", "copy the explanation", p.copyWhy))
	}
	compareHint := ""
	if len(p.marks) > 0 {
		compareHint = "compare"
	}
	pane = append(pane,
		keys.Bind("x", "", "mark the row, or unmark it", p.toggleMark),
		keys.Bind("'", "", "the next marked row", p.nextMark),
		keys.Bind("D", compareHint, "compare the row with the one marked last, side by side", p.compare),
		keys.Bind("Ctrl-T", "", "count time from this row, or again from the first", p.toggleReference),
		keys.Bind("w", whyHint, "why the packet got its treatment, rule by rule", p.toggleWhy),
		keys.Bind("m", pairHint, "the paired message, or the one that installed a packet's rule", p.showPaired),
		keys.Bind("R", "", "the packet's rule, or the rule selected in the tree", p.showItsRule),
		keys.Bind("S", "", "the row's session", func() { p.showSession(p.session()) }),
	)
	pane = append(pane, p.fieldKeys(&p.detail.fields, explainHint)...)
	return append(pane.OnlyIf(p.detail.row != nil),
		keys.Bind("H", "", "host names or addresses", func() { p.Look.Addresses = !p.Look.Addresses }),
		keys.Bind("n", "", "find the text again", func() { p.find(1) }),
		keys.Bind("N", "", "find it backwards", func() { p.find(-1) }),
		keys.Bind("F", "", "follow the newest packet, or stop", func() {
			p.follow = !p.follow
			p.Panes.Focus = listPane
		}),
	)
}

// copyWhy has nothing to copy until the pane has been drawn.
func (p *packets) copyWhy() {
	if p.detail.whyText != nil {
		p.shell.Copy("the explanation", p.detail.whyText.String())
	}
}

func (p *packets) toggleWhy() {
	p.explaining = !p.explaining
	p.Panes.Zoomed = false
	p.follow = false
	if p.explaining {
		p.Panes.Focus = listPane
	}
}

// rule returns the first rule that the selected packet matched or, if there is
// none, the id of its session's unmatched packets.
func (p *packets) rule() (engine.RuleID, bool) {
	verdicts := p.detail.row.Verdicts
	if len(verdicts) == 0 {
		p.shell.Say(paint.Notice, "No session's rules judged this row. w says why.")
		return 0, false
	}
	i := slices.IndexFunc(verdicts, func(v row.Verdict) bool { return v.Rule != "" })
	return engine.RuleID(verdicts[max(i, 0)].RuleID), true
}

func (p *packets) showItsRule() {
	if id, ok := p.detail.selectedRule(); ok {
		p.showRule(id)
	} else if p.detail.isMessage {
		p.shell.Say(paint.Notice, "Select a rule in the tree first.")
	} else if id, ok := p.rule(); ok {
		p.showRule(id)
	}
}

func (p *packets) showPaired() {
	if !p.detail.isMessage {
		if id, ok := p.rule(); ok {
			p.showInstaller(id)
		}
		return
	}
	switch at, ok := p.reader.Paired(p.detail.at); {
	case ok:
		focus := p.Panes.Focus
		p.showRow(at)
		p.Panes.Focus = focus
	case p.detail.isRequest:
		p.shell.Say(paint.Notice, "No answer to this request is in the capture.")
	default:
		p.shell.Say(paint.Notice, "The request of this answer is not in the capture.")
	}
}

// revealRule selects a rule's node in the selected message.
func (p *packets) revealRule(id engine.RuleID) {
	p.detail.load(p.reader, p.at)
	p.detail.withTree(func() {
		found := p.detail.fields.Reveal(func(n *tree.Node) bool { return p.detail.ruleOf[n] == id })
		if found {
			p.Panes.Focus = fieldsPane
		}
	})
}
