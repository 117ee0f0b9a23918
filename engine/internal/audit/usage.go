package audit

import (
	"slices"

	"github.com/diamscope/diamscope/engine/finding"
	"github.com/diamscope/diamscope/engine/internal/datapath"
	"github.com/diamscope/diamscope/engine/internal/findings"
	"github.com/diamscope/diamscope/engine/internal/session"
	"github.com/diamscope/diamscope/internal/text/units"
)

// Usage asks: do the gateway's reports agree with the packets?
type Usage struct {
	env      Env
	capture  *Capture
	accounts *session.Store[account]
}

// account is what one session's gateway has reported.
type account struct {
	series []series
	// related are the terminal's other sessions that have rules, which is what the
	// reports of a charging session are about. Their figures outlast their retirement.
	related []*related
	// whole is what the packets showed of the session at the last report of bytes.
	whole observation
	// asRelated is how other accounts know this session, or nil.
	asRelated *related
}

type related struct {
	*session.Session
	final *datapath.Traffic // set when it is retired
}

// series is the reports of one scope and unit.
type series struct {
	scope          Scope
	unit           Unit
	counting       Counting
	sum, last, max uint64
	// The rest are as of the last report.
	change   session.Change
	at       session.Stamp
	observed observation
}

const (
	maxSeries  = 1024
	maxRelated = 16
)

func newUsage(env Env, capture *Capture) *Usage {
	a := &Usage{env: env, capture: capture, accounts: session.NewStore[account](env.Sessions)}
	env.Sessions.OnRetire(func(s *session.Session) {
		if r := a.accounts.Get(s.Slot).asRelated; r != nil {
			traffic := env.Datapath.Traffic(s)
			r.final = &traffic
		}
	})
	return a
}

// Follow notes the sessions that have rules for the terminal of s just now.
func (a *Usage) Follow(s *session.Session) {
	own := a.accounts.At(s.Slot)
	for _, address := range s.Terminals {
		for _, ref := range a.env.Sessions.Covering(address) {
			other := a.env.Sessions.At(ref)
			if other == s || !other.HasRules || len(own.related) == maxRelated {
				continue
			}
			theirs := a.accounts.At(ref.Slot)
			if theirs.asRelated == nil {
				theirs.asRelated = &related{Session: other}
			}
			if !slices.Contains(own.related, theirs.asRelated) {
				own.related = append(own.related, theirs.asRelated)
			}
		}
	}
}

// Add adds a report of the current message. Several of one scope and unit are parts of one.
func (a *Usage) Add(s *session.Session, r Report) {
	own, sessions := a.accounts.At(s.Slot), a.env.Sessions
	i := slices.IndexFunc(own.series, func(known series) bool { return known.scope == r.Scope && known.unit == r.Unit })
	if i < 0 && len(own.series) == maxSeries {
		a.env.Log.Limit(sessions.Now.Frame, finding.Warning, "A session reports usage under more than "+units.Count(maxSeries)+" names; the further ones are left out.")
		return
	}
	if i < 0 {
		i = len(own.series)
		own.series = append(own.series, series{scope: r.Scope, unit: r.Unit, counting: r.Counting})
	}
	reports := &own.series[i]
	if reports.change != sessions.Change() {
		reports.change, reports.at = sessions.Change(), sessions.Now
		reports.last, reports.observed = 0, a.observe(s, r.Scope, r.Unit)
	}
	reports.last += r.Amount
	reports.sum += r.Amount
	reports.max = max(reports.max, reports.last)
	if r.Unit == Bytes {
		own.whole = a.observeSession(s, Bytes)
	}
}

// reported returns the figure, read in whichever way its counting allows that
// agrees with the packets.
func (r *series) reported() (n uint64, agrees bool) {
	o := r.observed
	switch {
	case r.counting == Cumulative, r.counting == Unstated && r.sum != o.seen && o.allows(r.last):
		return r.last, o.allows(r.last)
	case r.unit == Flows: // a flow is in the count of each period that it was alive in
		return r.sum, r.max <= o.most && o.least <= r.sum
	}
	return r.sum, o.allows(r.sum)
}

