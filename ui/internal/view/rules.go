package view

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"github.com/diamscope/diamscope/engine"
	"github.com/diamscope/diamscope/internal/analysis"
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
	*Set
	panes  widget.Panes
	picker picker[engine.RuleID]
	sortBy int // a column
	turned bool
	order  *feed.Feed[ruleQuery, ruleOrder]
	rows   *feed.Memo[engine.RuleID, ruleRow]
	detail ruleDetail
}

// ruleQuery asks for the rules in an order.
type ruleQuery struct {
	search, topic string
	sortBy        int
	turned, over  bool
}

// ruleOrder holds only ids, as there may be a million. Figures are read for the rows on screen.
type ruleOrder struct {
	ids     []engine.RuleID
	notable int // the row to rest on
}

func newRules(s *Set) *rules {
	r := &rules{Set: s, order: feed.New(s.hub, new(ruleSorter).fetch), rows: feed.NewMemo[engine.RuleID, ruleRow](s.hub)}
	for _, column := range ruleColumns {
		r.picker.Columns = append(r.picker.Columns, column.Column)
	}
	r.picker.Entered, r.picker.Headed = r.picker.with(r.enter), r.sort
	r.detail.start(s)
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
	column, words := ruleColumns[q.sortBy], newSearch(q.search)
	var notable engine.RuleID
	mentionedAt := len(q.topic)
	s.keys = s.keys[:0]
	eachRule(ctx, a, func(r *ruleRow, session *engine.Session) {
		if len(words) > 0 && !words.matches(append(analysis.Names(session), r.name(), r.Action, r.State.String(), r.now().String(), session.Name)...) {
			return
		}
		key := ruleKey{id: r.ID, place: len(s.keys)}
		if column.text != nil {
			key.text = column.text(r)
		} else if column.figure != nil {
			key.figure = column.figure(r, q.over)
		}
		s.keys = append(s.keys, key)
		if at := mention(q.topic, r.Name); at < mentionedAt {
			notable, mentionedAt = r.ID, at
		} else if notable == 0 && q.sortBy == 0 && r.nearlyHit() && len(s.keys) <= nearTheTop {
			notable = r.ID
		}
	})
	if q.sortBy != 0 {
		slices.SortFunc(s.keys, func(a, b ruleKey) int {
			return cmp.Or(cmp.Compare(b.figure, a.figure), strings.Compare(a.text, b.text), a.place-b.place)
		})
	}
	order := ruleOrder{ids: make([]engine.RuleID, len(s.keys))}
	for i, key := range s.keys {
		order.ids[i] = key.id
	}
	if q.turned {
		slices.Reverse(order.ids)
	}
	order.notable = max(slices.Index(order.ids, notable), 0)
	return order
}

// nearTheTop is how far down the table opens to show a rule with near misses.
const nearTheTop = 50

func sortable(column int) bool {
	return column == 0 || ruleColumns[column].text != nil || ruleColumns[column].figure != nil
}

// sort sorts by a column, or turns the order round if it already does.
func (r *rules) sort(column int) {
	if sortable(column) {
		r.sortBy, r.turned = column, column == r.sortBy && !r.turned
		r.picker.jumped = true
	}
}

func (r *rules) sortByNext(step int) {
	column := r.sortBy
	for column == r.sortBy || !sortable(column) || ruleColumns[column].Optional && !r.picker.HasText(column) {
		column = (column + step + len(ruleColumns)) % len(ruleColumns)
	}
	r.sort(column)
}

func (r *rules) row(id engine.RuleID) ruleRow {
	return r.rows.Get(id, func() ruleRow { return readRule(r.hub.Analysis, id) })
}

func (r *rules) Panes() *widget.Panes { return &r.panes }

func (r *rules) bookmark() func() { return r.picker.bookmark(&r.panes) }

func (r *rules) session() engine.SessionID {
	id, _ := r.picker.selected()
	return id.Session()
}

