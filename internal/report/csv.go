package report

import (
	"encoding/csv"
	"slices"
	"strconv"
	"strings"

	"github.com/diamscope/diamscope/internal/text/safe"
)

// writeCSV writes a row for each rule, and one for a session's unmatched packets.
// Errors in writing stay in the bufio.Writer.
func (r *report) writeCSV() {
	out := csv.NewWriter(r.w)
	defer out.Flush()
	record := []string{"session", "application", "subscriber", "terminals", "rule", "state", "precedence", "action"}
	_ = out.Write(r.withSelected(slices.Concat(record, counterNames[:], []string{"flows_estimated"}, qosNames[:]), nil))
	for s := range r.sessions() {
		terminals := make([]string, len(s.Terminals))
		for i, terminal := range s.Terminals {
			terminals[i] = terminal.String()
		}
		application := strconv.FormatUint(uint64(s.Application), 10)
		session := []string{safe.Cell(s.Name), application, safe.Cell(s.Subscriber.String()), strings.Join(terminals, " ")}
		r.rules = AppendRulesAndUnmatched(r.rules[:0], r.engine, &s)
		for _, rule := range r.rules {
			state := rule.State.String()
			if IsUnmatched(rule.ID) {
				state = "unmatched"
			}
			record = append(record[:0], session...)
			record = append(record, safe.Cell(rule.Name), state, Precedence(&rule), rule.Action)
			for _, n := range counterValues(&rule) {
				record = append(record, strconv.FormatUint(n, 10))
			}
			record = append(record, strconv.FormatBool(rule.FlowsEstimated))
			record = appendQoSCells(record, &rule)
			selected := r.selectedTraffic(rule.ID)
			_ = out.Write(r.withSelected(record, &selected))
		}
	}
}
