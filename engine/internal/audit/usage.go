package audit

import (
	"slices"

	"github.com/diamscope/diamscope/engine/finding"
	"github.com/diamscope/diamscope/engine/internal/datapath"
	"github.com/diamscope/diamscope/engine/internal/rule"
	"github.com/diamscope/diamscope/engine/internal/session"
	"github.com/diamscope/diamscope/internal/text/units"
)

// Usage asks: do the gateway's reports agree with the packets? This file keeps
// the reports, and mismatch.go judges them.
type Usage struct {
	env     Env
	capture *Capture
	books   *session.Store[*books]
}

// books is what is kept of one session's usage. It outlasts the session's
// retirement for as long as a charging session refers to it.
type books struct {
	*session.Session
	accounts []*account
	// sum is the account of all groups together. It is nil without any.
	sum *account
	// related are the terminal's other sessions that have rules, which is what the
	// reports of a charging session are about.
	related     []*books
	memberships map[member]*periods
	// whole is what the packets showed of the session at the last report of bytes.
	whole observation
	// misled says that packets were given to rules by a change that the gateway then refused.
	misled       bool
	final        datapath.Traffic // set when the session is retired
	missedReport bool
	past         *pastSums // nil unless it has many entries
}

// account is one scope's reports and grants.
type account struct {
	scope   Scope
	isSum   bool
	periods periods // in which bytes count
	series  []series
	// reports counts the messages that have reported its bytes.
	reports  uint32
	change   session.Change // of the last of them
	reported periods        // as they would be had counting ended with that

	grant   *grant // nil unless one is being used up
	overrun *overrun
	// owes is the direction that a grant of volume must be reported in.
	owes    Direction
	granted bool
}

// series is the reports of one unit and direction.
type series struct {
	unit           Unit
	direction      Direction
	counting       Counting
	sum, last, max uint64
	reports        uint32
	// unconfirmed is the last report until its server accepts it. One that fails or
	// is never answered may be made again, and repeatable is the sum of those.
	unconfirmed, repeatable uint64
	// The rest are as of the last report.
	change   session.Change
	at       session.Stamp
	observed observation // in both directions
}

const (
	maxAccounts = 1024
	maxRelated  = 16
)

func newUsage(env Env, capture *Capture) *Usage {
	a := &Usage{env: env, capture: capture, books: session.NewStore[*books](env.Sessions)}
	env.Sessions.OnRegroup(a.regroup)
	env.Sessions.OnModify(a.rulesModified)
	env.Sessions.OnEnd(a.sessionEnded)
	env.Sessions.OnRetire(func(s *session.Session) {
		if b := a.books.Get(s.Slot); b != nil {
			b.final = env.Datapath.Traffic(s)
		}
	})
	return a
}

func (a *Usage) booksOf(s *session.Session) *books {
	b := a.books.At(s.Slot)
	if *b == nil {
		*b = &books{Session: s}
	}
	return *b
}

// Follow notes the sessions that have rules for the terminal of s just now.
func (a *Usage) Follow(s *session.Session) {
	b := a.booksOf(s)
	for other := range a.env.Sessions.Sharing(s) {
		if other.HasRules && len(b.related) < maxRelated && !slices.Contains(b.related, a.booksOf(other)) {
			b.related = append(b.related, a.booksOf(other))
		}
	}
}

func (b *books) find(scope Scope) *account {
	for _, acc := range b.accounts {
		if acc.scope == scope {
			return acc
		}
	}
	return nil
}

// account returns that of a scope, or nil if there is no room. A new one has the periods given.
func (a *Usage) account(b *books, scope Scope, initial periods) *account {
	if acc := b.find(scope); acc != nil {
		return acc
	}
	if len(b.accounts) == maxAccounts {
		a.env.Log.Limit(a.env.Sessions.Now.Frame, finding.Warning, "A session reports usage under more than "+units.Count(maxAccounts)+" names; the further ones are left out.")
		return nil
	}
	acc := &account{scope: scope, periods: initial}
	b.accounts = append(b.accounts, acc)
	if b.sum == nil && !scope.IsSession() {
		b.sum = &account{isSum: true, periods: initial}
	}
	return acc
}