func (r *rules) Draw(c paint.Canvas) {
	over := r.hub.Status.Done
	order, ready := r.order.Get(ruleQuery{r.Search[Rules], r.Topic, r.sortBy, r.turned, over})
	r.picker.update(order.ids, order.notable)
	id, ok := r.picker.selected()
	if !ok {
		r.drawEmpty(c, rulesAdvice, ready, r.order.Current())
		return
	}
	panes := append([]widget.Pane{{Draw: func(c paint.Canvas, focused bool) { r.drawTable(c, focused, ready) }}}, r.detail.panes(r.row(id))...)
	r.panes.Draw(c, panes, func() {
		table, below := c.SplitRows(listHeight(len(order.ids), 4, c.Height*9/20))
		if r.panes.Place(table, listPane); c.Width < wide {
			r.panes.Place(below, aboutPane, flowsPane, definitionPane)
			return
		}
		about, right := below.SplitColumns(c.Width * 9 / 20)
		flows, definition := right.SplitRows(listHeight(len(r.detail.flowTable.keys)+2, 4, right.Height*2/5))
		r.panes.Place(about, aboutPane)
		r.panes.Place(flows, flowsPane)
		r.panes.Place(definition, definitionPane)
	})
}

func (r *rules) drawTable(c paint.Canvas, focused, ordered bool) {
	over := r.hub.Status.Done
	if r.picker.Columns[rateColumn].Title = "Rate"; over {
		r.picker.Columns[rateColumn].Title = "Mean rate"
	}
	switch r.picker.Marked = r.sortBy; {
	case r.sortBy == 0 && !r.turned && ordered:
		r.picker.Mark = ""
	case !ordered:
		r.picker.Mark = "…"
	case r.turned == (ruleColumns[r.sortBy].figure == nil):
		r.picker.Mark = "↓"
	default:
		r.picker.Mark = "↑"
	}
	r.picker.Draw(c, focused, func(i int) widget.Row {
		row := r.row(r.picker.keys[i])
		return row.cells(over)
	})
}

const rulesAdvice = "Rules come in QoS-Resources, NAS-Filter-Rule, QoS-Filter-Rule and Gx's Charging-Rule-Install, " +
	"mostly as a session starts. To try rules of your own on this traffic, give them with --rules FILE."

// enter shows a rule's packets or, if it has none, the one that came nearest.
func (r *rules) enter(id engine.RuleID) {
	if row := r.row(id); row.Packets() > 0 {
		r.showPackets(packetsOf(id))
	} else {
		r.why(id)
	}
}

func (r *rules) why(id engine.RuleID) {
	var misses []engine.NearMiss
	r.hub.Analysis.Inspect(func(e *engine.Engine) { misses = e.Detail(id).NearMisses })
	switch row := r.row(id); {
	case row.Packets() > 0:
		r.showWhy(row.FirstHit.Frame)
	case len(misses) > 0:
		r.showWhy(misses[0].Frame)
	default:
		r.shell.Say(paint.Notice, "No packet has hit this rule, or missed it by just one condition.")
	}
}

func (r *rules) Keys() keys.Table {
	with, enterHint := r.picker.with, "packets"
	if id, ok := r.picker.selected(); ok {
		if row := r.row(id); row.nearlyHit() {
			enterHint = "near miss"
		}
	}
	pane := r.picker.Keys()
	if r.panes.Focus != listPane {
		pane = r.detail.keys(r.panes.Focus)
	}
	return append(pane,
		keys.Bind("Enter", enterHint, "the rule's packets or, if it has none, its first near miss", r.picker.Entered),
		keys.Bind("m", "message", "the message that installed the rule", with(r.showInstaller)),
		keys.Bind("w", "", "why its first packet hit it, or its first near miss did not", with(r.why)),
		keys.Bind("t", "", "the rule's throughput over time", with(r.showThroughput)),
		keys.Bind("S", "", "the rule's session", func() { r.showSession(r.session()) }),
		keys.Bind("> o", "sort", "sort by the next column", func() { r.sortByNext(1) }),
		keys.Bind("<", "", "sort by the column before", func() { r.sortByNext(-1) }),
		keys.Bind("O", "", "turn the order round", func() { r.sort(r.sortBy) }),
		keys.Bind("e", "", "explain the field selected in its definition", with(func(engine.RuleID) {
			if n := r.detail.definition.Selected(); n != nil {
				r.explain(n)
			}
		})),
		keys.Bind("c", "", "copy what is said of the rule", with(func(engine.RuleID) { r.detail.copy() })),
	).OnlyIf(len(r.picker.keys) > 0)
}
