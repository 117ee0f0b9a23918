package view

import (
	"github.com/diamscope/diamscope/engine"
	"github.com/diamscope/diamscope/internal/text/units"
	"github.com/diamscope/diamscope/ui/internal/keys"
	"github.com/diamscope/diamscope/ui/internal/paint"
)

// ruleGroup counts the rules that a row sums up. It is zero in the row of a single rule.
type ruleGroup struct{ rules, congested, faulty int }

// ruleTotals sums up rules by their names. A total has the id of its first rule.
type ruleTotals struct {
	rows   []*ruleRow // in the order met
	byName map[string]*ruleRow
}

func (t *ruleTotals) add(r *ruleRow) {
	total := t.byName[r.name()]
	if total == nil {
		total = &ruleRow{Rule: engine.Rule{
			ID: r.ID, Name: r.Name, State: r.State, HasPrecedence: r.HasPrecedence, Precedence: r.Precedence, Action: r.Action, QCI: r.QCI,
		}}
		t.rows = append(t.rows, total)
		t.byName[r.name()] = total
	}
	total.keepWhatIsShared(r)
	total.addFigures(r)
}

func (r *ruleRow) keepWhatIsShared(other *ruleRow) {
	if r.Action != other.Action {
		r.Action = "(various)"
	}
	if r.QCI != other.QCI {
		r.QCI = 0
	}
	if r.State != other.State {
		r.State = engine.Active // of which the Now column says nothing
	}
	r.HasPrecedence = r.HasPrecedence && other.HasPrecedence && r.Precedence == other.Precedence
}

func (r *ruleRow) addFigures(other *ruleRow) {
	r.group.rules++
	if other.Congestion != "" {
		r.group.congested++
	}
	if other.faulty() {
		r.group.faulty++
	}
	if other.Packets() > 0 && (r.Packets() == 0 || other.FirstHit.Time < r.FirstHit.Time) {
		r.FirstHit = other.FirstHit
	}
	r.LastHit = max(r.LastHit, other.LastHit)
	r.UpPackets += other.UpPackets
	r.DownPackets += other.DownPackets
	r.Bytes += other.Bytes
	r.Flows += other.Flows
	r.FlowsEstimated = r.FlowsEstimated || other.FlowsEstimated
	r.Dropped += other.Dropped
	r.Excess += other.Excess
	r.CE += other.CE
	r.NearMisses += other.NearMisses
	for i, bytes := range other.Recent {
		r.Recent[i] += bytes
	}
}

// trouble is what the Now column says of a total, or nil.
func (g ruleGroup) trouble() paint.Line {
	switch {
	case g.congested > 0:
		return paint.Styled(paint.Bad|paint.Bold, units.Count(g.congested)+" CONGESTED")
	case g.faulty > 0:
		return paint.Styled(paint.Bad, units.Count(g.faulty)+" faulty")
	}
	return nil
}

func (r *rules) toggleGroups() {
	r.grouped = !r.grouped
	r.only = ""
	r.wanted = nil
	r.Panes.Focus = listPane
	r.Refit()
}

// openGroup lists the rules that a total sums up.
func (r *rules) openGroup(id engine.RuleID) {
	if total, ok := r.totals[id]; ok { // it has none until it is drawn
		r.visit()
		r.toggleGroups()
		r.only = total.name()
	}
}

func (r *rules) groupKeys() keys.Table {
	table := append(r.picker.Keys(), keys.Bind("Enter", "its rules", "grouped by name: the rules of that name", r.Entered))
	return append(table, r.sortKeys()...).OnlyIf(len(r.keys) > 0)
}

func (r *rules) bookmark() func() {
	restoreSelection := r.picker.bookmark()
	grouped, only := r.grouped, r.only
	return func() {
		restoreSelection()
		r.grouped, r.only = grouped, only
		r.Refit()
	}
}

// countTitle says how many rows there are: "3 rules named voice".
func (r *rules) countTitle(order *ruleOrder) string {
	title := units.Plural(order.rules, "rule")
	if r.only != "" {
		title += " named " + r.only
	}
	if order.unmatched > 0 {
		title += ", and unmatched packets in " + units.Plural(order.unmatched, "session")
	}
	if r.grouped {
		title = "By name: " + title
	}
	return title
}
