package audit

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/diamscope/diamscope/engine/finding"
	"github.com/diamscope/diamscope/engine/internal/datapath"
	"github.com/diamscope/diamscope/engine/internal/findings"
	"github.com/diamscope/diamscope/engine/internal/rule"
	"github.com/diamscope/diamscope/engine/internal/session"
	"github.com/diamscope/diamscope/internal/text/phrase"
	"github.com/diamscope/diamscope/internal/text/units"
)

// Comparison sets one reported figure beside the packets, as of its last report.
type Comparison struct {
	Scope     Scope
	Unit      Unit
	Direction Direction
	Reported  uint64
	// Observed is what the packets show, and Least and Most what an honest gateway may report.
	Observed, Least, Most uint64
	Known, Agrees         bool
	Frame                 uint64

	observed observation
	counting Counting
	isSum    bool
}

// reported returns the figure, read in whichever way its counting allows that
// agrees with the packets.
func (r *series) reported(o observation) (n uint64, agrees bool) {
	switch {
	case r.counting == Cumulative, r.counting == Unstated && r.sum != o.seen && o.allows(r.last):
		return r.last, o.allows(r.last)
	case r.unit == Flows: // a flow is in the count of each period that it was alive in
		return r.sum, r.max <= o.most && o.least <= r.sum
	}
	return r.sum, o.allows(r.sum)
}

func (a *Usage) compare(b *books, acc *account, r *series) Comparison {
	o := r.observed.in(r.direction)
	if r.counting == Incremental {
		o.most += r.repeatable
	}
	n, agrees := r.reported(o)
	if !agrees && n > o.most {
		o.most += a.atTheEdges(b, acc, r)
		n, agrees = r.reported(o)
	}
	// A sum of reports is of no use if some of them left its direction out.
	o.known = o.known && (r.unit != Bytes || r.counting != Incremental || r.reports == acc.reports)
	o.known = o.known && (b.Tunnels == nil || !acc.lacksDirection(r))
	return Comparison{
		Scope: acc.scope, Unit: r.unit, Direction: r.direction, Reported: n, Observed: o.seen, Least: o.least, Most: o.most,
		Known: o.known, Agrees: agrees, Frame: r.at.Frame, observed: o, counting: r.counting, isSum: acc.isSum,
	}
}

// lacksDirection reports whether usage is reported in a direction of a series that has
// no packets at all. A node's session sees each direction on one of its links alone.
func (acc *account) lacksDirection(r *series) bool {
	return slices.ContainsFunc(acc.series, func(other series) bool {
		isPart := other.unit == r.unit && (other.direction == r.direction || r.direction == BothWays)
		return isPart && other.sum > 0 && other.observed.in(other.direction).seen == 0
	})
}

// atTheEdges returns what the gateway may have counted for a series' last report
// although it was captured after that, or before the session, by up to the FlightTime.
func (a *Usage) atTheEdges(b *books, acc *account, r *series) (amount uint64) {
	if r.unit == Flows {
		return 0
	}
	if now := a.observeAccount(b, acc, r.unit); now.last <= r.at.Time.Add(session.FlightTime) {
		amount = less(now.most, r.observed.most)
	}
	before, after := a.env.Datapath.Strays(b.Session)
	for _, strays := range [...]datapath.Span{before, after} {
		if shiftOf(b.Session, strays).Abs() <= session.FlightTime {
			amount += r.unit.of(strays.Amount)
		}
	}
	return amount
}

// Compare returns a session's comparisons, none if it has reported nothing. Total
// has its bytes as a whole, and no verdict.
func (a *Usage) Compare(s *session.Session) (comparisons []Comparison, total Comparison) {
	b := a.books.Get(s.Slot)
	if b == nil {
		return nil, total
	}
	var whole uint64
	for _, acc := range b.accounts {
		for i := range acc.series {
			comparisons = append(comparisons, a.compare(b, acc, &acc.series[i]))
		}
		if acc.scope.IsSession() {
			whole = max(whole, acc.reportedBytes())
		}
	}
	// A session's own figure overlaps those of its groups, so they are never added.
	return comparisons, Comparison{Reported: max(whole, b.reportedByGroups()), Observed: b.whole.seen}
}

