package view

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"github.com/diamscope/diamscope/engine"
	"github.com/diamscope/diamscope/internal/analysis"
	"github.com/diamscope/diamscope/internal/report"
	"github.com/diamscope/diamscope/internal/text/safe"
	"github.com/diamscope/diamscope/ui/internal/feed"
	"github.com/diamscope/diamscope/ui/internal/keys"
	"github.com/diamscope/diamscope/ui/internal/paint"
	"github.com/diamscope/diamscope/ui/internal/widget"
)

// The panes below the table.
const (
	aboutPane = iota + 1
	flowsPane
	definitionPane
)

// rules is the table of all rules, and the selected one in full.
type rules struct {
	*Tab
	picker[engine.RuleID]
	sortBy   int // an index of ruleColumns that is sortable
	reversed bool
	order    *feed.Feed[ruleQuery, ruleOrder]
	detail   ruleDetail

	grouped bool                       // the rows are totals by name
	only    string                     // the name of the rules to list; "" for all, and while grouped
	totals  map[engine.RuleID]*ruleRow // as last drawn; nil unless grouped
}

// ruleQuery asks for the rules in an order.
type ruleQuery struct {
	search, topic string
	only          string
	grouped       bool
	sortBy        int
	reversed      bool
	over          bool // the capture has ended
}

// ruleOrder holds only ids, as there may be a million. Figures are read for the rows on screen.
type ruleOrder struct {
	ids     []engine.RuleID
	initial int // the row to select until the user picks one

	rules, unmatched int                        // how many were listed or summed up
	totals           map[engine.RuleID]*ruleRow // the rows, if they are grouped
}

func newRules(t *Tab) View {
	r := &rules{Tab: t, order: feed.New(t.hub, new(ruleSorter).fetch)}
	for _, column := range ruleColumns {
		r.Columns = append(r.Columns, column.Column)
	}
	r.Entered = r.with(r.enter)
	r.HeadingClicked = r.sort
	r.detail.init(t.Set)
	return r
}

// ruleSorter keeps its memory from one fetch to the next.
type ruleSorter struct{ keys []ruleKey }

type ruleKey struct {
	id     engine.RuleID
	place  int
	figure float64
	text   string
}

func (s *ruleSorter) fetch(ctx context.Context, a *analysis.Analysis, q ruleQuery) ruleOrder {
	column := ruleColumns[q.sortBy]
	words := newSearch(q.search)
	var initial engine.RuleID
	mentionedAt := len(q.topic)
	s.keys = s.keys[:0]
	add := func(r *ruleRow) {
		key := ruleKey{id: r.ID, place: len(s.keys)}
		if column.text != nil {
			key.text = column.text(r)
		} else if column.figure != nil {
			key.figure = column.figure(r, q.over)
		}
		s.keys = append(s.keys, key)
		if at := mention(q.topic, r.Name); at < mentionedAt {
			initial, mentionedAt = r.ID, at
		} else if initial == 0 && q.sortBy == 0 && r.nearlyHit() && len(s.keys) <= nearTheTop {
			initial = r.ID
		}
	}
	var order ruleOrder
	totals := ruleTotals{byName: map[string]*ruleRow{}}
	eachRule(ctx, a, func(r *ruleRow, session *engine.Session) {
		if q.only != "" && r.name() != q.only || len(words) > 0 && !words.matches(r.searchTexts(session)...) {
			return
		}
		if report.IsUnmatched(r.ID) {
			order.unmatched++
		} else {
			order.rules++
		}
		if q.grouped {
			totals.add(r)
		} else {
			add(r)
		}
	})
	if q.grouped {
		order.totals = map[engine.RuleID]*ruleRow{}
	}
	for _, total := range totals.rows {
		if q.over { // each rule's last seconds are then its own, and do not add up
			clear(total.Recent[:])
		}
		order.totals[total.ID] = total
		add(total)
	}
	if q.sortBy != 0 {
		slices.SortFunc(s.keys, func(a, b ruleKey) int {
			return cmp.Or(cmp.Compare(b.figure, a.figure), strings.Compare(a.text, b.text), a.place-b.place)
		})
	}
	order.ids = make([]engine.RuleID, len(s.keys))
	for i, key := range s.keys {
		order.ids[i] = key.id
	}
	if q.reversed {
		slices.Reverse(order.ids)
	}
	order.initial = max(slices.Index(order.ids, initial), 0)
	return order
}

func (r *ruleRow) searchTexts(s *engine.Session) []string {
	return append(analysis.Names(s), r.name(), r.Action, r.QoS, r.State.String(), r.now().String(), s.Name)
}

// nearTheTop is how far down the table opens to show a rule with near misses.
const nearTheTop = 50

func sortable(column int) bool {
	return column == 0 || ruleColumns[column].text != nil || ruleColumns[column].figure != nil
}

// sort sorts by a column, or turns the order round if it already does.
func (r *rules) sort(column int) {
	if sortable(column) {
		r.reversed = column == r.sortBy && !r.reversed
		r.sortBy = column
		r.jumped = true
	}
}

func (r *rules) sortByNext(step int) {
	column := r.sortBy
	for column == r.sortBy || !sortable(column) || ruleColumns[column].Optional && !r.HasText(column) {
		column = (column + step + len(ruleColumns)) % len(ruleColumns)
	}
	r.sort(column)
}

func (r *rules) session() engine.SessionID {
	if r.grouped {
		return 0
	}
	id, _ := r.selected()
	return id.Session()
}

