package audit

import (
	"fmt"
	"slices"
	"time"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/engine/finding"
	"github.com/diamscope/diamscope/engine/internal/bearer"
	"github.com/diamscope/diamscope/engine/internal/findings"
	"github.com/diamscope/diamscope/engine/internal/rule"
	"github.com/diamscope/diamscope/engine/internal/session"
	"github.com/diamscope/diamscope/internal/text/phrase"
	"github.com/diamscope/diamscope/internal/text/units"
)

// This file asks: does each media flow have a rule while its call lasts, and no longer?

const (
	// ruleDue is how long an authorized flow may be without a rule.
	ruleDue = 3 * time.Second
	// removalDue is how long a rule may outlive its call.
	removalDue = 5 * time.Second
	// clockSlack allows for two interfaces that were captured by different clocks.
	clockSlack = time.Second
)

// namedTenure is a tenure with its entry.
type namedTenure struct {
	tenure
	entry *session.Entry
}

func allTenures(s *session.Session) (all []namedTenure) {
	for _, en := range auditedEntries(s) {
		for _, t := range tenuresOf(s, en) {
			all = append(all, namedTenure{tenure: t, entry: en})
		}
	}
	slices.SortStableFunc(all, func(a, b namedTenure) int { return int(a.from.Sub(b.from)) })
	return all
}

// filterOf returns a media flow's one filter, normalized for a session.
func filterOf(m *bearer.Media, s *session.Session) (bearer.Filter, bool) {
	filters := bearer.Normalize(bearer.FiltersOf(m.Filter), s.Terminals)
	if len(filters) == 0 || !filters[0].Specific() {
		return bearer.Filter{}, false
	}
	return filters[0], true
}

// raiseCalls is asked of the session that has the media.
func (a *Bearers) raiseCalls(call *session.Session, log *findings.Log) {
	media := a.registry.Media.Get(call.Slot)
	if media == nil {
		return
	}
	raiseSwappedMedia(call, media, log)
	var policies []*session.Session
	for s := range relatives(call) {
		if s.HasBearer && s.SharesTerminal(call.Terminals) {
			policies = append(policies, s)
		}
	}
	for _, s := range policies {
		tenures := allTenures(s)
		a.raiseStale(call, media, s, tenures, log)
		// Of two sessions that had the address at once, either may be the call's.
		isRival := func(other *session.Session) bool {
			return other != s && other.Application == s.Application && overlaps(other, call)
		}
		if overlaps(s, call) && !slices.ContainsFunc(policies, isRival) {
			a.raiseWithoutRule(call, media, s, tenures, log)
		}
	}
}

func overlaps(a, b *session.Session) bool {
	return (a.Live() || a.Ended.Frame > b.Started.Frame) && (b.Live() || b.Ended.Frame > a.Started.Frame)
}

func raiseSwappedMedia(call *session.Session, media []*bearer.Media, log *findings.Log) {
	i := slices.IndexFunc(media, func(m *bearer.Media) bool { return m.CopiedTo != "" })
	if i < 0 {
		i = slices.IndexFunc(media, func(m *bearer.Media) bool { return m.Swapped != "" })
	}
	if i < 0 {
		return
	}
	m, sequel := media[i], ""
	if m.CopiedTo != "" {
		sequel = fmt.Sprintf(" The fault begins here: the policy server only copies it, into rule %.80q in frame %d. A strict gateway will not match that rule.", m.CopiedTo, m.CopiedAt)
	}
	o := findings.Occurrence{Kind: finding.SwappedEnds, Rule: m.CopiedTo, Subject: "Rx", Frame: m.Asked.Frame, Session: call.Name, Clause: "TS 29.214 §5.3.8"}
	log.Raise(o, "The Rx request of frame %d has the Flow-Description %.200q. It %s.%s", m.Asked.Frame, m.Text, m.Swapped, sequel)
}

// lack is a time in which a flow had no rule.
type lack struct {
	length time.Duration
	lost   *namedTenure // the rule that it had until then, or nil
}

// lackOf returns the first time that a flow has waited too long for a rule.
func (a *Bearers) lackOf(m *bearer.Media, s *session.Session, tenures []namedTenure) (lack, bool) {
	wanted, ok := filterOf(m, s)
	if !ok || !m.NeedsRule || m.Authorized.Frame == 0 {
		return lack{}, false
	}
	from, until := max(m.Authorized.Time, s.Started.Time), a.now()
	for _, end := range [...]session.Stamp{m.Until, s.Ended} {
		if end.Frame != 0 {
			until = min(until, end.Time)
		}
	}
	var lost *namedTenure
	for i := range tenures {
		t := &tenures[i]
		// A rule whose filters are not known may be the flow's, if it came with it.
		mayServe := !t.Evaluated() && t.from >= m.Asked.Time.Add(-clockSlack)
		serves := slices.ContainsFunc(t.filters, func(f bearer.Filter) bool { return f.Specific() && (f.Covers(wanted) || wanted.Covers(f)) })
		switch {
		case !serves && !mayServe || t.until <= m.Asked.Time:
		case min(t.from, until).Sub(from) > ruleDue:
			return lack{length: min(t.from, until).Sub(from), lost: lost}, true
		case t.until >= until:
			return lack{}, false
		default:
			from, lost = max(from, t.until), t
		}
	}
	mayHaveOlder := lost == nil && s.JoinedLate && m.MayPredate
	return lack{length: until.Sub(from), lost: lost}, until.Sub(from) > ruleDue && !mayHaveOlder
}

