package credit

import (
	"cmp"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/engine/internal/audit"
	"github.com/diamscope/diamscope/engine/internal/rule"
	"github.com/diamscope/diamscope/engine/internal/session"
	"github.com/diamscope/diamscope/engine/internal/signal"
	"github.com/diamscope/diamscope/internal/spec/avp"
	"github.com/diamscope/diamscope/internal/text/phrase"
	"github.com/diamscope/diamscope/internal/text/units"
)

// Status is where a rating group or monitoring key stands. The engine's
// CreditState has the same values, and describes them.
type Status uint8

// The statuses.
const (
	NoGrant Status = iota
	Granted
	FinalUnits
	Refused
	Terminated
	Redirected
	Restricted
	Uncontrolled
	Monitored
	Unmonitored
)

// Quota is the credit of one rating group, or the thresholds of one monitoring key.
// Others only read it.
type Quota struct {
	Scope  audit.Scope
	Status Status
	Since  session.Stamp // the message that set Status
	Result signal.Result // if it is Refused or Uncontrolled

	Grant audit.Grant // the latest
	// Threshold is the bytes left at which the gateway should ask for more, or 0.
	Threshold  uint64
	ValidUntil capture.Time // 0 for no limit
	// The sums of all grants and reports.
	GrantedBytes, ReportedBytes uint64
	GrantedTime, ReportedTime   time.Duration

	final       *finalAction         // nil without a Final-Unit-Indication
	restriction *session.Restriction // nil unless packets have been stopped
	// request is the client's last that was about it, and change the server's last that set it.
	request, change session.Change
	// waitOver is set while the gateway has no units and waits for an answer.
	waitOver func()
	// services says that its grants are each for some of the group's services.
	services bool
}

// State is Status, unless another session's grant has lifted the restriction.
func (q *Quota) State() Status {
	if q.Status >= Refused && q.Status <= Restricted && !q.restriction.InForce() {
		return NoGrant
	}
	return q.Status
}

// FinalAction reads like "redirect to http://portal.example/", or is "" without final units.
func (q *Quota) FinalAction() string {
	if q.final == nil {
		return ""
	}
	return q.final.String()
}

// Event is a change to a quota.
type Event struct {
	At      session.Stamp
	Failure bool

	scope  audit.Scope
	status Status
	used   bool // it is the report of a grant that has been used up
	grant  audit.Grant
	result signal.Result
	final  *finalAction
}

const (
	maxQuotas = 1024
	maxEvents = 64
)

// Quotas returns a session's, in the order they appeared.
func (p *Protocol) Quotas(s *session.Session) []*Quota {
	if st := p.states.Get(s.Slot); st != nil {
		return st.quotas
	}
	return nil
}

// Events returns the latest changes to a session's quotas.
func (p *Protocol) Events(s *session.Session) []Event {
	if st := p.states.Get(s.Slot); st != nil {
		return st.events
	}
	return nil
}

func (p *Protocol) findQuota(s *session.Session, group rule.Group) *Quota {
	for _, q := range p.Quotas(s) {
		if q.Scope.Group == group && q.Scope.Rule == "" {
			return q
		}
	}
	return nil
}

// quota returns that of a scope. Past the limit, which the usage audit tells of, it is not kept.
func (p *Protocol) quota(s *session.Session, scope audit.Scope) *Quota {
	st := p.stateOf(s)
	for _, q := range st.quotas {
		if q.Scope.Group == scope.Group && q.Scope.Rule == scope.Rule {
			return q
		}
	}
	q := &Quota{Scope: scope, Since: p.env.Sessions.Now}
	if len(st.quotas) < maxQuotas {
		st.quotas = append(st.quotas, q)
	}
	return q
}

func (p *Protocol) setStatus(s *session.Session, q *Quota, status Status) {
	q.Status, q.Since = status, p.env.Sessions.Now
	q.change = p.env.Sessions.Change()
	p.addEvent(s, Event{Failure: q.restriction.InForce(), scope: q.Scope, status: status, grant: q.Grant, result: q.Result, final: q.final})
}

func (p *Protocol) addEvent(s *session.Session, event Event) {
	st := p.stateOf(s)
	event.At = p.env.Sessions.Now
	st.events = append(st.events[max(0, len(st.events)+1-maxEvents):], event)
}

// grant starts the use of some units.
func (p *Protocol) grant(s *session.Session, q *Quota, grant audit.Grant) {
	q.Grant = grant
	q.GrantedBytes += Volume(grant)
	q.GrantedTime += grant.Time
	p.usage.Grant(s, q.Scope, grant)
}

// Volume returns the bytes of a grant: its total, or else its two directions together.
func Volume(g audit.Grant) uint64 {
	return cmp.Or(g.Bytes[audit.BothWays], g.Bytes[audit.Uplink]+g.Bytes[audit.Downlink])
}

// Text reads like "rating group 1 granted 2 kB".
func (e *Event) Text(names signal.Names) string {
	var amounts []string
	if bytes := Volume(e.grant); bytes != 0 {
		amounts = append(amounts, units.Bytes(bytes))
	}
	if e.grant.Time != 0 {
		amounts = append(amounts, units.Duration(e.grant.Time))
	}
	amount := strings.Join(amounts, " and ")
	var what string
	switch {
	case e.used:
		what = phrase.Words("used up", amount)
	case e.status == Granted && amount == "":
		what = "has credit"
	case e.status == Granted:
		what = phrase.Words("granted", amount)
	case e.status == FinalUnits:
		what = phrase.Words("granted its last", cmp.Or(amount, "units")) + ", then " + e.final.String()
	case e.status == Refused:
		what = "refused: " + strings.Replace(names.ResultName(e.result), "DIAMETER_", "", 1)
	case e.status == Uncontrolled:
		what = "not under credit control"
	case e.status == Monitored:
		what = phrase.Words("monitored", phrase.After("up to ", amount))
	case e.status == Unmonitored:
		what = "no longer monitored"
	case e.status == NoGrant:
		what = "has no grant"
	default:
		what = "out of credit: " + e.final.String()
	}
	return e.scope.String() + " " + what
}

// EventAt returns the last change to a quota before a frame, or nil if that is no longer known.
func (p *Protocol) EventAt(s *session.Session, q *Quota, frame uint64) *Event {
	events := p.Events(s)
	for i := range slices.Backward(events) {
		if events[i].scope == q.Scope && events[i].At.Frame <= frame {
			return &events[i]
		}
	}
	return nil
}

// ChargingSessions returns a session, and the latest charging sessions that its
// terminal has had beside it.
func ChargingSessions(s *session.Session) []*session.Session {
	const searched = 16
	found := []*session.Session{s}
	linked := s.Subscriber.Sessions
	for _, other := range linked[max(0, len(linked)-searched):] {
		sharesTerminal := slices.ContainsFunc(other.Terminals, func(p netip.Prefix) bool { return s.Owns(p.Addr()) })
		overlaps := (other.Live() || other.Ended.Frame > s.Started.Frame) && (s.Live() || s.Ended.Frame > other.Started.Frame)
		if other != s && other.Application == avp.AppCreditControl && sharesTerminal && overlaps {
			found = append(found, other)
		}
	}
	return found
}
