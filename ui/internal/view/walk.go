package view

import (
	"context"

	"github.com/diamscope/diamscope/engine"
	"github.com/diamscope/diamscope/internal/analysis"
	"github.com/diamscope/diamscope/internal/report"
)

// rulesAtOnce is about how many rules are copied while the engine is locked.
const rulesAtOnce = 512

// eachSession visits all sessions a few at a time, so that evaluation goes on
// in between. With withRules it visits those that have rows in the rules
// table, and gives those rows.
func eachSession(ctx context.Context, a *analysis.Analysis, withRules bool, visit func(*engine.Session, []engine.Rule)) {
	var ids []engine.SessionID
	a.Inspect(func(e *engine.Engine) {
		for s := range e.Sessions() {
			if !withRules || report.HasRuleRows(&s) {
				ids = append(ids, s.ID)
			}
		}
	})
	var sessions []engine.Session
	var rules []engine.Rule
	var ends []int // session i has rules[ends[i]:ends[i+1]]
	for len(ids) > 0 && ctx.Err() == nil {
		sessions = sessions[:0]
		rules = rules[:0]
		ends = append(ends[:0], 0)
		a.Inspect(func(e *engine.Engine) {
			for ; len(ids) > 0 && len(sessions)+len(rules) < rulesAtOnce; ids = ids[1:] {
				s, ok := e.Session(ids[0])
				if !ok {
					continue
				}
				if withRules {
					rules = report.AppendRulesAndUnmatched(rules, e, &s)
				}
				sessions = append(sessions, s)
				ends = append(ends, len(rules))
			}
		})
		for i := range sessions {
			visit(&sessions[i], rules[ends[i]:ends[i+1]])
		}
	}
}

// eachRule visits the rows of the rules table. A row is valid during its visit.
func eachRule(ctx context.Context, a *analysis.Analysis, visit func(*ruleRow, *engine.Session)) {
	var r ruleRow
	eachSession(ctx, a, true, func(s *engine.Session, rules []engine.Rule) {
		for i := range rules {
			r = newRuleRow(&rules[i], s)
			visit(&r, s)
		}
	})
}
