package session

import (
	"slices"

	"github.com/diamscope/diamscope/engine/finding"
	"github.com/diamscope/diamscope/engine/internal/findings"
	"github.com/diamscope/diamscope/engine/internal/rule"
	"github.com/diamscope/diamscope/internal/text/units"
)

// raised is occurrences of one finding about a rule. Two rules may share it.
type raised struct {
	findings.Occurrence
	count uint64 // 0 once they are retracted
}

type raisedList struct {
	*raised
	next *raisedList
}

func (v *Version) findRaised(o findings.Occurrence) *raised {
	for l := v.raised; l != nil; l = l.next {
		if l.count > 0 && l.Kind == o.Kind && l.Rule == o.Rule && l.Subject == o.Subject {
			return l.raised
		}
	}
	return nil
}

// Blame ties an occurrence that is being raised to the version that it is about,
// so that it is retracted if the gateway refuses that.
func (v *Version) Blame(o findings.Occurrence) {
	if known := v.findRaised(o); known != nil {
		known.count++
		return
	}
	v.raised = &raisedList{raised: &raised{Occurrence: o, count: 1}, next: v.raised}
}

func (s *Session) retractFindings(v *Version) {
	for l := v.raised; l != nil; l = l.next {
		s.table.log.Retract(l.Occurrence, l.count)
		l.count = 0
	}
}

func (s *Session) raiseRemarks(name string, v *Version) {
	fault := v.Rule.Fault
	if fault == nil {
		for _, remark := range v.Rule.Remarks {
			if !slices.Contains(v.Told, remark.Kind) {
				s.RaiseRemark(name, v, remark)
			}
		}
		return
	}
	o := findings.Occurrence{Kind: finding.InvalidRule, Rule: name, Subject: fault.Text, Frame: s.table.Now.Frame, Session: s.Name, Clause: fault.Clause}
	v.Blame(o)
	s.table.log.Raise(o, "Rule %.80q is invalid and counts nothing: %s.", name, fault.Text)
}

// RaiseRemark raises a finding about a version of a rule that is still evaluated.
func (s *Session) RaiseRemark(name string, v *Version, r rule.Remark) {
	o := findings.Occurrence{Kind: r.Kind, Rule: name, Subject: findings.WithoutDigits(r.Text), Frame: s.table.Now.Frame, Session: s.Name, Clause: r.Clause}
	v.Blame(o)
	s.table.log.Raise(o, "Rule %.80q: %s.", name, r.Text)
}

// raiseConflict tells of each pair of versions once, however often their set is rebuilt.
func (s *Session) raiseConflict(loser, winner *Entry, shadowed bool) {
	losing, winning := loser.Current(), winner.Current()
	o := findings.Occurrence{
		Kind: finding.TiedRules, Rule: loser.Name, Subject: winner.Name,
		Frame: max(losing.Installed, winning.Installed), Session: s.Name, Clause: losing.Family.OrderClause,
	}
	if shadowed {
		o.Kind = finding.ShadowedRule
	}
	if losing.findRaised(o) != nil {
		return
	}
	losing.Blame(o)
	winning.raised = &raisedList{raised: losing.raised.raised, next: winning.raised}
	if shadowed {
		s.table.log.Raise(o, "Rule %.80q can never match: %.80q comes before it and takes all its packets.", loser.Name, winner.Name)
		return
	}
	s.table.log.Raise(o, "Rule %.80q overlaps %.80q and both have precedence %s, so a gateway may pick either. Here the earlier, %.80q, wins.",
		loser.Name, winner.Name, units.Count(losing.Rule.Precedence), winner.Name)
}
