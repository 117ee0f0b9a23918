// Package nasreq applies the text rules of RFC 7155: NAS-Filter-Rule and QoS-Filter-Rule.
package nasreq

import (
	"slices"
	"strconv"
	"time"

	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/engine/internal/rule"
	"github.com/diamscope/diamscope/engine/internal/session"
	"github.com/diamscope/diamscope/engine/internal/signal"
	"github.com/diamscope/diamscope/internal/spec/avp"
)

// list is one of the two kinds of text rule. They have no names, so they are numbered.
type list struct {
	code   diameter.Code
	prefix string
	family *session.Family
}

var lists = [...]list{
	{code: avp.NASFilterRule, prefix: "nas-", family: familyOf(session.UnmatchedOpposite, "RFC 6733 §4.3.1")},
	{code: avp.QoSFilterRule, prefix: "qos-", family: familyOf(session.UnmatchedPermitted, "RFC 7155 §4.1.1")},
}

func familyOf(unmatched session.Unmatched, clause string) *session.Family {
	family := signal.IETFFamily(unmatched)
	if unmatched == session.UnmatchedPermitted {
		family.List = session.MarkingList
	}
	family.OrderClause, family.FilterClause = clause, clause
	family.ActionClause, family.RateClause = clause, clause
	return family
}

// Protocol implements signal.Protocol.
type Protocol struct {
	burst time.Duration
	rules [len(lists)]signal.Cache[*rule.Rule]
}

// New returns the protocol.
func New(env signal.Env) *Protocol { return &Protocol{burst: env.Burst} }

// Apply replaces each list that the message has.
func (p *Protocol) Apply(s *session.Session, m *signal.Message) (changed bool) {
	if !s.Live() || !m.Has(avp.NASFilterRule, avp.QoSFilterRule) {
		return false
	}
	state := session.Informative
	switch {
	case m.Grants():
		state = session.Active
	case m.Failed() && m.FromServer():
		state = session.Rejected
	}
	add := p.Adder(s, state)
	for w := m.AVPs(); w.Next(); {
		add(&w.AVP)
	}
	for _, l := range lists {
		if m.Grants() && m.Has(l.code) {
			s.RemoveOthers(l.family)
		}
	}
	return m.Grants()
}

// Adder returns a function that gives a session the text rules among successive AVPs.
func (p *Protocol) Adder(s *session.Session, state session.State) func(*diameter.AVP) {
	var counts [len(lists)]int
	return func(a *diameter.AVP) {
		i := slices.IndexFunc(lists[:], func(l list) bool { return l.code == a.Code })
		if i < 0 {
			return
		}
		counts[i]++
		name := lists[i].prefix + strconv.Itoa(counts[i])
		r := p.rules[i].Get(a.Data, func() *rule.Rule { return Compile(a, p.burst) })
		v := &session.Version{Rule: r, Family: lists[i].family, State: state}
		if state == session.Active {
			s.Install(name, v)
		} else {
			s.Mention(name, v)
		}
	}
}

// Reapply implements signal.RuleSource.
func (p *Protocol) Reapply(s *session.Session, m *signal.Message) { p.Apply(s, m) }