// reportedBytes returns all the bytes that have been reported, in whichever directions.
func (acc *account) reportedBytes() uint64 {
	var bytes [3]uint64
	for _, r := range acc.series {
		if r.unit == Bytes {
			bytes[r.direction], _ = r.reported(r.observed.in(r.direction))
		}
	}
	return max(bytes[BothWays], bytes[Uplink]+bytes[Downlink])
}

func (b *books) reportedByGroups() (sum uint64) {
	overlap := b.Tunnels != nil && slices.ContainsFunc(b.Entries, func(en *session.Entry) bool { return len(en.Groups()) > 1 })
	for _, acc := range b.accounts {
		switch {
		case acc.scope.IsSession():
		case overlap:
			sum = max(sum, acc.reportedBytes())
		default:
			sum += acc.reportedBytes()
		}
	}
	return sum
}

// compareSum compares all groups together, if each has reported both directions.
func (a *Usage) compareSum(b *books) Comparison {
	if b.sum == nil || len(b.sum.series) == 0 || b.Tunnels != nil { // a node's groups may overlap
		return Comparison{}
	}
	r := b.sum.series[0]
	r.sum = b.reportedByGroups()
	for _, acc := range b.accounts {
		for _, part := range acc.series {
			if part.unit == Bytes && part.direction == BothWays && !acc.scope.IsSession() {
				r.repeatable += part.repeatable
			}
		}
	}
	c := a.compare(b, b.sum, &r)
	for _, acc := range b.accounts {
		isComplete := slices.ContainsFunc(acc.series, func(r series) bool { return r.unit == Bytes && r.direction == BothWays && r.reports == acc.reports })
		c.Known = c.Known && (isComplete || acc.scope.IsSession())
	}
	return c
}

// Unjudged says why a session's differences are not held against the gateway, or returns "".
func (a *Usage) Unjudged(s *session.Session) string {
	traffic := a.env.Datapath.Traffic(s)
	switch {
	case traffic.IsEmpty():
		return "none of its packets was captured"
	case !s.SawStart:
		return "its start was not captured"
	case a.capture.Lossy():
		return "some of the capture is missing"
	}
	if b := a.books.Get(s.Slot); b != nil && b.missedReport {
		return "one of its reports was not captured"
	}
	return ""
}

func (a *Usage) raiseMismatches(s *session.Session, log *findings.Log) {
	if traffic := a.env.Datapath.Traffic(s); traffic.IsEmpty() {
		a.raiseWhollyBeside(s, log)
	}
	b := a.books.Get(s.Slot)
	if b == nil || a.Unjudged(s) != "" {
		return
	}
	comparisons, _ := a.Compare(s)
	sum := a.compareSum(b)
	// Where the groups cannot be told apart, their sum can still be compared.
	if slices.ContainsFunc(comparisons, func(c Comparison) bool { return c.Unit == Bytes && !c.Known && !c.Scope.IsSession() }) {
		comparisons = append(comparisons, sum)
	}
	// A total that is wrong says enough, so the directions come after it.
	slices.SortStableFunc(comparisons, func(a, b Comparison) int { return cmp.Compare(a.Direction, b.Direction) })
	var told []Comparison
	for _, c := range comparisons {
		isTold := slices.ContainsFunc(told, func(t Comparison) bool { return t.Scope == c.Scope && t.Unit == c.Unit })
		if c.Agrees || !c.Known || isTold {
			continue
		}
		told = append(told, c)
		if a.raiseJustOutside(s, &c, log) {
			continue
		}
		doubt := a.doubtAbout(b, &c)
		raiseMismatch(s, &c, doubt != "", cmp.Or(doubt, hintFor(&c, comparisons, sum)), log)
	}
}

