package engine

import (
	"github.com/diamscope/diamscope/engine/internal/rule"
	"github.com/diamscope/diamscope/engine/internal/session"
	"github.com/diamscope/diamscope/internal/text/units"
)

// hasDefaultBearer reports whether a session's unmatched packets are left to a default bearer.
func hasDefaultBearer(s *session.Session) bool {
	return s.HasBearer && s.EmptySet
}

// unmatchedSnapshot presents the packets that no rule takes as a rule of their own.
func (e *Engine) unmatchedSnapshot(s *session.Session) Rule {
	r := Rule{ID: SessionID(s.ID).Unmatched()}
	up, down := unmatchedAction(s, rule.Up), unmatchedAction(s, rule.Down)
	switch {
	case up != down:
		r.Action = "↑" + up + " ↓" + down
	case up != rule.Unspecified.String():
		r.Action = up
	}
	if !s.Live() {
		r.State = Ended
	}
	if s.DefaultQoS != nil {
		r.setQoS(*s.DefaultQoS, s.DefaultQoS.String())
	}
	e.addCounters(&r, e.datapath.Counters(s, 0))
	return r
}

func unmatchedAction(s *session.Session, direction rule.Direction) string {
	ambr := s.AMBR()[direction]
	if ambr != nil && s.Default[direction] == rule.Unspecified {
		return "APN limit " + units.Rate(ambr.Rate)
	}
	return s.Default[direction].String()
}

func (e *Engine) unmatchedDetail(s *session.Session) RuleDetail {
	d := RuleDetail{Sentence: "The terminal's packets that no rule takes.", Notes: unmatchedNotes(s)}
	if hasDefaultBearer(s) {
		d.Sentence = "The terminal's packets that no signalled rule takes. They are left to the default bearer."
	}
	d.Buckets = e.apnBuckets(s)
	return d
}

func unmatchedNotes(s *session.Session) []string {
	if n := s.Predefined(); n > 0 {
		return []string{"They may belong to the session's " + units.Plural(n, "predefined rule") + ", whose filters were not signalled."}
	}
	if s.JoinedLate {
		return []string{"They may belong to rules that were installed before the capture began."}
	}
	return nil
}
