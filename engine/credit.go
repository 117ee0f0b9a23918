package engine

import (
	"iter"
	"time"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/engine/internal/session"
	"github.com/diamscope/diamscope/engine/internal/signal/credit"
)

// CreditState is where a rating group or a monitoring key stands.
type CreditState uint8

// The states of credit.
const (
	NoGrant      CreditState = iota // none has come, or the last was given back
	Granted                         // it has units
	FinalUnits                      // it has its last units, and the final action follows them
	Refused                         // its packets drop until it gets a grant
	Terminated                      // the final action drops its packets
	Redirected                      // the final action redirects them
	Restricted                      // the final action passes only what its filters permit
	Uncontrolled                    // the server says that it needs no credit
	Monitored                       // a monitoring key that has a threshold
	Unmonitored                     // a monitoring key that has none any more
)

func (s CreditState) String() string {
	return [...]string{"no grant", "granted", "final units", "refused", "terminated", "redirected", "restricted", "uncontrolled", "monitored", "unmonitored"}[s]
}

// Stops reports whether packets are stopped in this state.
func (s CreditState) Stops() bool { return s >= Refused && s <= Restricted }

// Credit is the account of one rating group or monitoring key.
type Credit struct {
	Scope string // "rating group 9", "monitoring key video", "session"
	State CreditState
	Frame uint64 // of the message that set State
	// Result is that of a refusal, and FinalAction reads like "redirect to http://portal.example/".
	Result, FinalAction string

	// The sums of all grants and of all reports.
	GrantedBytes, ReportedBytes uint64
	GrantedTime, ReportedTime   time.Duration
	// ObservedBytes is what the packets show so far, while the gateway counts. It
	// holds only if Known, since the capture may not tell which packets are in the scope.
	ObservedBytes uint64
	Known         bool

	// GrantBytes is the latest grant. If HasLeft it is still in use, and the
	// packets have not used LeftBytes of it.
	GrantBytes, LeftBytes uint64
	HasLeft               bool
	// ThresholdBytes is what is left when the gateway should ask for more, or 0.
	ThresholdBytes uint64
	ValidUntil     capture.Time // 0 for no limit
}

// Credit returns the accounts of a session's rating groups and monitoring keys.
func (e *Engine) Credit(id SessionID) (accounts []Credit) {
	if s := e.session(id); s != nil {
		for _, q := range e.credit.Quotas(s) {
			accounts = append(accounts, e.creditSnapshot(s, q))
		}
	}
	return accounts
}

// CreditOf returns the accounts that govern a rule, or with SessionID.Unmatched
// the packets that no rule takes, in whichever of the terminal's sessions they are.
func (e *Engine) CreditOf(id RuleID) (accounts []Credit) {
	for owner, q := range e.quotasOf(id) {
		accounts = append(accounts, e.creditSnapshot(owner, q))
	}
	return accounts
}

func (e *Engine) quotasOf(id RuleID) iter.Seq2[*session.Session, *credit.Quota] {
	return func(yield func(*session.Session, *credit.Quota) bool) {
		s, en := e.entry(id)
		if s == nil {
			return
		}
		for _, owner := range credit.ChargingSessions(s) {
			for _, q := range e.credit.Quotas(owner) {
				if q.Scope.Governs(en) && !yield(owner, q) {
					return
				}
			}
		}
	}
}

func (e *Engine) creditSnapshot(s *session.Session, q *credit.Quota) Credit {
	c := Credit{
		Scope: q.Scope.String(), State: CreditState(q.State()), Frame: q.Since.Frame, FinalAction: q.FinalAction(),
		GrantedBytes: q.GrantedBytes, ReportedBytes: q.ReportedBytes, GrantedTime: q.GrantedTime, ReportedTime: q.ReportedTime,
		GrantBytes: credit.Volume(q.Grant), ThresholdBytes: q.Threshold, ValidUntil: q.ValidUntil,
	}
	if q.Result.Code != 0 {
		c.Result = e.names.ResultName(q.Result)
	}
	c.ObservedBytes, c.Known = e.audits.Usage.Observed(s, q.Scope)
	c.LeftBytes, c.HasLeft = e.audits.Usage.Left(s, q.Scope)
	return c
}
