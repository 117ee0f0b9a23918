package view

import (
	"bytes"
	"context"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/dissect/packet"
	"github.com/diamscope/diamscope/dissect/tree"
	"github.com/diamscope/diamscope/engine"
	"github.com/diamscope/diamscope/internal/analysis"
	"github.com/diamscope/diamscope/internal/report"
	"github.com/diamscope/diamscope/internal/text/phrase"
	"github.com/diamscope/diamscope/internal/text/safe"
	"github.com/diamscope/diamscope/internal/text/units"
	"github.com/diamscope/diamscope/ui/internal/feed"
	"github.com/diamscope/diamscope/ui/internal/keys"
	"github.com/diamscope/diamscope/ui/internal/paint"
	"github.com/diamscope/diamscope/ui/internal/widget"
)

// ruleDetail is the panes that tell of one rule.
type ruleDetail struct {
	*Set
	rule  ruleRow
	facts ruleFacts
	flows []engine.Flow

	factsMemo  *feed.Memo[engine.RuleID, ruleFacts]
	flowsFeed  *feed.Feed[engine.RuleID, []engine.Flow]
	about      widget.Page
	definition widget.Tree
	source     []byte // of definition
	flowTable  picker[string]
}

type ruleFacts struct {
	engine.RuleDetail
	session engine.Session
}

// mostFlows is how many of a rule's flows are listed, the largest first.
const mostFlows = 200

func (d *ruleDetail) start(s *Set) {
	d.Set, d.factsMemo = s, feed.NewMemo[engine.RuleID, ruleFacts](s.hub)
	d.flowsFeed = feed.New(s.hub, func(_ context.Context, a *analysis.Analysis, id engine.RuleID) (flows []engine.Flow) {
		a.Inspect(func(e *engine.Engine) { flows = e.Flows(id, mostFlows) })
		return flows
	})
	d.definition.Opens = func(*tree.Node, int) bool { return true }
	d.flowTable.Columns = []widget.Column{
		{Title: "Flow", Least: 36}, {Title: "Up", Right: true}, {Title: "Down", Right: true}, {Title: "Bytes", Right: true, Spare: 1},
		{Title: "CE", Right: true, Optional: true, Spare: 2},
	}
	d.flowTable.Entered = d.showFlow
}

// panes shows a rule, in the order of aboutPane, flowsPane and definitionPane.
func (d *ruleDetail) panes(r ruleRow) []widget.Pane {
	if r.ID != d.rule.ID {
		d.about.Top, d.flowTable.picked, d.flows = 0, false, nil
		d.flowTable.Refit()
	}
	d.rule = r
	d.facts = d.factsMemo.Get(r.ID, func() (facts ruleFacts) {
		d.hub.Analysis.Inspect(func(e *engine.Engine) {
			facts.RuleDetail = e.Detail(r.ID)
			facts.session, _ = e.Session(r.ID.Session())
		})
		return facts
	})
	if !bytes.Equal(d.source, d.facts.Source) {
		d.source = d.facts.Source
		d.definition.Set(tree.AVPs(diameter.Walk(d.source), d.dictionary()))
	}
	title := r.name()
	if r.Frame != 0 {
		title += fmt.Sprint(", from frame ", r.Frame)
	} else if d.facts.session.FromFile {
		title += ", from " + d.facts.session.Name
	}
	return []widget.Pane{
		{Title: title, Draw: func(c paint.Canvas, _ bool) { d.about.Draw(c, d.describe(widget.NewText(c)).Lines) }},
		{Title: "Flows (" + r.flows() + ")", Draw: d.drawFlows},
		{Title: "Definition", Draw: d.drawDefinition},
	}
}

func (d *ruleDetail) keys(pane int) keys.Table {
	switch pane {
	case definitionPane:
		return append(d.definition.Keys(), d.fieldKeys(&d.definition, "explain")...)
	case flowsPane:
		return append(d.flowTable.Keys(), keys.Bind("Enter", "packets", "the packets of the selected flow", d.showFlow))
	}
	return d.about.Keys()
}

func (d *ruleDetail) copy() {
	d.shell.Copy("the rule", safe.Text(d.rule.name())+"\n"+d.describe(&widget.Text{Width: report.PageWidth}).String())
}

func (d *ruleDetail) drawDefinition(c paint.Canvas, focused bool) {
	if d.definition.Selected() == nil {
		widget.Empty(c, "No AVP defines this.")
		return
	}
	if focused {
		var status paint.Canvas
		c, status = c.SplitRows(c.Height - 1)
		status.From(1).Print(fieldStatus(d.definition.Selected())...)
	}
	d.definition.Draw(c, focused)
}

func (d *ruleDetail) drawFlows(c paint.Canvas, focused bool) {
	if d.rule.Packets() == 0 {
		d.flowTable.update(nil, 0)
		widget.Empty(c, "No packet has hit this rule.")
		return
	}
	flows, ready := d.flowsFeed.Get(d.rule.ID)
	if !ready {
		flows = nil
	}
	// A flow's tunnels have a line of their own, as they would push its figures off the pane.
	var rows []widget.Row
	var names []string
	for _, f := range flows {
		figures := widget.Cells(paint.Plain, f.Text, units.Count(f.UpPackets), units.Count(f.DownPackets), units.Bytes(f.Bytes))
		rows, names = append(rows, append(figures, paint.Styled(paint.Notice, strings.TrimSpace(some(f.CE, ""))))), append(names, f.Text)
		if tunnels := phrase.Clauses(phrase.After("↑ ", f.UpTunnel), phrase.After("↓ ", f.DownTunnel)); tunnels != "" {
			rows, names = append(rows, widget.Cells(paint.Accent, "  "+tunnels)), append(names, f.Text+" ")
		}
	}
	if listed := uint64(len(flows)); ready && d.flowsFeed.Current() && listed < d.rule.Flows {
		rows, names = append(rows, widget.Cells(paint.Faint, "and "+units.Plural(d.rule.Flows-listed, "other flow"))), append(names, "")
	}
	d.flows = flows
	d.flowTable.update(names, 0)
	d.flowTable.Draw(c, focused, func(i int) widget.Row { return rows[i] })
}

func (d *ruleDetail) showFlow() {
	name, _ := d.flowTable.selected()
	i := slices.IndexFunc(d.flows, func(f engine.Flow) bool { return f.Text == strings.TrimSpace(name) })
	if i < 0 || !d.flows[i].Terminal.IsValid() {
		d.showPackets(packetsOf(d.rule.ID))
		return
	}
	f, terms := &d.flows[i], []string{packetsOf(d.rule.ID)}
	for _, end := range [...]netip.AddrPort{f.Remote, f.Terminal} {
		terms = append(terms, hasAddress(end.Addr()))
		if end.Port() != 0 && (f.Protocol == packet.TCP || f.Protocol == packet.UDP || f.Protocol == packet.SCTP) {
			terms = append(terms, fmt.Sprintf("%s.port == %d", strings.ToLower(f.Protocol.String()), end.Port()))
		}
	}
	d.showPackets(strings.Join(terms, " && "))
}
