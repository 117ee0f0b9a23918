package report

import (
	"cmp"
	"encoding/csv"
	"fmt"
	"slices"
	"strconv"

	"github.com/diamscope/diamscope/engine"
	"github.com/diamscope/diamscope/internal/text/safe"
	"github.com/diamscope/diamscope/internal/text/units"
)

// ruleTotal is the sum of the rules that have one name, or of all unmatched packets.
type ruleTotal struct {
	engine.Rule        // its Action is "various" if theirs differ
	sessions    uint64 // that have it
	withHits    uint64 // those of them in which it took a packet
	selected    Traffic
}

// ruleTotals has the most bytes first, and the unmatched packets last.
func (r *report) ruleTotals() (totals []ruleTotal, sessions int) {
	type key struct {
		name        string
		isUnmatched bool
	}
	places := map[key]int{}
	for s := range r.sessions() {
		sessions++
		r.rules = AppendRulesAndUnmatched(r.rules[:0], r.engine, &s)
		for i := range r.rules {
			rule := &r.rules[i]
			k := key{name: rule.Name, isUnmatched: IsUnmatched(rule.ID)}
			place, ok := places[k]
			if !ok {
				place = len(totals)
				places[k] = place
				totals = append(totals, ruleTotal{Rule: engine.Rule{ID: rule.ID, Name: rule.Name, Action: rule.Action}})
			}
			totals[place].add(rule, r.selectedTraffic(rule.ID))
		}
	}
	rank := func(t *ruleTotal) uint64 {
		if IsUnmatched(t.ID) {
			return 0
		}
		return t.Bytes + 1
	}
	slices.SortFunc(totals, func(a, b ruleTotal) int { return cmp.Or(cmp.Compare(rank(&b), rank(&a)), cmp.Compare(a.Name, b.Name)) })
	return totals, sessions
}

func (r *report) selectedTraffic(id engine.RuleID) Traffic {
	if r.Selection == nil {
		return Traffic{}
	}
	return r.Selection.Rules[id]
}

func (t *ruleTotal) add(rule *engine.Rule, selected Traffic) {
	if rule.Action != t.Action {
		t.Action = "various"
	}
	t.sessions++
	t.withHits += min(rule.Packets(), 1)
	t.UpPackets += rule.UpPackets
	t.DownPackets += rule.DownPackets
	t.Bytes += rule.Bytes
	t.Flows += rule.Flows
	t.Excess += rule.Excess
	t.CE += rule.CE
	t.Congested += rule.Congested
	t.Dropped += rule.Dropped
	t.FlowsEstimated = t.FlowsEstimated || rule.FlowsEstimated
	t.selected.Packets += selected.Packets
	t.selected.Bytes += selected.Bytes
}

func ruleTotalsText(r *report) {
	if !r.Summary {
		return
	}
	totals, sessions := r.ruleTotals()
	fmt.Fprintf(r.w, "\n%s, with %s\n", units.Plural(sessions, "session"), units.Plural(namedRules(totals), "rule name"))
	shown := totals
	if r.MaxSessions > 0 { // names may be as many as sessions
		shown = totals[:min(len(totals), r.MaxSessions)]
	}
	if len(shown) == 0 {
		return
	}
	r.startRuleTable("Rule", "Action", ">Sessions", ">With hits", ">Packets", ">Bytes", ">Excess", ">CE", ">Dropped")
	for i := range shown {
		t := &shown[i]
		r.table.add(RuleName(&t.Rule), t.Action)
		r.table.counts(t.sessions, t.withHits, t.Packets(), t.Bytes, t.Excess, t.CE, t.Dropped)
		r.addSelected(t.selected)
	}
	r.table.print(r.w)
	if left := len(totals) - len(shown); left > 0 {
		fmt.Fprintf(r.w, "  and %s more with fewer bytes; piped, the table is whole\n", units.Count(left))
	}
}

func namedRules(totals []ruleTotal) int {
	if n := len(totals); n > 0 && IsUnmatched(totals[n-1].ID) {
		return n - 1
	}
	return len(totals)
}

// startRuleTable adds a last column if rows were selected, which addSelected fills.
func (r *report) startRuleTable(headings ...string) {
	if r.Selection != nil {
		headings = append(headings, ">Selected")
	}
	r.table.start(headings...)
}

func (r *report) addSelected(t Traffic) {
	if r.Selection != nil {
		r.table.counts(t.Packets)
	}
}

func (r *report) selectedJSON(j *jsonWriter, t Traffic) {
	if r.Selection != nil {
		j.count("selected_packets", t.Packets)
		j.count("selected_bytes", t.Bytes)
	}
}

// withSelected adds two cells to a line of CSV if rows were selected: their headings, or with t their values.
func (r *report) withSelected(record []string, t *Traffic) []string {
	switch {
	case r.Selection == nil:
		return record
	case t == nil:
		return append(record, "selected_packets", "selected_bytes")
	}
	return append(record, strconv.FormatUint(t.Packets, 10), strconv.FormatUint(t.Bytes, 10))
}

var totalNames = slices.Concat([]string{"sessions", "sessions_with_hits", "dropped_packets"}, counterNames[:])

func (t *ruleTotal) values() []uint64 {
	counters := counterValues(&t.Rule)
	return append([]uint64{t.sessions, t.withHits, t.Dropped}, counters[:]...)
}

func ruleTotalsJSON(r *report, j *jsonWriter) {
	if !r.Summary {
		return
	}
	totals, sessions := r.ruleTotals()
	j.count("session_count", uint64(sessions))
	j.newLine()
	objectLines(j, "rule_totals", totals, func(t *ruleTotal) {
		j.text("name", t.Name)
		j.flag("unmatched", IsUnmatched(t.ID))
		j.text("action", t.Action)
		for i, n := range t.values() {
			j.count(totalNames[i], n)
		}
		j.flag("flows_estimated", t.FlowsEstimated)
		r.selectedJSON(j, t.selected)
	})
}

func (r *report) writeSummaryCSV() {
	out := csv.NewWriter(r.w)
	defer out.Flush()
	_ = out.Write(r.withSelected(slices.Concat([]string{"rule", "unmatched", "action"}, totalNames, []string{"flows_estimated"}), nil))
	totals, _ := r.ruleTotals()
	for _, t := range totals {
		record := []string{safe.Cell(t.Name), strconv.FormatBool(IsUnmatched(t.ID)), t.Action}
		for _, n := range t.values() {
			record = append(record, strconv.FormatUint(n, 10))
		}
		_ = out.Write(r.withSelected(append(record, strconv.FormatBool(t.FlowsEstimated)), &t.selected))
	}
}

// shorten makes a summary of a text report that has more than MaxSessions to show.
func (r *report) shorten() {
	if r.MaxSessions == 0 || r.Summary || r.Flows || r.Ladder || r.Format != Text {
		return
	}
	shown := 0
	for s := range r.sessions() {
		if hasFigures(&s) {
			shown++
		}
	}
	if shown > r.MaxSessions {
		r.Summary, r.leftOut = true, shown
	}
}

// leftOutText comes last, since a terminal shows the end of a report.
func leftOutText(r *report) {
	if r.leftOut > 0 {
		fmt.Fprintf(r.w, "\nThe rules of %s are added up above, not listed.\n", units.Plural(r.leftOut, "session"))
		fmt.Fprintln(r.w, "For one, give --subscriber IMSI or -Y FILTER. For all, give --all or use a pipe.")
	}
}
