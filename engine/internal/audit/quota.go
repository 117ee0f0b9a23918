package audit

import (
	"cmp"
	"fmt"
	"time"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/engine/finding"
	"github.com/diamscope/diamscope/engine/internal/findings"
	"github.com/diamscope/diamscope/engine/internal/rule"
	"github.com/diamscope/diamscope/engine/internal/session"
	"github.com/diamscope/diamscope/internal/text/phrase"
	"github.com/diamscope/diamscope/internal/text/units"
)

// This file asks: did the gateway go on beyond a grant without reporting?

// Grant is the units that a gateway may use before it must report.
type Grant struct {
	Bytes [3]uint64 // by Direction; 0 for no limit
	Time  time.Duration
	// Empty says that there are no units at all.
	Empty bool
	// TimePauses says that the time does not run while no packets come.
	TimePauses bool
	// Shared says that its use cannot be told from the packets: it is pooled, or
	// one of several for the services of a group.
	Shared bool
}

type grant struct {
	Grant
	at session.Stamp
	// base is all that the gateway may have counted before it had the grant. It
	// is not known until the FlightTime has passed.
	base observation
	// used is what the packets showed at the grant itself.
	used observation
}

type overrun struct {
	frame    uint64
	text     string
	doubtful bool // the gateway may have dropped enough of the packets
}

// A gateway may pass a grant by a tenth, and must then report within reportTime.
const (
	grantTolerance = 1.1
	reportTime     = 5 * time.Second
)

var allBytes = query{unit: Bytes, since: rule.Never}

// Grant starts the use of a grant, in place of any before it.
func (a *Usage) Grant(s *session.Session, scope Scope, units Grant) {
	a.SetCounted(s, scope, Counts)
	b := a.booksOf(s)
	acc := b.find(scope)
	if acc == nil {
		return
	}
	a.closeGrant(b, acc)
	g := &grant{Grant: units, at: a.env.Sessions.Now, used: a.observeGranted(b, acc, allBytes)}
	acc.grant = g
	a.env.Sessions.AfterFlight(func() { g.base = a.observeGranted(b, acc, allBytes) })
	if units.Bytes != [3]uint64{} {
		acc.granted, acc.owes = true, units.direction()
	}
}

// direction returns the one that the volume is for. If a total is given, a gateway may go by that alone.
func (g *Grant) direction() Direction {
	switch {
	case g.Bytes[BothWays] != 0 || g.Bytes[Uplink] != 0 && g.Bytes[Downlink] != 0:
		return BothWays
	case g.Bytes[Uplink] != 0:
		return Uplink
	}
	return Downlink
}

// limits returns the volumes that a gateway must keep to, by Direction.
func (g *Grant) limits() [3]uint64 {
	if g.Bytes[BothWays] != 0 {
		return [3]uint64{BothWays: g.Bytes[BothWays]}
	}
	return g.Bytes
}

// observeGranted returns what an account has had in its periods. A session's only
// group has all its packets, if no rule says otherwise.
func (a *Usage) observeGranted(b *books, acc *account, q query) observation {
	o := a.observeAll(b, acc, q)
	if !o.known && len(b.accounts) == 1 && b.sum != nil {
		return b.sum.periods.read(a.observeSum(b, q))
	}
	return acc.periods.read(o)
}

// Observed returns the bytes that the packets show for a scope so far, and whether the capture can tell.
func (a *Usage) Observed(s *session.Session, scope Scope) (uint64, bool) {
	b := a.books.Get(s.Slot)
	if b == nil || b.find(scope) == nil {
		return 0, false
	}
	acc := b.find(scope)
	o := a.observeGranted(b, acc, allBytes)
	return o.in(acc.owes).seen, o.known // a grant for one direction is not used by the other
}

// Left returns the bytes of a scope's grant that the packets have not used, and
// whether there is such a grant and the capture can tell.
func (a *Usage) Left(s *session.Session, scope Scope) (uint64, bool) {
	b := a.books.Get(s.Slot)
	if b == nil || b.find(scope) == nil || b.find(scope).grant == nil {
		return 0, false
	}
	g := b.find(scope).grant
	used := a.observeGranted(b, b.find(scope), allBytes)
	used.subtract(g.used)
	var left uint64
	for direction, limit := range g.limits() {
		rest := less(limit, used.in(Direction(direction)).seen)
		if limit != 0 && rest == 0 { // one direction's end is the grant's
			return 0, used.known && !g.Shared
		}
		left += rest
	}
	return left, used.known && !g.Shared && g.Bytes != [3]uint64{}
}

