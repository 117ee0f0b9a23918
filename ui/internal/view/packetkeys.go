package view

import (
	"slices"

	"github.com/diamscope/diamscope/engine"
	"github.com/diamscope/diamscope/internal/analysis/row"
	"github.com/diamscope/diamscope/ui/internal/keys"
	"github.com/diamscope/diamscope/ui/internal/paint"
)

func (p *packets) Keys() keys.Table {
	var pane keys.Table
	explainHint := ""
	switch {
	case p.panes.Focus == listPane:
		pane = append(p.table.Keys(), keys.Bind("Enter", "fields", "go to the pane below", p.table.Entered))
		if p.explaining {
			pane[len(pane)-1].Hint = "scroll"
		}
	case p.explaining:
		pane = p.detail.why.Keys()
	case p.panes.Focus == fieldsPane:
		pane, explainHint = p.detail.fields.Keys(), "explain"
	default:
		pane = p.detail.bytes.Keys()
	}
	whyHint, pairHint := "why", "message"
	if r := p.detail.row; r != nil && r.Message != nil {
		if whyHint, pairHint = "", "request"; r.Message.IsRequest() {
			pairHint = "answer"
		}
	}
	if p.explaining {
		whyHint = "fields"
		pane = append(pane, keys.Bind("c", "", "copy the explanation", func() { p.shell.Copy("the explanation", p.detail.whyText.String()) }))
	}
	return append(slices.Concat(pane, keys.Table{
		keys.Bind("w", whyHint, "why the packet got its treatment, rule by rule", p.toggleWhy),
		keys.Bind("m", pairHint, "the paired message, or the one that installed a packet's rule", p.showPaired),
		keys.Bind("R", "", "the packet's rule, or the rule selected in the tree", p.showItsRule),
		keys.Bind("S", "", "the row's session", func() { p.showSession(p.session()) }),
	}, p.fieldKeys(&p.detail.fields, explainHint)).OnlyIf(p.detail.row != nil), keys.Table{
		keys.Bind("n", "", "find the text again", func() { p.find(1) }),
		keys.Bind("N", "", "find it backwards", func() { p.find(-1) }),
		keys.Bind("F", "", "follow the newest packet, or stop", func() { p.follow, p.panes.Focus = !p.follow, listPane }),
	}...)
}

func (p *packets) toggleWhy() {
	p.explaining, p.panes.Zoomed = !p.explaining, false
	if p.follow = false; p.explaining {
		p.panes.Focus = listPane
	}
}

// rule returns the first rule that takes the selected packet or, if none does,
// what stands for its session's unmatched packets.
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
	} else if p.detail.row.Message != nil {
		p.shell.Say(paint.Notice, "Select a rule in the tree first.")
	} else if id, ok := p.rule(); ok {
		p.showRule(id)
	}
}

func (p *packets) showPaired() {
	message := p.detail.row.Message
	if message == nil {
		if id, ok := p.rule(); ok {
			p.showInstaller(id)
		}
		return
	}
	switch at, ok := p.reader.Paired(p.detail.at); {
	case ok:
		focus := p.panes.Focus
		p.showRow(at)
		p.panes.Focus = focus
	case message.IsRequest():
		p.shell.Say(paint.Notice, "No answer to this request is in the capture.")
	default:
		p.shell.Say(paint.Notice, "The request of this answer is not in the capture.")
	}
}

// revealRule selects a rule's node in the selected message.
func (p *packets) revealRule(id engine.RuleID) {
	p.detail.load(p.reader, p.at)
	p.detail.withTree(func() {
		if p.detail.reveal(id) {
			p.panes.Focus = fieldsPane
		}
	})
}