// observeAll returns what an account's scope has had, in its periods or not.
func (a *Usage) observeAll(b *books, acc *account, q query) observation {
	if acc.isSum {
		return a.observeSum(b, q)
	}
	return a.observe(b, acc.scope, q)
}

func (a *Usage) readerOf(b *books, acc *account) reader {
	return func() observation { return a.observeAll(b, acc, a.inFlight(Bytes)) }
}

// observeAccount returns what an account should have counted by now.
func (a *Usage) observeAccount(b *books, acc *account, unit Unit) observation {
	o := a.observeAll(b, acc, a.inFlight(unit))
	if unit == Bytes {
		o = acc.periods.read(o)
	}
	return o.settled()
}

// Counted says how a gateway counts a scope's bytes from now on.
type Counted uint8

// The ways. A scope that is never told of counts from the start of its session.
const (
	Counts    Counted = iota
	MayCount          // it has no credit, but what the gateway lets pass may be charged
	CountsNot         // it is not monitored
	// MayCountSinceReport and CountsNotSinceReport take effect as of the last
	// report, for when its answer brings no new grant.
	MayCountSinceReport
	CountsNotSinceReport
)

// SetCounted starts or ends a period. The first call says that a monitoring key has
// not counted so far, and that any other scope may have.
func (a *Usage) SetCounted(s *session.Session, scope Scope, counted Counted) {
	initial := offUntilNow()
	if scope.Group.Kind != rule.MonitoringKey {
		initial = periods{least: initial.least, off: true}
	}
	b := a.booksOf(s)
	acc := a.account(b, scope, initial)
	if acc == nil {
		return
	}
	sessions, observe := a.env.Sessions, a.readerOf(b, acc)
	if counted != Counts {
		a.closeGrant(b, acc)
	}
	switch counted {
	case Counts:
		acc.periods.begin(sessions, observe)
	case MayCount, MayCountSinceReport:
		acc.periods.suspend(observe)
	default:
		acc.periods.end(sessions, observe)
	}
	if counted >= MayCountSinceReport && acc.reports > 0 {
		acc.periods.least = acc.reported.least
	}
	if counted == CountsNotSinceReport && acc.reports > 0 {
		acc.periods.seen, acc.periods.down = acc.reported.seen, acc.reported.down
	}
	// The sum is sure only while every group counts.
	if !scope.IsSession() && slices.ContainsFunc(b.accounts, func(other *account) bool { return other.periods.off && !other.scope.IsSession() }) {
		b.sum.periods.suspend(a.readerOf(b, b.sum))
	} else if !scope.IsSession() {
		b.sum.periods.begin(sessions, a.readerOf(b, b.sum))
	}
}

// MayDrop says that the gateway may drop a scope's packets whatever their verdict,
// as while it waits for a grant, until the FlightTime after over is called. Without
// both sides in the capture, no account that has those packets is then sure of them.
func (a *Usage) MayDrop(s *session.Session, scope Scope) (over func()) {
	var releases []func()
	for b := range a.booksOf(s).withRelated {
		if a.sourceOf(b).bothSides {
			continue
		}
		for _, acc := range append(slices.Clip(b.accounts), b.sum) {
			isOtherGroup := acc != nil && acc.scope.Group.Kind == scope.Group.Kind && !scope.IsSession() && acc.scope.Group != scope.Group
			if acc != nil && !isOtherGroup {
				releases = append(releases, acc.periods.hold(a.readerOf(b, acc)))
			}
		}
	}
	return func() {
		for _, release := range releases {
			a.env.Sessions.AfterFlight(release)
		}
		releases = nil
	}
}

