package engine

import (
	"github.com/diamscope/diamscope/engine/finding"
	"github.com/diamscope/diamscope/engine/internal/rule"
	"github.com/diamscope/diamscope/engine/internal/ruleset"
	"github.com/diamscope/diamscope/internal/text/units"
)

func (e *Engine) noteRemarks(s *session, name string, r *rule.Rule) {
	if r.Fault != nil {
		if f := e.findings.aboutRule(finding.InvalidRule, s, name, r.Fault.Text, e.now.Frame); f != nil {
			f.Severity, f.Clause = finding.Error, r.Fault.Clause
			f.Text = ruleName(name) + " is invalid and counts nothing: " + r.Fault.Text + "."
		}
		return
	}
	for _, remark := range r.Remarks {
		e.noteRemark(s, name, remark)
	}
}

func (e *Engine) noteRemark(s *session, name string, remark rule.Remark) {
	if f := e.findings.aboutRule(remark.Kind, s, name, withoutDigits(remark.Text), e.now.Frame); f != nil {
		f.Severity, f.Clause, f.Text = finding.Warning, remark.Clause, ruleName(name)+": "+remark.Text+"."
	}
}

func (e *Engine) noteConflict(s *session, c ruleset.Conflict) {
	loser, winner := s.tried[c.Loser], s.tried[c.Winner]
	v := loser.current()
	kind, clause := finding.TiedRules, "RFC 5777 §3.3"
	if c.Shadowed {
		kind = finding.ShadowedRule
	}
	switch v.family {
	case familyGx:
		clause = "TS 29.212 §5.3.11"
	case familyNAS, familyQoSText:
		clause = "RFC 6733 §4.3.1"
	}
	f := e.findings.aboutRule(kind, s, loser.name, winner.name, max(v.installed, winner.current().installed))
	if f == nil {
		return
	}
	f.Severity, f.Clause = finding.Warning, clause
	if c.Shadowed {
		f.Text = ruleName(loser.name) + " can never match: " + quoted(winner.name) + " comes before it and takes all its packets."
		return
	}
	f.Text = ruleName(loser.name) + " overlaps " + quoted(winner.name) + " and both have precedence " + units.Count(v.rule.Precedence) +
		", so a gateway may pick either. Here the earlier, " + quoted(winner.name) + ", wins."
}
