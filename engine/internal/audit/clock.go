package audit

import (
	"time"

	"github.com/diamscope/diamscope/engine/finding"
	"github.com/diamscope/diamscope/engine/internal/datapath"
	"github.com/diamscope/diamscope/engine/internal/findings"
	"github.com/diamscope/diamscope/engine/internal/session"
	"github.com/diamscope/diamscope/internal/text/units"
)

// This file asks: would a shifted clock explain packets that lie outside their session?
// Some come late or early in any network, so it speaks only where there is something to explain.

// raiseJustOutside reports whether the packets on one side of an ended session
// make up what a report has too much, and if so says it.
func (a *Usage) raiseJustOutside(s *session.Session, c *Comparison, log *findings.Log) bool {
	if c.Unit == Flows || c.Reported <= c.observed.most {
		return false
	}
	first, last := s.Ended.Time, s.Started.Time
	traffic := a.env.Datapath.Traffic(s)
	for counters := range traffic.All {
		first, last = min(first, counters.First.Time), max(last, counters.Last)
	}
	before, after := a.env.Datapath.Strays(s)
	for _, strays := range [...]datapath.Span{after, before} {
		if shiftOf(s, strays).Abs() <= session.FlightTime || c.Reported > c.observed.most+c.Unit.of(strays.Amount) {
			continue
		}
		// Moved by the shift, all the packets must lie within the session.
		if max(last, strays.Last).Sub(min(first, strays.First)) <= s.Ended.Time.Sub(s.Started.Time) {
			raiseClockSkew(s, strays, " With them the gateway's report agrees.", log)
			return true
		}
	}
	return false
}

// raiseWhollyBeside is for a session without packets. That needs explaining if
// usage is reported for it, or if no session has any.
func (a *Usage) raiseWhollyBeside(s *session.Session, log *findings.Log) {
	before, after := a.env.Datapath.Strays(s)
	if before.Packets == 0 && after.Packets == 0 {
		return
	}
	reports, total := a.Compare(s)
	if total.Reported == 0 && (reports != nil || !s.HasRules || a.env.Datapath.Totals.Judged > 0) {
		return
	}
	for _, strays := range [...]datapath.Span{after, before} {
		fits := s.Live() || strays.Last.Sub(strays.First) <= s.Ended.Time.Sub(s.Started.Time)
		if strays.Packets > 0 && fits && shiftOf(s, strays).Abs() > session.FlightTime {
			raiseClockSkew(s, strays, " The session has none.", log)
			return
		}
	}
}

// shiftOf returns the least that the user plane's clock is ahead, if strays are the session's.
func shiftOf(s *session.Session, strays datapath.Span) time.Duration {
	if strays.Frame < s.Started.Frame {
		return strays.First.Sub(s.Started.Time)
	}
	if s.Live() || strays.Frame < s.Ended.Frame {
		return 0 // they came while it did not have their address
	}
	return strays.Last.Sub(s.Ended.Time)
}

func raiseClockSkew(s *session.Session, strays datapath.Span, evidence string, log *findings.Log) {
	shift := shiftOf(s, strays)
	where, clock := "after it ends", "ahead of"
	if shift <= 0 {
		where, clock = "before it starts", "behind"
	}
	o := findings.Occurrence{Kind: finding.ClockSkew, Subject: where, Frame: strays.Frame, Session: s.Name, Clause: "the capture's clocks"}
	log.Raise(o, "The terminal of a session has %s, %s bytes, %s.%s The user plane's clock may be %s or more %s the signalling's. "+
		"If they were captured apart, move one file with --time-shift.",
		units.Plural(strays.Packets, "packet"), units.Count(strays.Bytes), where, evidence, units.Duration(shift.Abs()), clock)
}