// rulesModified allows for a gateway that goes by the old rules for a moment longer.
func (a *Usage) rulesModified(s *session.Session) {
	if s.UndoneSince != 0 {
		traffic := a.env.Datapath.Traffic(s)
		for c := range traffic.All {
			if c.Last >= s.UndoneSince {
				a.booksOf(s).misled = true
			}
		}
	}
	for _, other := range append(slices.Collect(a.env.Sessions.Sharing(s)), s) {
		if b := a.books.Get(other.Slot); b != nil && b.accounts != nil {
			a.MayDrop(other, Scope{})()
		}
	}
}

// Add adds a report of the current message. Several of one scope, unit and direction are parts of one.
func (a *Usage) Add(s *session.Session, r Report) {
	b, sessions := a.booksOf(s), a.env.Sessions
	acc := a.account(b, r.Scope, periods{})
	if acc == nil {
		return
	}
	if r.Unit == Bytes && acc.change != sessions.Change() {
		a.beginReport(b, acc)
	}
	i := slices.IndexFunc(acc.series, func(known series) bool { return known.unit == r.Unit && known.direction == r.Direction })
	if i < 0 {
		i = len(acc.series)
		acc.series = append(acc.series, series{unit: r.Unit, direction: r.Direction, counting: r.Counting})
	}
	reports := &acc.series[i]
	if reports.change != sessions.Change() {
		reports.change, reports.at = sessions.Change(), sessions.Now
		reports.last, reports.observed = 0, a.observeAccount(b, acc, r.Unit)
		reports.reports++
		reports.repeatable += reports.unconfirmed
		reports.unconfirmed = 0
	}
	reports.last += r.Amount
	reports.sum += r.Amount
	if r.MayFail {
		reports.unconfirmed += r.Amount
	}
	reports.max = max(reports.max, reports.last)
}

// Confirm says that a server has accepted the reports of a request.
func (a *Usage) Confirm(s *session.Session, request session.Change) {
	for _, acc := range a.booksOf(s).accounts {
		for i := range acc.series {
			if acc.series[i].change == request {
				acc.series[i].unconfirmed = 0
			}
		}
	}
}

func (a *Usage) beginReport(b *books, acc *account) {
	acc.change = a.env.Sessions.Change()
	acc.reports++
	a.closeGrant(b, acc)
	now := a.observeAll(b, acc, a.inFlight(Bytes))
	acc.reported = acc.periods
	acc.reported.least.stop(now)
	acc.reported.seen.stop(now.seen)
	acc.reported.down.stop(now.down)
	b.whole = a.observeSession(b, a.inFlight(Bytes)).settled()
	if !acc.scope.IsSession() {
		b.sum.series = append(b.sum.series[:0], series{at: a.env.Sessions.Now, observed: a.observeAccount(b, b.sum, Bytes)})
	}
}

// MissedReport says that the numbers of a session's reports show one to be missing.
func (a *Usage) MissedReport(s *session.Session) { a.booksOf(s).missedReport = true }

// Forgive says that the gateway has refused a scope's grant, and so owes no report of it.
func (a *Usage) Forgive(s *session.Session, scope Scope) {
	if acc := a.booksOf(s).find(scope); acc != nil && acc.reports == 0 {
		acc.periods.least = offUntilNow().least
		acc.granted = false
	}
}

// Close says that the current message is the gateway's last. What it was granted
// and leaves out of that, it reports as nothing.
func (a *Usage) Close(s *session.Session) {
	for _, acc := range a.booksOf(s).accounts {
		if !acc.granted || acc.change == a.env.Sessions.Change() {
			continue
		}
		if acc.reports == 0 {
			a.Add(s, Report{Scope: acc.scope, Direction: acc.owes})
		}
		for _, r := range acc.series {
			if r.unit == Bytes {
				a.Add(s, Report{Scope: acc.scope, Direction: r.direction})
			}
		}
	}
}