func (a *Bearers) raiseWithoutRule(call *session.Session, media []*bearer.Media, s *session.Session, tenures []namedTenure, log *findings.Log) {
	var first *bearer.Media
	var l lack
	others := 0
	for _, m := range media {
		switch found, lacks := a.lackOf(m, s, tenures); {
		case lacks && first == nil:
			first, l = m, found
		case lacks:
			others++
		}
	}
	if first == nil {
		return
	}
	o := findings.Occurrence{Kind: finding.RxWithoutRule, Subject: "none", Frame: first.Authorized.Frame, Session: call.Name, Clause: "TS 29.214 §4.4.1"}
	what := "gets no Gx rule for " + units.Duration(l.length)
	if l.lost != nil {
		o.Subject, o.Rule = "lost", l.lost.entry.Name
		o.Frame = max(l.lost.endFrame, o.Frame)
		what = fmt.Sprintf("loses its rule %.80q%s, and its call goes on for %s without one", o.Rule, howLost(l.lost), units.Duration(l.length))
	}
	doubt := ""
	switch {
	case a.capture.Lossy():
		doubt = " The capture is not whole, so the rule may be in what is missing."
	case l.lost == nil && s.JoinedLate:
		doubt = " The rule may be older than the capture, which lacks the session's CCR-Initial."
	}
	if doubt != "" {
		o.Benign, o.Subject = true, o.Subject+" perhaps"
	}
	likewise := ""
	if others > 0 {
		likewise = " The same holds of " + units.Plural(others, "other flow") + "."
	}
	log.Raise(o, "The Rx flow %.200q, authorized in frame %d, %s. Its packets get no QoS of their own.%s%s", first.Text, first.Authorized.Frame, what, likewise, doubt)
}

func howLost(t *namedTenure) string {
	if t.endFrame == 0 {
		return " at its deactivation time"
	}
	where := fmt.Sprint(" in frame ", t.endFrame)
	if next := t.entry.Latest.AsOf(t.endFrame); t.Withdrawn.Frame == t.endFrame || next != nil && next.State == session.Rejected {
		return where + " because the gateway refuses it, as another finding tells"
	}
	return where
}

func (a *Bearers) raiseStale(call *session.Session, media []*bearer.Media, s *session.Session, tenures []namedTenure, log *findings.Log) {
	told := map[*session.Entry]bool{}
	for _, m := range media {
		flow, ok := filterOf(m, s)
		due := m.SessionEnded.Time.Add(removalDue)
		if !ok || m.SessionEnded.Frame == 0 || due >= a.now() {
			continue
		}
		for i := range tenures {
			t := &tenures[i]
			if told[t.entry] || t.from > due || t.until <= due || !slices.ContainsFunc(t.filters, flow.SameFlow) {
				continue
			}
			// A rule that had the filter before the call was not caused by it.
			predates := slices.ContainsFunc(tenures, func(old namedTenure) bool {
				return old.entry == t.entry && old.from < m.Asked.Time.Add(-clockSlack) && old.until > m.Asked.Time && slices.ContainsFunc(old.filters, flow.SameFlow)
			})
			if !predates && !a.isWanted(s, flow, due) {
				told[t.entry] = true
				a.tellStale(call, m, s, t, log)
			}
		}
	}
}

// isWanted reports whether some call of the subscriber has a flow at a time.
func (a *Bearers) isWanted(s *session.Session, flow bearer.Filter, at capture.Time) bool {
	// The latest calls come last, and any that is still going on is among them.
	const searched = 64
	for _, call := range s.Subscriber.Sessions[max(len(s.Subscriber.Sessions)-searched, 0):] {
		for _, m := range a.registry.Media.Get(call.Slot) {
			if m.Asked.Time > at || m.Until.Frame != 0 && m.Until.Time.Add(removalDue) <= at {
				continue
			}
			if f, _ := filterOf(m, s); f.SameFlow(flow) {
				return true
			}
		}
	}
	return false
}

func (a *Bearers) tellStale(call *session.Session, m *bearer.Media, s *session.Session, t *namedTenure, log *findings.Log) {
	o := findings.Occurrence{Kind: finding.StaleRule, Rule: t.entry.Name, Frame: m.SessionEnded.Frame, Session: s.Name, Clause: "TS 29.214 §4.4.4"}
	doubt := ""
	if a.capture.Lossy() {
		o.Benign, doubt = true, "The capture is not whole, so its removal may be in what is missing."
	}
	still := "is still installed"
	if t.until != rule.Never {
		still = "stays installed until"
	}
	log.Raise(o, "Rule %.80q outlives its call. The Rx session %.80q ends in frame %d, and the rule %s %s later, holding its bearer.%s",
		t.entry.Name, call.Name, m.SessionEnded.Frame, still, units.Duration(min(t.until, a.now()).Sub(m.SessionEnded.Time)), phrase.After(" ", doubt))
}