func (r *rules) Draw(c paint.Canvas) {
	query := ruleQuery{
		search: r.Search, topic: r.Topic, only: r.only, grouped: r.grouped, sortBy: r.sortBy, reversed: r.reversed, over: r.hub.Status.Done,
	}
	order, ready := r.order.Get(query)
	if r.grouped != (order.totals != nil) { // it answers an earlier query
		order = ruleOrder{}
	}
	r.totals = order.totals
	r.update(order.ids, order.initial)
	id, ok := r.selected()
	if !ok {
		r.drawEmpty(c, rulesAdvice, ready, r.order.Current())
		return
	}
	r.updateHeadings(ready)
	panes := []widget.Pane{{Title: r.countTitle(&order), Draw: r.drawTable}}
	if r.grouped {
		r.Panes.Draw(c, panes, func() { r.Panes.Place(c, listPane) })
		return
	}
	panes = append(panes, r.detail.panes(r.ruleRows.Get(id))...)
	r.Panes.Draw(c, panes, func() {
		table, below := r.Panes.Split(c, listHeight(len(order.ids)+1, 4, c.Height*9/20))
		r.Panes.Place(table, listPane)
		if c.Width < wide {
			r.Panes.Place(below, aboutPane, flowsPane, definitionPane)
			return
		}
		about, right := below.SplitColumns(c.Width * 9 / 20)
		flows, definition := right.SplitRows(listHeight(len(r.detail.flowTable.keys)+2, 4, right.Height*2/5))
		r.Panes.Place(about, aboutPane)
		r.Panes.Place(flows, flowsPane)
		r.Panes.Place(definition, definitionPane)
	})
}

func (r *rules) updateHeadings(ordered bool) {
	r.Columns[0] = ruleColumns[0].Column
	if r.grouped {
		r.Columns[0] = widget.Column{Title: "Rules", Right: true}
	}
	r.Columns[rateColumn].Title = "Rate"
	if r.hub.Status.Done {
		r.Columns[rateColumn].Title = "Mean rate"
	}
	r.Marked = r.sortBy
	switch {
	case r.sortBy == 0 && !r.reversed && ordered:
		r.Mark = ""
	case !ordered:
		r.Mark = "…"
	case r.reversed == (ruleColumns[r.sortBy].figure == nil):
		r.Mark = "↓"
	default:
		r.Mark = "↑"
	}
}

func (r *rules) drawTable(c paint.Canvas, focused bool) {
	r.picker.Draw(c, focused, func(i int) widget.Row {
		if r.grouped {
			return r.totals[r.keys[i]].cells(r.hub.Status.Done)
		}
		row := r.ruleRows.Get(r.keys[i])
		return row.cells(r.hub.Status.Done)
	})
}

const rulesAdvice = "Rules come in QoS-Resources, NAS-Filter-Rule, QoS-Filter-Rule and Gx's Charging-Rule-Install, " +
	"mostly as a session starts. To try rules of your own on this traffic, give them with --rules FILE."

// enter shows a rule's packets or, if it has none, the one that came nearest.
func (r *rules) enter(id engine.RuleID) {
	if r.grouped {
		r.openGroup(id)
	} else if row := r.ruleRows.Get(id); row.Packets() > 0 {
		r.showPackets(packetsOf(id))
	} else {
		r.why(id)
	}
}

func (r *rules) why(id engine.RuleID) {
	misses := r.detail.factsMemo.Fetch(id).NearMisses
	switch row := r.ruleRows.Get(id); {
	case row.Packets() > 0:
		r.showWhy(row.FirstHit.Frame)
	case len(misses) > 0:
		r.showWhy(misses[0].Frame)
	default:
		r.shell.Say(paint.Notice, "No packet has hit this rule, or missed it by just one condition.")
	}
}

func (r *rules) sortKeys() keys.Table {
	return keys.Table{
		keys.Bind("> o", "sort", "sort by the next column", func() { r.sortByNext(1) }),
		keys.Bind("<", "", "sort by the column before", func() { r.sortByNext(-1) }),
		keys.Bind("O", "", "turn the order round", func() { r.sort(r.sortBy) }),
	}
}

func (r *rules) Keys() keys.Table {
	const help = "group the rules by name, with totals; or list each again"
	if r.grouped {
		return append(r.groupKeys(), keys.Bind("b", "ungroup", help, r.toggleGroups))
	}
	return slices.Concat(r.ruleKeys(), keys.Table{keys.Bind("b", "by name", help, r.toggleGroups)}, r.sortKeys()).OnlyIf(len(r.keys) > 0)
}

func (r *rules) ruleKeys() keys.Table {
	enterHint := "packets"
	if id, ok := r.selected(); ok {
		if row := r.ruleRows.Get(id); row.nearlyHit() {
			enterHint = "near miss"
		}
	}
	pane := r.picker.Keys()
	if r.Panes.Focus != listPane {
		pane = r.detail.keys(r.Panes.Focus)
	}
	return append(pane,
		keys.Bind("Enter", enterHint, "the rule's packets or, if it has none, its first near miss", r.Entered),
		keys.Bind("m", "message", "the message that installed the rule", r.with(r.showInstaller)),
		keys.Bind("w", "", "why its first packet hit it, or its first near miss did not", r.with(r.why)),
		keys.Bind("t", "", "the rule's throughput over time", r.with(r.showThroughput)),
		keys.Bind("S", "", "the rule's session", func() { r.showSession(r.session()) }),
		keys.Bind("e", "", "explain the field selected in its definition", r.with(func(engine.RuleID) {
			if n := r.detail.definition.Selected(); n != nil {
				r.explain(n)
			}
		})),
		keys.Bind("c", "", "copy what is said of the rule", r.with(func(engine.RuleID) {
			r.shell.Copy("the rule", safe.Text(r.detail.rule.name())+"\n"+PageText(r.detail.describe))
		})),
	)
}
