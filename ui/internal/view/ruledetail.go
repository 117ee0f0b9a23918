package view

import (
	"bytes"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/dissect/packet"
	"github.com/diamscope/diamscope/dissect/tree"
	"github.com/diamscope/diamscope/engine"
	"github.com/diamscope/diamscope/internal/text/phrase"
	"github.com/diamscope/diamscope/internal/text/units"
	"github.com/diamscope/diamscope/ui/internal/feed"
	"github.com/diamscope/diamscope/ui/internal/keys"
	"github.com/diamscope/diamscope/ui/internal/paint"
	"github.com/diamscope/diamscope/ui/internal/widget"
)

// ruleDetail is the panes that show one rule.
type ruleDetail struct {
	*Set
	rule  ruleRow       // as last drawn
	facts ruleFacts     // of rule
	flows []engine.Flow // of rule

	factsMemo  *feed.Memo[engine.RuleID, ruleFacts]
	flowsFeed  *feed.Feed[engine.RuleID, []engine.Flow]
	about      widget.Page
	definition widget.Tree
	source     []byte // the AVPs or elements that definition shows
	flowTable  picker[flowKey]
}

// flowKey names a line of the flow table. It is zero for the line that counts the flows left out.
type flowKey struct {
	flow    string
	tunnels bool
}

type ruleFacts struct {
	engine.RuleDetail
	session engine.Session
}

// maxFlows is how many of a rule's flows are listed, the largest first.
const maxFlows = 200

func (d *ruleDetail) init(s *Set) {
	d.Set = s
	d.factsMemo = feed.EngineMemo(s.hub, func(e *engine.Engine, id engine.RuleID) ruleFacts {
		session, _ := e.Session(id.Session())
		return ruleFacts{RuleDetail: e.Detail(id), session: session}
	})
	d.flowsFeed = feed.OfEngine(s.hub, func(e *engine.Engine, id engine.RuleID) []engine.Flow { return e.Flows(id, maxFlows) })
	// Groups are open. The fields of an information element, which have no Detail, are not.
	d.definition.Opens = func(n *tree.Node, _ int) bool { return len(n.Children) == 0 || n.Children[0].Detail != "" }
	d.flowTable.Columns = []widget.Column{
		{Title: "Flow", MinWidth: 36},
		{Title: "Up", Right: true},
		{Title: "Down", Right: true},
		{Title: "Bytes", Right: true, DropOrder: 1},
		{Title: "CE", Right: true, Optional: true, DropOrder: 2},
	}
	d.flowTable.Entered = d.showFlow
}

// panes shows a rule, in the order of aboutPane, flowsPane and definitionPane.
func (d *ruleDetail) panes(r ruleRow) []widget.Pane {
	if r.ID != d.rule.ID {
		d.about.Top = 0
		d.flowTable.wanted = nil
		d.flows = nil
		d.flowTable.Refit()
	}
	d.rule = r
	d.facts = d.factsMemo.Get(r.ID)
	switch {
	case d.facts.Elements != nil && !bytes.Equal(d.source, d.facts.Elements):
		d.source = d.facts.Elements
		d.definition.Set(tree.Elements(string(engine.PFCP), d.source))
	case d.facts.Elements == nil && !bytes.Equal(d.source, d.facts.Source):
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
		d.about.Pane(title, d.describe),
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
	var names []flowKey
	for _, f := range flows {
		figures := widget.Cells(paint.Plain, f.Text, units.Count(f.UpPackets), units.Count(f.DownPackets), units.Bytes(f.Bytes))
		rows = append(rows, append(figures, paint.Styled(paint.Notice, strings.TrimSpace(countOf(f.CE, "")))))
		names = append(names, flowKey{flow: f.Text})
		if tunnels := phrase.Clauses(phrase.After("↑ ", f.UpTunnel), phrase.After("↓ ", f.DownTunnel)); tunnels != "" {
			rows = append(rows, widget.Cells(paint.Accent, "  "+tunnels))
			names = append(names, flowKey{flow: f.Text, tunnels: true})
		}
	}
	if listed := uint64(len(flows)); ready && d.flowsFeed.Current() && listed < d.rule.Flows {
		rows = append(rows, widget.Cells(paint.Faint, "and "+units.Plural(d.rule.Flows-listed, "other flow")))
		names = append(names, flowKey{})
	}
	d.flows = flows
	d.flowTable.update(names, 0)
	d.flowTable.Draw(c, focused, func(i int) widget.Row { return rows[i] })
}

func (d *ruleDetail) showFlow() {
	key, _ := d.flowTable.selected()
	i := slices.IndexFunc(d.flows, func(f engine.Flow) bool { return f.Text == key.flow })
	if i < 0 || !d.flows[i].Terminal.IsValid() {
		d.showPackets(packetsOf(d.rule.ID))
		return
	}
	f := &d.flows[i]
	terms := []string{packetsOf(d.rule.ID)}
	for _, end := range [...]netip.AddrPort{f.Remote, f.Terminal} {
		terms = append(terms, hasAddress(end.Addr()))
		if end.Port() != 0 && (f.Protocol == packet.TCP || f.Protocol == packet.UDP || f.Protocol == packet.SCTP) {
			terms = append(terms, fmt.Sprintf("%s.port == %d", strings.ToLower(f.Protocol.String()), end.Port()))
		}
	}
	d.showPackets(strings.Join(terms, " && "))
}
