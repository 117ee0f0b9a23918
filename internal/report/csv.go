package report

import (
	"encoding/csv"
	"strconv"
	"strings"

	"github.com/diamscope/diamscope/engine"
	"github.com/diamscope/diamscope/internal/text/safe"
)

// writeCSV writes a row for each rule, and one for a session's unmatched packets.
// Errors in writing stay in the bufio.Writer.
func (r *report) writeCSV() {
	out := csv.NewWriter(r.w)
	defer out.Flush()
	_ = out.Write(append(append([]string{"session", "application", "subscriber", "terminals", "rule", "state", "precedence", "action"}, counterNames[:]...), "flows_estimated"))
	var record []string
	for s := range r.engine.Sessions() {
		terminals := make([]string, len(s.Terminals))
		for i, terminal := range s.Terminals {
			terminals[i] = terminal.String()
		}
		session := []string{safe.Cell(s.Name), strconv.FormatUint(uint64(s.Application), 10), safe.Cell(s.Subscriber.String()), strings.Join(terminals, " ")}
		write := func(rule *engine.Rule, state string) {
			record = append(append(record[:0], session...), safe.Cell(rule.Name), state, "", rule.Action)
			if rule.HasPrecedence {
				record[len(record)-2] = precedenceText(true, rule.Precedence)
			}
			for _, n := range counterValues(rule) {
				record = append(record, strconv.FormatUint(n, 10))
			}
			_ = out.Write(append(record, strconv.FormatBool(rule.FlowsEstimated)))
		}
		for _, rule := range r.rulesOf(&s) {
			write(&rule, rule.State.String())
		}
		if s.UnmatchedPackets > 0 {
			unmatched, _ := r.engine.Rule(s.ID.Unmatched())
			write(&unmatched, "unmatched")
		}
	}
}