// Comparison sets one reported figure beside the packets, as of its last report.
type Comparison struct {
	Scope              Scope
	Unit               Unit
	Reported, Observed uint64
	Known, Agrees      bool
	Frame              uint64

	observed observation
}

// Compare returns a session's comparisons, none if it has reported nothing, and
// the same for its bytes as a whole.
func (a *Usage) Compare(s *session.Session) (comparisons []Comparison, total Comparison) {
	own := a.accounts.Get(s.Slot)
	var whole, parts uint64
	for _, r := range own.series {
		n, agrees := r.reported()
		if !agrees && n > r.observed.most {
			r.observed.most += a.atTheEdges(s, &r)
			n, agrees = r.reported()
		}
		comparisons = append(comparisons, Comparison{
			Scope: r.scope, Unit: r.unit, Reported: n, Observed: r.observed.seen,
			Known: r.observed.known, Agrees: agrees, Frame: r.at.Frame, observed: r.observed,
		})
		switch {
		case r.unit != Bytes:
		case r.scope.IsSession():
			whole = n
		default:
			parts += n
		}
	}
	reported := max(whole, parts)
	return comparisons, Comparison{
		Reported: reported, Observed: own.whole.seen, Known: own.whole.known, Agrees: own.whole.allows(reported), observed: own.whole,
	}
}

// atTheEdges returns what the gateway may have counted for a series' last report
// although it was captured after that, or before the session, by up to the flightTime.
func (a *Usage) atTheEdges(s *session.Session, r *series) (amount uint64) {
	if r.unit == Flows {
		return 0
	}
	limit := r.at.Time.Add(flightTime)
	if now := a.observe(s, r.scope, r.unit); now.last <= limit {
		amount = less(now.most, r.observed.most)
	}
	before, after := a.env.Datapath.Strays(s)
	for _, strays := range [...]datapath.Span{before, after} {
		if shiftOf(s, strays).Abs() <= flightTime {
			amount += r.unit.of(strays.Amount)
		}
	}
	return amount
}

// raise speaks only of a session that the capture saw from start to end, with
// its traffic and without loss.
func (a *Usage) raise(s *session.Session, log *findings.Log) {
	traffic := a.env.Datapath.Traffic(s)
	if traffic.IsEmpty() {
		a.raiseWhollyBeside(s, log)
		return
	}
	if !s.SawStart || !s.SawEnd || a.capture.Lossy() {
		return
	}
	comparisons, total := a.Compare(s)
	// Where the groups cannot be told apart, their sum can still be compared.
	if i := slices.IndexFunc(comparisons, func(c Comparison) bool { return c.Unit == Bytes && !c.Known }); i >= 0 {
		total.Frame = comparisons[i].Frame
		comparisons = append(comparisons, total)
	}
	for _, c := range comparisons {
		if c.Agrees || !c.Known || a.raiseJustOutside(s, &c, log) {
			continue
		}
		scope := c.Scope.String()
		o := findings.Occurrence{Kind: finding.UsageMismatch, Subject: scope + " " + c.Unit.String(), Frame: c.Frame, Session: s.Name, Clause: "RFC 7660 §3.3, §3.4"}
		if c.Scope.IsSession() {
			scope = "the session"
		}
		const negligible = 0.01
		o.Benign = float64(c.observed.distance(c.Reported)) < negligible*float64(c.Observed)
		if o.Benign {
			o.Subject += " slightly" // or it would hide a grave one in its group
		}
		hint := ""
		if c.Unit == Bytes {
			o.Clause = "RFC 8506 §8.19"
		}
		if c.Unit == Bytes && total.Agrees {
			hint = " The session's total agrees, so the gateway gives some packets to other rules than their filters do: see any near misses."
		}
		log.Raise(o, "The gateway reports %s %v for %s, but the packets show %s.%s", units.Count(c.Reported), c.Unit, scope, units.Count(c.Observed), hint)
	}
}
