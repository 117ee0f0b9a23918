package engine

import (
	"fmt"
	"slices"

	"github.com/diamscope/diamscope/engine/finding"
	"github.com/diamscope/diamscope/internal/text/units"
)

// UsageLine sets one figure that the client reported beside what the packets
// showed when it last did.
type UsageLine struct {
	Scope              string // "session", "rating group 9", "rule video"
	Unit               Unit
	Reported, Observed uint64
	// Known is false if the capture cannot tell which packets are in the scope.
	Known bool
	// Agrees allows for a gateway that leaves out the packets it drops.
	Agrees bool
	Frame  uint64 // of the last report
}

// Usage is a session's reports.
type Usage struct {
	// The bytes of all scopes, and of all the terminal's packets up to the last report.
	ReportedBytes, ObservedBytes uint64
	Lines                        []UsageLine
}

// observation is what the packets show. A true report lies between least, which
// leaves out what should have been dropped, and most.
type observation struct {
	seen, least, most uint64
	known             bool
}

func (t *tally) amount(unit Unit) (all, dropped uint64) {
	switch unit {
	case Bytes:
		return t.bytes[0] + t.bytes[1], t.droppedBytes
	case Packets:
		return t.packets[0] + t.packets[1], t.droppedPackets
	}
	return t.flows, 0
}

func (s *session) observe(about scope, unit Unit) observation {
	if about == (scope{}) {
		return s.observeWhole(unit)
	}
	var o observation
	hidden := false // packets may have gone to a rule that we cannot see
	for _, owner := range append([]*session{s}, s.usage.peers...) {
		for _, en := range owner.entries {
			if !about.covers(en) || en.latest.state == Informative {
				continue
			}
			if o.known = true; en.tally != nil {
				all, dropped := en.tally.amount(unit)
				o.seen, o.least = o.seen+all, o.least+all-dropped
				hidden = hidden || unit == Flows && en.tally.estimated
			}
		}
		hidden = hidden || about.group != "" && owner.unmatched != nil && owner.predefined() > 0
	}
	o.most, o.known = o.seen, o.known && !hidden
	return o
}

func (s *session) observeWhole(unit Unit) observation {
	o := observation{known: s.source != unboundYet && (unit != Flows || s.ruled && !s.lostFlows)}
	var matched, dropped uint64
	for en, t := range s.counts {
		all, lost := t.amount(unit)
		if o.most, dropped = o.most+all, dropped+lost; en != nil {
			matched, o.least = matched+all, o.least+all-lost
		}
	}
	// RFC 7660 counts what the filters take; octets are of the whole session.
	if o.seen = matched; unit == Bytes || !s.ruled {
		for _, peer := range s.usage.peers {
			for _, t := range peer.counts {
				_, lost := t.amount(unit)
				dropped += lost
			}
		}
		o.seen, o.least = o.most, o.most-min(dropped, o.most)
	}
	return o
}

func (o observation) allows(n uint64) bool { return o.least <= n && n <= o.most }

// reported returns the line's figure, read in whichever way its counting allows
// that agrees with the packets.
func (l *usageLine) reported() (n uint64, agrees bool) {
	o := l.observed
	switch {
	case l.counting == cumulative, l.counting == unstated && l.sum != o.seen && o.allows(l.last):
		return l.last, o.allows(l.last)
	case l.unit == Flows: // a flow is in the count of each period that it was alive in
		return l.sum, l.max <= o.most && o.least <= l.sum
	}
	return l.sum, o.allows(l.sum)
}

func (about scope) String() string {
	switch {
	case about.rule != "":
		return "rule " + about.rule
	case about.group != "":
		return string(about.group)
	}
	return "session"
}

func (u *usage) snapshot() *Usage {
	if u == nil || len(u.lines) == 0 {
		return nil
	}
	snapshot := &Usage{ObservedBytes: u.whole.seen}
	var whole, parts uint64
	for i := range u.lines {
		l := &u.lines[i]
		n, agrees := l.reported()
		snapshot.Lines = append(snapshot.Lines, UsageLine{l.String(), l.unit, n, l.observed.seen, l.observed.known, agrees, l.frame})
		switch {
		case l.unit != Bytes:
		case l.scope == scope{}:
			whole = n
		default:
			parts += n
		}
	}
	snapshot.ReportedBytes = max(whole, parts)
	return snapshot
}

// noteUsage speaks only of a session that the capture saw from start to end,
// with its traffic and without loss.
func (e *Engine) noteUsage(s *session, log *findingLog) {
	if !s.sawStart || !s.sawEnd || e.totals.Lossy || s.sawNoTraffic() {
		return
	}
	usage := s.usage.snapshot()
	if usage == nil {
		return
	}
	lines := usage.Lines
	// Where the groups cannot be told apart, their sum can still be compared.
	if i := slices.IndexFunc(lines, func(l UsageLine) bool { return l.Unit == Bytes && !l.Known }); i >= 0 {
		whole := s.usage.whole
		lines = append(lines, UsageLine{"session", Bytes, usage.ReportedBytes, whole.seen, whole.known, whole.allows(usage.ReportedBytes), lines[i].Frame})
	}
	for _, l := range lines {
		if l.Agrees || !l.Known {
			continue
		}
		if f := log.count(finding.UsageMismatch, l.Scope, l.Unit.String(), l.Frame); f != nil {
			if f.Severity, f.Clause, f.Session = finding.Error, "RFC 7660 §3.3, §3.4", s.name; l.Unit == Bytes {
				f.Clause = "RFC 8506 §8.19"
			}
			f.Text = fmt.Sprintf("The gateway reports %s %v for %s, but the packets show %s.", units.Count(l.Reported), l.Unit, withArticle(l.Scope), units.Count(l.Observed))
			if l.Unit == Bytes && s.usage.whole.allows(usage.ReportedBytes) {
				f.Text += " The session's total agrees, so the gateway gives some packets to other rules than their filters do: see any near misses."
			}
		}
	}
}

func withArticle(scope string) string {
	if scope == "session" {
		return "the session"
	}
	return scope
}

func (s *session) sawNoTraffic() bool {
	for range s.counts {
		return false
	}
	return true
}