// doubtAbout returns an innocent reading of a difference that the capture can
// neither prove nor rule out, as a sentence, or "".
func (a *Usage) doubtAbout(b *books, c *Comparison) string {
	var unmatched uint64
	hasPredefined := false
	for owner := range b.withRelated {
		src := a.sourceOf(owner)
		if src.HasBearer && src.Rule(0) != nil {
			unmatched += c.Unit.of(src.Rule(0).Total())
		}
		hasPredefined = hasPredefined || slices.ContainsFunc(src.WithoutFilters(), func(en *session.Entry) bool { return en.Latest.Template == nil })
	}
	switch {
	case c.Reported > c.Most && !c.Scope.IsSession() && c.Reported-c.Most <= unmatched:
		return " The gateway may have a rule of its own that puts the unmatched packets there. If not, see any near misses."
	case c.Reported > c.Most:
	case !b.SawEnd:
		return " The gateway may yet report the rest: the session's end was not captured."
	case c.isSum && hasPredefined:
		return " A predefined rule may have taken the rest free of charge: a rule file (--rules) can define it."
	case c.Scope.IsSession() && c.Least-c.Reported <= a.perhapsDropped(b, c.Unit):
		return perhapsDroppedHint
	}
	return ""
}

const perhapsDroppedHint = " The gateway may have dropped unmatched packets that its predefined rules do not take: capture both its sides to tell."

// perhapsDropped returns the unmatched packets, seen on one side only, that a predefined rule may or may not have taken.
func (a *Usage) perhapsDropped(b *books, unit Unit) (amount uint64) {
	for owner := range b.withRelated {
		src := a.sourceOf(owner)
		if !src.bothSides && src.WithoutFilters() != nil && src.Rule(0) != nil {
			amount += unit.of(src.Rule(0).Total())
		}
	}
	return amount
}

func hintFor(c *Comparison, all []Comparison, sum Comparison) string {
	fitsOpposite := slices.ContainsFunc(all, func(other Comparison) bool {
		return other.Scope == c.Scope && other.Direction != BothWays && other.Direction != c.Direction && other.observed.allows(c.Reported)
	})
	switch {
	case c.Direction != BothWays && fitsOpposite:
		return " That fits the other direction: input is what comes from the terminal."
	case c.Unit == Bytes && c.Direction == BothWays && !c.Scope.IsSession() && sum.Known && sum.Agrees:
		return " The session's total agrees, so the gateway gives some packets to other rules than their filters do: see any near misses."
	}
	return ""
}

func raiseMismatch(s *session.Session, c *Comparison, doubtful bool, hint string, log *findings.Log) {
	what := phrase.Words(c.Unit.String(), c.Direction.String())
	o := findings.Occurrence{Kind: finding.UsageMismatch, Subject: c.Scope.String() + " " + what, Frame: c.Frame, Session: s.Name, Clause: c.clause()}
	const negligible = 0.01
	o.Benign = doubtful || float64(c.observed.distance(c.Reported)) < negligible*float64(c.Observed)
	if o.Benign {
		o.Subject += " slightly" // or it would hide a grave one in its group
	}
	difference := ""
	if c.Observed != 0 {
		difference = fmt.Sprintf(", a difference of %+.1f%%", 100*(float64(c.Reported)/float64(c.Observed)-1))
	}
	if c.Least != c.Most {
		hint = fmt.Sprintf(" An honest count lies between %s and %s.", units.Count(c.Least), units.Count(c.Most)) + hint
	}
	log.Raise(o, "The gateway reports %s %s for %s, but the packets show %s%s.%s",
		units.Count(c.Reported), what, c.Scope.withArticle(), units.Count(c.Observed), difference, hint)
}

func (c *Comparison) clause() string {
	switch {
	case c.counting == Unstated:
		return "RFC 7660 §3.3, §3.4"
	case c.counting == Cumulative:
		return "RFC 7155 §4.6.1 to §4.6.4"
	case c.Scope.Group.Kind == rule.URR:
		return "TS 29.244 §5.2.2.3.1"
	case c.Scope.Group.Kind == rule.MonitoringKey:
		return "TS 29.212 §4.5.17"
	}
	return "RFC 8506 §8.19"
}