// EndGrant says that the gateway has reported on a scope's grant, in whatever unit.
func (a *Usage) EndGrant(s *session.Session, scope Scope) {
	b := a.booksOf(s)
	if acc := b.find(scope); acc != nil {
		a.closeGrant(b, acc)
	}
}

// closeGrant ends the use of a grant, and keeps what was wrong with that.
func (a *Usage) closeGrant(b *books, acc *account) {
	if acc.overrun == nil {
		acc.overrun = a.overrunBy(b, acc, a.env.Sessions.Now.Time)
	}
	acc.grant = nil
}

func (a *Usage) sessionEnded(s *session.Session) {
	if b := a.books.Get(s.Slot); b != nil {
		for _, acc := range b.accounts {
			a.closeGrant(b, acc)
		}
	}
}

// overrunBy says how an account's grant was overrun more than reportTime before now, or returns nil.
func (a *Usage) overrunBy(b *books, acc *account, now capture.Time) *overrun {
	g, deadline := acc.grant, now.Add(-reportTime)
	if g == nil || g.Shared || !g.base.known || deadline < g.at.Time {
		return nil
	}
	used := a.observeGranted(b, acc, query{unit: Bytes, since: deadline})
	// A predefined rule may be free of charge, so the whole session does not stand in for its group.
	if !used.known || !a.observeAll(b, acc, allBytes).known && b.hasUnseenRules() {
		return nil
	}
	used.subtract(g.base)
	if sure := used.settled().least; g.Empty && used.bothSides && sure > 0 {
		return g.overrun(acc, "nothing", units.Count(sure)+" bytes pass")
	}
	for direction, limit := range g.limits() {
		sure := used.settled().in(Direction(direction)).least
		if limit != 0 && float64(sure) > grantTolerance*float64(limit) {
			found := g.overrun(acc, phrase.Words(units.Count(limit), "bytes", Direction(direction).String()), "at least "+units.Count(sure)+" pass")
			found.doubtful = float64(less(sure, a.perhapsDropped(b, Bytes))) <= grantTolerance*float64(limit)
			return found
		}
	}
	// Time runs from the grant, or from the first packet if that is later.
	end := max(g.at.Time, used.first).Add(time.Duration(grantTolerance * float64(g.Time)))
	if g.Time != 0 && !g.TimePauses && used.least > 0 && used.last > end && deadline > end {
		return g.overrun(acc, units.Duration(g.Time), "packets pass for "+units.Duration(used.last.Sub(max(g.at.Time, used.first))))
	}
	return nil
}

func (g *grant) overrun(acc *account, granted, used string) *overrun {
	return &overrun{
		frame: g.at.Frame,
		text:  fmt.Sprintf("Frame %d allows %s for %s, but %s, and no report follows within 5 s.", g.at.Frame, granted, acc.scope.withArticle(), used),
	}
}

func (b *books) hasUnseenRules() bool {
	for owner := range b.withRelated {
		if owner.WithoutFilters() != nil {
			return true
		}
	}
	return false
}

// raiseOverruns says nothing of a capture that may have lost the report.
func (a *Usage) raiseOverruns(s *session.Session, log *findings.Log) {
	b := a.books.Get(s.Slot)
	if b == nil || a.capture.Lossy() {
		return
	}
	for _, acc := range b.accounts {
		found := cmp.Or(acc.overrun, a.overrunBy(b, acc, a.env.Datapath.Totals.Last))
		if found != nil {
			o := findings.Occurrence{Kind: finding.QuotaOverrun, Subject: acc.scope.String(), Frame: found.frame, Session: s.Name, Clause: "RFC 8506 §5.3"}
			if acc.scope.Group.Kind == rule.MonitoringKey {
				o.Clause = "TS 29.212 §4.5.17.1"
			}
			hint := ""
			if found.doubtful {
				o.Subject, o.Benign = o.Subject+" perhaps", true
				hint = perhapsDroppedHint
			}
			log.Raise(o, "%s%s", found.text, hint)
		}
	}
}
